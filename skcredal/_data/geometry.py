"""Rows as points, so that Euclidean distance means the same whatever the columns' units."""

import numpy as np
from scipy import sparse
from sklearn.metrics.pairwise import euclidean_distances

from skcredal._data.encoding import TableEncoder
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array, Data

_OWN_AXES = 64  # a column's commonest categories; the rest share one axis, and unseen ones another
_FAR = 1e6  # coordinates are clipped here, so that squared distances stay finite
_SAME = 1e-6  # distances below this are the rounding of equal points


class FeatureSpace(Versioned):
    """An embedding learned from a table.

    A number is scaled by its column's spread, and a missing one sits at the mean. A column that
    was constant counts only whether a value differs. Two categories are 1 apart. Sparse columns
    are scaled by their largest value, since dividing by the deviation would blow up rare words.
    """

    def __init__(self, table: Data, categorical_features: Data = "from_dtype") -> None:
        self.encoder = TableEncoder(table, categorical_features)
        encoded = self.encoder.encode(table)
        self.is_sparse = sparse.issparse(encoded)
        self.axes = {
            j: _axes(_dense(encoded[:, [j]])[:, 0], len(values))
            for j, values in self.encoder.categories.items()
        }
        numbers = self._numbers(encoded)
        if self.is_sparse:
            self.unit, self.centre = np.zeros((2, numbers.shape[1]))
            np.fmax.at(self.unit, numbers.indices, np.abs(numbers.data))
            self.spread = np.ones_like(self.unit)
        else:
            self.unit, self.centre, self.spread = _moments(numbers)

    def _numbers(self, encoded: Data) -> Data:
        return encoded[:, np.flatnonzero(~self.encoder.is_categorical)] if self.axes else encoded

    def embed(self, table: Data) -> Data:
        """Return an array, or a CSR matrix if the space was learned from one."""
        encoded = self.encoder.encode(table)
        scale = self._scale_sparse if self.is_sparse else self._scale_dense
        blocks = [scale(self._numbers(encoded))]
        for j, axes in self.axes.items():
            codes = np.nan_to_num(_dense(encoded[:, [j]])[:, 0], nan=-2).astype(int)
            blocks.append(np.eye(axes.max() + 1)[axes[codes]] * np.sqrt(0.5))
        if self.is_sparse:
            return sparse.hstack([sparse.csr_matrix(block) for block in blocks], format="csr")
        return np.ascontiguousarray(np.hstack(blocks))

    def _scale_dense(self, numbers: Data) -> Array:
        with np.errstate(over="ignore"):
            offsets = np.nan_to_num(_dense(numbers) / self.unit - self.centre)
            scaled = offsets / np.where(self.spread > 0, self.spread, 1.0)
        return np.where(self.spread > 0, np.clip(scaled, -_FAR, _FAR), np.abs(offsets) > 1e-7)

    def _scale_sparse(self, numbers: Data) -> sparse.csr_matrix:
        points = sparse.csr_matrix(numbers, dtype=float, copy=True)
        values, unit = np.nan_to_num(points.data), self.unit[points.indices]
        with np.errstate(over="ignore"):
            scaled = np.clip(values / np.where(unit > 0, unit, 1.0), -_FAR, _FAR)
        points.data = np.where(unit > 0, scaled, values != 0)
        return points


def _dense(X: Data) -> Array:
    return X.toarray() if sparse.issparse(X) else X


def _moments(numbers: Array) -> tuple[Array, Array, Array]:
    """Each column's largest magnitude, and in that unit (no overflow) its mean and deviation."""
    is_known = ~np.isnan(numbers)
    n_known = np.maximum(is_known.sum(axis=0), 1)
    values = np.where(is_known, numbers, 0.0).astype(float, copy=False)
    unit = np.abs(values).max(axis=0)
    unit[unit == 0] = 1.0
    values /= unit
    centre = values.sum(axis=0) / n_known
    values -= centre
    values *= is_known
    return unit, centre, np.sqrt(np.einsum("ij,ij->j", values, values) / n_known)


def _axes(codes: Array, n_categories: int) -> Array:
    """The axis of each code, followed by those of missing (-2) and unseen (-1) values."""
    counts = np.bincount(codes[codes >= 0].astype(int), minlength=n_categories)
    axes = np.minimum(np.argsort(np.argsort(-counts, kind="stable")), _OWN_AXES)
    n_used = min(n_categories, _OWN_AXES + 1)
    return np.append(axes, [n_used, n_used + 1])


def squared_distances(a: Data, b: Data) -> Array:
    return euclidean_distances(a, b, squared=True)


def distinct_rows(points: Data) -> Array:
    """One row for each distinct point, told apart by a fixed random projection."""
    direction = np.random.default_rng(0).normal(size=points.shape[1])
    return np.unique(np.round(points @ direction, 9), return_index=True)[1]


def typical_distance(distances: Array) -> float:
    """The median of distances between distinct points; 1 if there are none."""
    apart = distances[distances > _SAME]
    return float(np.median(apart)) if len(apart) else 1.0
