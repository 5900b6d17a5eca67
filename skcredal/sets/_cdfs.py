"""Reading the two CDFs of a p-box."""

import numpy as np

from skcredal._utils.arrays import (
    ROUNDING,
    at_entry,
    check_range,
    first_true,
    in_row,
    rounding_of_sums,
)
from skcredal._utils.typing import Array, Data
from skcredal.sets._inputs import as_rows


def checked_cdfs(lower_cdf: Data, upper_cdf: Data) -> tuple[Array, Array]:
    """Fresh arrays of one shape (..., K) that rise to exactly 1, the first below the second."""
    lower, upper = _as_cdf(lower_cdf, "lower_cdf"), _as_cdf(upper_cdf, "upper_cdf")
    if lower.shape != upper.shape:
        raise ValueError(
            f"lower_cdf and upper_cdf differ in shape: {lower.shape} and {upper.shape}."
        )
    if (lower > upper).any():
        crossed = lower > upper + min(rounding_of_sums(cdf, ROUNDING) for cdf in (lower, upper))
        if crossed.any():
            raise ValueError(f"lower_cdf exceeds upper_cdf{at_entry(first_true(crossed))}.")
        np.minimum(lower, upper, out=lower)
    return lower, upper


def _as_cdf(values: Data, name: str) -> Array:
    cdf, rounding = as_rows(values, name)
    if (
        cdf.size
        and (cdf[..., -1] == 1).all()
        and (cdf[..., 1:] >= cdf[..., :-1]).all()
        and cdf[..., 0].min() >= 0
    ):
        return cdf.copy()
    rounding = rounding_of_sums(cdf, rounding) if rounding > ROUNDING else rounding
    check_range(cdf, name, 0.0, 1 + rounding)
    falls = np.diff(cdf, prepend=0.0) < -rounding
    if falls.any():
        raise ValueError(f"{name} must not decrease, but does{at_entry(first_true(falls))}.")
    is_short = cdf[..., -1] < 1 - rounding
    if is_short.any():
        row = first_true(is_short)
        raise ValueError(f"{name} must end at 1, got {cdf[..., -1][row]:.10g}{in_row(row)}.")
    rising = np.maximum.accumulate(cdf, axis=-1)
    return rising / rising[..., -1:]
