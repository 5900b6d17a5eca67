"""Credal dominance under the global imprecise Dirichlet model (Zaffalon, 2001).

A prior that gives a class the weight ``x`` puts its joint probability between

    low(x) = (n + x) prod a / (m + x)    and    high(x) = (n + x) prod (a + x) / (m + x).

A rival dominates a class if the rival's ``low(s - x)`` exceeds the class's ``high(x)`` for all
``0 < x < s``, and in the limits. The logarithm of their ratio is convex, or else falls throughout.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skcredal._numba.jit import inline, kernel
from skcredal._utils.buffers import frozen
from skcredal._utils.typing import Array
from skcredal.solvers.dominance import TIE

_HALVINGS = 64


class Counts(NamedTuple):
    n: Array  # by class
    m: Array  # by slot and class
    a: Array


def undominated(
    counts: Counts, s: float, rows: sparse.csr_array, least: Array, plain: Array, most: Array
) -> Array:
    """Shape (rows, classes). In logs, ``least <= low``, ``plain = low(0)``, ``most = high(s)``."""
    is_kept = np.zeros(plain.shape, bool)
    _mark_undominated(
        Counts._make(map(frozen, counts)),
        float(s),
        *(frozen(part, np.int64) for part in (rows.indptr, rows.indices, np.argsort(-plain))),
        *map(frozen, (least, plain, most)),
        np.empty(plain.shape[1], np.int64),
        is_kept,
    )
    return is_kept


@inline
def _log_joint(counts: Counts, slots: Array, k: int, x: float, share: float) -> tuple[float, float]:
    """``log low(x)`` for a share of 0, or ``log high(x)`` for 1; and its slope."""
    value, slope = math.log(counts.n[k] + x), 1 / (counts.n[k] + x)
    for slot in slots:
        a, m = counts.a[slot, k] + share * x, counts.m[slot, k] + x
        value, slope = value + np.log(a / m), slope + share / a - 1 / m
    return value, slope


@inline
def _dominates(counts: Counts, s: float, slots: Array, rival: int, own: int, tie: float) -> bool:
    """Bisect for the least log ratio, until a value or a tangent settles its sign."""
    left, right, x = 0.0, s, s
    for _ in range(_HALVINGS):
        low, low_slope = _log_joint(counts, slots, rival, s - x, 0.0)
        high, high_slope = _log_joint(counts, slots, own, x, 1.0)
        if low - high <= tie:
            return False
        slope = -low_slope - high_slope
        left, right = (x, right) if slope < 0 else (left, x)
        if low - high - abs(slope) * (right - left) > tie:
            return True
        x = (left + right) / 2
    return False


@kernel
def _mark_undominated(
    counts: Counts,
    s: float,
    indptr: Array,
    indices: Array,
    orders: Array,
    least: Array,
    plain: Array,
    most: Array,
    kept: Array,
    is_kept: Array,
) -> None:
    """What dominates a class comes before it, and only undominated rivals need trying."""
    for row in range(len(orders)):
        slots, n_kept = indices[indptr[row] : indptr[row + 1]], 0
        for own in orders[row]:
            tie, is_dominated = TIE * (1 + abs(most[row, own])), False
            to_beat = most[row, own] + tie
            for rival in kept[:n_kept]:
                if is_dominated or plain[row, rival] <= to_beat:
                    break
                is_dominated = least[row, rival] > to_beat or _dominates(
                    counts, s, slots, rival, own, tie
                )
            is_kept[row, own], kept[n_kept] = not is_dominated, own
            n_kept += int(not is_dominated)
