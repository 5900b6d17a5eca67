"""Rows that depend on each other without being equal: a series, and near copies.

Both show in a sample of rows' nearest neighbours.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from skcredal._data.frames import column_names
from skcredal._data.geometry import FeatureSpace
from skcredal._data.hashes import first_copies
from skcredal._data.neighbours import Neighbours, nearest_exactly
from skcredal._data.rows import ReadTable
from skcredal._holdout.units import Units
from skcredal._utils.arrays import as_dense
from skcredal._utils.messages import hush
from skcredal._utils.parallel import row_slices
from skcredal._utils.typing import Array

SERIES, NEAR_COPIES = "series", "near copies"

_SAMPLE, _N_NEIGHBOURS, _FEW_ROWS = 1000, 48, 60
_MOST_AXES = 64  # more are projected at random, which keeps near rows near
_ROWS_AT_A_TIME = 1 << 13

_ADJACENT_ROWS, _ADJACENT_SHARE = 5, 0.03  # in the table; in a class
_SERIAL = 0.1  # of the rows, whose nearest is adjacent; sorting by class gives under half of that
_STRONG = 0.3  # of the rows, past which the units may not be enough
_DEVIATIONS = 4
_CLEARLY = 0.95  # of another distance, so that ties on a grid do not count
_STRETCHES, _STRETCHES_PER_CLASS = 20, 5
_RISING_VALUES = 20

_GAP_CHANCE = 0.01  # of so wide a gap after a neighbour, among independent rows
_LEAST_GAP, _MOST_TELLING = 1.15, 3  # as a ratio of distances; the rank past which none is rarer
_SPARSEST, _SPARSITY_RANK = 0.25, 10  # of the rows, by the distance to that neighbour
_CLUMPED, _UNPARTED = 0.15, 0.1  # shares of rows that have a gap, and that should but do not
_OF_A_CLASS, _OF_THE_TABLE, _LARGEST_CLUMP = 0.25, 0.025, (8, _N_NEIGHBOURS)  # one subject's rows
_PLAIN_GAP = 8  # as a ratio of distances; clusters of different rows lie closer than that
_RECEDES = 0.8  # as fast as the later neighbour, at least


class Dependence(NamedTuple):
    units: Units
    kind: str | None = None  # SERIES or NEAR_COPIES
    may_leak: bool = False  # in spite of the units


class _Around(NamedTuple):
    """Some rows' nearest others."""

    rows: Array
    distances: Array
    others: Array


def find_dependence(table: ReadTable, labels: Array, copies: Units) -> Dependence:
    first = first_copies(table)
    distinct, cell = np.unique(first, return_inverse=True)
    if len(distinct) < _FEW_ROWS:
        return Dependence(copies)
    points = _points(table, distinct)
    sample = np.sort(np.random.default_rng(0).permutation(len(points))[:_SAMPLE])
    distances, others = nearest_exactly(points, points[sample], _size(points) + 1)
    around = _Around(sample, np.maximum(distances[:, 1:], 1e-9), others[:, 1:])
    classes = np.unique(labels[distinct], return_inverse=True)[1]
    if (share_serial := _share_serial(around, classes)) >= _SERIAL:
        n_stretches = max(_STRETCHES, _STRETCHES_PER_CLASS * (classes.max() + 1))
        stretch = copies.of_row * n_stretches // copies.count
        return Dependence(Units.of(stretch, copies.observations), SERIES, share_serial >= _STRONG)
    clump, kind, may_leak = _near_copies(points, around.distances, classes)
    if clump is None:
        return Dependence(copies)
    is_natural = np.bincount(cell, copies.of_row != copies.of_row[first])[cell] > 0
    keys = np.where(is_natural, -1 - copies.of_row, clump[cell])
    return Dependence(Units.of(keys, copies.observations), kind, may_leak)


def _near_copies(
    points: Array, distances: Array, classes: Array
) -> tuple[Array | None, str | None, bool]:
    """Each point's clump, if there are any, and the rest of a ``Dependence``."""
    dimension = _dimension(distances)
    n_before_gap = _count_before_gap(distances, dimension)
    has_gap, sparsity = n_before_gap > 0, distances[:, _SPARSITY_RANK - 1]
    # Where rows are dense, clumps run into each other; where they are sparse, a gap still shows.
    is_sparse = sparsity >= np.quantile(sparsity, 1 - _SPARSEST)
    overall, if_sparse = has_gap.mean(), has_gap[is_sparse].mean()
    are_copies = max(overall, if_sparse) >= _CLUMPED and not _nearest_recedes(distances, is_sparse)
    are_copies |= np.median((distances[:, 1:] / distances[:, :-1]).max(axis=1)) >= _PLAIN_GAP
    if not are_copies and overall < 2 * _CLUMPED:
        return None, None, False
    clump = _clumps(points, int(np.quantile(n_before_gap[has_gap], 0.9)), dimension)
    sizes = np.bincount(clump)[clump]
    # Holding out a class, or a cluster, would hide what fresh rows will have.
    is_class = sizes > _OF_A_CLASS * np.bincount(classes)[classes]
    is_class = np.bincount(clump, is_class)[clump] == sizes
    is_cluster = ~is_class & (sizes > np.clip(_OF_THE_TABLE * len(points), *_LARGEST_CLUMP))
    clump = np.where(is_class | is_cluster, len(points) + np.arange(len(points)), clump)
    may_leak = are_copies and (if_sparse - overall >= _UNPARTED or is_cluster.mean() >= _STRONG)
    return clump, NEAR_COPIES if are_copies else None, bool(may_leak)


