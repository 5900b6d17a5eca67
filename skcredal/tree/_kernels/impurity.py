"""The cost of a node: its weight times its upper entropy."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from skcredal._numba.jit import inline, signed, step
from skcredal._utils.buffers import frozen
from skcredal._utils.typing import Array, Word
from skcredal.solvers.entropy import xlogx
from skcredal.solvers.newton import MAX_STEPS, advance, clip

LARGEST_TABLE = 1 << 20  # unless the rows themselves are more


class Impurity(NamedTuple):
    """The imprecise model, with tables by count if all weights are small integers."""

    is_npi: bool
    s: float  # 0 for NPI, whose bound is the plain entropy
    n_classes: int
    terms: Array  # c log c for every count c, then (c + s) log(c + s)
    shares: Array  # c / (c + s)
    poured: Array  # by n, for any weights: the sum of c log c over n equal parts of s


def make_impurity(model: str, s: float, n_classes: int, total: float) -> Impurity:
    """``total`` is the most that a node can weigh, or infinity to do without tables."""
    s = s if model == "idm" else 0.0
    counts = np.arange(total + 1 if total < math.inf else 0.0)
    terms = np.concatenate([counts, counts + s])
    terms *= np.log(np.maximum(terms, 1e-300))
    shares = counts / np.maximum(counts + s, 1e-300)
    poured = np.append(0.0, xlogy(s, s) - s * np.log(np.arange(1, n_classes + 1)))
    return Impurity(model == "npi", s, n_classes, *map(frozen, (terms, shares, poured)))


@inline
def as_index(count: float) -> Word:
    return np.uint64(signed(count))  # one instruction, where a direct conversion takes seven


@inline
def term(count: float, impurity: Impurity) -> float:
    """``count * log(count)``, for a sum of weights."""
    return float(impurity.terms[as_index(count)]) if len(impurity.terms) else xlogx(count)


@inline
def _scaled(weight: float, terms: float, impurity: Impurity) -> float:
    """The cost, from the sum of ``c log c`` over counts that have had s poured on them."""
    if len(impurity.terms):
        whole = impurity.terms[np.uint64(len(impurity.shares)) + as_index(weight)]
    else:
        whole = xlogx(weight + impurity.s)
    return weight / (weight + impurity.s) * (whole - terms)


@step
def _idm_cost(counts: Array, n_absent: int, weight: float, impurity: Impurity) -> float:
    s, n_zeros, lowest, terms = impurity.s, n_absent, np.inf, 0.0
    for count in counts:
        n_zeros += count == 0
        lowest = min(lowest, count if count > 0 else np.inf)
        terms += term(count, impurity)
    if s <= n_zeros * lowest:  # the empty classes take all of s, as in most small nodes
        return _scaled(weight, terms + impurity.poured[n_zeros], impurity)
    # Pour s onto the smallest counts. From above, Newton's method ends on the water level.
    level, n_flooded = max((lowest + s) / (n_zeros + 1), lowest), 0
    while True:
        water, n_below = s, n_absent
        for count in counts:
            water += count if count <= level else 0.0
            n_below += count <= level
        if n_below == n_flooded or water / n_below >= level:
            break
        level, n_flooded = max(water / n_below, lowest), n_below
    terms = n_below * xlogx(level)
    for count in counts:
        terms += term(count, impurity) if count > level else 0.0
    return _scaled(weight, terms, impurity)


@step
def _npi_cost(counts: Array, n_absent: int, weight: float) -> float:
    level, below, above = weight / (len(counts) + n_absent), 0.0, weight
    for n_steps in range(MAX_STEPS):
        mass, slope = n_absent * min(level, 1.0), n_absent * (level <= 1.0)
        for count in counts:
            share = clip(level, count - 1.0, count + 1.0)
            mass += share
            slope += share == level
        excess = (mass - weight) / weight
        moved, below, above = advance(level, below, above, excess, slope / weight, n_steps)
        if moved == level:
            break
        level = moved
    terms = n_absent * xlogx(min(level, 1.0))
    for count in counts:
        terms += xlogx(clip(level, count - 1.0, count + 1.0))
    return xlogx(weight) - terms


@inline
def cost(counts: Array, impurity: Impurity) -> float:
    """``counts`` covers some of the classes; the others count zero."""
    weight, n_absent = 0.0, impurity.n_classes - len(counts)
    for count in counts:
        weight += count
    if weight <= 0:
        return 0.0
    if impurity.is_npi:
        return _npi_cost(counts, n_absent, weight)
    return _idm_cost(counts, n_absent, weight, impurity)
