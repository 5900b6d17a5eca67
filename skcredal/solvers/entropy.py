"""Shannon entropy, for kernels and for arrays."""

import math

import numpy as np
from scipy.special import entr

from skcredal._numba.jit import vectorised
from skcredal._numba.lanes import split_exponent
from skcredal._utils.typing import Array
from skcredal.solvers.solution import Solution

_LOG_2 = math.log(2.0)


@vectorised
def log(x: float) -> float:
    """Natural logarithm to a few ulps, without the library call that would stop vectorisation.

    Zero and subnormal numbers give about -709, so ``x * log(x)`` needs no special case.
    """
    m, e = split_exponent(x)  # and log m = 2 atanh(z)
    z = (m - 1.0) / (m + 1.0)
    z2 = z * z
    z4 = z2 * z2
    even = 2 / 5 + z4 * (2 / 9 + z4 * (2 / 13 + z4 * (2 / 17)))
    odd = 2 / 3 + z4 * (2 / 7 + z4 * (2 / 11 + z4 * (2 / 15 + z4 * (2 / 19))))
    return e * _LOG_2 + z * (2.0 + z2 * odd + z4 * even)


@vectorised
def xlogx(x: float) -> float:
    return x * log(x)


def entropy(distributions: Array) -> Array:
    return entr(np.maximum(distributions, 0.0)).sum(axis=-1)


def exact(distributions: Array, n_iter: int = 1) -> Solution:
    """Wrap distributions that are known to be optimal."""
    n_sets = len(distributions)
    return Solution(
        entropy(distributions), distributions, np.zeros(n_sets), np.full(n_sets, n_iter)
    )
