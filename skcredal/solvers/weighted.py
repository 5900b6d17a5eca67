"""The member closest to a prior q: the most even one, when outcome i is as wide as ``q[i]``.

Widths are priors times ``2**400``, with ``2**-900`` for zero, so that no ratio overflows and no
real prior is as small as a zero. No width is ever subtracted from a sum, as a tiny one would not
survive it.
"""

import numpy as np

from skcredal._numba.jit import kernel, vectorised
from skcredal._utils.buffers import frozen
from skcredal._utils.parallel import row_slices
from skcredal._utils.typing import Array
from skcredal.solvers.solution import Solution, empty_solution

_SCALE = 2.0**400
ZERO_WIDTH = 2.0**-900
_OUTCOMES_AT_A_TIME = 1 << 15


def as_widths(priors: Array) -> Array:
    widths = priors * _SCALE
    return frozen(np.maximum(widths, ZERO_WIDTH, out=widths))


def log_priors(widths: Array) -> Array:
    return np.where(widths > ZERO_WIDTH, np.log(np.maximum(widths / _SCALE, 5e-324)), -1000.0)


def divergence(p: Array, widths: Array) -> Array:
    """KL(p, q) by row, and finite where q is zero."""
    found = np.zeros(p.shape[:-1])
    for own in row_slices(p.shape[-1], _OUTCOMES_AT_A_TIME):
        logs = np.log(np.maximum(p[..., own], 1e-308)) - log_priors(widths[..., own])
        found += (p[..., own] * logs).sum(axis=-1)
    return found


def clip_to_bounds(lower: Array, upper: Array, widths: Array) -> Solution:
    """Intervals: ``clip(level * q, lower, upper)`` at the level where it sums to 1."""
    solution = empty_solution(*lower.shape)
    _clip_rows(lower, upper, frozen(widths), solution.distribution, solution.n_iter)
    return solution


@vectorised
def _unsettled(
    lower: Array, upper: Array, widths: Array, below: float, above: float
) -> tuple[float, float]:
    """The mass of the outcomes that every level in the bracket clips, and the others' width."""
    mass, width = 0.0, 0.0
    for k in range(len(lower)):
        is_low, is_high = lower[k] >= above * widths[k], upper[k] <= below * widths[k]
        mass += lower[k] if is_low else upper[k] if is_high else 0.0
        width += 0.0 if is_low | is_high else widths[k]
    return mass, width


@vectorised
def _clipping(
    lower: Array, upper: Array, widths: Array, below: float, above: float, level: float
) -> float:
    """What clipping adds to the unsettled outcomes: the excess, free of the sum's rounding."""
    added = 0.0
    for k in range(len(lower)):
        is_settled = (lower[k] >= above * widths[k]) | (upper[k] <= below * widths[k])
        share = level * widths[k]
        added += 0.0 if is_settled else min(max(share, lower[k]), upper[k]) - share
    return added


@kernel
def _clip_rows(lower: Array, upper: Array, widths: Array, p: Array, n_iter: Array) -> None:
    """Bitran and Hax's method: each step settles an outcome for good, and most settle many."""
    for row in range(len(lower)):
        low, high, own = lower[row], upper[row], widths[row]
        below, above, level = 0.0, np.inf, 0.0
        while True:
            n_iter[row] += 1
            mass, width = _unsettled(low, high, own, below, above)
            if width == 0:
                break
            level = min(max((1 - mass) / width, below), above)
            excess = _clipping(low, high, own, below, above, level)
            if excess == 0 or not below < level < above:
                break
            below, above = (below, level) if excess > 0 else (level, above)
        for k in range(len(low)):
            p[row, k] = min(max(level * own[k], low[k]), high[k])


def level_chain(shares: Array, widths: Array) -> Array:
    """The optimum under one chain's constraints: pool neighbours until share / width rises."""
    levelled, pools = np.empty(shares.shape), np.empty((shares.shape[-1], 3))
    rows = (
        array.reshape(-1, shares.shape[-1]) for array in (frozen(shares), frozen(widths), levelled)
    )
    _pool_rows(*rows, pools)
    return levelled


@kernel
def _pool_rows(shares: Array, widths: Array, levelled: Array, pools: Array) -> None:
    for row in range(len(shares)):
        top = 0
        for k in range(shares.shape[1]):
            mass, width = shares[row, k], widths[row, k]
            while top and pools[top - 1, 0] / pools[top - 1, 1] >= mass / width:
                top -= 1
                mass, width = mass + pools[top, 0], width + pools[top, 1]
            pools[top, 0], pools[top, 1], pools[top, 2] = mass, width, k
            top += 1
        pool = 0
        for k in range(shares.shape[1]):
            pool += k > pools[pool, 2]
            levelled[row, k] = pools[pool, 0] * (widths[row, k] / pools[pool, 1])
