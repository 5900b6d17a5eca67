"""How alike two rows are, for coverage: by distance in a table, by direction in an embedding."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sklearn.preprocessing import normalize

from skcredal._data.encoding import read_table
from skcredal._data.features import as_features
from skcredal._data.frames import is_plain
from skcredal._data.rows import ReadTable, count_rows, take_rows
from skcredal._neighbors.embeddings import EmbeddingSpace, embedding_columns
from skcredal._neighbors.space import (
    FeatureSpace,
    distinct_rows,
    squared_distances,
    typical_distance,
)
from skcredal._utils.messages import hush
from skcredal._utils.parallel import row_slices
from skcredal._utils.typing import Array, Data
from skcredal.active_learning._words import text_columns, word_vectors

Words = dict[int, Array] | None

ROWS_AT_A_TIME = 2000
_NEIGHBOUR = 20  # the bandwidth is the median distance to this neighbour
_TEXT_WEIGHT = 1.5  # unrelated texts then lie about as far apart as two columns of numbers put rows


@dataclass
class Features:
    """Rows whose features are computed only for the few that a batch looks at."""

    rows: Data
    embed: Callable[[Data], Data] = as_features
    # For features that no model of ours has read.
    categorical: Data = "from_dtype"
    column_formats: Any = None

    def __len__(self) -> int:
        return count_rows(self.rows)

    def __getitem__(self, positions: Array | slice) -> Data:
        return self.embed(take_rows(self.rows, positions))

    def read(self, positions: Array) -> ReadTable:
        """Categories are the sample's. Formats are the model's, or the whole pool's."""
        sample = self[positions]
        if not isinstance(sample, ReadTable):
            whole = sample if is_plain(sample) else self[:]
            encoder = read_table(whole, self.categorical, self.column_formats).encoder
        else:
            encoder, sample = sample.encoder, sample.given
        return encoder.with_categories_of(sample, [*encoder.categories]).read(sample, hush)


class Remembered(NamedTuple):
    """Labelled rows as a scorer keeps them, with vectors in place of their texts."""

    rows: Data
    words: dict[int, Array]  # by column


class Likeness(ABC):
    """A similarity from 0 to 1, in a space learned from a sample of the pool."""

    space: FeatureSpace
    sample_size: int  # the rows that stand in for a larger pool
    weight_power: int  # from a row's uncertainty to its weight
    labelled: list[Data]

    def embed(self, table: Data, words: Words = None) -> Data:
        return self.space.embed(table, hush)

    @abstractmethod
    def __call__(self, a: Data, b: Data) -> Array: ...

    def covered(self, points: Data, picked: Sequence[Data] = ()) -> Array:
        """Each point's similarity to its nearest labelled or picked row."""
        covered = np.zeros(points.shape[0])
        for others in (*self.labelled, *picked):
            covered = np.maximum(covered, self(others, points).max(axis=0))
        return covered


class _ByDistance(Likeness):
    sample_size, weight_power = 2000, 3

    def __init__(self, sample: ReadTable) -> None:
        self.space = FeatureSpace(sample)
        self.usual = {j: word_vectors(sample.texts[j]).mean(axis=0) for j in text_columns(sample)}
        points = self.embed(sample)
        points = points[distinct_rows(points)[0]]
        neighbour = min(_NEIGHBOUR, points.shape[0] - 1)
        squared = np.partition(squared_distances(points, points), neighbour, axis=1)[:, neighbour]
        self.bandwidth = typical_distance(np.sqrt(squared))

    def embed(self, table: Data, words: Words = None) -> Data:
        table, texts = self.space.encoder.read(table, hush), []
        for j, usual in self.usual.items():
            vectors = words[j] if words and j in words else word_vectors(table.texts[j])
            texts.append(_TEXT_WEIGHT * normalize(vectors - usual))
        return np.hstack([super().embed(table), *texts]) if texts else super().embed(table)

    def __call__(self, a: Data, b: Data) -> Array:
        return np.exp(squared_distances(a, b) / (-2 * self.bandwidth**2))


class _ByDirection(Likeness):
    """Embeddings often have many classes: finding each takes more rows, and flatter weights."""

    sample_size, weight_power = 5000, 1

    def __init__(self, sample: ReadTable) -> None:
        self.space = EmbeddingSpace(sample)

    def embed(self, table: Data, words: Words = None) -> Array:
        return normalize(super().embed(table)).astype(np.float32)

    def __call__(self, a: Array, b: Array) -> Array:
        found = a @ (b / 2).T
        found += 0.5
        return found


def likeness_in(pool: Features, labelled: Sequence[Data], rng: np.random.RandomState) -> Likeness:
    sample = pool.read(rng.permutation(len(pool))[:ROWS_AT_A_TIME])
    likeness = _ByDirection(sample) if len(embedding_columns(sample)) else _ByDistance(sample)
    parts = (own if isinstance(own, Remembered) else Remembered(own, {}) for own in labelled)
    likeness.labelled = [
        likeness.embed(take_rows(table, rows), {j: own[rows] for j, own in words.items()})
        for table, words in parts
        for rows in row_slices(count_rows(table), ROWS_AT_A_TIME)
    ]
    return likeness
