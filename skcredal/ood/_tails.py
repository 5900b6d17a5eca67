"""How surprising a number is in its column: minus the logarithm of a two-sided p-value.

Within the training range that is its rank. Past the range a tail takes over, whose scale is the
mean excess of the ten outermost distinct values. So it does in a wide gap, such as that before a
placeholder or a distant cluster. The values beyond the gap, an *island*, rank no higher
than their number, and none higher than tenth, or a small cluster's top would be strange.

A *side* is looked at outwards, so the values of the low one are negated.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from skcredal._numba.jit import kernel, step
from skcredal._utils.arrays import LAST_BITS, count_stored
from skcredal._utils.buffers import frozen
from skcredal._utils.parallel import row_slices
from skcredal._utils.typing import Array, Data

_N_KNOTS = 12  # for each side, at ranks that grow geometrically from the end to the median
_OUTERMOST = 10
_HEAVINESS = 0.1  # the shape of a generalised Pareto tail; 0 would be the exponential one
_LARGEST = 1e150  # values are clipped here, so that their differences stay finite
_CELLS_AT_A_TIME = 1 << 20
_SCALE, _LOG_SCALE, _GAP_START, _GAP_END, _GAP_SCALE, _ISLAND = range(6)


class Tails(NamedTuple):
    """By column and side, the low one first."""

    knots: Array
    counts: Array  # of the rows at each knot or beyond
    shapes: Array

    @classmethod
    def learn(cls, numbers: Data, rows: Array) -> Self:
        """From those rows of a dense or a sparse table."""
        sizes = _N_KNOTS, _N_KNOTS, _ISLAND + 1
        tails = cls(*(np.zeros((numbers.shape[1], 2, size)) for size in sizes))
        width = numbers.shape[1] if sparse.issparse(numbers) else _CELLS_AT_A_TIME // len(rows)
        scratch = np.empty((2, len(rows) + 1))
        for part in row_slices(numbers.shape[1], width):
            values, bounds, n_zeros = _sorted_columns(numbers[rows, part])
            given = frozen(values), frozen(bounds, np.int64), frozen(n_zeros)
            _summarise(*given, numbers.shape[0], scratch, *(own[part] for own in tails))
        return tails

    def surprises(self, values: Array, columns: Array, is_open: Array, n_rows: int) -> Array:
        """For values and their columns, both flat. A hole, and an open side, give 0."""
        found = np.empty(len(values))
        given = frozen(values), frozen(columns, np.int64), frozen(is_open, bool), n_rows
        _score(*given, *map(frozen, self), found)
        return found

    def range_of(self, column: int) -> tuple[float, float]:
        return -self.knots[column, 0, 0], self.knots[column, 1, 0]


def _sorted_columns(numbers: Data) -> tuple[Array, Array, Array]:
    """The values end to end, each column's start and end, and the rows that a zero stands for."""
    n_rows, n_columns = numbers.shape
    if not sparse.issparse(numbers):
        values = np.array(numbers.T, order="C")
        values.sort()
        starts = n_rows * np.arange(n_columns)
        bounds = np.column_stack([starts, starts + (values == values).sum(axis=1)])
        return values.ravel(), bounds, np.ones(n_columns)
    n_zeros = n_rows - count_stored(numbers)
    columns = np.append(numbers.indices, np.flatnonzero(n_zeros))
    values = np.append(numbers.data, np.zeros(np.count_nonzero(n_zeros)))
    columns, values = columns[values == values], values[values == values]
    ends = np.append(0, np.bincount(columns, minlength=n_columns).cumsum())
    return values[np.lexsort((values, columns))], np.column_stack([ends[:-1], ends[1:]]), n_zeros


@kernel
def _summarise(
    values: Array,
    bounds: Array,
    n_zeros: Array,
    n_rows: int,
    scratch: Array,
    knots: Array,
    counts: Array,
    shapes: Array,
) -> None:
    distinct, beyond = scratch[0], scratch[1]
    for j in range(len(bounds)):
        for side in range(2):
            size = _walk_inwards(values[bounds[j, 0] : bounds[j, 1]], n_zeros[j], side, scratch)
            if size <= 1:  # constant in a fold as in the whole; an empty column counts as zeros
                distinct[0], beyond[0], size = distinct[0] if size else 0.0, n_rows, 1
            half, place = max(beyond[size - 1] / 2, 1.0), 0
            for k in range(_N_KNOTS):
                while beyond[place] < half ** (k / (_N_KNOTS - 1)):
                    place += 1
                knots[j, side, k], counts[j, side, k] = distinct[place], beyond[place]
            _fit_tail(distinct[:size], shapes[j, side])
            _find_gap(distinct[:size], beyond, place, shapes[j, side])


