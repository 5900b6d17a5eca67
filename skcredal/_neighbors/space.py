"""Rows as points, so that Euclidean distance means the same whatever the columns' units."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.metrics.pairwise import euclidean_distances

from skcredal._data.encoding import TableEncoder
from skcredal._data.hashes import number_hashes
from skcredal._data.rows import ReadTable
from skcredal._data.scales import robust_scales
from skcredal._utils.arrays import as_dense
from skcredal._utils.messages import Tell, warn
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array, Data

_OWN_AXES = 64  # a column's commonest categories; the rest share one axis, and unseen ones another
FAR = 1e6  # coordinates are clipped here, so that squared distances stay finite
SAME = 1e-6  # distances below this are the rounding of equal points


class FeatureSpace(Versioned):
    """An embedding learned from a table.

    A number is scaled by its column's spread, and a missing one sits at the mean. A column that
    was constant counts only whether a value differs. Two categories are 1 apart. Sparse columns
    are scaled by their largest value, since dividing by the deviation would blow up rare words.
    """

    def __init__(self, table: ReadTable) -> None:
        self.encoder: TableEncoder = table.encoder
        encoded = table.numbers
        self.is_sparse = sparse.issparse(encoded)
        self.axes = {
            j: category_axes(as_dense(encoded[:, [j]])[:, 0], len(known.values))
            for j, known in self.encoder.categories.items()
        }
        numbers = self._numbers(encoded)
        if self.is_sparse:
            self.unit, self.centre = np.zeros((2, numbers.shape[1]))
            np.fmax.at(self.unit, numbers.indices, np.abs(numbers.data))
            self.spread = np.ones_like(self.unit)
        else:
            self.unit, self.centre, self.spread = robust_scales(numbers)[:3]

    def _numbers(self, encoded: Data) -> Data:
        return encoded[:, np.flatnonzero(~self.encoder.is_categorical)] if self.axes else encoded

    def embed(self, table: Data, tell: Tell = warn) -> Data:
        """Return an array, or a CSR matrix if the space was learned from one."""
        encoded = self.encoder.read(table, tell).numbers
        scale = self._scale_sparse if self.is_sparse else self._scale_dense
        blocks = [scale(self._numbers(encoded))]
        for j, axes in self.axes.items():
            blocks.append(one_hot(as_dense(encoded[:, [j]])[:, 0], axes) * np.sqrt(0.5))
        if self.is_sparse:
            return sparse.hstack([sparse.csr_matrix(block) for block in blocks], format="csr")
        return np.ascontiguousarray(np.hstack(blocks))

    def columns_of_axes(self) -> Array:
        """The table's column behind each axis of the space."""
        return columns_of_axes(np.flatnonzero(~self.encoder.is_categorical), self.axes)

    def _scale_dense(self, numbers: Data) -> Array:
        with np.errstate(over="ignore"):
            offsets = np.nan_to_num(as_dense(numbers) / self.unit - self.centre)
            scaled = offsets / np.where(self.spread > 0, self.spread, 1.0)
        return np.where(self.spread > 0, np.clip(scaled, -FAR, FAR), np.abs(offsets) > 1e-7)

    def _scale_sparse(self, numbers: Data) -> sparse.csr_matrix:
        points = sparse.csr_matrix(numbers, dtype=float, copy=True)
        values, unit = np.nan_to_num(points.data), self.unit[points.indices]
        with np.errstate(over="ignore"):
            scaled = np.clip(values / np.where(unit > 0, unit, 1.0), -FAR, FAR)
        points.data = np.where(unit > 0, scaled, values != 0)
        return points


def category_axes(codes: Array, n_categories: int) -> Array:
    """The axis of each code, followed by those of missing (-2) and unseen (-1) values."""
    counts = np.bincount(codes[codes >= 0].astype(int), minlength=n_categories)
    axes = np.minimum(np.argsort(np.argsort(-counts, kind="stable")), _OWN_AXES)
    n_used = min(n_categories, _OWN_AXES + 1)
    return np.append(axes, [n_used, n_used + 1])


def one_hot(codes: Array, axes: Array) -> Array:
    places = np.where(np.isnan(codes), -2, codes).astype(int)
    return np.eye(axes[-1] + 1)[axes[places]]


def columns_of_axes(numeric: Array, axes: dict[int, Array]) -> Array:
    """Numbers come first, and then each categorical column's axes."""
    blocks = [np.full(own.max() + 1, j) for j, own in axes.items()]
    return np.concatenate([numeric, *blocks])


def sum_by_column(space: Any, by_axis: Data) -> Array:
    """Add up what belongs to each of the table's columns, for any space with such axes."""
    columns = space.columns_of_axes()
    axes, shape = np.flatnonzero(columns >= 0), (len(columns), space.encoder.n_features)
    return as_dense(by_axis @ sparse.csr_array((np.ones(len(axes)), (axes, columns[axes])), shape))


def shares_of(parts: Array) -> Array:
    """Each row rescaled to a sum of 1; a row of zeros is shared evenly."""
    total, even = parts.sum(axis=1, keepdims=True), np.full_like(parts, 1 / parts.shape[1])
    return np.divide(parts, total, out=even, where=total > 0)


def squared_distances(a: Data, b: Data) -> Array:
    return euclidean_distances(a, b, squared=True)


def distinct_rows(points: Data) -> tuple[Array, Array]:
    """The first row of each distinct point, in order, and how many rows it has."""
    _, first, counts = np.unique(number_hashes(points), return_index=True, return_counts=True)
    return np.sort(first), counts[np.argsort(first)]


def typical_distance(distances: Array) -> float:
    """The median of distances between distinct points; 1 if there are none."""
    apart = distances[distances > SAME]
    return float(np.median(apart)) if len(apart) else 1.0
