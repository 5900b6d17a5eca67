"""Columns that move down a table: steadily, beyond all earlier rows, or to and fro."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.stats import rankdata

from skcredal._data.rows import ReadTable
from skcredal._utils.typing import Array

_SAMPLE, _FEW_ROWS = 1000, 60
_RISING_VALUES = 20  # fewer may be the levels of a factor that the table is sorted by
_YEARS = (1900, 2100)  # which rise however few they are
_TREND_STEPS = 10  # stretches, whose medians would all be in order once in a million tables
_BEYOND = 0.99  # of the first half's values, which the last stretch of a trend has passed
_CELLS, _LAG = 2 * 10**5, 10
_DEVIATIONS = 5  # by which a column's memory must exceed chance


def rising_columns(table: ReadTable) -> list[int]:
    """Those that rise, or fall, from the top of the table to its end."""
    if sparse.issparse(table.numbers):
        return []
    spaced = table.numbers[:: -(-table.shape[0] // _SAMPLE)]
    is_rising = _has_trend(spaced) & ~table.encoder.is_categorical
    for j in np.flatnonzero(_is_monotone(spaced) & ~table.encoder.is_categorical).tolist():
        is_rising[j] |= _counts_on(table.numbers[:, j])
    return np.flatnonzero(is_rising).tolist()


def has_short_memory(table: ReadTable, labels: Array) -> bool:
    """Whether a column resembles itself one row on more than ten rows on; sorting does not."""
    if sparse.issparse(table.numbers):
        return False
    head = table.numbers[: max(_CELLS // table.shape[1], _SAMPLE)]
    rows = np.arange(len(head) - _LAG)
    # Or the ends of small classes would part the farther pairs more often.
    rows = rows[(labels[rows] == labels[rows + 1]) == (labels[rows] == labels[rows + _LAG])]
    if len(rows) < _FEW_ROWS:
        return False
    ranks = rankdata(np.nan_to_num(head, nan=np.inf), axis=0) / len(head)
    near, far = (np.square(ranks[rows + lag] - ranks[rows]).mean(axis=0) / 2 for lag in (1, _LAG))
    # Against the variance of ranks without ties, so that two rare values side by side say little.
    return bool((12 * (far - near) > _DEVIATIONS * np.sqrt(2 / len(rows))).any())


def _counts_on(column: Array) -> bool:
    values = column[~np.isnan(column)]
    n_steps = np.count_nonzero(values[1:] != values[:-1])
    are_years = n_steps > 1 and _YEARS[0] <= values.min() and values.max() <= _YEARS[1]
    return bool(_is_monotone(values) and (are_years or n_steps >= _RISING_VALUES))


def _has_trend(numbers: Array) -> Array:
    """For each column. A log's times are often a little out of order, and prices wobble."""
    if len(numbers) < _FEW_ROWS:
        return np.zeros(numbers.shape[1], bool)
    stretches = np.array_split(numbers, _TREND_STEPS)
    medians = np.array([_quantile(part, 0.5) for part in stretches])
    steps, start = np.diff(medians, axis=0), numbers[: len(numbers) // 2]
    rises = (steps > 0).all(axis=0) & (medians[-1] > _quantile(start, _BEYOND))
    return rises | (steps < 0).all(axis=0) & (medians[-1] < _quantile(start, 1 - _BEYOND))


def _quantile(numbers: Array, share: float) -> Array:
    """Of each column, past its holes; NaN where it has nothing else."""
    last = np.maximum(np.count_nonzero(~np.isnan(numbers), axis=0) - 1, 0)
    return np.sort(numbers, axis=0)[np.round(share * last).astype(int), np.arange(len(last))]


def _is_monotone(values: Array) -> Any:
    return ~(values[1:] < values[:-1]).any(axis=0) | ~(values[1:] > values[:-1]).any(axis=0)
