"""Averaging what the nodes that rows reach predict."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skcredal._utils.parallel import joined, row_slices, run_tasks
from skcredal._utils.typing import Array, Data
from skcredal.sets import ProbabilityIntervals
from skcredal.tree._flat import FlatTrees, flattened
from skcredal.tree._kernels import add_probabilities, router
from skcredal.tree._structure import Tree

_VALUES_PER_TASK = 1 << 17
_ROWS_FOR_A_FOREST = 1 << 14  # each piece loads every tree into the cache again
_FEWEST_ROWS = 256
_WALKS_AT_A_TIME = 1 << 13


class Walks(NamedTuple):
    """Where every row stops in some trees. The arrays go tree by tree.

    Whatever is summed follows that order, so a row has the same sum alone as in any batch.
    """

    trees: FlatTrees
    roots: Array
    rows: Array
    nodes: Array

    def add_probabilities(self, sums: Array, shares: Array | None = None) -> None:
        shares = np.ones(len(self.rows)) if shares is None else shares
        add_probabilities(self.trees.votes, self.nodes, self.rows, shares, sums)

    def by_tree(self) -> Array:
        return self.nodes.reshape(len(self.roots), -1)


def walk(
    trees: Sequence[Tree], X: Data, unseen_stops: bool = False, is_expanded: bool = False
) -> Iterator[Walks]:
    """Rows that are ``is_expanded`` have their derived columns already."""
    n_rows, reach, derived = X.shape[0], None, None
    size = max(_WALKS_AT_A_TIME // n_rows, 1)
    for flat in flattened(trees):
        if reach is None or flat.derived is not derived:
            derived = flat.derived
            table = X if derived is None or is_expanded else derived.expand(X, unseen_stops)
            reach = router(table)
        if flat.n_features != table.shape[1]:
            raise ValueError(
                f"The tree has {flat.n_features} features, but X has {table.shape[1]}."
            )
        rows = np.arange(n_rows)[None].repeat(min(size, len(flat.roots)), axis=0)
        for start in range(0, len(flat.roots), size):
            roots = flat.roots[start : start + size]
            own = rows[: len(roots)].ravel()
            yield Walks(flat, roots, own, reach(flat.routes, own, roots.repeat(n_rows)))


def nodes_reached(trees: Sequence[Tree], X: Data) -> Array:
    """Shape (rows, trees)."""
    return np.hstack([own.by_tree().T - own.roots for own in walk(trees, X)])


def mean_probabilities(trees: Sequence[Tree], X: Data, is_expanded: bool = False) -> Array:
    """Shape (rows, classes)."""
    sums = np.zeros((X.shape[0], trees[0].n_classes))
    for walks in walk(trees, X, is_expanded=is_expanded):
        walks.add_probabilities(sums)
    return np.divide(sums, len(trees), out=sums)


def likeliest(trees: Sequence[Tree], X: Data) -> Array:
    """Shape (rows,)."""
    if (
        len(trees) > 1
        or len(trees[0].votes.table) < trees[0].node_count
        or X.shape[0] < trees[0].node_count
    ):
        return mean_probabilities(trees, X).argmax(axis=1)
    return trees[0].votes.table.argmax(axis=1)[nodes_reached(trees, X)[:, 0]]


def node_bounds(model: str, s: float, tree: Tree | FlatTrees, nodes: Data) -> tuple[Array, Array]:
    """The intervals of the smoothed counts at some nodes."""
    counts = tree.probabilities(nodes) * tree.observations(nodes)[:, None]
    build = ProbabilityIntervals
    intervals = build.from_npi(counts) if model == "npi" else build.from_counts(counts, s)
    return intervals.lower, intervals.upper


def mean_bounds(model: str, s: float, trees: Sequence[Tree], X: Data) -> Array:
    """Shape (rows, 2, classes). A row that stops above the leaves has the vacuous set."""
    lower, upper = np.zeros((2, X.shape[0], trees[0].n_classes))
    slack = np.zeros(X.shape[0])
    for walks in walk(trees, X, unseen_stops=True):
        flat = walks.trees
        if model == "npi":
            for nodes in walks.by_tree():
                own, is_leaf = node_bounds(model, s, flat, nodes), flat.is_leaf[nodes, None]
                lower += own[0] * is_leaf
                upper += np.where(is_leaf, own[1], 1.0)
        else:  # the IDM's upper bounds are its lower ones plus the same slack
            is_leaf, weights = flat.is_leaf[walks.nodes], flat.observations(walks.nodes)
            walks.add_probabilities(lower, is_leaf * (weights / (weights + s)))
            np.add.at(slack, walks.rows, np.where(is_leaf, s / (weights + s), 1.0))
    upper = upper if model == "npi" else lower + slack[:, None]
    return np.minimum(np.stack([lower, upper], axis=1) / len(trees), 1.0)


def in_chunks(
    predict: Callable[[Sequence[Tree], Data], Array],
    trees: Sequence[Tree],
    X: Data,
    n_jobs: int | None,
) -> Array:
    """Run one of the functions above on cache-sized pieces of the encoded table."""
    if (n_rows := X.shape[0]) <= _FEWEST_ROWS:
        return predict(trees, X)
    width = trees[0].n_classes + (X.nnz // n_rows if sparse.issparse(X) else trees[0].n_features)
    size = max(_VALUES_PER_TASK // width, _FEWEST_ROWS)
    pieces = row_slices(
        n_rows, size if len(trees) == 1 else max(size, min(16 * size, _ROWS_FOR_A_FOREST))
    )
    if len(pieces) == 1:
        return predict(trees, X)
    flattened(trees)  # or each thread would do it
    tasks = [partial(predict, trees, X[rows]) for rows in pieces]
    return joined(run_tasks(tasks, n_jobs), pieces)
