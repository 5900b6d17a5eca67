"""A metric learned from labelled rows, with a check of each column that no weight can mute.

Columns are standardised, whitened by the covariance within classes, and weighed by their
importance. Apart from that, a value that training never came near has a *surprise*: a squared
distance, in bandwidths, that is added whatever the column's weight.
"""

import math

import numpy as np
from scipy import sparse
from sklearn.utils.extmath import row_norms

from skcredal._data.categories import UNSEEN
from skcredal._data.encoding import TableEncoder
from skcredal._data.geometry import FAR, category_axes, columns_of_axes, one_hot
from skcredal._data.neighbours import group_means
from skcredal._data.scales import robust_scales
from skcredal._utils.arrays import as_dense
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array, Data

_SHRINKAGE = 0.12
_LEAST_WEIGHT = 0.015
_MOST_AXES = 1024  # past these, axes are only scaled
_COVARIANCE_ROWS = 50_000
_NOVELTY = 25.0  # the surprise of a first hole, or a first change in a constant column
_DEVIATIONS_IN_A_RANGE = 6
_FILLING_SWEEPS = 4


class LearnedSpace(Versioned):
    """For dense tables. ``importances`` sum to 1 over the table's columns."""

    def __init__(
        self, encoder: TableEncoder, encoded: Data, labels: Array, importances: Array
    ) -> None:
        self.encoder, encoded = encoder, as_dense(encoded)
        self.axes = {
            j: category_axes(encoded[:, j], len(known.values))
            for j, known in encoder.categories.items()
        }
        self.numeric = np.flatnonzero(~encoder.is_categorical)
        numbers = encoded[:, self.numeric] if self.axes else encoded
        self.unit, self.centre, self.spread, self.low, self.high = robust_scales(numbers)
        self.placeholders = self._find_placeholders(numbers)
        self.had_holes = np.isnan(encoded).any(axis=0)
        sample = slice(None, None, -(-len(labels) // _COVARIANCE_ROWS))
        self._learn_axes(encoded[sample], labels[sample], importances)

    def _find_placeholders(self, numbers: Array) -> dict[int, Array]:
        """Wild values that repeat, such as 999999, stand for missing ones."""
        found = {}
        for i, column in enumerate(numbers.T):
            with np.errstate(over="ignore"):
                scaled = column.astype(float) / self.unit[i]
            wild, counts = np.unique(
                column[(scaled < self.low[i]) | (scaled > self.high[i])], return_counts=True
            )
            if (counts > 1).any():
                found[i] = wild[counts > 1].astype(float)
        return found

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
        weights = np.sqrt(len(importances) * importances + _LEAST_WEIGHT)[self.columns_of_axes()]
        self.precision: Array | None = None
        within = points - _class_means(points, labels)
        if points.shape[1] > _MOST_AXES:
            self.transform = weights / np.sqrt(_shrunk(within.var(axis=0)))
            return
        variances, directions = np.linalg.eigh(within.T @ within / len(within))
        self.transform = (directions / np.sqrt(_shrunk(variances))) @ directions.T * weights
        if self.had_holes[self.numeric].any() or self.placeholders:
            points -= self.mean
            covariance = points.T @ points / len(points)
            self.precision = np.linalg.inv(covariance + 0.02 * np.eye(len(covariance)))

    def _fill_holes(self, offsets: Array) -> None:
        """Move holes from the mean to what the row's other values imply, by Gauss-Seidel."""
        is_hole = np.isnan(offsets)
        offsets[is_hole] = 0.0
        if self.precision is None:
            return
        holes = [(i, np.flatnonzero(is_hole[:, i])) for i in np.flatnonzero(is_hole.any(axis=0))]
        for _ in range(_FILLING_SWEEPS):
            for i, rows in holes:
                offsets[rows, i] -= offsets[rows] @ self.precision[i] / self.precision[i, i]

    def points(self, encoded: Data) -> Array:
        encoded = as_dense(encoded)
        offsets = self._standardised(encoded, self._in_units(encoded)) - self.mean
        self._fill_holes(offsets)
        return offsets @ self.transform if self.transform.ndim == 2 else offsets * self.transform

    def surprises(self, encoded: Data) -> Array:
        """Shape (rows, columns)."""
        encoded = as_dense(encoded)
        numbers, found = self._in_units(encoded), np.zeros(encoded.shape)
        beyond = np.fmax(np.maximum(self.low - numbers, numbers - self.high), 0.0)
        step = np.maximum(self.spread, (self.high - self.low) / _DEVIATIONS_IN_A_RANGE)
        changed = np.where(beyond > 1e-7, _NOVELTY * (1 + np.log1p(beyond)), 0.0)
        excess = np.minimum(beyond / np.where(step > 0, step, 1.0), FAR)
        found[:, self.numeric] = np.where(step > 0, excess**2, changed)
        for j, known in self.encoder.categories.items():
            # As far out as a normal value that is as rare, less what is no rarity at all.
            rarity = max(-4 * math.log(known.unseen_share) - 4, 0.0) if known.unseen_share else FAR
            found[encoded[:, j] == UNSEEN, j] = min(rarity, _NOVELTY)
        found[np.isnan(encoded) & ~self.had_holes] = _NOVELTY
        return found

    def columns_of_axes(self) -> Array:
        return columns_of_axes(self.encoder, self.axes)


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
    _FAR_ABOVE = 3  # times a column's largest value, where surprise starts

    def __init__(self, encoder: TableEncoder, encoded: Data) -> None:
        self.encoder = encoder
        largest = _column_maxima(encoded)
        usual = float(np.median(largest[largest > 0])) if largest.any() else 1.0
        self.unit = np.where(largest / self._OTHER_UNIT > usual, largest, usual)
        common = np.quantile(largest[largest > 0], 0.9, method="lower") if largest.any() else 1.0
        self.largest = np.maximum(largest, min(common / self._OTHER_UNIT, usual) * self._OTHER_UNIT)
        self.had_holes = np.zeros(encoded.shape[1], bool)
        self.had_holes[encoded.indices[np.isnan(encoded.data)]] = True

    def points(self, encoded: Data) -> sparse.csr_array:
        """Unit vectors. Empty rows get an axis of their own, or they would be near to all."""
        points = sparse.csr_array(encoded, dtype=float, copy=True)
        with np.errstate(over="ignore"):
            points.data = np.clip(np.nan_to_num(points.data) / self.unit[points.indices], -FAR, FAR)
        lengths = row_norms(points)
        points.data /= np.repeat(np.where(lengths > 0, lengths, 1.0), np.diff(points.indptr))
        return sparse.hstack(
            [points, sparse.csr_array(1.0 * (lengths == 0)[:, None])], format="csr"
        )

    def surprises(self, encoded: Data) -> sparse.csr_array:
        found = sparse.csr_array(encoded, dtype=float, copy=True)
        with np.errstate(over="ignore"):
            excess = np.abs(found.data) / self.largest[found.indices] - self._FAR_ABOVE
        is_new_hole = np.isnan(excess) & ~self.had_holes[found.indices]
        found.data = np.clip(np.nan_to_num(excess), 0.0, FAR) ** 2 + _NOVELTY * is_new_hole
        return found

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
    filled = np.bincount(encoded.indices, minlength=encoded.shape[1]) / encoded.shape[0]
    has_measurements = filled.max() > 0.95 or (encoded.data < 0).any() or bool(encoder.categories)
    return bool(len(filled) > _MOST_AXES or (filled.mean() < 0.25 and not has_measurements))
