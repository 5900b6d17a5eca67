"""A sample of the training rows, to set beside a batch."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from skcredal._data.columns import columns_of
from skcredal._data.encoding import with_columns_replaced, with_values_hidden
from skcredal._data.frames import column_names
from skcredal._data.hashes import first_copies
from skcredal._data.rows import ReadTable, numbers_at, sample_rows
from skcredal._holdout.copies import find_copies
from skcredal._holdout.horizon import naming_columns
from skcredal._holdout.units import SERIES, Units
from skcredal._utils.arrays import as_dense, column_ends
from skcredal._utils.persistence import Versioned
from skcredal._utils.spelling import as_builtin
from skcredal._utils.typing import Array, Data
from skcredal.ood._forest_test import as_single, tell_apart
from skcredal.ood._profile import Profile
from skcredal.ood._reasons import Reason, of_categories, of_numbers, of_relation
from skcredal.ood._words import show

_ROWS, _FEWEST_ROWS, _CELLS = 2000, 500, 10**6  # of the sample, and of a batch for the forest
_FEWEST_UNITS = 3  # of a batch, or a tree that leaves one out has too little of it
_STRETCH = 4  # of a batch, in bunches of rows that tell as much as one


class Reference(Versioned):
    """``hidden`` lists the columns that always move, such as a time. Only their holes count.

    The forest must leave a batch's rows out in units like those of training. They are stretches of
    ``stretch`` rows, or the values of the column ``naming``, or copies if ``has_plain_units``.

    The words of documents count ``by_presence``. Their weights are higher in any new document,
    which is normalised without the words that training lacked.
    """

    def __init__(self, table: ReadTable, units: Units, is_open: Array, are_features: bool) -> None:
        self.by_presence = are_features and sparse.issparse(table.numbers)
        self.hidden = np.flatnonzero(is_open.any(axis=1))
        self.naming = next(iter(naming_columns(table, units)), None)
        table = self.shown(table)
        self.profile, self.ends = Profile(table, units), column_ends(table.numbers)
        self.size = int(
            np.clip(_CELLS * table.shape[0] / max(table.numbers.size, 1), _FEWEST_ROWS, _ROWS)
        )
        rows = units.sample(self.size, _FEWEST_ROWS)
        rows = rows[sample_rows(len(rows), self.size)]
        sample, units_here = numbers_at(table, rows), units.take(rows)
        self.numbers, self.units = sample.numbers, units_here.of_row
        longest = min(_STRETCH * self.profile.bunches.max(), table.shape[0] / units.count)
        self.stretch = int(np.ceil(longest)) if units.kind == SERIES else None
        first = first_copies(sample)
        self.has_plain_units = bool((first == first[units_here.first_rows[self.units]]).all())

    def shown(self, table: ReadTable) -> ReadTable:
        if self.by_presence:
            return replace(table, numbers=sparse.csr_array(table.numbers != 0, dtype=float))
        return with_values_hidden(table, self.hidden)

    def tell_apart(self, table: ReadTable, groups: Units | None) -> tuple[float, Array] | None:
        """The forest's evidence and importances; None if the batch's units are few or unknown."""
        rows, encoder = sample_rows(table.shape[0], self.size), table.encoder
        texts = np.array([j for j, own in encoder.categories.items() if own.is_text], int)
        old = ReadTable(None, self.numbers, encoder)
        new = replace(old, numbers=self._with_new_codes(table)[rows])
        units, old_units = self._units_of(table, groups), self.units
        if units is not None:
            units = units[rows]
        elif self.has_plain_units:
            units, old_units = find_copies(new).of_row, find_copies(old).of_row
        if units is None or len(np.unique(units)) < _FEWEST_UNITS:
            return None
        # Which texts are kept was decided on the training rows, and would give those away.
        parts = [with_values_hidden(own, texts).numbers for own in (old, new)]
        both = sparse.vstack(parts, format="csr") if sparse.issparse(parts[0]) else np.vstack(parts)
        is_new = np.arange(both.shape[0]) >= len(old_units)
        units = np.append(old_units, units - units.min() + len(old_units))
        return tell_apart(both, is_new, units, [*encoder.categories])

    def _units_of(self, table: ReadTable, groups: Units | None) -> Array | None:
        if groups is not None:
            return groups.of_row
        if self.naming is not None:
            return next(iter(columns_of(table.given, [self.naming]))).factorized[1]
        return None if self.stretch is None else np.arange(table.shape[0]) // self.stretch

    def _with_new_codes(self, table: ReadTable) -> Data:
        """The numbers in the sample's form, where each new category has a code of its own."""
        known, numbers = table.encoder.categories, self.shown(table).numbers
        chosen, columns = [j for j in known if not known[j].is_text], []
        for column in columns_of(table.given, chosen):
            codes = as_dense(numbers[:, [column.position]])[:, 0]
            if (codes < 0).any():
                codes = np.where(
                    codes < 0, len(known[column.position].values) + column.factorized[1], codes
                )
            columns.append(codes)
        numbers = with_columns_replaced(numbers, chosen, columns)
        return sparse.csr_array(numbers) if sparse.issparse(self.numbers) else as_dense(numbers)

    def reasons(self, table: ReadTable, columns: list[int]) -> list[Reason]:
        """The likeliest change in each of those columns, taken alone."""
        pair = (own[:, columns] for own in (self.numbers, self._with_new_codes(table)))
        before, after = (own.tocsc() if sparse.issparse(own) else own for own in pair)
        found, encoder = [], table.encoder
        for i, j in enumerate(columns):
            old, new = (as_dense(own[:, [i]])[:, 0].astype(float) for own in (before, after))
            if j in encoder.categories:
                n_known, usual = len(encoder.categories[j].values), self.profile.share_of_new(j)
                found.append(max(of_categories(old, new, n_known, usual, partial(_name, table, j))))
            else:
                old, new = _rounded_alike(old, new)
                found.append(max(of_numbers(old, new, self.ends[j], partial(show, encoder, j))))
        return found

    def relations(self, table: ReadTable, columns: list[int], others: Array) -> list[Reason]:
        """How each of those columns goes with the ``others``, which include them, in order.

        A column of categories counts by whether it holds its commonest.
        """
        rows = sample_rows(table.shape[0], self.size)
        old, new = (
            as_dense(as_single(own[:, others]))
            for own in (self.numbers, self.shown(table).numbers[rows])
        )
        for i in np.flatnonzero(table.encoder.is_categorical[others]).tolist():
            commonest = np.bincount(old[old[:, i] >= 0, i].astype(int), minlength=1).argmax()
            # Halves, so that no two such columns seem to be equal.
            old[:, i], new[:, i] = (i + 0.25 + (own[:, i] == commonest) / 2 for own in (old, new))
        given = column_names(table.given)
        names = [repr(given[j]) if isinstance(given[j], str) else f"column {j}" for j in others]
        return [of_relation(old, new, int(np.searchsorted(others, j)), names) for j in columns]


def _rounded_alike(old: Array, new: Array) -> list[Array]:
    """Values that are equal in float32 become equal, and keep the digits of one of them."""
    both = np.append(old, new)
    fractions, powers = np.frexp(both)
    rounded = np.ldexp(fractions.astype(np.float32).astype(float), powers - 1)
    _, first, index = np.unique(rounded, return_index=True, return_inverse=True)
    return np.split(both[first][index], [len(old)])


def _name(table: ReadTable, j: int, code: float) -> str:
    n_known = len(table.encoder.categories[j].values)
    if code < n_known:
        return show(table.encoder, j, code)
    (column,) = columns_of(table.given, [j])
    return repr(as_builtin(column.factorized[0][int(code) - n_known]))
