"""Upper entropy of probability intervals by hybrid Newton-bisection (the paper's Algorithm 4).

The optimum is ``clip(level, lower, upper)`` at the level where it sums to 1. That sum is piecewise
linear in the level, so a Newton step taken on the right piece is exact. Each step costs O(K).

One iteration has three drivers, by what fills the vector lanes and the threads: many short rows
advance in lockstep, a longer row is summed along itself, and one huge row is shared by threads.
"""

import math
from functools import partial

import numpy as np

from skcredal._jit import Kernel, frozen, inline, kernel, step, vectorised
from skcredal._parallel import row_slices, run_tasks
from skcredal._typing import Array
from skcredal.solvers.entropy import xlogx
from skcredal.solvers.solution import Request, Solution, empty_solution, join

EXCESS_TOL = 4e-15  # the rounding of a blocked sum
MAX_STEPS = 200  # bisecting every other step reaches EXCESS_TOL well before this
_TRUSTED_STEPS = 16
_SHORT_ROW = 48
_HUGE_ROW = 1 << 20
_THREADED_SEARCH = 1 << 24  # a shorter pass ends before joblib's 10 ms wait for results
_LANES = 64
_BLOCK = 1024
_SAMPLE = 1 << 16


def solve(lower: Array, upper: Array, request: Request) -> Solution:
    """Maximise entropy for each row of two (n, K) arrays of bounds."""
    n_sets, n_outcomes = lower.shape
    if n_sets and n_outcomes > _HUGE_ROW:
        return join([_solve_huge(*row, request) for row in zip(lower, upper, strict=True)])
    solution = empty_solution(n_sets, n_outcomes, with_distribution=False)
    levels = np.empty(n_sets)
    if n_outcomes <= _SHORT_ROW:
        tiles, lanes = np.empty((2, n_outcomes, _LANES)), np.empty((6, _LANES))
        _solve_short_rows(lower, upper, tiles, lanes, levels, solution.entropy, solution.n_iter)
    else:
        _solve_long_rows(lower, upper, levels, solution.entropy, solution.n_iter)
    if request.with_distribution:
        return solution._replace(distribution=np.clip(levels[:, None], lower, upper))
    return solution


@inline
def clip(x: float, low: float, high: float) -> float:
    x = x if x > low else low
    return x if x < high else high


@inline
def advance(
    level: float, below: float, above: float, excess: float, slope: float, n_steps: int
) -> tuple[float, float, float]:
    """Narrow the bracket (below, above), then take Newton's step if it stays inside, else bisect.

    A solved level is returned unchanged.
    """
    below = level if excess < 0 else below
    above = level if excess > 0 else above
    newton = level - excess / slope
    trusted = (n_steps < _TRUSTED_STEPS) | (n_steps & 1 == 0)
    moved = newton if trusted & (newton > below) & (newton < above) else 0.5 * (below + above)
    return (moved if abs(excess) > EXCESS_TOL else level), below, above


@inline
def _first_level(lower_sum: float, upper_sum: float, n_outcomes: int) -> float:
    # Where one side's bounds already sum to 1 they are the answer, and no search is needed.
    level = 1.0 if upper_sum <= 1 + EXCESS_TOL else 1.0 / n_outcomes
    return 0.0 if lower_sum >= 1 - EXCESS_TOL else level


# Short rows: a tile holds _LANES rows transposed, so that each loop over lanes is vectorised.


@inline
def _load_tile(bounds: Array, start: int, tile: Array, sums: Array) -> None:
    last = len(bounds) - 1
    for lane in range(_LANES):
        row = bounds[min(start + lane, last)]
        total = 0.0
        for k in range(len(row)):
            tile[k, lane] = row[k]
            total += row[k]
        sums[lane] = total


@step
def _advance_tile(lower: Array, upper: Array, lanes: Array, n_steps: int) -> bool:
    """Take one step in every lane, and tell whether any moved."""
    level, below, above = lanes[0], lanes[1], lanes[2]
    excess, slope, steps = lanes[3], lanes[4], lanes[5]
    for lane in range(_LANES):
        excess[lane], slope[lane] = -1.0, 0.0
    for k in range(len(lower)):
        for lane in range(len(level)):
            p = clip(level[lane], lower[k, lane], upper[k, lane])
            excess[lane] += p
            slope[lane] += 1.0 if p == level[lane] else 0.0
    n_moved = 0
    for lane in range(len(level)):
        old = level[lane]
        new, below[lane], above[lane] = advance(
            old, below[lane], above[lane], excess[lane], slope[lane], n_steps
        )
        level[lane] = new
        steps[lane] += 1.0 if new != old else 0.0
        n_moved += new != old
    return n_moved > 0


