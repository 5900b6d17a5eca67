"""A fitted tree: flat arrays, checked whenever they are loaded."""

from dataclasses import dataclass

import numpy as np

from skcredal._utils.buffers import frozen
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array

INDEX_FIELDS = ("feature", "first_child", "n_children", "missing_child", "saw_missing", "category")
_FLOAT_FIELDS = ("threshold", "gain", "counts")


@dataclass(eq=False, repr=False)
class Tree(Versioned):
    """Node 0 is the root. A node's children are consecutive and come after it."""

    n_features: int
    feature: Array  # -1 at a leaf
    threshold: Array  # values up to it go to the first child; NaN at a categorical split
    first_child: Array
    n_children: Array
    missing_child: Array
    saw_missing: Array  # if not, missing values go to the heaviest child
    category: Array  # the code that leads to a node, ascending among siblings; else -1
    gain: Array  # times the node's weight
    counts: Array  # (nodes, classes)

    @property
    def node_count(self) -> int:
        return len(self.feature)

    def children(self, node: int) -> range:
        return range(self.first_child[node], self.first_child[node] + self.n_children[node])

    def parents(self) -> Array:
        """Each node's parent; the root is its own."""
        splits = self._splits_in_order()
        return np.append(0, np.repeat(splits, self.n_children[splits]))

    def depths(self) -> Array:
        ancestor, depths = self.parents(), np.minimum(np.arange(self.node_count), 1)
        while ancestor.any():  # each round doubles the distance jumped
            depths, ancestor = depths + depths[ancestor], ancestor[ancestor]
        return depths

    def gain_by_feature(self) -> Array:
        is_split = self.feature >= 0
        return np.bincount(self.feature[is_split], self.gain[is_split], self.n_features)

    def _splits_in_order(self) -> Array:
        splits = np.flatnonzero(self.feature >= 0)
        return splits[np.argsort(self.first_child[splits])]

    def _restore(self) -> None:
        n_nodes = np.size(self.feature)
        for name in INDEX_FIELDS + _FLOAT_FIELDS:
            array, dtype = getattr(self, name), np.int32 if name in INDEX_FIELDS else np.float64
            if not isinstance(array, np.ndarray) or not np.can_cast(array.dtype, dtype, "equiv"):
                raise ValueError(f"{name} is not an array of {np.dtype(dtype)}.")
            if (
                array.shape[:1] != (n_nodes,)
                or array.ndim != 1 + (name == "counts")
                or not array.size
            ):
                raise ValueError(f"{name} does not have one entry per node.")
            setattr(self, name, frozen(array, dtype))
        self._check_links()
        if not (
            np.isfinite(self.counts).all()
            and self.counts.min() >= 0
            and self.counts.any(axis=1).all()
        ):
            raise ValueError("its class counts are negative, empty or not finite.")

    def _check_links(self) -> None:
        splits = self._splits_in_order()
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
