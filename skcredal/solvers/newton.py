"""Upper entropy of probability intervals by hybrid Newton-bisection (the paper's Algorithm 4).

The optimum is ``clip(level, lower, upper)`` at the level where it sums to 1. That sum is piecewise
linear in the level, so a Newton step taken on the right piece is exact. Each step costs O(K).

One iteration has three drivers, by what fills the vector lanes and the threads: many short rows
advance in lockstep, a longer row is summed along itself, and one huge row is first shrunk.
"""

import math
from functools import partial

import numpy as np
from scipy.special import entr

from skcredal._numba.jit import inline, kernel, vectorised
from skcredal._numba.lanes import WIDTH, Lanes, all_lanes, gather, lanes, load, store, where
from skcredal._utils.buffers import aligned_empty, frozen
from skcredal._utils.parallel import row_slices, run_tasks
from skcredal._utils.typing import Array
from skcredal.solvers.entropy import xlogx
from skcredal.solvers.solution import Request, Solution
from skcredal.solvers.summation import BLOCK, compensated

EXCESS_TOL = 4e-15  # the rounding of a blocked sum
MAX_STEPS = 200  # bisecting every other step reaches EXCESS_TOL well before this
_TRUSTED_STEPS = 16
SHORT_ROW = 48
_HUGE_ROW = 1 << 20
_MOST_UNSETTLED = _HUGE_ROW // 24 + BLOCK  # of each such stretch, which caps the extra memory


def solve(lower: Array, upper: Array, request: Request) -> Solution:
    """Maximise entropy for each row of two (n, K) arrays of bounds."""
    levels, entropy, n_iter = find_levels(lower, upper, request.n_jobs)
    distribution = np.empty((len(lower), 0))
    if request.with_distribution:
        distribution = np.clip(levels[:, None], lower, upper)
    return Solution(entropy, distribution, np.zeros(len(lower)), n_iter.astype(np.int64))


def find_levels(
    lower: Array, upper: Array, n_jobs: int | None = None
) -> tuple[Array, Array, Array]:
    """Each row's level, entropy and number of steps."""
    n_sets, n_outcomes = lower.shape
    levels, entropy, n_iter = (np.empty(max(n_sets, WIDTH)) for _ in range(3))  # whole lanes
    if n_outcomes <= SHORT_ROW:
        bounds = (_at_least_one_tile(lower), _at_least_one_tile(upper))
        tile = aligned_empty(2 * n_outcomes * WIDTH)
        _solve_short_rows(*bounds, n_outcomes, tile, levels, entropy, n_iter)
    elif (
        n_sets == 1
        and n_outcomes > _HUGE_ROW
        and (found := _solve_huge(lower[0], upper[0], n_jobs))
    ):
        levels[0], entropy[0], n_iter[0] = found
    else:
        _solve_long_rows(lower, upper, levels, entropy, n_iter)
    return levels[:n_sets], entropy[:n_sets], n_iter[:n_sets]


@inline
def clip(x: float, low: float, high: float) -> float:
    x = where(x > low, x, low)
    return where(x < high, x, high)


@inline
def advance(
    level: float, below: float, above: float, excess: float, slope: float, n_steps: int
) -> tuple[float, float, float]:
    """Narrow the bracket (below, above), then take Newton's step if it stays inside, else bisect.

    A solved level is returned unchanged. Like ``clip``, this takes floats or lanes.
    """
    below = where(excess < 0, level, below)
    above = where(excess > 0, level, above)
    newton = level - excess / slope
    moved = 0.5 * (below + above)
    if n_steps < _TRUSTED_STEPS or n_steps % 2 == 0:
        moved = where(newton > below, where(newton < above, newton, moved), moved)
    return where(where(excess < 0, 0.0 - excess, excess) > EXCESS_TOL, moved, level), below, above


# Short rows: each lane holds one row. A tile is WIDTH rows transposed, with outcome k's lower
# bounds at 2 * k * WIDTH and its upper bounds after them.


def _at_least_one_tile(bounds: Array) -> Array:
    flat, size = bounds.reshape(-1), WIDTH * bounds.shape[1]
    return flat if len(flat) >= size else frozen(np.resize(flat, size))