def _size(points: Array) -> int:
    return min(_N_NEIGHBOURS, len(points) // 3)


def _points(table: ReadTable, rows: Array) -> Array:
    space = FeatureSpace(table)
    n_axes = len(space.columns_of_axes())
    onto = np.random.default_rng(0).normal(size=(n_axes, _MOST_AXES if n_axes > _MOST_AXES else 0))
    parts = []
    for piece in row_slices(len(rows), _ROWS_AT_A_TIME):
        points = space.embed(ReadTable(None, table.numbers[rows[piece]], table.encoder), hush)
        parts.append(points @ onto if onto.size else as_dense(points))
    return np.vstack(parts)


def _share_serial(around: _Around, classes: Array) -> float:
    """How much more often a row's nearest is next to it in the table than a little further on.

    Sorting by class raises both alike. Within a class order means nothing, so there "next to" can
    be wider, and finds long groups and slow drift.
    """
    rows, others = around.rows[:, None], around.others
    gaps = [np.abs(others - rows) / _ADJACENT_ROWS]
    if classes.any():
        place = np.argsort(np.argsort(classes, kind="stable"))
        reach = _ADJACENT_SHARE * np.bincount(classes)[classes[rows]]
        apart = np.abs(place[others] - place[rows]) / reach
        gaps.append(np.where(classes[others] == classes[rows], apart, np.inf))
    excess = 0
    for gap in gaps:
        near, further = (_count_led_by(around, np.ceil(gap) == step) for step in (1, 2))
        if near - further >= _DEVIATIONS * math.sqrt(near + further):
            excess = max(excess, near - further)
    return excess / len(rows)


def _count_led_by(around: _Around, is_chosen: Array) -> int:
    rest = np.where(is_chosen, around.distances[:, -1:], around.distances).min(axis=1)
    return int(np.sum(is_chosen[:, 0] & (around.distances[:, 0] < _CLEARLY * rest)))


def _dimension(distances: Array) -> float:
    """Twice the neighbours lie within ``2 ** (1 / dimension)`` times the distance."""
    growth = np.log(distances[:, -1] / distances[:, distances.shape[1] // 2 - 1]).mean()
    return float(max(np.log(2) / max(growth, 1e-3), 1.0))


def _count_before_gap(distances: Array, dimension: float) -> Array:
    """How many neighbours come before each row's most telling gap; 0 if none is wide.

    Among independent rows, the step after the k-th neighbour is r-fold with chance r ** -(k d).
    """
    steps = np.diff(np.log(distances), axis=1)
    is_on_grid = np.pad(steps[:, 1:] < 1e-9, ((0, 0), (0, 1)))  # a tie follows
    steps[is_on_grid | (steps < math.log(_LEAST_GAP))] = 0.0
    surprise = steps * np.minimum(np.arange(steps.shape[1]) + 1, _MOST_TELLING) * dimension
    return (surprise.argmax(axis=1) + 1) * (surprise.max(axis=1) > -math.log(_GAP_CHANCE))


def _nearest_recedes(distances: Array, is_sparse: Array) -> bool:
    """In sparse parts all of a row's neighbours lie further off, unless the nearest is its copy."""
    if is_sparse.all():
        return True
    growth = np.log(np.median(distances[is_sparse], 0) / np.median(distances[~is_sparse], 0))
    return bool(growth[0] >= _RECEDES * growth[_SPARSITY_RANK - 1])


def _clumps(points: Array, size: int, dimension: float) -> Array:
    """Link each row to the neighbours before its gap, and number the connected sets."""
    search, links = Neighbours(points, exact=False), []
    for piece in row_slices(len(points), _ROWS_AT_A_TIME):
        distances, others = search(points[piece], size + 3)
        n_linked = _count_before_gap(np.maximum(distances[:, 1:], 1e-9), dimension)
        rows, ranks = np.nonzero(np.arange(size + 3) <= n_linked[:, None])
        links.append((rows + piece.start, search.given_at[others[rows, ranks]]))
    ends = np.hstack(links)
    graph = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(len(points),) * 2)
    return connected_components(graph, directed=False)[1]


def rising_column(table: ReadTable) -> str | None:
    """The name of a column of many values that only rises, or only falls, down the table."""
    if sparse.issparse(table.numbers):
        return None
    spaced = table.numbers[:: -(-table.shape[0] // _SAMPLE)]
    for j in np.flatnonzero(_is_monotone(spaced) & ~table.encoder.is_categorical).tolist():
        values = table.numbers[:, j][~np.isnan(table.numbers[:, j])]
        if _is_monotone(values) and np.count_nonzero(values[1:] != values[:-1]) >= _RISING_VALUES:
            return repr(column_names(table.given)[j])
    return None


def _is_monotone(values: Array) -> Any:
    return ~(values[1:] < values[:-1]).any(axis=0) | ~(values[1:] > values[:-1]).any(axis=0)
