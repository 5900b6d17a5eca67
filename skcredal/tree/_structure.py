"""A fitted tree: flat arrays, checked whenever they are loaded."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from skcredal._utils.buffers import frozen
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array, Data
from skcredal.tree._derived import DerivedColumns
from skcredal.tree._kernels import (
    Routes,
    Votes,
    fill_scales,
    fill_table,
    make_routes,
    number_table_rows,
    trace_ancestry,
)
from skcredal.tree._scikit_learn import TREE_ARRAYS

_NODE_FIELDS = ("feature", "first_child", "n_children", "missing_child", "saw_missing")
_TYPES: dict[str, Any] = (
    dict.fromkeys((*_NODE_FIELDS, "link_codes", "link_branches", "count_classes"), np.int32)
    | dict.fromkeys(("link_starts", "count_starts"), np.int64)
    | dict.fromkeys(("threshold", "gain", "count_weights"), np.float64)
)
_DENSE_SHARE = 8  # a node with one in so many of the classes keeps all its probabilities


@dataclass(eq=False, repr=False)
class Tree(Versioned):
    """Node 0 is the root. A node's children are consecutive and come after it."""

    n_features: int  # the input's, and then the derived ones
    n_classes: int
    feature: Array  # -1 at a leaf
    threshold: Array  # values up to it go to the first child; NaN at a categorical split
    first_child: Array
    n_children: Array
    missing_child: Array
    saw_missing: Array  # if not, missing values go to the heaviest child
    gain: Array  # times the node's weight
    link_starts: Array  # each categorical split's range of ...
    link_codes: Array  # ... the categories that it saw, ascending ...
    link_branches: Array  # ... and which of its children each one leads to
    count_starts: Array  # each node's range of the classes that it holds, and their weights
    count_classes: Array
    count_weights: Array
    smoothing: float = 0.0
    derived: DerivedColumns | None = None
    class_factors: Array | None = None  # a forest's, on each node's smoothed probabilities
    rows_per_observation: float = 1.0  # more where rows are copies, or of one subject
    risks: Array | None = None  # under monotonic constraints, each node's probability of class 1

    def __post_init__(self) -> None:
        for name, dtype in _TYPES.items():
            setattr(self, name, frozen(getattr(self, name), dtype))

    @property
    def node_count(self) -> int:
        return len(self.feature)

    @property
    def n_inputs(self) -> int:
        return self.n_features if self.derived is None else self.derived.n_inputs

    @property
    def counts(self) -> Array:
        """Shape (nodes, classes)."""
        stored = (self.count_weights, self.count_classes, self.count_starts)
        return sparse.csr_array(stored, (self.node_count, self.n_classes)).toarray()

    @cached_property
    def weights(self) -> Array:
        return frozen(np.add.reduceat(self.count_weights, self.count_starts[:-1]))

    def observations(self, nodes: Data) -> Array:
        """What the credal sets at some nodes rest on."""
        return self.weights[nodes] / self.rows_per_observation

    def children(self, node: int) -> Sequence[int]:
        return range(self.first_child[node], self.first_child[node] + self.n_children[node])

    def codes_to(self, parent: int, child: int) -> Array:
        """The categories that lead from a categorical split to one of its children."""
        links = slice(*self.link_starts[parent : parent + 2])
        return self.link_codes[links][self.link_branches[links] == child - self.first_child[parent]]

    @cached_property
    def _ancestry(self) -> Array:
        found = np.empty((2, self.node_count), np.int32)
        trace_ancestry(self.first_child, self.n_children, found[0], found[1])
        return frozen(found, np.int32)

    def parents(self) -> Array:
        """Each node's parent; the root is its own."""
        return self._ancestry[0]

    def depths(self) -> Array:
        return self._ancestry[1]

    @property
    def max_depth(self) -> int:
        return int(self.depths().max())

    @property
    def n_leaves(self) -> int:
        return int(np.count_nonzero(self.feature < 0))

    def __getattr__(self, name: str) -> Any:
        advice = (
            f" Read its {TREE_ARRAYS[name]}, or use to_networkx." if name in TREE_ARRAYS else ""
        )
        raise AttributeError(f"A credal tree has no attribute {name!r}.{advice}")

    def smoothed(self, smoothing: float) -> Self:
        """With probabilities that rest on the counts alone."""
        return self.with_probabilities(smoothing=smoothing, class_factors=None, risks=None)

    def with_probabilities(self, **changed: Any) -> Self:
        """The same nodes, which keep what was computed from them."""
        other = type(self).__new__(type(self))
        vars(other).update(vars(self), **changed)
        vars(other).pop("votes", None)
        return other

    def pruned(self, is_split: Array) -> Self:
        """With only the marked splits, whose ancestors must be marked too."""
        is_kept = np.append(True, is_split[self.parents()[1:]])
        index, is_split = is_kept.cumsum() - 1, is_split[is_kept]
        leaf = {"feature": -1, "threshold": np.nan}
        found: dict[str, Any] = {
            name: np.where(is_split, getattr(self, name)[is_kept], leaf.get(name, 0))
            for name in (*_NODE_FIELDS, "threshold", "gain")
        }
        for name in ("first_child", "missing_child"):
            found[name] = index[found[name]]
        links, found["link_starts"] = _ranges(self.link_starts, is_kept, is_split)
        counts, found["count_starts"] = _ranges(self.count_starts, is_kept, True)
        found |= {name: getattr(self, name)[links] for name in ("link_codes", "link_branches")}
        found |= {name: getattr(self, name)[counts] for name in ("count_classes", "count_weights")}
        risks = None if self.risks is None else frozen(self.risks[is_kept])
        return replace(self, risks=risks, **found)

    def paths(self, nodes: Array) -> sparse.csr_matrix:
        """Mark, for each given node, the path from the root to it."""
        indptr = np.append(0, (self.depths()[nodes] + 1).cumsum())
        indices, slots, parents = np.zeros(indptr[-1], np.int64), indptr[1:] - 1, self.parents()
        while len(nodes):
            indices[slots] = nodes
            nodes, slots = parents[nodes[nodes > 0]], slots[nodes > 0] - 1
        shape = (len(indptr) - 1, self.node_count)
        return sparse.csr_matrix((np.ones(len(indices), np.int64), indices, indptr), shape=shape)

    def gain_by_feature(self, beyond: float = 0.0) -> Array:
        """By input column, counting only what each split gains ``beyond`` so many nats."""
        is_split = self.feature >= 0
        gains = np.bincount(
            self.feature[is_split], np.maximum(self.gain[is_split] - beyond, 0.0), self.n_features
        )
        return gains if self.derived is None else self.derived.credit(gains)

    @cached_property
    def routes(self) -> Routes:
        links = self.link_starts, self.link_codes, self.link_branches
        return make_routes(
            self.threshold, self.feature, self.first_child, self.missing_child, *links
        )

    def sparse_votes(self) -> Votes:
        """Without the class factors, and without the dense table, which pays off for many rows."""
        n_nodes, smoothing = self.node_count, float(self.smoothing)
        counts = self.weights, self.count_starts, self.count_classes, self.count_weights
        if self.risks is not None:  # as if each node had one row, shared among the two classes
            shares = frozen(np.column_stack([1 - self.risks, self.risks]).ravel())
            starts, classes = np.arange(0, 2 * n_nodes + 1, 2), np.arange(2 * n_nodes) % 2
            ranges = frozen(starts, np.int64), frozen(classes, np.int32)
            counts, smoothing = (frozen(np.ones(n_nodes)), *ranges, shares), 0.0
        no_rows, table = np.full(n_nodes, -1, np.int32), np.empty((0, self.n_classes))
        return Votes(self.parents(), *counts, np.ones(n_nodes), no_rows, table, smoothing)

    @cached_property
    def votes(self) -> Votes:
        votes = self.sparse_votes()
        if self.class_factors is not None:
            votes = with_factors(votes, self.class_factors)
        n_dense = number_table_rows(votes, self.n_children, _DENSE_SHARE)
        votes = Votes(*votes[:-2], np.zeros((n_dense, self.n_classes)), votes.smoothing)
        fill_table(votes)
        return votes

    def probabilities(self, nodes: Data) -> Array:
        return self.votes.of(nodes)

    def _cached(self) -> set[str]:
        return vars(self).keys() - {field.name for field in fields(self)}

    def drop_caches(self) -> None:
        for name in self._cached():
            vars(self).pop(name, None)

    def __getstate__(self) -> dict[str, Any]:
        cached = self._cached()
        state = {k: v for k, v in super().__getstate__().items() if k not in cached}
        return state | {name: _narrowed(state[name], kind) for name, kind in _TYPES.items()}

    def _restore(self) -> None:
        self._check_nodes()
        self._check_arrays(_TYPES)
        n_links = self._check_ranges("link", self.link_starts, self.link_codes, self.link_branches)
        n_counts = self._check_ranges(
            "count", self.count_starts, self.count_classes, self.count_weights
        )
        is_categorical = (self.feature >= 0) & np.isnan(self.threshold)
        branches, classes, weights = self.link_branches, self.count_classes, self.count_weights
        if ((n_links > 0) != is_categorical).any() or not (
            (branches >= 0) & (branches < np.repeat(self.n_children, n_links))
        ).all():
            raise ValueError("its categories do not lead to its children.")
        is_sound = (classes >= 0) & (classes < self.n_classes) & (weights > 0) & (weights < np.inf)
        is_finite = 0 <= self.smoothing < np.inf and 1 <= self.rows_per_observation < np.inf
        if not (is_sound.all() and n_counts.all() and is_finite):
            raise ValueError("its class counts are negative, empty or not finite.")
        if self.derived is not None and self.derived.width != self.n_features:
            raise ValueError("its derived columns do not match its features.")
        if (factors := self.class_factors) is not None and (
            np.shape(factors) != (self.n_classes,) or not ((factors > 0) & (factors < np.inf)).all()
        ):
            raise ValueError("it does not have one positive factor for each class.")
        if (risks := self.risks) is not None and (
            (np.shape(risks), self.n_classes) != ((self.node_count,), 2)
            or not ((risks >= 0) & (risks <= 1)).all()
        ):
            raise ValueError("it does not have one probability of two classes for each node.")

    def _check_arrays(self, names: Iterable[str]) -> None:
        for name in names:
            array, dtype = getattr(self, name), _TYPES[name]
            if (
                not isinstance(array, np.ndarray)
                or array.ndim != 1
                or not np.can_cast(array.dtype, dtype)
            ):
                raise ValueError(f"{name} is not a vector of {np.dtype(dtype)}.")
            setattr(self, name, frozen(array, dtype))

    def _check_ranges(self, name: str, starts: Array, *arrays: Array) -> Array:
        sizes = np.diff(starts)
        fits = len(sizes) == self.node_count and starts[0] == 0 and sizes.min() >= 0
        if not fits or any(len(array) != starts[-1] for array in arrays):
            raise ValueError(f"its {name}s do not fit its nodes.")
        return sizes

    def _check_nodes(self) -> int:
        by_node = (*_NODE_FIELDS, "threshold", "gain")
        self._check_arrays(by_node)
        if {len(getattr(self, name)) for name in by_node} != {max(self.node_count, 1)}:
            raise ValueError("its arrays do not have one entry per node.")
        splits = np.flatnonzero(self.feature >= 0)
        splits = splits[np.argsort(self.first_child[splits])]
        first, sizes = self.first_child[splits], self.n_children[splits].astype(np.int64)
        missing, ends = self.missing_child[splits], np.append(1, first + sizes)
        is_cut = ~np.isnan(self.threshold[splits])
        if self.feature.min() < -1 or self.feature.max() >= self.n_features:
            raise ValueError("a split names a feature that does not exist.")
        if not (
            np.array_equal(ends, np.append(first, self.node_count))  # the children tile the nodes
            and (first > splits).all()
            and np.where(is_cut, sizes == 2, sizes >= 2).all()
            and ((first <= missing) & (missing < first + sizes)).all()
            and not self.n_children[self.feature < 0].any()
        ):
            raise ValueError("its child links do not form a tree.")
        return self.node_count


