"""A metric learned from labelled rows.

Columns are standardised and weighed by their importance, once whitened by the covariance within
classes and once not.
"""

from typing import Self

import numpy as np
from scipy import sparse
from sklearn.utils.extmath import row_norms

from skcredal._data.encoding import TableEncoder
from skcredal._data.scales import islands, robust_scales
from skcredal._neighbors.index import group_means
from skcredal._neighbors.space import FAR, category_axes, columns_of_axes, one_hot
from skcredal._utils.arrays import as_dense, count_stored
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array, Data

_SHRINKAGE = 0.12
_LEAST_WEIGHT = 0.015
_MOST_AXES = 1024  # past these, axes are only scaled
_COVARIANCE_ROWS = 50_000
_FILLING_SWEEPS = 4


class LearnedSpace(Versioned):
    """For dense tables. ``importances`` sum to 1, and are NaN for the columns to leave out.

    A fold's space takes from ``whole`` which values are wild, or their scales might not compare.
    """

    islands: dict[int, Array]
    placeholders: dict[int, Array]
    unit: Array

    def __init__(
        self,
        encoder: TableEncoder,
        encoded: Data,
        labels: Array,
        importances: Array,
        whole: Self | None = None,
    ) -> None:
        self.encoder, encoded = encoder, as_dense(encoded)
        self.axes = {
            j: category_axes(encoded[:, j], len(known.values))
            for j, known in encoder.categories.items()
            if not np.isnan(importances[j])
        }
        self.numeric = np.flatnonzero(~encoder.is_categorical & ~np.isnan(importances))
        numbers = encoded[:, self.numeric] if len(self.numeric) < len(importances) else encoded
        fences = None if whole is None else whole._fences()
        self.unit, self.centre, self.spread, self.low, self.high = robust_scales(numbers, fences)
        if whole is None:
            self._sort_out_far_values(numbers, labels)
        else:
            self.placeholders, ratios = whole.placeholders, whole.unit / self.unit
            self.islands = {i: ranges * ratios[i] for i, ranges in whole.islands.items()}
        sample = slice(None, None, -(-len(labels) // _COVARIANCE_ROWS))
        self._learn_axes(encoded[sample], labels[sample], importances)

    def _fences(self) -> Array:
        return np.column_stack([self.low - 1e-12, self.high + 1e-12]) * self.unit[:, None]

    def _sort_out_far_values(self, numbers: Array, labels: Array) -> None:
        """Those on no island are wild. If they repeat, such as 999999, they stand for holes."""
        self.islands, self.placeholders = {}, {}
        for i, column in enumerate(numbers.T):
            with np.errstate(over="ignore"):
                scaled = np.clip(column.astype(float) / self.unit[i], -1e100, 1e100)
            is_wild = (scaled < self.low[i]) | (scaled > self.high[i])
            if not is_wild.any():
                continue
            if len(found := islands(scaled, labels, self.low[i], self.high[i])):
                self.islands[i] = found
            is_wild &= ~_is_within(scaled, found)
            wild, counts = np.unique(column[is_wild], return_counts=True)
            if (counts > 1).any():
                self.placeholders[i] = wild[counts > 1].astype(float)

    def _in_units(self, encoded: Array) -> Array:
        numbers = encoded[:, self.numeric].astype(float, copy=False)
        for i, values in self.placeholders.items():
            numbers[np.isin(numbers[:, i], values), i] = np.nan
        with np.errstate(over="ignore"):
            return np.clip(numbers / self.unit, -1e100, 1e100)

    def _standardised(self, encoded: Array, numbers: Array) -> Array:
        """Axes as in ``columns_of_axes``, with NaN at numeric holes."""
        scale = np.divide(1.0, self.spread, out=np.zeros_like(self.spread), where=self.spread > 0)
        scaled = np.clip((numbers - self.centre) * scale, -FAR, FAR)
        return np.hstack([scaled, *(one_hot(encoded[:, j], own) for j, own in self.axes.items())])

    def _learn_axes(self, encoded: Array, labels: Array, importances: Array) -> None:
        tame = np.clip(self._in_units(encoded), self.low, self.high)
        points = np.nan_to_num(self._standardised(encoded, tame))
        self.mean = points.mean(axis=0)
        weights = np.sqrt(importances / np.nanmean(importances) + _LEAST_WEIGHT)
        weights = weights[self.columns_of_axes()]
        self.precision: Array | None = None
        within = points - _class_means(points, labels)
        if points.shape[1] > _MOST_AXES:
            self.transforms = [weights / np.sqrt(_shrunk(within.var(axis=0)))]
            return
        variances, directions = np.linalg.eigh(within.T @ within / len(within))
        whitening = (directions / np.sqrt(_shrunk(variances))) @ directions.T
        self.transforms = [whitening * weights, weights]
        if np.isnan(tame).any():
            points -= self.mean
            covariance = points.T @ points / len(points)
            self.precision = np.linalg.inv(covariance + 0.02 * np.eye(len(covariance)))

    def _fill_holes(self, offsets: Array) -> None:
        """Move holes from the mean to what the row's other values imply, by Gauss-Seidel."""
        is_hole = np.isnan(offsets)
        offsets[is_hole] = 0.0
        if self.precision is None or not is_hole.any():
            return
        holes = [(i, np.flatnonzero(is_hole[:, i])) for i in np.flatnonzero(is_hole.any(axis=0))]
        for _ in range(_FILLING_SWEEPS):
            for i, rows in holes:
                offsets[rows, i] -= offsets[rows] @ self.precision[i] / self.precision[i, i]

    def points(self, encoded: Data) -> list[Array]:
        """In each view."""
        encoded = as_dense(encoded)
        offsets = self._standardised(encoded, self._in_units(encoded)) - self.mean
        self._fill_holes(offsets)
        return [offsets @ own if own.ndim == 2 else offsets * own for own in self.transforms]

    def strays(self, encoded: Data) -> Array:
        """Which training rows are wild, and which lie outside some column's tame range."""
        numbers = self._in_units(as_dense(encoded))
        is_wild = (numbers < self.low) | (numbers > self.high)
        is_distant = is_wild.any(axis=1)
        for i, ranges in self.islands.items():
            is_wild[:, i] &= ~_is_within(numbers[:, i], ranges)
        return np.array([is_wild.any(axis=1), is_distant])

    def columns_of_axes(self) -> Array:
        return columns_of_axes(self.numeric, self.axes)


def _is_within(values: Array, ranges: Array) -> Array:
    """A fold's ranges are rescaled, and so rounded."""
    low, high = (ranges + 1e-12 * np.abs(ranges) * [-1, 1]).T
    return np.count_nonzero((low <= values[:, None]) & (values[:, None] <= high), axis=1) > 0


def _class_means(points: Array, labels: Array) -> Array:
    index = np.unique(labels, return_inverse=True)[1]
    return group_means(points, index)[index]


def _shrunk(variances: Array) -> Array:
    mean = variances.mean() if variances.mean() > 1e-9 else 1.0
    return (1 - _SHRINKAGE) * np.maximum(variances, 0.0) + _SHRINKAGE * mean


class BagSpace(Versioned):
    """For word counts and other sparse tables: rows are compared by direction.

    Whitening would fill them in, and scaling by deviation would blow up rare words.
    """

    _OTHER_UNIT = 30  # a column this many times above the usual one is scaled down

    def __init__(self, encoder: TableEncoder, encoded: Data) -> None:
        self.encoder = encoder
        largest = _column_maxima(encoded)
        usual = float(np.median(largest[largest > 0])) if largest.any() else 1.0
        self.unit = np.where(largest / self._OTHER_UNIT > usual, largest, usual)

    def points(self, encoded: Data) -> list[sparse.csr_array]:
        """Unit vectors. Empty rows get an axis of their own, or they would be near to all."""
        points = sparse.csr_array(encoded, dtype=float, copy=True)
        with np.errstate(over="ignore"):
            points.data = np.clip(np.nan_to_num(points.data) / self.unit[points.indices], -FAR, FAR)
        lengths = row_norms(points)
        points.data /= np.repeat(np.where(lengths > 0, lengths, 1.0), np.diff(points.indptr))
        is_empty = sparse.csr_array(1.0 * (lengths == 0)[:, None])
        return [sparse.hstack([points, is_empty], format="csr")]

    def strays(self, encoded: Data) -> Array:
        return np.zeros((2, encoded.shape[0]), bool)

    def columns_of_axes(self) -> Array:
        return np.append(np.arange(self.encoder.n_features), -1)


def _column_maxima(encoded: Data) -> Array:
    largest = np.zeros(encoded.shape[1])
    np.fmax.at(largest, encoded.indices, np.abs(encoded.data))
    return largest


def is_bag(encoder: TableEncoder, encoded: Data) -> bool:
    """Whether a table is sparse and too wide to fill in, or holds only rare counts."""
    if not sparse.issparse(encoded):
        return False
    filled = count_stored(encoded) / encoded.shape[0]
    has_measurements = filled.max() > 0.95 or (encoded.data < 0).any() or bool(encoder.categories)
    return bool(len(filled) > _MOST_AXES or (filled.mean() < 0.25 and not has_measurements))
