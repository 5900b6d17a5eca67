"""Many trees as one set of flat arrays, so that one call of a kernel walks them all."""

import itertools
import weakref
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar

import numpy as np

from skcredal._utils.typing import Array, Data
from skcredal.tree._structure import Tree

T = TypeVar("T")

_MOST_NODES = 1 << 18  # that are joined, since joining takes as much memory again for a moment
_OF_NODES = ("feature", "threshold", "n_children", "saw_missing", "gain")
_OF_RANGES = ("link_codes", "link_branches", "count_classes", "count_weights")


def end_to_end(trees: Sequence[Tree]) -> tuple[Tree, Array]:
    """The nodes of trees that are ``alike``, as one ``Tree`` with several roots; and those."""
    sizes = [tree.node_count for tree in trees]
    roots = np.cumsum([0, *sizes[:-1]])
    if len(trees) == 1:
        return trees[0], roots

    def joined(name: str) -> Array:
        return np.concatenate([getattr(tree, name) for tree in trees])

    def joined_starts(name: str) -> Array:
        seams = roots[1:] + np.arange(len(trees) - 1)
        return np.append(0, np.delete(np.diff(joined(name)), seams).cumsum())

    shifts = roots.astype(np.int32).repeat(sizes)
    fields: dict[str, Any] = {name: joined(name) for name in (*_OF_NODES, *_OF_RANGES)}
    fields |= {name: joined(name) + shifts for name in ("first_child", "missing_child")}
    fields |= {name: joined_starts(name) for name in ("link_starts", "count_starts")}
    risks = None if trees[0].risks is None else joined("risks")
    return replace(trees[0], risks=risks, **fields), roots


def alike(trees: Sequence[Tree]) -> Iterator[list[Tree]]:
    """The runs of trees that can be joined. A forest is one, unless it is oblique or huge."""
    for _, run in itertools.groupby(trees, _settings):
        own = [*run]
        size = max(_MOST_NODES // own[0].node_count, 1)
        yield from (own[start : start + size] for start in range(0, len(own), size))


def _settings(tree: Tree) -> Hashable:
    factors = None if tree.class_factors is None else tree.class_factors.tobytes()
    of_votes = tree.smoothing, factors, tree.rows_per_observation, tree.risks is None
    return tree.derived, tree.n_features, of_votes


def once_for_trees(build: Callable[[Sequence[Tree]], T]) -> Callable[[Sequence[Tree]], T]:
    """Keep what is built from a list of trees for as long as they live.

    It is not on the estimator, so it is never saved, and it follows a change to ``estimators_``.
    The result must not refer to the trees.
    """
    kept: weakref.WeakKeyDictionary[Tree, tuple[list[Any], T]] = weakref.WeakKeyDictionary()

    @wraps(build)
    def find(trees: Sequence[Tree]) -> T:
        members, found = [*map(weakref.ref, trees)], kept.get(trees[0])
        if found is None or found[0] != members:
            found = kept[trees[0]] = members, build(trees)
        return found[1]

    return find


class FlatTrees:
    """What prediction needs of some trees that are ``alike``."""

    def __init__(self, trees: Sequence[Tree]) -> None:
        for tree in trees if len(trees) > 1 else ():
            tree.drop_caches()  # or the forest would be in memory twice
        nodes, self.roots = end_to_end(trees)
        self.derived, self.n_features = nodes.derived, nodes.n_features
        self.routes, self.votes = nodes.routes, nodes.votes.trimmed()
        self.is_leaf = nodes.feature < 0
        self.rows_per_observation = nodes.rows_per_observation

    def observations(self, nodes: Data) -> Array:
        return self.votes.weights[nodes] / self.rows_per_observation

    def probabilities(self, nodes: Data) -> Array:
        return self.votes.of(nodes)


@once_for_trees
def flattened(trees: Sequence[Tree]) -> list[FlatTrees]:
    return [*map(FlatTrees, alike(trees))]