def with_factors(votes: Votes, class_factors: Array) -> Votes:
    """The votes must have no dense table yet. Their scales are overwritten."""
    weighted = votes.count_weights * class_factors.take(votes.count_classes)
    votes = votes._replace(count_weights=frozen(weighted))
    fill_scales(votes)
    return votes


def _ranges(starts: Array, is_kept: Array, is_filled: Array | bool) -> tuple[Array, Array]:
    """The positions in the kept nodes' ranges, end to end, and where each range now starts."""
    sizes = np.diff(starts)[is_kept] * is_filled
    moved = np.append(0, sizes.cumsum())
    return np.arange(moved[-1]) + np.repeat(starts[:-1][is_kept] - moved[:-1], sizes), moved


def _narrowed(array: Data, kind: Any) -> Data:
    """The smallest integer type that holds the same numbers, for saving."""
    if getattr(array, "dtype", None) != kind or not array.size or not (np.abs(array) < 2**31).all():
        return array
    narrow = array.astype(np.int32)
    if not np.array_equal(narrow, array):
        return array
    low, high = narrow.min(), narrow.max()
    small = (np.uint8, np.int8, np.uint16, np.int16, np.int32)
    return narrow.astype(
        next(t for t in small if np.iinfo(t).min <= low and high <= np.iinfo(t).max)
    )
