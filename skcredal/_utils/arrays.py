"""Reading arrays of numbers. Each error names the argument, the first bad row and the cause."""

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from scipy import sparse

from skcredal._utils.buffers import frozen
from skcredal._utils.parallel import row_slices
from skcredal._utils.typing import Array, Data

# How far probabilities may miss through rounding. The float64 allowance is wide because float32
# results are often converted before they get here.
ROUNDING = 1e-6
_ROUNDING_BY_DTYPE = {"float16": 4e-3, "float32": 1e-5}
_BFLOAT16_ROUNDING = 8e-3
_LOST_PER_TERM, _MOST_LOST = 3e-8, 0.03
LAST_BITS = 2.0**-22  # two units in the last place of float32, as a share of the value
_CELLS_AT_A_TIME = 1 << 20


def is_missing(value: Any) -> bool:
    """Whether a Python value is None, NaN, NaT or pandas' NA."""
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return True
    can_be_nan = isinstance(value, float | np.floating | np.datetime64 | np.timedelta64 | Decimal)
    return can_be_nan and bool(value != value)


def as_unpadded(items: Sequence[Any]) -> Array:
    """Values, or rows of them, as an array; of objects if any is text or a duration.

    NumPy would pad all text to the longest, and convert the numbers beside it.
    """
    kinds: set[type] = set()
    for item in items:
        if isinstance(item, np.ndarray):
            kinds.add(item.dtype.type)
        else:
            kinds.update(map(type, item if isinstance(item, list | tuple) else [item]))
    is_mixed = any(issubclass(kind, str | bytes | np.timedelta64) for kind in kinds)
    if is_mixed and len({len(item) for item in items if isinstance(item, list | tuple)}) > 1:
        raise ValueError("The rows must all have the same length.")
    return np.array(items, dtype=object if is_mixed else None)


def refuse_lazy_frame(values: Data, name: str) -> None:
    if type(values).__name__ == "LazyFrame":
        raise ValueError(f"{name} is a LazyFrame, which holds no values yet; call its collect().")


def from_tensor(values: Data) -> Data:
    """A torch tensor as an array, without its gradient; anything else as it is."""
    if not type(values).__module__.startswith("torch") or not hasattr(values, "detach"):
        return values
    if values.device.type != "cpu":
        raise ValueError(f"Got a tensor on {values.device}; move it with tensor.cpu().")
    return (values.float() if str(values.dtype) == "torch.bfloat16" else values).detach().numpy()


def as_floats(values: Data, name: str) -> tuple[Array, float]:
    """Return ``values`` as read-only float64, and the rounding allowance of their precision."""
    refuse_lazy_frame(values, name)
    values = from_tensor(values)
    try:
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(float), np.nan)
        array = np.asarray(values.toarray() if sparse.issparse(values) else values)
        array = array.astype(np.float32) if array.dtype.name == "bfloat16" else array
        if array.dtype.kind == "O":
            numbers_or_nan = [np.nan if is_missing(value) else value for value in array.flat]
            array = np.array(numbers_or_nan, dtype=float).reshape(array.shape)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from error
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, got dtype {array.dtype}.")
    return frozen(array), _ROUNDING_BY_DTYPE.get(array.dtype.name, ROUNDING)


def rounding_of_sums(array: Array, rounding: float) -> float:
    """How far a row may miss a sum of 1, given the precision that all the values fit in.

    Values keep the marks of bfloat16, float16 or float32 after they are converted. Each is off by
    a relative error, and a long softmax also loses its smallest terms.
    """
    with np.errstate(over="ignore"):
        single = array.astype(np.float32)
        if not np.array_equal(single, array):
            return rounding
        is_half = np.array_equal(single.astype(np.float16), single)
    is_bfloat = not (single.view(np.uint32) & 0xFFFF).any()
    relative = (
        _BFLOAT16_ROUNDING if is_bfloat else _ROUNDING_BY_DTYPE["float16" if is_half else "float32"]
    )
    return max(rounding, relative + min(_LOST_PER_TERM * array.shape[-1], _MOST_LOST))


def as_dense(X: Data) -> Array:
    return X.toarray() if sparse.issparse(X) else X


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


def with_columns(X: Data, columns: list[Array]) -> Data:
    if not columns:
        return X
    if sparse.issparse(X):
        return sparse.hstack([X, sparse.csr_array(np.column_stack(columns))], format="csr")
    return np.hstack([X, np.column_stack(columns)])


def as_shares(votes: Array) -> Array:
    """Each row over its sum, in place. A row without votes becomes uniform."""
    votes[~votes.any(axis=1)] = 1.0
    votes /= votes.sum(axis=1, keepdims=True)
    return votes


def count_stored(X: Data) -> Array:
    """By column of a CSR matrix."""
    return np.bincount(X.indices, minlength=X.shape[1])


def column_ends(X: Data) -> Array:
    """Shape (columns, 2): the least and the greatest value, or NaN where there are only holes."""
    if not sparse.issparse(X):
        return np.column_stack([np.fmin.reduce(X), np.fmax.reduce(X)]).astype(float)
    ends = np.where(count_stored(X) == X.shape[0], np.nan, np.zeros((2, X.shape[1])))
    np.fmin.at(ends[0], X.indices, X.data)
    np.fmax.at(ends[1], X.indices, X.data)
    return ends.T


def count_holes(X: Data, weights: Array) -> Array:
    """By column: the weight of the rows that have NaN in it."""
    if sparse.issparse(X):
        holes = np.isnan(X.data) * np.repeat(weights, np.diff(X.indptr))
        return np.bincount(X.indices, holes, X.shape[1])
    found = np.zeros(X.shape[1])
    for rows in row_slices(len(X), _CELLS_AT_A_TIME // max(X.shape[1], 1)):
        if (is_hole := np.isnan(X[rows])).any():
            found += weights[rows] @ is_hole
    return found
