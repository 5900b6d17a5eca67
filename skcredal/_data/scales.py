"""Each column's centre and spread, which placeholders and stray outliers do not move."""

from typing import NamedTuple

import numpy as np

from skcredal._utils.typing import Array

_WIDE_GAP = 3  # times the width of the values before it
_WIDE_GAP_AMONG_FEW = 20
_FEW_VALUES = 8
_MOST_WILD = 0.2  # of the rows, on each side
_CLUSTER, _CLASS = 5, 3  # the fewest values that make an island, without a label and with one
_ROUNDINGS = 2
_NO_ACCIDENT = 0.04  # of the rows, on each side


class Scales(NamedTuple):
    """All but ``unit`` are in that unit, the column's largest tame magnitude, against overflow."""

    unit: Array
    centre: Array
    spread: Array
    low: Array  # of the tame values
    high: Array


def tame_range(values: Array) -> tuple[float, float]:
    """The range of a column without the values that a wide gap parts from the rest.

    The gaps are between distinct values, so a placeholder weighs the same however often it occurs,
    and a long tail, which has no gap, stays whole.
    """
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if len(distinct) < 3:
        return (distinct[0], distinct[-1]) if len(distinct) else (0.0, 0.0)
    halves = distinct / 2.0
    if len(distinct) >= _FEW_VALUES:
        first, last, factor = len(distinct) // 4, len(distinct) - 1 - len(distinct) // 4, _WIDE_GAP
    else:
        first = int(np.diff(halves).argmin())
        last, factor = first + 1, _WIDE_GAP_AMONG_FEW
    top = _last_tame(halves, counts, first, last, factor)
    bottom = _last_tame(
        -halves[::-1], counts[::-1], len(halves) - 1 - last, len(halves) - 1 - first, factor
    )
    return distinct[-1 - bottom], distinct[top]


def _last_tame(ascending: Array, counts: Array, first: int, last: int, factor: float) -> int:
    gaps, widths = np.diff(ascending[last:]), ascending[last:-1] - ascending[first]
    n_beyond = counts[:last:-1].cumsum()[::-1]
    is_cut = (gaps / factor > widths) & (n_beyond <= _MOST_WILD * counts.sum())
    return last + int(is_cut.argmax()) if is_cut.any() else len(ascending) - 1


def robust_scales(numbers: Array, fences: Array | None = None) -> Scales:
    """``fences``, of shape (columns, 2), say which values are tame, if that is settled."""
    found = np.zeros((len(Scales._fields), numbers.shape[1]))
    for j in range(numbers.shape[1]):
        values = numbers[:, j].astype(float)
        if fences is None:
            low, high = tame_range(values)
        else:
            within = values[(fences[j, 0] <= values) & (values <= fences[j, 1])]
            low, high = (within.min(), within.max()) if len(within) else (0.0, 0.0)
        unit = max(abs(low), abs(high)) or 1.0
        tame = values[(low <= values) & (values <= high)] / unit
        moments = (tame.mean(), tame.std()) if _differ(low, high) else (low / unit, 0.0)
        found[:, j] = unit, *moments, low / unit, high / unit
    return Scales(*found)


def _differ(low: float, high: float) -> bool:
    """By more than a few roundings, in the precision that they have."""
    with np.errstate(over="ignore"):
        is_single = all(float(np.float32(end)) == end for end in (low, high))
    last_place = float(np.finfo(np.float32 if is_single else float).eps) * max(abs(low), abs(high))
    return bool(high / 2 - low / 2 > _ROUNDINGS * last_place)


def islands(values: Array, labels: Array, low: float, high: float) -> Array:
    """Ranges beyond a column's tame one that hold a class or a cluster, and so are not wild.

    Shape (islands, 2). A cluster's values lie no further apart than the tame range is wide, or
    else are too many to be accidents.
    """
    is_beyond = (values < low) | (values > high)
    distinct = np.unique(values[is_beyond])
    runs = np.split(distinct, np.flatnonzero(np.diff(distinct / 2) > high / 2 - low / 2) + 1)
    found = [(run[0], run[-1]) for run in runs if len(run) >= _CLUSTER]
    for side in (distinct[distinct < low], distinct[distinct > high]):
        if len(side) >= max(_CLUSTER, _NO_ACCIDENT * len(values)):
            found.append(tame_range(side))
    for label in np.unique(labels[is_beyond]):
        is_own = labels == label
        if np.count_nonzero(is_beyond[is_own]) >= max(_CLASS, np.count_nonzero(is_own) / 2):
            found.append(tame_range(values[is_own & is_beyond]))
    return np.reshape(found, (-1, 2))
