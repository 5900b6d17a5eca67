"""Choosing a batch that covers the uncertain parts of a pool.

Each pick is the candidate that most raises the pool's weighted similarity to its nearest labelled
or picked row, times the candidate's own weight. Past 2,000 rows a sample stands in for the pool,
so the cost of a batch does not grow with it.
"""

import heapq
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from skcredal._data.encoding import read_table
from skcredal._data.features import as_features
from skcredal._data.frames import is_plain
from skcredal._data.geometry import FeatureSpace, distinct_rows, squared_distances, typical_distance
from skcredal._data.rows import ReadTable, count_rows, take_rows
from skcredal._utils.messages import hush
from skcredal._utils.parallel import row_slices
from skcredal._utils.typing import Array, Data

_WEIGHT_POWER = 3
_SAMPLE = 2000
_PICKS_PER_SAMPLE = 250
_REMEMBERED = 40  # samples' worth of picks
_NEIGHBOUR = 20  # the bandwidth is the median distance to this neighbour


def top(scores: Array, size: int, rng: np.random.RandomState) -> Array:
    """The positions of the highest scores, best first, with ties in random order."""
    leading = np.flatnonzero(scores >= np.partition(scores, -size)[-size])
    rng.shuffle(leading)
    return leading[np.argsort(-scores[leading], kind="stable")[:size]]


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

    def space_of(self, positions: Array) -> tuple[FeatureSpace, ReadTable]:
        """Scales and categories are a sample's. Formats are the model's, or the whole pool's."""
        sample = self[positions]
        if not isinstance(sample, ReadTable):
            whole = sample if is_plain(sample) else self[:]
            encoder = read_table(whole, self.categorical, self.column_formats).encoder
        else:
            encoder, sample = sample.encoder, sample.given
        table = encoder.with_categories_of(sample, [*encoder.categories], hush).read(sample, hush)
        return FeatureSpace(table), table


class _Likeness:
    """Gaussian similarity, in a space and with a bandwidth learned from a sample of the pool."""

    def __init__(
        self, pool: Features, labelled: Sequence[Data], rng: np.random.RandomState
    ) -> None:
        self.space, sample = pool.space_of(rng.permutation(len(pool))[:_SAMPLE])
        self.bandwidth = _bandwidth(self.embed(sample))
        self.labelled = [
            self.embed(take_rows(table, rows))
            for table in labelled
            for rows in row_slices(count_rows(table), _SAMPLE)
        ]

    def embed(self, table: Data) -> Data:
        return self.space.embed(table, hush)

    def __call__(self, a: Data, b: Data) -> Array:
        return np.exp(squared_distances(a, b) / (-2 * self.bandwidth**2))

    def covered(self, points: Data, picked: Sequence[Data] = ()) -> Array:
        """Each point's similarity to its nearest labelled or picked row."""
        covered = np.zeros(points.shape[0])
        for others in (*self.labelled, *picked):
            covered = np.maximum(covered, self(others, points).max(axis=0))
        return covered


def _as_weights(uncertainty: Array, greatest: float) -> Array:
    return np.maximum((uncertainty / (greatest or 1.0)) ** _WEIGHT_POWER, 1e-9)  # if all 0, even


def cover(
    pool: Features,
    labelled: Sequence[Data],
    uncertainty: Array,
    size: int,
    rng: np.random.RandomState,
    first: int | None = None,
) -> Array:
    """Return ``size`` distinct positions in the pool, starting with ``first`` if it is given."""
    weights, likeness = _as_weights(uncertainty, uncertainty.max()), _Likeness(pool, labelled, rng)
    picks = np.empty(0, np.int64)
    # Only recent picks count as covered, or a huge batch would take quadratic time.
    picked: deque[Data] = deque(maxlen=_REMEMBERED)
    if first is not None:
        picks = np.array([first])
        picked.append(likeness.embed(pool[picks]))
    while len(picks) < size:
        rows, demand = _priority_sample(weights, picks, rng)
        points = likeness.embed(pool[rows])
        covered, n_picks = (
            likeness.covered(points, picked),
            min(size - len(picks), _PICKS_PER_SAMPLE),
        )
        chosen = _pick_greedily(likeness(points, points), covered, demand, weights[rows], n_picks)
        picks = np.append(picks, rows[chosen])
        picked.append(points[chosen])
    return picks


def first_gains(
    candidates: Features,
    own_uncertainty: Array,
    pool: Features,
    labelled: Sequence[Data],
    uncertainty: Array,
    rng: np.random.RandomState,
) -> Array:
    """What each candidate would gain as the first pick for ``pool``, whatever the others are."""
    weights, likeness = _as_weights(uncertainty, uncertainty.max()), _Likeness(pool, labelled, rng)
    rows, demand = _priority_sample(weights, np.empty(0, np.int64), rng)
    points = likeness.embed(pool[rows])
    covered, gains = likeness.covered(points), _as_weights(own_uncertainty, uncertainty.max())
    for part in row_slices(len(candidates), _SAMPLE):
        own = likeness.embed(candidates[part])
        for_pool = np.maximum(likeness(own, points) - covered, 0.0) @ demand
        # A candidate from elsewhere, which may be near nothing in the pool, still covers itself.
        gains[part] *= np.maximum(for_pool, gains[part] * (1 - likeness.covered(own)))
    return gains


def _bandwidth(points: Data) -> float:
    points = points[distinct_rows(points)]
    neighbour = min(_NEIGHBOUR, points.shape[0] - 1)
    squared = np.partition(squared_distances(points, points), neighbour, axis=1)[:, neighbour]
    return typical_distance(np.sqrt(squared))


def _priority_sample(
    weights: Array, taken: Array, rng: np.random.RandomState
) -> tuple[Array, Array]:
    """Rows drawn by weight, in random order, each with the pool weight that it stands for."""
    priority = weights / (1 - rng.random(len(weights)))
    priority[taken] = 0.0
    n_left = len(weights) - len(taken)
    rows = top(priority, min(_SAMPLE + 1, n_left), rng)
    cutoff = priority[rows[-1]] if n_left > _SAMPLE else 0.0
    rows = rng.permutation(rows[:_SAMPLE])
    return rows, np.maximum(weights[rows], cutoff)


def _pick_greedily(
    similarity: Array, covered: Array, demand: Array, weights: Array, size: int
) -> list[int]:
    def gain(i: int) -> float:
        return float(weights[i] * (np.maximum(similarity[i] - covered, 0.0) * demand).sum())

    # Gains only fall as picks are added, so a stale one is recomputed only when it leads.
    heap = [(-gain(i), -weights[i], i) for i in range(len(weights))]
    heapq.heapify(heap)
    picks: list[int] = []
    while len(picks) < size:
        _, tie_break, i = heapq.heappop(heap)
        fresh = (-gain(i), tie_break, i)
        if heap and fresh > heap[0]:
            heapq.heappush(heap, fresh)
        else:
            picks.append(i)
            np.maximum(covered, similarity[i], out=covered)
    return picks
