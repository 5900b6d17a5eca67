"""Reading the arrays that sets are built from."""

import math

import numpy as np

from skcredal._utils.arrays import as_floats, check_range, first_true, in_row, rounding_of_sums
from skcredal._utils.buffers import frozen
from skcredal._utils.typing import Array, Data

MAX_TABLE_OUTCOMES = 20


def check_table_size(n_outcomes: int, task: str) -> None:
    if n_outcomes > MAX_TABLE_OUTCOMES:
        raise ValueError(
            f"{task} visits all 2^n events and is limited to {MAX_TABLE_OUTCOMES} outcomes; "
            f"this set has {n_outcomes}."
        )


def as_rows(values: Data, name: str) -> tuple[Array, float]:
    """``as_floats`` for an argument of shape (..., K)."""
    array, rounding = as_floats(values, name)
    if array.ndim == 0 or array.shape[-1] == 0:
        raise ValueError(f"{name} must have shape (..., K) with K >= 1, got {array.shape}.")
    return array, rounding


def normalised(array: Array, name: str, rounding: float) -> Array:
    """Check that the last axis holds distributions, and return them without their rounding."""
    check_range(array, name, low=-1e-15)
    with np.errstate(over="ignore"):
        totals = array.sum(axis=-1)
    wrong = np.abs(totals - 1) > rounding
    if wrong.any():
        wrong = np.abs(totals - 1) > rounding_of_sums(array, rounding)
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
