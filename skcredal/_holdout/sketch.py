"""Rough coordinates for a table's rows, cheap enough to take in every fit."""

import numpy as np
from scipy import sparse

from skcredal._data.rows import ReadTable
from skcredal._utils.arrays import as_dense, count_stored
from skcredal._utils.typing import Array

_MOST_COLUMNS = 32  # rows that are alike are so in any choice of columns
_SCALED_ROWS = 200
_FARTHEST = 3.0  # times the middle four fifths of a column
_GOLDEN = (5**0.5 - 1) / 2  # its multiples, less their whole part, spread evenly over [0, 1)


class Sketch:
    """``rows`` are the table's distinct ones, in an order that does not depend on how they came."""

    def __init__(self, table: ReadTable, rows: Array) -> None:
        self.table, self.rows = table, rows
        head, self.columns = table.numbers[rows[:_SCALED_ROWS]], np.arange(table.shape[1])
        if sparse.issparse(head):
            self.columns = np.flatnonzero(2 * count_stored(head) > head.shape[0])
        # The columns that may name a subject; of a sparse table, those that are mostly filled.
        self.searched = self.columns
        ordered = np.sort(as_dense(head[:, self.columns]).astype(float), axis=0)
        last = np.maximum(np.count_nonzero(~np.isnan(ordered), axis=0) - 1, 0)
        places = np.multiply.outer([0, 0.1, 0.5, 0.9, 1], last).round().astype(int)
        least, low, self.centre, high, most = np.take_along_axis(ordered, places, axis=0) / 2
        self.scale = np.where(high > low, high - low, most - least)
        varies = np.flatnonzero(self.scale > 0)
        chosen = varies[:: len(varies) // (_MOST_COLUMNS + 1) + 1]
        self.columns, self.centre, self.scale = (
            own[chosen] for own in (self.columns, self.centre, self.scale)
        )
        self.is_categorical = table.encoder.is_categorical[self.columns]

    def values(self, rows: Array | slice, columns: Array) -> Array:
        numbers = self.table.numbers[rows]
        return as_dense(numbers if len(columns) == numbers.shape[1] else numbers[:, columns])

    def points(self, rows: Array | slice) -> Array:
        """A hole sits at its column's median, and each category at a place of its own."""
        values = self.values(rows, self.columns)
        points = values * np.float64(0.5)  # halved, so that no difference overflows
        with np.errstate(over="ignore"):
            points -= self.centre
            points /= self.scale
        if self.is_categorical.any():
            places = values[:, self.is_categorical] * _GOLDEN
            points[:, self.is_categorical] = 1 + places - np.floor(places)
        points[np.isnan(points)] = 0.0
        return np.clip(points, -_FARTHEST, _FARTHEST, out=points)