@step
def _tile_entropy(lower: Array, upper: Array, level: Array, entropy: Array) -> None:
    for lane in range(_LANES):
        entropy[lane] = 0.0
    for k in range(len(lower)):
        for lane in range(len(level)):
            entropy[lane] -= xlogx(clip(level[lane], lower[k, lane], upper[k, lane]))


@kernel
def _solve_short_rows(
    lower: Array,
    upper: Array,
    tiles: Array,
    lanes: Array,
    levels: Array,
    entropy: Array,
    n_iter: Array,
) -> None:
    level, below, above, steps = lanes[0], lanes[1], lanes[2], lanes[5]
    for start in range(0, len(lower), _LANES):
        _load_tile(lower, start, tiles[0], below)
        _load_tile(upper, start, tiles[1], above)
        for lane in range(_LANES):
            level[lane] = _first_level(below[lane], above[lane], lower.shape[1])
            below[lane], above[lane], steps[lane] = 0.0, 1.0, 1.0
        for n_steps in range(MAX_STEPS):
            if not _advance_tile(tiles[0], tiles[1], lanes, n_steps):
                break
        _tile_entropy(tiles[0], tiles[1], level, below)
        for lane in range(min(_LANES, len(lower) - start)):
            levels[start + lane], entropy[start + lane] = level[lane], below[lane]
            n_iter[start + lane] = steps[lane]


# Long rows: vectorised sums over blocks, added up with Kahan's compensation.


@inline
def compensated(total: float, error: float, term: float) -> tuple[float, float]:
    term -= error
    new_total = total + term
    return new_total, (new_total - total) - term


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
    for k in range(0, len(lower), _BLOCK):
        term, n_free = _block_mass(lower[k : k + _BLOCK], upper[k : k + _BLOCK], level)
        mass, error = compensated(mass, error, term)
        slope += n_free
    return mass, slope


@kernel
def _entropy(lower: Array, upper: Array, level: float) -> float:
    entropy, error = 0.0, 0.0
    for k in range(0, len(lower), _BLOCK):
        term = _block_entropy(lower[k : k + _BLOCK], upper[k : k + _BLOCK], level)
        entropy, error = compensated(entropy, error, term)
    return entropy


@kernel
def _find_level(lower: Array, upper: Array, total: float) -> tuple[float, int]:
    level, below, above = total / len(lower), 0.0, 1.0
    for n_steps in range(MAX_STEPS):
        mass, slope = _mass(lower, upper, level)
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
        levels[row], n_iter[row] = _find_level(lower[row], upper[row], 1.0)
        entropy[row] = _entropy(lower[row], upper[row], levels[row])


# One huge row: the loop runs in Python, and each pass over memory is shared by threads.


@kernel
def _advance(
    level: float, below: float, above: float, excess: float, slope: float, n_steps: int
) -> tuple[float, float, float]:
    return advance(level, below, above, excess, slope, n_steps)


def _sampled_level(lower: Array, upper: Array) -> float:
    """Solve an evenly spaced sample, which spares most passes over the whole."""
    stride = (len(lower) // _SAMPLE) | 1
    lower_sample, upper_sample = frozen(lower[::stride]), frozen(upper[::stride])
    share = len(lower_sample) / len(lower)
    if lower_sample.sum() < share < upper_sample.sum():
        return _find_level(lower_sample, upper_sample, share)[0]
    return 1 / len(lower)


def _solve_huge(lower: Array, upper: Array, request: Request) -> Solution:
    parts = [(lower[part], upper[part]) for part in row_slices(len(lower), _HUGE_ROW)]

    def sum_parts(function: Kernel, level: float, n_jobs: int | None) -> list[float]:
        tasks = [partial(function, *part, level) for part in parts]
        sums = np.array(list(run_tasks(tasks, n_jobs, shared_memory=True)))
        return [math.fsum(column) for column in sums.reshape(len(parts), -1).T]

    search_jobs = request.n_jobs if len(lower) > _THREADED_SEARCH else 1
    level, below, above = _sampled_level(lower, upper), 0.0, 1.0
    for n_steps in range(MAX_STEPS):
        mass, slope = sum_parts(_mass, level, search_jobs)
        moved, below, above = _advance(level, below, above, mass - 1, slope, n_steps)
        if moved == level:
            break
        level = moved
    distribution = np.clip(level, lower, upper) if request.with_distribution else np.empty(0)
    entropy = np.array(sum_parts(_entropy, level, request.n_jobs))
    return Solution(entropy, distribution[None], np.zeros(1), np.array([n_steps + 1]))
