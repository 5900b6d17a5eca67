"""A summary of the training table that does not grow with its rows, and a batch against it."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import rel_entr

from skcredal._data.rows import ReadTable, sample_rows
from skcredal._holdout.units import Units
from skcredal._utils.arrays import as_dense, count_stored
from skcredal._utils.parallel import row_slices
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array, Data
from skcredal.ood._marks import Kind, Marks, as_matrix, bins_of, watch_categories, watch_numbers

_CELLS, _FEWEST_ROWS, _FEWEST_UNITS = 2 * 10**6, 5000, 200  # of the sample that is summarised
_MOST_SPARSE_COLUMNS = 1000
_CORRELATED_ROWS = 1000
_NEARLY_ALL = 0.9  # of the rows; a column that has them in one bin is too skewed to join a sum
_CONTINUITY = 0.25  # rows; half of Yates's correction, which would be too cautious
_CELLS_AT_A_TIME = 1 << 21

Moments = tuple[Array, Array]  # by mark: its mean, and that of its square


class Comparison(NamedTuple):
    """By mark."""

    means: Array  # in the batch
    z: Array  # standard normal if nothing has changed
    moves: Array  # like z squared: worse in the tails, but of mean 1 even in a small batch
    varies: Array  # in the training rows and the batch together; else it could show nothing


class Profile(Versioned):
    """The marks of all the watched columns side by side, with their moments in training.

    ``starts`` has each column's first bin, and ``places`` each mark's column among the watched.
    ``joint`` lists the ranks that are also tested together. Of a wide sparse table only the fullest
    columns have marks, and ``fills`` has every column's share of values other than zero.
    """

    def __init__(self, table: ReadTable, units: Units) -> None:
        self.encoder, self.watched = table.encoder, _watched_columns(table.numbers)
        rows = units.sample(max(_CELLS // len(self.watched), _FEWEST_ROWS), _FEWEST_UNITS)
        units, self.n_rows, self.freedom = units.take(rows), len(rows), np.inf
        columns = zip(self.watched, _columns(table.numbers, rows, self.watched), strict=True)
        found = [_watch(table, j, values, units) for j, values in columns]
        self.edges, bins, marks = zip(*found, strict=True)
        matrix = as_matrix(marks)
        self.marks = matrix.data, matrix.indices, matrix.indptr  # saved models hold plain arrays
        self.starts = np.cumsum([0, *(own.n_bins for own in marks)])
        self.places = np.repeat(np.arange(len(marks)), [len(own.kinds) for own in marks])
        self.kinds = np.concatenate([own.kinds for own in marks])
        self.bins = np.concatenate([own.bins for own in marks])
        self.bunches = np.concatenate([own.bunches for own in marks])
        counts = self._counts(bins)
        self.means, self.squares = self._moments(counts)
        self.fills = None if len(self.watched) == table.shape[1] else _fills(table.numbers[rows])
        self.usual_bunch = 1.0
        if not units.are_single:
            by_row = (as_matrix([own])[b] for own, b in zip(marks, bins, strict=True))
            self._allow_for(units, by_row)
        is_even = np.maximum.reduceat(counts, self.starts[:-1]) < _NEARLY_ALL * self.n_rows
        self.joint = np.flatnonzero((self.kinds == Kind.RANK) & is_even[self.places])
        chosen = sample_rows(self.n_rows, _CORRELATED_ROWS)
        ranks = [marks[j].smooth[0, bins[j][chosen]] for j in self.places[self.joint]]
        self.traces = _traces(np.reshape(ranks, (len(ranks), len(chosen))))

    def _allow_for(self, units: Units, by_row: Iterable[sparse.csr_array]) -> None:
        """A mark that few rows have says little of its own bunches, so it leans on the others'."""
        rows, ones = np.arange(self.n_rows), np.ones(self.n_rows)
        by_unit, alone = np.hstack([units.scatters(own, rows, ones) for own in by_row])
        usual = max(by_unit.sum() / (alone.sum() or 1.0), 1.0)
        self.usual_bunch = float(usual)
        self.bunches = np.maximum((by_unit + usual**2) / (alone + usual), self.bunches)
        sizes = np.bincount(units.of_row)
        self.freedom = max(float(self.n_rows**2 / (sizes @ sizes)) - 1, 1.0)

    def _counts(self, bins: Data) -> Array:
        sizes = np.diff(self.starts)
        return np.concatenate(
            [np.bincount(b, minlength=n) for b, n in zip(bins, sizes, strict=True)]
        )

    def _moments(self, counts: Array) -> Moments:
        (values, marks, bin_starts), n_rows = self.marks, counts[: self.starts[1]].sum()
        terms = values * np.repeat(counts, np.diff(bin_starts))
        return np.bincount(marks, terms) / n_rows, np.bincount(marks, terms * values) / n_rows

    def compare(self, table: ReadTable) -> Comparison:
        columns = _columns(table.numbers, slice(None), self.watched)
        moments = self._moments(self._counts(map(bins_of, columns, self.edges)))
        return self._compare((self.means, self.squares), moments, table.shape[0], self.bunches)

    def compare_fills(self, table: ReadTable) -> tuple[Array, Array]:
        """The columns that have no marks and hold anything, and a z for each."""
        if self.fills is None:
            return np.empty(0, int), np.empty(0)
        fills = _fills(sparse.csr_array(table.numbers))
        columns = np.setdiff1d(np.flatnonzero(fills + self.fills), self.watched)
        before, after = self.fills[columns].astype(float), fills[columns].astype(float)
        bunches = np.full(len(columns), self.usual_bunch)
        return columns, self._compare((before, before), (after, after), table.shape[0], bunches).z

    def _compare(self, old: Moments, new: Moments, m: int, bunches: Array) -> Comparison:
        """By the likelihood ratio of two shares, which holds for rare marks too.

        A mark that varies less than a share does counts as so many more rows.
        """
        n = self.n_rows
        pooled, squares = (n * np.array(old) + m * np.array(new)) / (n + m)
        variance = squares - pooled**2
        varies = variance > 1e-14
        precision = varies / np.where(varies, variance, 1.0)
        sizes = np.array([n / bunches, np.maximum(m / bunches, 1.0)])
        divergence = _divergence(np.clip([old[0], new[0]], 0.0, 1.0), sizes)
        ratio = 2 * np.abs(divergence * pooled * (1 - pooled)) * precision
        moves = (new[0] - old[0]) ** 2 * precision / (1 / sizes).sum(axis=0)
        z = np.sign(new[0] - old[0]) * np.sqrt(self._as_if_known(ratio))
        return Comparison(new[0], z, self._as_if_known(moves), varies)

    def _as_if_known(self, squared: Array) -> Array:
        """From Student's law to the normal, since few units tell the bunches only roughly."""
        if np.isinf(self.freedom):
            return squared
        return (self.freedom - 0.5) * np.log1p(squared / self.freedom)

    def share_of_new(self, column: int) -> float:
        """Of the categories in normal rows."""
        is_own = (self.watched[self.places] == column) & (self.kinds == Kind.NEW)
        return float(self.means[is_own].sum())


