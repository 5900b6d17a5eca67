"""Tables whose columns share one scale, as the entries of an encoder's vectors do."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from sklearn.metrics.pairwise import cosine_similarity

from skcredal._data.rows import ReadTable, numbers_at, sample_rows
from skcredal._neighbors.space import FeatureSpace, distinct_rows
from skcredal._utils.messages import Tell, warn
from skcredal._utils.typing import Array, Data

_SAMPLE, _SHAPE_ROWS = 2000, 300
_FEWEST_ENTRIES, _FEWEST_VALUES = 100, 20
_MOST_HOLES = 0.02  # in an entry; as many of its extremes on each side are set aside
_WIDEST = 4  # times the upper quartile of the columns' spreads; beyond is another unit
_ALIKE = 0.9  # of the entries are within that


class EmbeddingSpace(FeatureSpace):
    """Columns keep their own spread, since an encoder's narrow entries are mostly noise.

    An ordinary column beside them, in whatever unit, counts at most as the widest entry may; so
    does a change of category. Two random rows lie about 1 apart.
    """

    def __init__(self, table: ReadTable) -> None:
        super().__init__(numbers_at(table, sample_rows(table.shape[0], _SAMPLE)))
        spreads = self.unit * self.spread
        usual = np.quantile(spreads[spreads > 0], 0.75) if spreads.any() else 1.0
        self.weights = np.full(len(self.columns_of_axes()), float(_WIDEST))
        self.weights[: len(spreads)] = np.where(spreads > 0, np.fmin(spreads / usual, _WIDEST), 1)
        numbers = self.weights[: len(spreads)][spreads > 0]
        self.weights /= np.sqrt(2 * numbers @ numbers + len(self.axes) * _WIDEST**2) or 1.0

    def embed(self, table: Data, tell: Tell = warn) -> Array:
        points = super().embed(table, tell)
        points *= self.weights
        return points


def is_wide(table: ReadTable) -> bool:
    return not sparse.issparse(table.numbers) and table.shape[1] >= _FEWEST_ENTRIES


class Entries(NamedTuple):
    values: Array  # standardised
    spreads: Array  # as they were, in some common unit
    columns: Array


def entries_of(sample: ReadTable) -> Entries | None:
    """The columns that could be an embedding; None if they are not most of all.

    They are many, nearly complete, on one scale, and neither counts nor codes.
    """
    if not is_wide(sample):
        return None
    numbers = sample.numbers
    is_hole, is_count = np.isnan(numbers), (numbers == np.round(numbers)) & (numbers >= 0)
    is_entry = ~(is_hole | is_count).all(axis=0) & (is_hole.mean(axis=0) <= _MOST_HOLES)
    # Codes that have been standardised still take few values.
    n_steps = np.count_nonzero(np.diff(np.sort(numbers, axis=0), axis=0) > 0, axis=0)
    is_entry &= n_steps >= min(_FEWEST_VALUES, len(numbers) // 4)
    columns = np.flatnonzero(is_entry & ~sample.encoder.is_categorical)
    entries = numbers[:, columns].astype(float)
    if entries.shape[1] < max(_FEWEST_ENTRIES, sample.shape[1] / 2):
        return None
    # Without the extremes, or one wild row would set every column's spread.
    ordered, n_trimmed = np.sort(entries, axis=0), int(_MOST_HOLES * len(entries))
    entries = np.fmin(np.fmax(entries, ordered[n_trimmed]), ordered[-1 - n_trimmed])
    entries /= np.abs(entries).max() or 1.0
    spreads = entries.std(axis=0)
    is_alike = spreads <= _WIDEST * np.quantile(spreads, 0.75)
    if is_alike.mean() < _ALIKE or not (is_alike := is_alike & (spreads > 0)).any():
        return None
    spreads = spreads[is_alike]
    values = (entries - entries.mean(axis=0))[:, is_alike] / spreads
    return Entries(values, spreads, columns[is_alike])


def move_together(entries: Array) -> bool:
    """Whether the rows fill under half as many dimensions as there are columns.

    In ``d`` dimensions, the cosine of two random rows has a variance of ``1 / d``.
    """
    rows = entries[sample_rows(len(entries), _SHAPE_ROWS)]
    rows = rows[distinct_rows(rows)[0]]
    if len(rows) < 4:
        return False
    cosines = cosine_similarity(rows)[np.triu_indices(len(rows), 1)]
    return bool(cosines.var() > 2 / rows.shape[1])


def embedding_columns(table: ReadTable) -> Array:
    """By its shape alone, where no labels can say more. Most tables have none."""
    entries = entries_of(numbers_at(table, sample_rows(table.shape[0], _SAMPLE)))
    return entries.columns if entries and move_together(entries.values) else np.empty(0, int)
