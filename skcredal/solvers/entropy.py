"""Shannon entropy, for kernels and for arrays."""

import math
from typing import Any

import numpy as np
from scipy.special import entr

from skcredal._jit import vectorised
from skcredal._typing import Array
from skcredal.solvers.solution import Solution

_MANTISSA_BITS = np.uint64(52)
_ONE_BITS = np.float64(1.0).view(np.uint64)
_TO_NEXT_EXPONENT = _ONE_BITS - np.float64(math.sqrt(0.5)).view(np.uint64)
_LOG_2 = math.log(2.0)


@vectorised
def log(x: float) -> float:
    """Natural logarithm to a few ulps, without the library call that would stop vectorisation.

    Zero and subnormal numbers give about -709, so ``x * log(x)`` needs no special case.
    """
    # x = m * 2**e with m in [sqrt(1/2), sqrt(2)), and log m = 2 atanh(z).
    bits: Any = np.float64(abs(x)).view(np.uint64)
    biased_e = (bits + _TO_NEXT_EXPONENT) >> _MANTISSA_BITS
    m: Any = np.uint64(bits + _ONE_BITS - (biased_e << _MANTISSA_BITS)).view(np.float64)
    z = (m - 1.0) / (m + 1.0)
    z2 = z * z
    z4 = z2 * z2
    even = 2 / 5 + z4 * (2 / 9 + z4 * (2 / 13 + z4 * (2 / 17)))
    odd = 2 / 3 + z4 * (2 / 7 + z4 * (2 / 11 + z4 * (2 / 15 + z4 * (2 / 19))))
    return float(np.int32(np.int32(biased_e) - 1023)) * _LOG_2 + z * (2.0 + z2 * odd + z4 * even)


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
