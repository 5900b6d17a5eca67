"""A p-box cut at every height that either bound takes. Each slice spans a run of outcomes."""

import numpy as np

from skcredal._numba.jit import kernel, vectorised
from skcredal._utils.buffers import frozen
from skcredal._utils.parallel import row_slices
from skcredal._utils.typing import Array
from skcredal.solvers.entropy import xlogx

MOST_MERGES = 2_000_000_000  # that the exact lower entropy may try


def slices(lower: Array, upper: Array) -> tuple[Array, Array, Array]:
    """The heights from 0 up, and the first and last outcome of the slice below each but 0."""
    heights = np.unique(np.concatenate([[0.0], lower, upper]))
    return heights, np.searchsorted(upper, heights[1:]), np.searchsorted(lower, heights[1:])


def pour(lower: Array, upper: Array, keys: Array) -> Array:
    """The vertex that gives each slice to its outcome of least key; rows are broadcast."""
    poured = np.zeros(np.broadcast_shapes(lower.shape, keys.shape))
    _pour_rows(lower, upper, frozen(keys), np.empty(lower.shape[1], np.int64), poured)
    return poured


@kernel
def _pour_rows(lower: Array, upper: Array, keys: Array, window: Array, poured: Array) -> None:
    """Both ends of the run only move on, so a queue of rising keys holds its minimum."""
    for row in range(len(poured)):
        low, high, own = lower[row % len(lower)], upper[row % len(lower)], keys[row % len(keys)]
        first, front, back, height = 0, 0, 0, 0.0
        for last in range(len(own)):
            while back > front and own[window[back - 1]] > own[last]:
                back -= 1
            window[back], back = last, back + 1
            while height < low[last]:
                while high[first] <= height:
                    first += 1
                while window[front] < first:
                    front += 1
                top = min(low[last], high[first])
                poured[row, window[front]] += top - height
                height = top


def _earliest_partners(first: Array, last: Array) -> Array:
    """For each slice, the lowest one that shares an outcome with it."""
    return np.searchsorted(last, first)


def count_merges(lower: Array, upper: Array) -> int:
    _, first, last = slices(lower, upper)
    return int((np.arange(1, len(first) + 1) - _earliest_partners(first, last)).sum())


def least_entropic(lower: Array, upper: Array) -> Array:
    """A shortest path through the heights: each step gives adjacent slices to one outcome."""
    heights, first, last = slices(lower, upper)
    costs, steps = np.zeros(len(heights)), np.zeros(len(heights), np.int64)
    partners, trials = frozen(_earliest_partners(first, last), np.int64), np.empty(len(heights))
    for part in row_slices(len(first), (1 << 27) // len(first)):  # so that Ctrl-C is seen
        _extend_paths(frozen(heights), partners, part.start, part.stop, trials, costs, steps)
    p, top = np.zeros(len(lower)), len(first)
    while top:
        p[first[top - 1]] += heights[top] - heights[steps[top]]
        top = steps[top]
    return p


@vectorised
def _cost_steps(heights: Array, costs: Array, top: float, trials: Array) -> None:
    for i in range(len(heights)):
        trials[i] = costs[i] - xlogx(top - heights[i])


@kernel
def _extend_paths(
    heights: Array,
    partners: Array,
    start: int,
    stop: int,
    trials: Array,
    costs: Array,
    steps: Array,
) -> None:
    for top in range(start + 1, stop + 1):
        lowest, best = partners[top - 1], 0
        _cost_steps(heights[lowest:top], costs[lowest:top], heights[top], trials)
        for i in range(top - lowest):
            best = i if trials[i] < trials[best] else best
        costs[top], steps[top] = trials[best], lowest + best