@inline
def _load_tile(
    lower: Array, upper: Array, start: int, n_outcomes: int, tile: Array
) -> tuple[Lanes, Lanes]:
    """Fill the tile, and return the first level and the highest bound."""
    lower_sum = upper_sum = highest = lanes(0.0)
    for k in range(n_outcomes):
        low, high = gather(lower, start + k, n_outcomes), gather(upper, start + k, n_outcomes)
        store(tile, 2 * k * WIDTH, low)
        store(tile, (2 * k + 1) * WIDTH, high)
        lower_sum, upper_sum = lower_sum + low, upper_sum + high
        highest = where(high > highest, high, highest)
    # Where one side's bounds already sum to 1 they are the answer, and no search is needed.
    level = where(upper_sum <= 1 + EXCESS_TOL, 1.0, 1.0 / n_outcomes)
    return where(lower_sum >= 1 - EXCESS_TOL, 0.0, level), highest


@inline
def _clipped(level: Lanes, tile: Array, k: int) -> Lanes:
    return clip(level, load(tile, 2 * k * WIDTH), load(tile, (2 * k + 1) * WIDTH))


@inline
def _search_tile(tile: Array, n_outcomes: int, level: Lanes, above: Lanes) -> tuple[Lanes, Lanes]:
    """Step until no lane moves; return the levels and each lane's number of steps."""
    below, steps = lanes(0.0), lanes(1.0)
    for n_steps in range(MAX_STEPS):
        excess, slope = lanes(-1.0), lanes(0.0)
        for k in range(n_outcomes):
            p = _clipped(level, tile, k)
            excess += p
            slope += where(p == level, 1.0, 0.0)
        moved, below, above = advance(level, below, above, excess, slope, n_steps)
        if all_lanes(moved == level):
            break
        level, steps = moved, steps + where(moved == level, 0.0, 1.0)
    return level, steps


@kernel
def _solve_short_rows(
    lower: Array,
    upper: Array,
    n_outcomes: int,
    tile: Array,
    levels: Array,
    entropy: Array,
    n_iter: Array,
) -> None:
    for next_row in range(0, len(levels), WIDTH):
        row = min(next_row, len(levels) - WIDTH)  # the last tile overlaps the one before
        first_level, highest = _load_tile(lower, upper, row * n_outcomes, n_outcomes, tile)
        level, steps = _search_tile(tile, n_outcomes, first_level, highest)
        total = lanes(0.0)
        for k in range(n_outcomes):
            total -= xlogx(_clipped(level, tile, k))
        store(levels, row, level)
        store(entropy, row, total)
        store(n_iter, row, steps)


# Long rows: vectorised sums over blocks, added up with Kahan's compensation.


@vectorised
def _block_mass(lower: Array, upper: Array, level: float) -> tuple[float, float]:
    mass, slope = 0.0, 0.0
    for k in range(len(lower)):
        p = clip(level, lower[k], upper[k])
        mass += p
        slope += 1.0 if p == level else 0.0
    return mass, slope


@vectorised
def _block_entropy(lower: Array, upper: Array, level: float) -> float:
    entropy = 0.0
    for k in range(len(lower)):
        entropy -= xlogx(clip(level, lower[k], upper[k]))
    return entropy


@kernel
def _mass(lower: Array, upper: Array, level: float) -> tuple[float, float]:
    """The sum of the clipped level, and its slope: the number of free outcomes."""
    mass, error, slope = 0.0, 0.0, 0.0
    for k in range(0, len(lower), BLOCK):
        term, n_free = _block_mass(lower[k : k + BLOCK], upper[k : k + BLOCK], level)
        mass, error = compensated(mass, error, term)
        slope += n_free
    return mass, slope


@kernel
def _entropy(lower: Array, upper: Array, level: float) -> float:
    entropy, error = 0.0, 0.0
    for k in range(0, len(lower), BLOCK):
        term = _block_entropy(lower[k : k + BLOCK], upper[k : k + BLOCK], level)
        entropy, error = compensated(entropy, error, term)
    return entropy


@kernel
def _find_level(lower: Array, upper: Array, total: float, n_free: float) -> tuple[float, int]:
    """The level at which these outcomes, and ``n_free`` more without bounds, sum to ``total``."""
    level, below, above = clip(total / (len(lower) + n_free), 0.0, 1.0), 0.0, 1.0
    for n_steps in range(MAX_STEPS):
        mass, slope = _mass(lower, upper, level)
        mass, slope = mass + n_free * level, slope + n_free
        moved, below, above = advance(level, below, above, mass - total, slope, n_steps)
        if moved == level:
            break
        level = moved
    return level, n_steps + 1


