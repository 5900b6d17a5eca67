"""Choosing a batch that covers the uncertain parts of a pool.

Each pick is the candidate that most raises the pool's weighted similarity to its nearest labelled
or picked row, times the candidate's own weight. A sample stands in for a large pool, so the
cost of a batch does not grow with it.
"""

import heapq
from collections import deque
from collections.abc import Sequence

import numpy as np

from skcredal._utils.parallel import row_slices
from skcredal._utils.typing import Array, Data
from skcredal.active_learning._likeness import ROWS_AT_A_TIME, Features, Likeness, likeness_in

NO_ROWS = np.empty(0, np.int64)
_PICKS_PER_SAMPLE = 250
_REMEMBERED = 40  # samples' worth of picks


def top(scores: Array, size: int, rng: np.random.RandomState) -> Array:
    """The positions of the highest scores, best first, with ties in random order."""
    leading = np.flatnonzero(scores >= np.partition(scores, -size)[-size])
    rng.shuffle(leading)
    return leading[np.argsort(-scores[leading], kind="stable")[:size]]


def _as_weights(uncertainty: Array, greatest: float, likeness: Likeness) -> Array:
    shares = uncertainty / (greatest or 1.0)
    return np.maximum(shares**likeness.weight_power, 1e-9)  # if all are 0, they are even


def cover(
    pool: Features,
    labelled: Sequence[Data],
    uncertainty: Array,
    size: int,
    rng: np.random.RandomState,
    taken: Array = NO_ROWS,
) -> Array:
    """Return ``size`` distinct positions in the pool, beside those that are ``taken`` already."""
    parts = (taken[rows] for rows in row_slices(len(taken), ROWS_AT_A_TIME) if len(taken))
    likeness = likeness_in(pool, [*labelled, *map(pool.__getitem__, parts)], rng)
    weights, picks = _as_weights(uncertainty, uncertainty.max(), likeness), taken
    # Only recent picks count as covered, or a huge batch would take quadratic time.
    picked: deque[Data] = deque(maxlen=_REMEMBERED)
    size += len(taken)
    while len(picks) < size:
        rows, demand = _priority_sample(weights, picks, likeness.sample_size, rng)
        points = likeness.embed(pool[rows])
        covered = likeness.covered(points, picked)
        n_picks = min(size - len(picks), _PICKS_PER_SAMPLE)
        chosen = _pick_greedily(likeness(points, points), covered, demand, weights[rows], n_picks)
        picks = np.append(picks, rows[chosen])
        picked.append(points[chosen])
    return picks[len(taken) :]


def first_gains(
    candidates: Features,
    own_uncertainty: Array,
    pool: Features,
    labelled: Sequence[Data],
    uncertainty: Array,
    rng: np.random.RandomState,
) -> Array:
    """What each candidate would gain as the first pick for ``pool``, whatever the others are."""
    likeness = likeness_in(pool, labelled, rng)
    weights = _as_weights(uncertainty, uncertainty.max(), likeness)
    rows, demand = _priority_sample(weights, NO_ROWS, likeness.sample_size, rng)
    points = likeness.embed(pool[rows])
    covered = likeness.covered(points)
    gains = _as_weights(own_uncertainty, uncertainty.max(), likeness)
    for part in row_slices(len(candidates), ROWS_AT_A_TIME):
        own = likeness.embed(candidates[part])
        for_pool = np.maximum(likeness(own, points) - covered, 0.0) @ demand
        # A candidate from elsewhere, which may be near nothing in the pool, still covers itself.
        gains[part] *= np.maximum(for_pool, gains[part] * (1 - likeness.covered(own)))
    return gains


def _priority_sample(
    weights: Array, taken: Array, size: int, rng: np.random.RandomState
) -> tuple[Array, Array]:
    """Rows drawn by weight, in random order, each with the pool weight that it stands for."""
    priority = weights / (1 - rng.random(len(weights)))
    priority[taken] = 0.0
    n_left = len(weights) - len(taken)
    rows = top(priority, min(size + 1, n_left), rng)
    cutoff = priority[rows[-1]] if n_left > size else 0.0
    rows = rng.permutation(rows[:size])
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