@step
def _walk_inwards(ascending: Array, n_zeros: float, side: int, scratch: Array) -> int:
    """List a side's distinct values from its end, with the rows at each or beyond it."""
    size, total = 0, 0.0
    for i in range(len(ascending)):
        value = ascending[len(ascending) - 1 - i] if side else -ascending[i]
        value = min(max(value, -_LARGEST), _LARGEST)
        total += n_zeros if value == 0 else 1.0
        if size == 0 or scratch[0, size - 1] - value > LAST_BITS * abs(value):
            scratch[0, size] = value
            size += 1
        scratch[1, size - 1] = total
    return size


@step
def _fit_tail(distinct: Array, shape: Array) -> None:
    end, n_inner = distinct[0], min(_OUTERMOST, len(distinct)) - 1
    shape[_SCALE] = _mean_excess(distinct) if n_inner else (abs(end) if end else 1.0)
    if end < 0:  # this side heads for zero, and is judged by ratios
        shape[_LOG_SCALE] = 0.0 if n_inner else 1.0
        for k in range(n_inner):
            shape[_LOG_SCALE] += math.log(distinct[n_inner] / distinct[k]) / n_inner


@step
def _find_gap(distinct: Array, beyond: Array, median: int, shape: Array) -> None:
    """The widest, for the spacing of the values before it and their distance from the rest."""
    widest, shape[_ISLAND] = 1.0, beyond[0]
    for k in range(1, min(median + 1, len(distinct) - 1)):
        width = distinct[k - 1] - distinct[k]
        scale = (
            _mean_excess(distinct[k:])
            + (distinct[k] - distinct[-1 - len(distinct) // 4]) / _OUTERMOST
        )
        if width > widest * scale > 0:
            widest, shape[_GAP_SCALE], shape[_ISLAND] = width / scale, scale, beyond[k - 1]
            shape[_GAP_START], shape[_GAP_END] = distinct[k], distinct[k - 1]


@step
def _mean_excess(distinct: Array) -> float:
    n_outer, total = min(_OUTERMOST, len(distinct)) - 1, 0.0
    for k in range(n_outer):
        total += distinct[k] - distinct[n_outer]
    return total / n_outer


@kernel
def _score(
    values: Array,
    columns: Array,
    is_open: Array,
    n_rows: int,
    knots: Array,
    counts: Array,
    shapes: Array,
    found: Array,
) -> None:
    for i in range(len(values)):
        j = columns[i]
        side = int(values[i] > knots[j, 1, _N_KNOTS - 1])
        value = min(max(values[i] if side else -values[i], -_LARGEST), _LARGEST)
        if math.isnan(values[i]) or is_open[j, side]:
            found[i] = 0.0
        else:
            as_far = _rows_as_far(value, knots[j, side], counts[j, side], shapes[j, side])
            found[i] = max(math.log((n_rows + 1) / 2) - as_far, 0.0)


@step
def _rows_as_far(value: float, knots: Array, counts: Array, shape: Array) -> float:
    """The logarithm of how many rows, a fresh one among them, lie so far out."""
    if value - knots[0] > LAST_BITS * max(abs(value), shape[_SCALE]):
        excess = (value - knots[0]) / shape[_SCALE]
        if shape[_LOG_SCALE] > 0:
            ratio = max(value / knots[0], LAST_BITS)
            excess = max(value, 0.0) / shape[_SCALE] - math.log(ratio) / shape[_LOG_SCALE]
        # An end that many rows share is a bound, and hard to pass.
        return math.log(shape[_ISLAND] / counts[0] ** 2) - _tail(excess)
    k = _N_KNOTS - 1
    while k > 0 and value > knots[k]:
        k -= 1
    found = math.log(counts[k] + 1)
    if k < _N_KNOTS - 1 and value < knots[k]:
        inwards = (knots[k] - value) / (knots[k] - knots[k + 1])
        found += inwards * (math.log(counts[k + 1] + 1) - found)
    found = math.log(math.hypot(math.exp(found), max(shape[_ISLAND], _OUTERMOST)))
    depth = min(value - shape[_GAP_START], shape[_GAP_END] - value) - LAST_BITS * abs(value)
    return found - _tail(depth / shape[_GAP_SCALE]) if depth > 0 else found


@step
def _tail(excess: float) -> float:
    return math.log1p(_HEAVINESS * min(excess, 1e300)) / _HEAVINESS