@kernel
def _solve_long_rows(
    lower: Array, upper: Array, levels: Array, entropy: Array, n_iter: Array
) -> None:
    for row in range(len(lower)):
        levels[row], n_iter[row] = _find_level(lower[row], upper[row], 1.0, 0.0)
        entropy[row] = _entropy(lower[row], upper[row], levels[row])


# One huge row: a sample brackets the level, and one threaded pass settles every outcome that has
# no bound in the bracket. The search then runs on the few that are left.


@vectorised
def _settle_block(lower: Array, upper: Array, below: float, above: float) -> tuple[float, ...]:
    mass, entropy, n_free = 0.0, 0.0, 0.0
    for k in range(len(lower)):
        p = clip(below, lower[k], upper[k])
        p = p if (lower[k] > above) | (upper[k] < below) else 0.0
        mass += p
        entropy -= xlogx(p)
        n_free += 1.0 if (lower[k] < below) & (upper[k] > above) else 0.0
    return mass, entropy, n_free


@inline
def _is_unsettled(low: float, high: float, below: float, above: float) -> float:
    """1 where a bound lies in the bracket, else 0; for floats or lanes."""
    has_high = where(clip(high, below, above) == high, 1.0, 0.0)
    return where(clip(low, below, above) == low, 1.0, has_high)


@inline
def _copy_unsettled(
    lower: Array, upper: Array, below: float, above: float, unsettled: Array, size: int
) -> int:
    """Append to ``unsettled``, which must have room for all; return its new size."""
    for start in range(0, len(lower), WIDTH):
        if start + WIDTH <= len(lower) and all_lanes(
            _is_unsettled(load(lower, start), load(upper, start), below, above) == 0
        ):
            continue
        for k in range(start, min(start + WIDTH, len(lower))):
            unsettled[0, size], unsettled[1, size] = lower[k], upper[k]
            size += _is_unsettled(lower[k], upper[k], below, above) > 0
    return size


@kernel
def _settle(
    lower: Array, upper: Array, below: float, above: float, sums: Array, unsettled: Array
) -> int:
    """Sum the settled outcomes by block, and copy out the others: how many, or -1 if too many."""
    size = 0
    for block in range(len(sums)):
        low, high = lower[block * BLOCK :][:BLOCK], upper[block * BLOCK :][:BLOCK]
        sums[block, 0], sums[block, 1], sums[block, 2] = _settle_block(low, high, below, above)
        if size + BLOCK > unsettled.shape[1]:
            return -1
        size = _copy_unsettled(low, high, below, above, unsettled, size)
    return size


def _settle_part(lower: Array, upper: Array, below: float, above: float) -> tuple[Array, ...]:
    sums, unsettled = np.empty((-(-len(lower) // BLOCK), 3)), np.empty((2, _MOST_UNSETTLED))
    size = _settle(lower, upper, below, above, sums, unsettled)
    return (sums, unsettled[:, :size].copy()) if size >= 0 else ()


def _likely_bracket(lower: Array, upper: Array) -> tuple[float, float]:
    """The levels at which an evenly spaced sample is five standard errors off its share."""
    stride = min(len(lower) >> 16, 128) | 1
    low, high = frozen(lower[::stride]), frozen(upper[::stride])
    share = len(low) / len(lower)
    level, _ = _find_level(low, high, share, 0.0)
    error = 5 * math.sqrt(len(low)) * float(np.clip(level, low, high).std()) + 1e-3 * share
    below, above = (_find_level(low, high, share + e, 0.0)[0] for e in (-error, error))
    return below, above


def _solve_huge(lower: Array, upper: Array, n_jobs: int | None) -> tuple[float, float, int] | None:
    """Return the level, the entropy and the steps taken, or None if the sample misled."""
    below, above = _likely_bracket(lower, upper)
    tasks = [
        partial(_settle_part, lower[part], upper[part], below, above)
        for part in row_slices(len(lower), _HUGE_ROW)
    ]
    parts = list(run_tasks(tasks, n_jobs, shared_memory=True))
    if not all(parts):
        return None
    mass, entropy, n_free = (sums.sum() for sums in np.vstack([part[0] for part in parts]).T)
    low, high = frozen(np.hstack([part[1] for part in parts]))
    level, n_iter = _find_level(low, high, 1 - mass, n_free)
    excess = mass + _mass(low, high, level)[0] + n_free * level - 1
    if not below <= level <= above or abs(excess) > 4 * EXCESS_TOL:
        return None
    return level, entropy + _entropy(low, high, level) + n_free * entr(level), n_iter
