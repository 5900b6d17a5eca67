"""Upper entropy of a p-box: the CDF is a string pulled taut between the two bounds.

The string is found in one pass by the funnel method. From its last fixed corner, the apex, run two
chains: the shortest paths to the latest points of the lower and of the upper bound. When a new
point of one bound sees past the other's chain, that chain's first edge is part of the string.
"""

from typing import NamedTuple

import numpy as np

from skcredal._numba.jit import inline, kernel
from skcredal._utils.buffers import frozen
from skcredal._utils.typing import Array
from skcredal.solvers.entropy import log
from skcredal.solvers.solution import Request, Solution, empty_solution
from skcredal.solvers.summation import compensated

_LOWER, _UPPER = 0, 1


class _Funnel(NamedTuple):
    sizes: Array  # (2, K + 1): each chain's corners, from ``ends[side, 0]``, the apex ...
    heights: Array
    ends: Array  # ... to ``ends[side, 1]``


def solve(lower: Array, upper: Array, request: Request) -> Solution:
    """Solve each row of two (n, K) arrays of CDFs."""
    solution = empty_solution(len(lower), lower.shape[1], request.with_distribution)
    size = lower.shape[1] + 2
    funnel = _Funnel(np.empty((2, size)), np.empty((2, size)), np.empty((2, 2), np.int64))
    _pull_rows(lower, upper, funnel, solution.entropy, solution.distribution)
    solution.n_iter[:] = 1
    return solution


@inline
def _turn(funnel: _Funnel, side: int, corner: int, size: float, height: float) -> float:
    """Positive if a point lies above the line of the chain's edge from ``corner``."""
    x, y = funnel.sizes[side, corner], funnel.heights[side, corner]
    return (height - y) * (funnel.sizes[side, corner + 1] - x) - (
        funnel.heights[side, corner + 1] - y
    ) * (size - x)


@inline
def _fix_first_edge(funnel: _Funnel, side: int, p: Array) -> float:
    """Move the apex along a chain's first edge, and return that edge's entropy."""
    apex = funnel.ends[side, 0]
    start, stop = funnel.sizes[side, apex], funnel.sizes[side, apex + 1]
    rise = max(funnel.heights[side, apex + 1] - funnel.heights[side, apex], 0.0)
    for k in range(int(start), int(stop) if len(p) else 0):
        p[k] = rise / (stop - start)
    funnel.ends[side, 0] += 1
    return -rise * log(rise / (stop - start))


@inline
def _add(funnel: _Funnel, side: int, size: float, height: float, p: Array) -> float:
    ends, other, sign, entropy = funnel.ends, 1 - side, 2.0 * side - 1.0, 0.0
    top = ends[side, 1]
    while top > ends[side, 0] and sign * _turn(funnel, side, top - 1, size, height) <= 0:
        top -= 1
    if top == ends[side, 0]:
        while (
            ends[other, 0] < ends[other, 1]
            and sign * _turn(funnel, other, ends[other, 0], size, height) < 0
        ):
            entropy += _fix_first_edge(funnel, other, p)
        funnel.sizes[side, top] = funnel.sizes[other, ends[other, 0]]
        funnel.heights[side, top] = funnel.heights[other, ends[other, 0]]
    funnel.sizes[side, top + 1] = size
    funnel.heights[side, top + 1] = height
    ends[side, 1] = top + 1
    return entropy


@kernel
def _pull_rows(
    lower: Array, upper: Array, funnel: _Funnel, entropy: Array, distributions: Array
) -> None:
    for row in range(len(lower)):
        p, total, error = distributions[row], 0.0, 0.0
        for side in (_LOWER, _UPPER):
            funnel.ends[side, 0] = funnel.ends[side, 1] = 0
            funnel.sizes[side, 0] = funnel.heights[side, 0] = 0.0
        for k in range(lower.shape[1]):
            fixed = _add(funnel, _LOWER, k + 1.0, lower[row, k], p)
            fixed += _add(funnel, _UPPER, k + 1.0, upper[row, k], p)
            total, error = compensated(total, error, fixed)
        while funnel.ends[_UPPER, 0] < funnel.ends[_UPPER, 1]:  # both chains end at (K, 1)
            total, error = compensated(total, error, _fix_first_edge(funnel, _UPPER, p))
        entropy[row] = total


def solve_weighted(lower: Array, upper: Array, widths: Array) -> Solution:
    """The same where each outcome has its own width."""
    solution = empty_solution(*lower.shape)
    stack = np.empty((lower.shape[1] + 1, 2))
    _split_rows(lower, upper, frozen(widths), stack, solution.distribution, solution.n_iter)
    return solution


@kernel
def _split_rows(
    lower: Array, upper: Array, widths: Array, stack: Array, p: Array, n_iter: Array
) -> None:
    """The string touches a bound where a straight one would miss it by the most.

    Each part sums its own widths afresh, which a funnel's differences of sums would lose.
    """
    for row in range(len(lower)):
        start, height, top = 0, 0.0, 1
        stack[0, 0], stack[0, 1] = lower.shape[1], 1.0
        while top:
            stop, rise, width = int(stack[top - 1, 0]), max(stack[top - 1, 1] - height, 0.0), 0.0
            for k in range(start, stop):
                width += widths[row, k]
            risen, worst = 0.0, 1e-15 * rise
            for k in range(start, stop):
                p[row, k] = rise * (widths[row, k] / width)
                risen += p[row, k]
                nearest = min(max(risen, lower[row, k] - height), upper[row, k] - height)
                if abs(nearest - risen) > worst and k + 1 < stop:
                    worst, stack[top, 0] = abs(nearest - risen), k + 1
                    stack[top, 1] = lower[row, k] if nearest > risen else upper[row, k]
            n_iter[row] += 1
            if worst > 1e-15 * rise:
                top += 1
            else:
                start, height, top = stop, stack[top - 1, 1], top - 1
