"""A table as the features of a linear model."""

from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from skcredal._utils.arrays import as_dense, column_ends, count_stored
from skcredal._utils.parallel import joined, row_slices
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array, Data

_SAMPLE, _KNOTS = 4000, 33  # rows, and the quantiles among them between which ranks are linear
_RANK_STEP = 3**0.5 / _KNOTS  # which gives ranks a variance of 1
_VALUES_AT_A_TIME = 1 << 20
_COMMONEST = 40  # values of a category
_BEND = 0.3  # on a smaller scale the same penalty weighs more, so a bend needs more evidence


class Features(NamedTuple):
    """In two blocks, so that neither many categories nor a sparse table is filled in."""

    numbers: Array
    marks: sparse.csr_array

    def take(self, rows: Array | slice) -> Self:
        return type(self)(self.numbers[rows], self.marks[rows])

    def times(self, coefficients: Array) -> Array:
        """``coefficients`` has a row for each feature, and a last one of intercepts."""
        width = self.numbers.shape[1]
        sums = self.numbers @ coefficients[:width] + coefficients[-1]
        return sums + self.marks @ coefficients[width:-1] if self.marks.nnz else sums

    def filled_in(self) -> Array:
        return np.hstack([self.numbers, self.marks.toarray()])


class _Numbers(Versioned):
    """Each column's standard score, its rank, and a bend. All stop at the ends of a sample."""

    def __init__(self, sample: Array) -> None:
        """By column, and each must vary."""
        self.units = np.nanmax(np.abs(sample), axis=1, keepdims=True)  # so that no square overflows
        ordered, n_known = np.sort(sample) / self.units, np.isfinite(sample).sum(axis=1)
        places = np.outer(n_known - 1, np.arange(_KNOTS)) // (_KNOTS - 1)
        self.knots = np.take_along_axis(ordered, places, axis=1)
        # Equal knots get the same rank, so that rounding cannot make a value's rank jump.
        leads = (np.sign(self.knots - own[:, None]) for own in self.knots.T)
        self.ranks = sum(leads, 0 * self.knots) * _RANK_STEP
        self.means = np.nanmean(ordered, axis=1, keepdims=True)
        self.spreads = np.nanstd(ordered, axis=1, keepdims=True) + np.finfo(float).eps

    def read(self, X: Array, dtype: type) -> Array:
        ends = self.knots[:, :1] * self.units, self.knots[:, -1:] * self.units
        values = np.clip(X.T, *ends, order="C") / self.units
        ranks = np.reshape([*map(np.interp, values, self.knots, self.ranks)], values.shape)
        parts = (values - self.means) / self.spreads, ranks, _BEND * (ranks**2 - 1)
        found: Array = np.concatenate(parts, dtype=dtype).T.copy()
        found[np.isnan(found)] = 0.0
        return found


class Featurizer(Versioned):
    """Numbers and their ranks; and marks for holes, common categories and seldom filled columns."""

    def __init__(self, X: Data, n_codes: Array, order: Array) -> None:
        """``n_codes`` is 0 for a column of numbers. ``order`` shuffles the rows."""
        n_filled = count_stored(X) if sparse.issparse(X) else np.count_nonzero(X, axis=0)
        is_thin = (n_codes == 0) & (n_filled * _KNOTS < X.shape[0])
        self.thin, self.filled = np.flatnonzero(is_thin & (n_filled > 1)), np.flatnonzero(~is_thin)
        sample, n_codes = as_dense(X[order[:_SAMPLE]][:, self.filled]), n_codes[self.filled]
        # What follows goes by place among the filled columns.
        self.numeric = np.flatnonzero((n_codes == 0) & np.less(*column_ends(sample).T))
        self.numbers = _Numbers(sample.T[self.numeric].astype(float))
        self.with_holes = np.flatnonzero(np.isnan(sample).any(axis=0))
        self.n_marks = len(self.with_holes)
        self.categories: dict[int, Array] = {}  # by code: the number of its mark, or -1
        for i in np.flatnonzero(n_codes).tolist():
            codes = sample[~np.isnan(sample[:, i]), i].astype(int)
            self._add_category(i, np.bincount(codes, minlength=n_codes[i] + 1))

    def _add_category(self, place: int, counts: Array) -> None:
        common = np.argsort(-counts, kind="stable")[: min(_COMMONEST, np.count_nonzero(counts))]
        self.categories[place] = np.full(len(counts), -1)
        self.categories[place][common] = self.n_marks + np.arange(len(common))
        self.n_marks += len(common)

    def __call__(self, X: Data, dtype: type = np.float64) -> Features:
        filled = as_dense(X[:, self.filled])
        pieces = row_slices(len(filled), _VALUES_AT_A_TIME // (len(self.numeric) + 1))
        parts = (self.numbers.read(filled[rows, self.numeric], dtype) for rows in pieces)
        marks = self._marks(filled)
        if len(self.thin):
            signs = sparse.csr_array(X[:, self.thin])
            signs.data = np.sign(np.nan_to_num(signs.data))
            marks = sparse.hstack([marks, signs], format="csr")
        return Features(joined(parts, pieces), marks.astype(dtype, copy=False))

    def _marks(self, filled: Array) -> sparse.csr_array:
        holes = np.where(np.isnan(filled[:, self.with_holes]), np.arange(len(self.with_holes)), -1)
        codes = np.nan_to_num(filled[:, [*self.categories]], nan=-1).astype(np.intp).T
        found = np.column_stack([holes, *map(np.take, self.categories.values(), codes)])
        starts = np.append(0, np.count_nonzero(found >= 0, axis=1).cumsum())
        stored = np.ones(starts[-1]), found[found >= 0], starts
        return sparse.csr_array(stored, (len(filled), self.n_marks))
