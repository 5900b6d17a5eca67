"""Upper entropy by a convex hull (the paper's Algorithm 3), in O(K) after the sort.

It applies when the least plausible event of every size is a prefix of one order, as it is for
possibility distributions and distorted probabilities. The optimum is then the slope of the lower
convex hull of the points (size, upper probability): the paper's upper hull, mirrored.
"""

from collections.abc import Callable

import numpy as np

from skcredal._numba.jit import kernel, step, vectorised
from skcredal._utils.buffers import frozen
from skcredal._utils.typing import Array
from skcredal.solvers.entropy import log
from skcredal.solvers.solution import Request, Solution, empty_solution
from skcredal.solvers.summation import BLOCK, compensated

PrefixUpper = Callable[[Array], Array]


def solve(
    keys: Array, prefix_upper: PrefixUpper, request: Request, at_most: PrefixUpper | None = None
) -> Solution:
    """Solve each row of ``keys``; ``prefix_upper`` maps sorted keys to their prefixes' bounds.

    If the true bounds may be as high as ``at_most`` gives, the gap covers that.
    """
    solution = empty_solution(len(keys), keys.shape[1], request.with_distribution)
    if request.with_distribution:
        order = np.argsort(keys, axis=1)
        ascending = np.take_along_axis(keys, order, axis=1)
    else:
        ascending = np.sort(keys, axis=1)
    sizes, heights = np.empty(keys.shape[1] + 1), np.empty(keys.shape[1] + 1)
    slopes = np.empty_like(solution.distribution)
    if at_most is not None:
        _solve_rows(frozen(at_most(ascending.copy())), sizes, heights, solution.gap, slopes)
    _solve_rows(frozen(prefix_upper(ascending)), sizes, heights, solution.entropy, slopes)
    if at_most is not None:
        np.maximum(solution.gap - solution.entropy, 0.0, out=solution.gap)
    if request.with_distribution:
        np.put_along_axis(solution.distribution, order, slopes, axis=1)
    solution.n_iter[:] = 1
    return solution


@step
def _lower_hull(upper: Array, sizes: Array, heights: Array) -> int:
    """Write the hull's corners, from (0, 0) on, and return the index of the last."""
    top = 0
    sizes[0], heights[0] = 0.0, 0.0
    for k in range(len(upper)):
        size, height = k + 1.0, upper[k]
        while top > 0:
            rise, run = heights[top] - heights[top - 1], sizes[top] - sizes[top - 1]
            if rise * (size - sizes[top]) < (height - heights[top]) * run:
                break
            top -= 1
        top += 1
        sizes[top], heights[top] = size, height
    return top


@vectorised
def _entropy_of_edges(sizes: Array, heights: Array) -> float:
    total = 0.0
    for edge in range(len(sizes) - 1):
        rise = max(heights[edge + 1] - heights[edge], 0.0)
        total -= rise * log(rise / (sizes[edge + 1] - sizes[edge]))
    return total


@kernel
def _solve_rows(upper: Array, sizes: Array, heights: Array, entropy: Array, slopes: Array) -> None:
    for row in range(len(upper)):
        n_edges, total, error = _lower_hull(upper[row], sizes, heights), 0.0, 0.0
        for start in range(0, n_edges, BLOCK):
            stop = min(start + BLOCK, n_edges) + 1
            block = _entropy_of_edges(sizes[start:stop], heights[start:stop])
            total, error = compensated(total, error, block)
        entropy[row] = total
        for edge in range(n_edges if slopes.shape[1] else 0):
            slope = max(heights[edge + 1] - heights[edge], 0.0) / (sizes[edge + 1] - sizes[edge])
            for k in range(int(sizes[edge]), int(sizes[edge + 1])):
                slopes[row, k] = slope
