"""Choosing a batch that covers the uncertain parts of a pool.

Each pick is the candidate that most raises the pool's weighted similarity to its nearest labelled
or picked row, times the candidate's own weight. Past 2,000 rows a sample stands in for the pool,
so the cost of a batch does not grow with it.
"""

import heapq
from collections.abc import Callable

import numpy as np

from skcredal._data.columns import as_table
from skcredal._data.geometry import FeatureSpace, distinct_rows, squared_distances, typical_distance
from skcredal._data.rows import count_rows, take_rows
from skcredal._utils.parallel import row_slices
from skcredal._utils.typing import Array, Data

_SAMPLE = 2000
_PICKS_PER_SAMPLE = 250
_REMEMBERED = 40  # samples' worth of picks
_NEIGHBOUR = 20  # the bandwidth is the median distance to this neighbour


def top(scores: Array, size: int, rng: np.random.RandomState) -> Array:
    """The positions of the highest scores, best first, with ties in random order."""
    leading = np.flatnonzero(scores >= np.partition(scores, -size)[-size])
    rng.shuffle(leading)
    return leading[np.argsort(-scores[leading], kind="stable")[:size]]


def cover(
    pool: Data,
    labelled: Data,
    weights: Array,
    size: int,
    rng: np.random.RandomState,
    features: Callable[[Data], Data] = as_table,
    categorical_features: Data = "from_dtype",
) -> Array:
    """Return ``size`` distinct positions in the pool; ``features`` maps raw rows to a table."""

    def table_of(X: Data, rows: Array | slice) -> Data:
        return as_table(features(take_rows(X, rows)))

    weights = np.maximum(weights / (weights.max() or 1.0), 1e-9)  # if all are 0, cover evenly
    pieces = [] if labelled is None else row_slices(count_rows(labelled), _SAMPLE)
    tables = [table_of(labelled, rows) for rows in pieces]
    sample = table_of(pool, rng.permutation(len(weights))[:_SAMPLE])
    space = FeatureSpace(sample, categorical_features)
    bandwidth = _bandwidth(space.embed(sample))

    def similarity(a: Data, b: Data) -> Array:
        return np.exp(squared_distances(a, b) / (-2 * bandwidth**2))

    known, picks = [space.embed(table) for table in tables], np.empty(0, np.int64)
    while len(picks) < size:
        rows, demand = _priority_sample(weights, picks, rng)
        points, covered = space.embed(table_of(pool, rows)), np.zeros(len(rows))
        for others in known:
            covered = np.maximum(covered, similarity(others, points).max(axis=0))
        n_picks = min(size - len(picks), _PICKS_PER_SAMPLE)
        chosen = _pick_greedily(similarity(points, points), covered, demand, weights[rows], n_picks)
        picks = np.append(picks, rows[chosen])
        # Only recent picks count as covered, or a huge batch would take quadratic time.
        known = [*known[: len(tables)], *known[len(tables) :][-_REMEMBERED:], points[chosen]]
    return picks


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
