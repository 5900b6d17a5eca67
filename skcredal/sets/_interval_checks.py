"""Validation of probability bounds: one fused pass, and a slow path that mends or explains."""

import numpy as np

from skcredal._numba.jit import inline, kernel, vectorised
from skcredal._numba.lanes import WIDTH, Lanes, all_lanes, gather, lanes, where
from skcredal._utils.arrays import at_entry, check_range, first_true, in_row, rounding_of_sums
from skcredal._utils.buffers import frozen
from skcredal._utils.typing import Array
from skcredal.solvers.newton import EXCESS_TOL, SHORT_ROW
from skcredal.solvers.summation import BLOCK, compensated


def checked_bounds(lower: Array, upper: Array, rounding: float) -> tuple[Array, Array]:
    """Return bounds of non-empty credal sets; they are copied only to remove rounding."""
    n_outcomes = lower.shape[-1]
    fills_lanes = n_outcomes <= SHORT_ROW and lower.size >= WIDTH * n_outcomes
    is_clean = _short_rows_clean if fills_lanes else _rows_clean
    if is_clean(lower.reshape(-1), upper.reshape(-1), n_outcomes):
        return lower, upper
    _refuse_first_bad_row(
        lower, upper, rounding, min(rounding_of_sums(b, rounding) for b in (lower, upper))
    )
    upper = np.clip(upper, 0.0, 1.0)
    lower = np.clip(lower, 0.0, upper)
    lower_sum, upper_sum = lower.sum(axis=-1), upper.sum(axis=-1)
    for bounds, sums, empty in (
        (lower, lower_sum, lower_sum > 1 + EXCESS_TOL),
        (upper, upper_sum, upper_sum < 1 - EXCESS_TOL),
    ):
        lower[empty] = upper[empty] = bounds[empty] / sums[empty][:, None]
    return frozen(lower), frozen(upper)


def _refuse_first_bad_row(lower: Array, upper: Array, rounding: float, in_sums: float) -> None:
    with np.errstate(invalid="ignore", over="ignore"):
        crossed = lower > upper * (1 + rounding) + 1e-15
        outside = ~((np.minimum(lower, upper) >= -1e-15) & (upper <= 1 + rounding))
        lower_sum, upper_sum = lower.sum(axis=-1), upper.sum(axis=-1)
    bad = (crossed | outside).any(axis=-1) | (lower_sum > 1 + in_sums) | (upper_sum < 1 - in_sums)
    if not bad.any():
        return
    row = first_true(bad)
    up_to_row = slice(row[0] + 1 if row else None)
    check_range(lower[up_to_row], "lower", -1e-15, 1 + rounding)
    check_range(upper[up_to_row], "upper", -1e-15, 1 + rounding)
    if crossed[row].any():
        index = first_true(crossed)
        raise ValueError(
            f"lower exceeds upper{at_entry(index)}: {lower[index]:.10g} > {upper[index]:.10g}."
        )
    if lower_sum[row] > 1 + in_sums:
        cause = f"lower sums to {lower_sum[row]:.10g}, above 1"
    else:
        cause = f"upper sums to {upper_sum[row]:.10g}, below 1"
    raise ValueError(f"The credal set{in_row(row)} is empty: {cause}.")


@inline
def _least(a: Lanes, b: Lanes) -> Lanes:
    return where(a < b, a, b)


@kernel
def _short_rows_clean(lower: Array, upper: Array, n_outcomes: int) -> bool:
    """``_rows_clean`` with a row in each lane, for WIDTH rows or more; the last tile overlaps."""
    for next_start in range(0, len(lower), WIDTH * n_outcomes):
        start = min(next_start, len(lower) - WIDTH * n_outcomes)
        lower_sum = upper_sum = least = lanes(0.0)
        for k in range(start, start + n_outcomes):
            low, high = gather(lower, k, n_outcomes), gather(upper, k, n_outcomes)
            lower_sum, upper_sum = lower_sum + low, upper_sum + high  # these catch NaN
            least = _least(least, _least(low, _least(high - low, 1.0 - high)))
        has_members = all_lanes(lower_sum <= 1 + EXCESS_TOL) & all_lanes(
            upper_sum >= 1 - EXCESS_TOL
        )
        if not (has_members and all_lanes(least >= 0)):
            return False
    return True


@vectorised
def _survey(lower: Array, upper: Array) -> tuple[int, float, float]:
    n_bad, lower_sum, upper_sum = 0, 0.0, 0.0
    for k in range(len(lower)):
        n_bad += not ((lower[k] >= 0) & (lower[k] <= upper[k]) & (upper[k] <= 1))  # NaN fails
        lower_sum += lower[k]
        upper_sum += upper[k]
    return n_bad, lower_sum, upper_sum


@kernel
def _rows_clean(lower: Array, upper: Array, n_outcomes: int) -> bool:
    for start in range(0, len(lower), n_outcomes):
        lower_sum, lower_error, upper_sum, upper_error = 0.0, 0.0, 0.0, 0.0
        for k in range(start, start + n_outcomes, BLOCK):
            stop = min(k + BLOCK, start + n_outcomes)
            n_bad, lower_part, upper_part = _survey(lower[k:stop], upper[k:stop])
            if n_bad:
                return False
            lower_sum, lower_error = compensated(lower_sum, lower_error, lower_part)
            upper_sum, upper_error = compensated(upper_sum, upper_error, upper_part)
        if lower_sum > 1 + EXCESS_TOL or upper_sum < 1 - EXCESS_TOL:
            return False
    return True
