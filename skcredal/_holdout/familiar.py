"""What training showed of each column, and the doubt that is due to a value that it did not.

A model has no evidence on a new category, a first hole or a value far outside the range: such a
row might behave like any that training had. So the value is replaced, in turn, by *stand-ins* from
its column, and the model's answers are joined. They differ only if the answer rests on that column.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy import sparse
from scipy.stats import rankdata

from skcredal._data.encoding import with_columns_replaced
from skcredal._data.rows import ReadTable, numbers_at
from skcredal._holdout.units import Units
from skcredal._utils.arrays import as_dense, column_ends, count_holes, count_stored
from skcredal._utils.parallel import row_slices
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array

N_STAND_INS = 16
_SAMPLE = 256  # rows, whose quantiles are the stand-ins
_OFTEN, _OFTEN_SHARE = 3, 0.01  # observations; and for new values, which teach nothing, their share
_FAR = 0.5  # of the range, beyond it
_SORTED = 0.5  # 2 AUC - 1, of a clock for some class
_SORTED_ROWS = 5000
_CELLS_AT_A_TIME = 1 << 20


@dataclass(eq=False, repr=False)
class Familiar(Versioned):
    """Its arrays are by watched column. A category is its code, and a new one lies below 0."""

    columns: Array
    low: Array
    high: Array
    had_holes: Array
    stand_ins: Array  # (N_STAND_INS, columns)
    codes: dict[int, Array] = field(default_factory=dict)  # the values of numbers that are names

    @classmethod
    def everything(cls) -> Self:
        none = np.empty(0)
        return cls(none.astype(int), none, none, none.astype(bool), np.empty((N_STAND_INS, 0)))

    @classmethod
    def learn(
        cls,
        table: ReadTable,
        rows: Array,
        labels: Array,
        units: Units,
        clocks: Iterable[int] = (),
        codes: Iterable[int] = (),
        expects_later: bool = False,
    ) -> Self:
        """``rows`` are the distinct ones in random order.

        ``clocks`` are columns other than dates that keep rising or falling, and ``codes`` numbers
        whose neighbours say nothing of them. If it ``expects_later`` rows, no clock is a surprise.
        """
        encoder = table.encoder
        columns, stand_ins = _quantiles(table, rows[:_SAMPLE])
        numbers = table.numbers
        numbers = numbers if len(columns) == table.shape[1] else numbers[:, columns]
        low, high = column_ends(numbers).T
        n_holes = count_holes(numbers, units.observations).round(6)
        with np.errstate(over="ignore"):
            margins = _FAR * high - _FAR * low
            known = cls(columns, low - margins, high + margins, n_holes >= _OFTEN, stand_ins)
        for i in np.flatnonzero(np.isin(columns, [*encoder.categories, *codes, *clocks])).tolist():
            j, values = int(columns[i]), as_dense(numbers[:, [i]])[:, 0]
            if j in encoder.categories:
                is_open = encoder.categories[j].is_text or _are_often_new(values, units)
                known.low[i], known.high[i] = -np.inf if is_open else 0.0, np.inf
                known.had_holes[i] |= encoder.categories[j].is_text  # as its rare values are read
                known.stand_ins[:, i] = _telling_categories(values[rows], labels[rows])
            elif j in codes and not _are_often_new(values, units):
                known.codes[i] = np.unique(values[~np.isnan(values)])
        for i in np.flatnonzero(np.isin(columns, [*encoder.dates, *clocks])).tolist():
            # New rows lie past a clock's range. That is no surprise unless the labels follow it,
            # for then no data can tell a trend from a table that was sorted before it was stamped.
            some = rows[:_SORTED_ROWS]
            is_sorted = _is_sorted(as_dense(numbers[some][:, [i]])[:, 0], labels[some])
            ends = (low[i], high[i]) if is_sorted and not expects_later else (-np.inf, np.inf)
            known.low[i], known.high[i] = ends[0] if columns[i] in clocks else known.low[i], ends[1]
        # Each column's in an order of its own, so that two together meet in all four corners.
        known.stand_ins = np.random.default_rng(0).permuted(known.stand_ins, axis=0)
        return known.of(np.ptp(np.nan_to_num(known.stand_ins / 2), axis=0) > 0)

    def of(self, is_kept: Array) -> Self:
        """With only some of the watched columns."""
        places = is_kept.cumsum() - 1
        return type(self)(
            self.columns[is_kept],
            self.low[is_kept],
            self.high[is_kept],
            self.had_holes[is_kept],
            self.stand_ins[:, is_kept],
            {int(places[i]): own for i, own in self.codes.items() if is_kept[i]},
        )

    def widen(
        self,
        answers: Array,
        table: ReadTable,
        answer: Callable[[ReadTable, Array], Array],
        join: Callable[[Array], Array],
    ) -> Array:
        """Change the ``answers`` for a table's surprising rows, and return them all.

        ``answer`` gets the stand-ins' rows, and their positions in the table. ``join`` reduces the
        first axis of several answers for each row.
        """
        width = N_STAND_INS * (len(self.columns) + answers[0].size)
        for part in row_slices(len(answers), N_STAND_INS * _CELLS_AT_A_TIME // width):
            values = as_dense(table.numbers[part][:, self.columns])
            is_new = self._is_new(values)
            found = np.flatnonzero(is_new.any(axis=1))
            for some in row_slices(len(found), _CELLS_AT_A_TIME // width) if len(found) else ():
                own, rows = found[some], found[some] + part.start
                positions = np.tile(rows, N_STAND_INS)
                varied = np.where(is_new[own], self.stand_ins[:, None], values[own])
                others = answer(self._with(table, positions, np.concatenate(varied)), positions)
                others = others.reshape(N_STAND_INS, *answers[rows].shape)
                answers[rows] = join(np.concatenate([answers[None, rows], others]))
        return answers

    def _is_new(self, values: Array) -> Array:
        is_hole = np.isnan(values)
        is_new = (values < self.low) | (values > self.high) | (is_hole & ~self.had_holes)
        for i, known in self.codes.items():
            is_new[:, i] |= ~is_hole[:, i] & ~np.isin(values[:, i], known)
        return is_new

    def _with(self, table: ReadTable, rows: Array, values: Array) -> ReadTable:
        taken = numbers_at(table, rows)
        numbers = taken.numbers.astype(float)
        return replace(taken, numbers=with_columns_replaced(numbers, [*self.columns], [*values.T]))


def hull(bounds: Array) -> Array:
    """Of several lower and upper bounds for each row, in shape (several, rows, 2, classes)."""
    return np.stack([bounds[:, :, 0].min(axis=0), bounds[:, :, 1].max(axis=0)], axis=1)


def union(sets: Array) -> Array:
    return sets.max(axis=0)


def _quantiles(table: ReadTable, rows: Array) -> tuple[Array, Array]:
    """The columns that may vary, and the middles of equal shares of their values."""
    sample, columns = table.numbers[rows], np.arange(table.shape[1])
    if sparse.issparse(sample):
        n_stored = count_stored(sample)
        is_filled = 2 * N_STAND_INS * (n_stored + 1) >= len(rows)
        columns = columns[is_filled & (n_stored > 0) | table.encoder.is_categorical]
        sample = sample[:, columns].toarray()
    ordered, shares = np.sort(sample, axis=0), (np.arange(N_STAND_INS) + 0.5) / N_STAND_INS
    places = np.outer(shares, np.count_nonzero(~np.isnan(ordered), axis=0)).astype(int)
    return columns, np.take_along_axis(ordered, places, axis=0).astype(float)


def _are_often_new(values: Array, units: Units) -> bool:
    return bool(units.count_new(values) >= max(_OFTEN, _OFTEN_SHARE * units.observations.sum()))


def _telling_categories(codes: Array, labels: Array) -> Array:
    """The best witness of each class, the commonest, and those whose labels differ most."""
    labels, codes = labels[codes >= 0], codes[codes >= 0].astype(np.intp)
    sizes = np.bincount(codes)
    if (n_seen := np.count_nonzero(sizes)) <= N_STAND_INS:
        return np.resize(np.flatnonzero(sizes), N_STAND_INS) if n_seen else np.array(np.nan)
    counts = sparse.csr_array((np.ones(len(codes)), (codes, labels)))
    expected = np.maximum(np.bincount(labels), 1) / len(labels)
    chi_squares = counts.power(2) @ (1 / expected) / np.maximum(sizes, 1) - sizes
    common = np.argsort(-sizes, kind="stable")[: N_STAND_INS // 2]
    shares = sparse.diags_array(1 / (sizes + 2)) @ counts  # smoothed, as one row proves little
    telling = np.argsort(-chi_squares.round(6), kind="stable")
    ranked = np.r_[shares.argmax(axis=0).ravel(), common, telling]
    return np.array([*dict.fromkeys(ranked[sizes[ranked] > 0].tolist())][:N_STAND_INS])


def _is_sorted(times: Array, labels: Array) -> bool:
    """Whether some class comes early or late, clearly and beyond chance."""
    labels, ranks = labels[times == times], rankdata(times[times == times]) - 0.5
    sizes = np.bincount(labels)
    pairs = np.maximum(sizes * (len(labels) - sizes), 1)
    leads = np.abs(2 * np.bincount(labels, ranks) - sizes * len(labels)) / pairs
    return bool((leads > np.maximum(_SORTED, 3 * np.sqrt(len(labels) / (3 * pairs)))).any())
