"""Which categories, and whether a missing value, go down each branch of a fitted tree."""

from typing import Any

import numpy as np

from skcredal._data.encoding import TableEncoder
from skcredal._utils.typing import Array
from skcredal.tree._structure import Tree

_MISSING, _NEW = -2, -1  # their places after a column's categories, as in its table of rates


class Branches:
    """A branch is named by the node that it leads to."""

    def __init__(self, tree: Tree, encoder: TableEncoder) -> None:
        self.tree, self.parents, self.known = tree, tree.parents(), encoder.categories
        statistics = tree.derived.statistics if tree.derived else []
        self.rates = {tree.n_inputs + i: table for i, (_, table) in enumerate(statistics)}
        self.sources = {tree.n_inputs + i: column for i, (column, _) in enumerate(statistics)}
        self.with_holes = set(tree.feature[tree.saw_missing > 0].tolist()) | {
            column for column, table in statistics if table[_MISSING] != table[_NEW]
        }

    def column(self, node: int) -> int:
        """What the branch's test reads: an input column, or else a component."""
        feature = int(self.tree.feature[self.parents[node]])
        return self.sources.get(feature, feature)

    def categories(self, node: int) -> list[Any] | None:
        """Those that can come this far; None at a split on numbers."""
        if (known := self.known.get(self.column(node))) is None:
            return None
        return [known.values[code] for code in np.flatnonzero(self._reaching(node)[:_MISSING])]

    def ranks(self, node: int, n_levels: int) -> tuple[int, int]:
        """The first and the last level of an ordered column that can come this far."""
        column, first, last = self.column(node), 0, n_levels - 1
        while node:
            parent = self.parents[node]
            if self.column(node) == column and (threshold := self.tree.threshold[parent]) < np.inf:
                if node == self.tree.first_child[parent]:
                    last = min(last, int(threshold))
                else:
                    first = max(first, int(threshold) + 1)
            node = parent
        return first, last

    def takes_missing(self, node: int) -> bool:
        return bool(self._passing(node)[_MISSING])

    def shows_missing(self, node: int) -> bool:
        """Whether a missing value comes this far, in a column that had any."""
        return self.column(node) in self.with_holes and bool(self._reaching(node)[_MISSING])

    def word_for_missing(self, node: int) -> str:
        known = self.known.get(self.column(node))
        return "rare or missing" if known is not None and known.is_text else "missing"

    def _passing(self, node: int) -> Array:
        """By category, then for a missing value and a new category: the branch's own test."""
        tree, parent = self.tree, self.parents[node]
        if (rates := self.rates.get(tree.feature[parent])) is not None:
            return (rates <= tree.threshold[parent]) == (node == tree.first_child[parent])
        known = self.known.get(self.column(node))
        passes = np.zeros(2 + (0 if known is None else len(known.values)), bool)
        passes[tree.codes_to(parent, node)] = True
        passes[_MISSING] = node == tree.missing_child[parent]
        return passes

    def _reaching(self, node: int) -> Array:
        """The same, for all the tests on its column from the root down."""
        column, passes = self.column(node), self._passing(node)
        while (node := self.parents[node]) and passes.any():
            if self.column(node) == column:
                passes &= self._passing(node)
        return passes