def _divergence(shares: Array, sizes: Array) -> Array:
    """The log likelihood ratio of two samples' own shares against a common one."""
    common = np.clip(np.average(shares, axis=0, weights=sizes), 1e-15, 1 - 1e-15)
    shares = shares - np.clip(shares - common, -_CONTINUITY / sizes, _CONTINUITY / sizes)
    return (sizes * (rel_entr(shares, common) + rel_entr(1 - shares, 1 - common))).sum(axis=0)


def _watched_columns(numbers: Data) -> Array:
    if not sparse.issparse(numbers):
        return np.arange(numbers.shape[1])
    n_filled = count_stored(numbers)
    return np.sort(np.argsort(-n_filled, kind="stable")[:_MOST_SPARSE_COLUMNS])


def _fills(numbers: Data) -> Array:
    n_filled = count_stored(numbers)
    return (n_filled / numbers.shape[0]).astype(np.float32)


def _columns(numbers: Data, rows: Array | slice, watched: Array) -> Iterator[Array]:
    """One by one, from a copy of a few at a time."""
    if len(watched) < numbers.shape[1]:
        numbers = numbers[:, watched]
    if sparse.issparse(numbers):
        numbers, rows = numbers[rows].tocsc(), slice(None)
    for part in row_slices(numbers.shape[1], _CELLS_AT_A_TIME // numbers.shape[0]):
        yield from np.ascontiguousarray(as_dense(numbers[rows, part]).T, float)


def _watch(table: ReadTable, j: int, values: Array, units: Units) -> tuple[Data, Array, Marks]:
    edges: Array | int
    if (known := table.encoder.categories.get(j)) is None:
        edges, bins, marks = watch_numbers(values, units.of_row)
    else:
        codes = as_dense(table.numbers[:, [j]])
        totals = np.bincount(codes[codes >= 0].astype(int), minlength=len(known.values))
        edges, bins, marks = watch_categories(values, units.of_row, totals, known)
    return edges, bins.astype(np.min_scalar_type(marks.n_bins)), marks


def _traces(columns: Array) -> Array:
    """Of the first three powers of the columns' correlation matrix."""
    centred = columns - columns.mean(axis=1, keepdims=True)
    scaled = centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-9)
    gram = scaled @ scaled.T if len(scaled) < scaled.shape[1] else scaled.T @ scaled
    return np.array([len(scaled), (gram**2).sum(), (gram @ gram * gram).sum()])
