"""Input checks. Each error names the argument, the first bad row and the cause."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
from scipy import sparse

from skcredal._jit import frozen
from skcredal._typing import Array, Data

# How far probabilities may miss through rounding. The float64 allowance is wide because float32
# results are often converted before they get here.
ROUNDING = 1e-6
_ROUNDING_BY_DTYPE = {"float16": 4e-3, "float32": 1e-5}
MAX_TABLE_OUTCOMES = 20


def check_number(
    value: Any, name: str, low: float = 0.0, high: float = math.inf, *, strict: bool = False
) -> float:
    """Return a finite number in ``[low, high]``, or in ``(low, high)`` if ``strict``."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    number = float(value) if is_number else math.nan
    if not math.isfinite(number) or not low <= number <= high or (strict and number in (low, high)):
        if high == math.inf:
            span = f"{'>' if strict else '>='} {low:g}"
        else:
            span = f"in ({low:g}, {high:g})" if strict else f"in [{low:g}, {high:g}]"
        raise ValueError(f"{name} must be a finite number {span}, got {value!r}.")
    return number


def check_integer(value: Any, name: str, low: int = 1) -> int:
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or int(value) < low:
        raise ValueError(f"{name} must be an integer >= {low}, got {value!r}.")
    return int(value)


def check_flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def check_choice(value: Any, name: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
    return value


def nats_per_unit(base: float | None) -> float:
    if base is None:
        return 1.0
    return math.log(check_number(base, "base", 1.0, strict=True))


def check_table_size(n_outcomes: int, task: str) -> None:
    if n_outcomes > MAX_TABLE_OUTCOMES:
        raise ValueError(
            f"{task} visits all 2^n events and is limited to {MAX_TABLE_OUTCOMES} outcomes; "
            f"this set has {n_outcomes}."
        )


def is_missing(value: Any) -> bool:
    """Whether a Python value is None, NaN, NaT or pandas' NA."""
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return True
    return isinstance(value, float | np.floating) and value != value


def refuse_lazy_frame(values: Data, name: str) -> None:
    if type(values).__name__ == "LazyFrame":
        raise ValueError(f"{name} is a LazyFrame, which holds no values yet; call its collect().")


def as_floats(values: Data, name: str) -> tuple[Array, float]:
    """Return ``values`` as read-only float64, and the rounding allowance of their precision."""
    refuse_lazy_frame(values, name)
    try:
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(float), np.nan)
        array = np.asarray(values.toarray() if sparse.issparse(values) else values)
        if array.dtype.kind == "O":
            numbers_or_nan = [np.nan if is_missing(value) else value for value in array.flat]
            array = np.array(numbers_or_nan, dtype=float).reshape(array.shape)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from error
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, got dtype {array.dtype}.")
    return frozen(array), _ROUNDING_BY_DTYPE.get(array.dtype.name, ROUNDING)


def as_rows(values: Data, name: str) -> tuple[Array, float]:
    """``as_floats`` for an argument of shape (K,) or (n, K)."""
    array, rounding = as_floats(values, name)
    if array.ndim not in (1, 2) or array.shape[-1] == 0:
        raise ValueError(f"{name} must have shape (K,) or (n, K) with K >= 1, got {array.shape}.")
    return array, rounding


def first_true(mask: Array) -> tuple[int, ...]:
    return tuple(int(i) for i in np.unravel_index(np.argmax(mask), np.shape(mask)))


def in_row(index: tuple[int, ...]) -> str:
    """Phrase a row's position for an error message; a single set has none."""
    return f" in row {index[0] if len(index) == 1 else index}" if index else ""


def at_entry(index: tuple[int, ...]) -> str:
    if len(index) > 1:
        return f"{in_row(index[:-1])}, column {index[-1]}"
    return f" at index {index[0]}" if index else ""


def check_range(array: Array, name: str, low: float = -math.inf, high: float = math.inf) -> None:
    """Refuse NaN, infinity and values outside ``[low, high]``."""
    if array.size == 0:
        return
    least, most = array.min(), array.max()
    if low <= least and most <= high and np.isfinite(least) and np.isfinite(most):
        return
    index = first_true(~(np.isfinite(array) & (array >= low) & (array <= high)))
    value = array[index]
    if not np.isfinite(value):
        cause = "is NaN" if np.isnan(value) else "is infinite"
        raise ValueError(f"{name} {cause}{at_entry(index)}; it must be finite.")
    cause = "is negative" if value < low else f"is above {high:.3g}"
    raise ValueError(f"{name} {cause}{at_entry(index)}: {value:.10g}.")


def normalised(array: Array, name: str, rounding: float) -> Array:
    """Check that the last axis holds distributions, and return them without their rounding."""
    check_range(array, name, low=-1e-15)
    with np.errstate(over="ignore"):
        totals = array.sum(axis=-1)
    wrong = np.abs(totals - 1) > rounding
    if wrong.any():
        row = first_true(wrong)
        raise ValueError(f"{name} must sum to 1, but the sum{in_row(row)} is {totals[row]:.10g}.")
    result = np.maximum(array, 0.0)
    result /= totals[..., None]
    return frozen(result)


def as_distributions(values: Data, name: str) -> Array:
    array, rounding = as_rows(values, name)
    return normalised(array, name, rounding)


def as_members(values: Data, name: str) -> Array:
    """Return an ensemble's distributions, of shape (..., members, K)."""
    array, rounding = as_floats(values, name)
    if array.ndim < 2 or 0 in array.shape[-2:]:
        raise ValueError(f"{name} must have shape (..., members, K), got {array.shape}.")
    return normalised(array, name, rounding)


def as_counts(values: Data) -> Array:
    counts, _ = as_rows(values, "counts")
    check_range(counts, "counts", low=0.0)
    return counts


def per_row(value: Data, name: str, rows: Array, high: float = math.inf) -> Array:
    """Return a non-negative parameter, given once or for each row, as a column beside ``rows``."""
    array, _ = as_floats(value, name)
    if array.shape not in ((), rows.shape[:-1]):
        raise ValueError(f"{name} must be a number, or one per row; got shape {array.shape}.")
    check_range(array, name, 0.0, high)
    return np.broadcast_to(array, rows.shape[:-1])[..., None]


def as_weights(sample_weight: Data, n_rows: int) -> Array:
    if sample_weight is None:
        return np.ones(n_rows)
    weights, _ = as_floats(sample_weight, "sample_weight")
    if weights.shape not in ((), (n_rows,)):
        raise ValueError(f"sample_weight must have shape ({n_rows},), got {weights.shape}.")
    check_range(weights, "sample_weight", low=0.0)
    if not weights.any():
        raise ValueError("sample_weight is zero for every row; at least one must be positive.")
    return np.broadcast_to(weights, n_rows).copy()
