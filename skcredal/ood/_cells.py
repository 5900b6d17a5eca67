"""The second view of a row: each cell against its own column, whatever the model makes of it."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from skcredal._data.encoding import as_fresh
from skcredal._data.rows import ReadTable
from skcredal._holdout.plan import Plan
from skcredal._holdout.units import Fold, Units, fold_of
from skcredal._utils.arrays import as_dense, count_holes, count_stored
from skcredal._utils.parallel import row_slices
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array, Data
from skcredal.ood._tails import Tails
from skcredal.ood._words import percent, show

_N_FOLDS = 10
_CELLS_AT_A_TIME = 1 << 20


class Cells(Versioned):
    """What some rows of a table show of each column.

    ``is_open`` marks the ends at which no number is a surprise. Of a sparse table, ``columns``
    lists those that hold anything, and one empty column more, which stands for all the others.

    The ``entries`` of an embedding are watched as one column. None means anything alone, and the
    model judges them together, so only a number that no such vector could hold is a surprise.
    """

    def __init__(
        self, table: ReadTable, units: Units, is_open: Array, entries: Array, rows: Array
    ) -> None:
        # A fold counts all the rows too, so that its first hole ties with that of a fresh row.
        self.encoder, self.n_rows, numbers = table.encoder, table.shape[0], table.numbers
        self.columns, is_category = np.arange(table.shape[1]), table.encoder.is_categorical
        self.filled = self.columns  # where a sparse row's zero may be a surprise
        if sparse.issparse(numbers):
            n_stored = count_stored(numbers)
            self.filled = np.flatnonzero((2 * n_stored > table.shape[0]) | is_category)
            is_used = (n_stored > 0) | is_category
            self.columns = np.append(np.flatnonzero(is_used), np.flatnonzero(~is_used)[:1])
            numbers = numbers[:, self.columns]
        self.is_open = (is_open | is_category[:, None])[self.columns]
        is_watched = ~is_open.all(axis=1) & ~self.encoder.was_empty
        is_watched[entries[1:]] = False
        self.n_watched, self.entries = max(int(is_watched.sum()), 1), entries
        self.tails = tuple(Tails.learn(numbers, rows))
        self.n_holes = count_holes(numbers, np.bincount(rows, minlength=self.n_rows))
        self.n_new = np.full(len(self.columns), np.nan)  # in the columns of categories
        own = units.take(rows) if is_category.any() else units
        for i in np.flatnonzero(is_category[self.columns]).tolist():
            codes = as_dense(numbers[:, [i]])[rows, 0]
            lone = own.count_new(np.where(codes < 0, np.nan, codes)) / own.observations.sum()
            self.n_new[i] = lone * len(rows) + np.count_nonzero(codes < 0)

    def place_of(self, columns: Array) -> Array:
        """Their positions in the arrays by column."""
        places = np.full(self.encoder.n_features, len(self.columns) - 1)
        places[self.columns] = np.arange(len(self.columns))
        return places[columns]

    def surprises(self, numbers: Data) -> Data:
        """Minus the logarithm of each cell's p-value, in the form of ``numbers``."""
        if not sparse.issparse(numbers):
            columns = np.broadcast_to(np.arange(numbers.shape[1]), numbers.shape)
            return self._of_values(numbers.ravel(), columns.ravel()).reshape(numbers.shape)
        stored, (n_rows, _) = numbers.tocoo(), numbers.shape
        is_rare = ~np.isin(stored.col, self.filled)
        rows = np.append(stored.row[is_rare], np.repeat(np.arange(n_rows), len(self.filled)))
        columns = np.append(stored.col[is_rare], np.tile(self.filled, n_rows))
        values = np.append(stored.data[is_rare], numbers[:, self.filled].toarray())
        return sparse.csr_array((self._of_values(values, columns), (rows, columns)), numbers.shape)

    def _of_values(self, values: Array, columns: Array) -> Array:
        places = self.place_of(columns)
        found = Tails(*self.tails).surprises(values, places, self.is_open, self.n_rows)
        if len(self.entries):
            # Their number counts twice: for the many tries, and for each one's part in the whole.
            discounts = np.isin(self.columns, self.entries) * 2 * math.log(len(self.entries))
            found = np.maximum(found - discounts[places], 0.0)
        is_hole, is_new = np.isnan(values), (values < 0) & ~np.isnan(self.n_new)[places]
        for is_case, counts in ((is_hole, self.n_holes), (is_new, self.n_new)):
            # Its share is squared, or it would be no stranger than the top of a column of numbers.
            # One that training never had is squared again, and so outranks the far ends of those.
            if len(seen := counts[places[is_case]]):
                found[is_case] = np.where(seen, 2, 4) * np.log((self.n_rows + 1) / (seen + 1))
        return found

    def describe(self, column: int, value: float) -> str:
        """What is strange in a cell, as the end of a sentence about it."""
        place = int(self.place_of(np.array(column)))
        if np.isnan(value) or column in self.encoder.categories:
            what = "is missing" if np.isnan(value) else "is a new category"
            n_seen = (self.n_holes if np.isnan(value) else self.n_new)[place]
            usual = f"as in only {percent(n_seen / self.n_rows)} of normal rows"
            return f"{what}, {usual if n_seen else 'which training never had'}"
        if self.n_holes[place] == self.n_rows:
            return "is in a column that was empty in training"
        low, high = Tails(*self.tails).range_of(place)
        ends = " to ".join(dict.fromkeys(show(self.encoder, column, end) for end in (low, high)))
        where = "below" if value < low else "above" if value > high else "rare within"
        return f"is {where} the training range, {ends}"

    def greatest_surprises(self, table: ReadTable) -> Array:
        """For each row."""
        width = self.encoder.n_features
        if sparse.issparse(table.numbers):
            width = len(self.filled) + table.numbers.nnz // table.shape[0] + 1
        pieces = row_slices(table.shape[0], _CELLS_AT_A_TIME // width)
        found = (self.surprises(table.numbers[rows]).max(axis=1) for rows in pieces)
        return np.concatenate([as_dense(own).ravel() for own in found])


def held_out_surprises(
    table: ReadTable, plan: Plan, is_open: Array, entries: Array, rows: Array, seed: int
) -> Array:
    """The greatest in each of those rows, by the columns of the rows that its fold keeps."""
    found = np.zeros(table.shape[0])
    is_open = is_open | is_open[:, ::-1]  # a series' first stretch is earlier than the rest
    for kept, held_out in _folds(plan, rows, seed):
        if len(asked := np.intersect1d(held_out, rows)):
            cells = Cells(table, plan.units, is_open, entries, kept)
            found[asked] = cells.greatest_surprises(as_fresh(table, kept, asked))
    return found[rows]


def _folds(plan: Plan, rows: Array, seed: int) -> Iterator[Fold]:
    """The user's, or as few as hold out those rows with a tenth of the table at a time."""
    if plan.splits:
        yield from plan.splits
        return
    involved = np.flatnonzero(np.isin(plan.units.of_row, plan.units.of_row[rows]))
    n_folds = math.ceil(_N_FOLDS * len(involved) / len(plan.labels))
    dealt, rng = np.full(len(plan.labels), -1), np.random.default_rng(seed)
    dealt[involved] = plan.units.take(involved).deal(n_folds, plan.labels[involved], rng)
    folds = (fold_of(dealt == k) for k in range(dealt.max() + 1))
    yield from (fold for fold in folds if len(fold[0]))
