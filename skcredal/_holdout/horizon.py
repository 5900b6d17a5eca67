"""The columns in which normal new rows lie beyond all that training had: clocks, and names."""

import numpy as np
from scipy import sparse

from skcredal._data.rows import ReadTable
from skcredal._holdout.trends import rising_columns
from skcredal._holdout.units import GROUPS, SUBJECTS, Units
from skcredal._utils.typing import Array

_LAST_TENTH = 0.2  # of the range, which a clock's last tenth of rows spans at most
_FIRST_ROWS = 200


def open_ends(table: ReadTable, units: Units | None) -> Array:
    """Shape (columns, 2): whether new rows are expected below the range, and above it."""
    is_open = np.zeros((table.shape[1], 2), bool)
    is_open[table.encoder.dates, 1] = True
    for j in rising_columns(table):
        values = table.numbers[:, j][~np.isnan(table.numbers[:, j])] / 2
        first, last = map(np.median, np.array_split(values, 2))
        if j in table.encoder.dates or _ticks_on(values if first < last else -values):
            is_open[j] = first > last, True  # the newest row may come first
    is_open[naming_columns(table, units)] = True
    return is_open


def always_new(table: ReadTable, units: Units | None) -> Array:
    """Whether each column has an open end, so that a model should not see it; never all do."""
    is_open = np.count_nonzero(open_ends(table, units), axis=1) > 0
    return is_open & ~is_open.all()


def _ticks_on(values: Array) -> bool:
    """A measurement that the table is merely sorted by thins out towards its end."""
    low, ninth, high = np.quantile(values, [0.0, 0.9, 1.0])
    return bool(high - ninth <= _LAST_TENTH * (high - low))


def naming_columns(table: ReadTable, units: Units | None) -> list[int]:
    """Those of categories or whole numbers that have one value for each group."""
    if units is None or units.kind not in (GROUPS, SUBJECTS) or sparse.issparse(table.numbers):
        return []
    leaders = units.first_rows[units.of_row]
    head = table.numbers[leaders[:_FIRST_ROWS]]
    may_be = ((head == table.numbers[:_FIRST_ROWS]) & (head == np.round(head))).all(axis=0)
    columns = [] if units.are_single else np.flatnonzero(may_be).tolist()
    found = {j for j in columns if _names(table.numbers[:, j], leaders, units)}
    if units.column is not None and units.column in table.encoder.categories:
        found.add(units.column)  # though some of its rows may have no name
    return sorted(found)


def _names(values: Array, leaders: Array, units: Units) -> bool:
    return bool((values == values[leaders]).all()) and len(np.unique(values)) == units.count
