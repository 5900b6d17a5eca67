"""The greedy oracle of a 2-monotone credal set, and the upper bound that one vertex gives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from skcredal._utils.typing import Array
from skcredal.solvers.entropy import entropy

# greedy(order, start, stop): each outcome of the permutation, in turn, takes all the probability
# that it can; the result is what order[start:stop] take.
Greedy = Callable[[Array, int, int], Array]

_CONTRADICTION = 1e-7
_ROUNDING = 1e-14  # the bound is often the optimum itself, so the bracket needs this much room


class Optimum(NamedTuple):
    """A distribution in the set, whose entropy is within ``gap`` of the best."""

    distribution: Array
    gap: float
    n_iter: int


def in_place(order: Array, shares: Array) -> Array:
    """Index by outcome what is given by position in ``order``."""
    vector = np.empty_like(shares)
    vector[order] = shares
    return vector


def relaxed_optimum(shares: Array) -> Array:
    """Maximise entropy under one chain's constraints alone: exact once its order is right."""
    return isotonic_regression(shares).x


def certified_gap(distribution: Array, bound: float) -> float:
    gap = bound - float(entropy(distribution))
    if gap < -_CONTRADICTION:
        raise ValueError(
            "The lower probability is not 2-monotone: a mixture of its greedy vertices breaks "
            "one of its own bounds."
        )
    return max(gap, 0.0) + _ROUNDING


def certify(greedy: Greedy, order: Array, shares: Array, n_iter: int) -> Optimum:
    """Bound the error of a feasible point, given by position in its ascending ``order``."""
    relaxed = relaxed_optimum(greedy(order, 0, len(order)))
    gap = certified_gap(shares, float(entropy(relaxed)))
    if np.abs(relaxed - shares).sum() < 1e-12:  # the same point, less the rounding of the search
        shares, gap = relaxed, 0.0
    return Optimum(in_place(order, np.maximum(shares, 0.0)), gap, n_iter)
