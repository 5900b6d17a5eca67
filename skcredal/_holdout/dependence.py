"""Rows that depend on each other without being equal: a series, and near copies.

Both show in a sample of rows' nearest neighbours.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skcredal._data.geometry import FeatureSpace
from skcredal._data.hashes import first_copies
from skcredal._data.neighbours import nearest_exactly
from skcredal._data.rows import ReadTable, numbers_at, sample_rows
from skcredal._holdout.clumps import find_clumps
from skcredal._holdout.units import Units
from skcredal._utils.arrays import as_dense
from skcredal._utils.messages import hush
from skcredal._utils.parallel import row_slices
from skcredal._utils.typing import Array

SERIES, NEAR_COPIES = "series", "near copies"

_SAMPLE, _N_NEIGHBOURS, _FEW_ROWS = 1000, 48, 60
_PAIRS = 5 * 10**7  # past which the sample shrinks, to half at most
_MOST_AXES = 64  # more are projected at random, which keeps near rows near
_ROWS_AT_A_TIME = 1 << 11
_SCALED_CELLS = 4 * 10**6  # past which the columns' scales come from a sample

_ADJACENT_ROWS, _ADJACENT_SHARE = 5, 0.03  # in the table; in a class
_SERIAL = 0.1  # of the rows, whose nearest is adjacent; sorting by class gives under half of that
_STRONG = 0.3  # of the rows, past which the units may not be enough
_DEVIATIONS = 4  # by which that must exceed chance
_CLEARLY = 0.95  # of another distance, so that ties on a grid do not count
_STRETCHES, _STRETCHES_PER_CLASS = 20, 5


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
    first = first_copies(replace(table, texts={}))  # points do not show the text
    distinct, cell = np.unique(first, return_inverse=True)
    if len(distinct) < _FEW_ROWS:
        return Dependence(copies)
    points = _points(table, distinct)
    size = np.clip(_PAIRS // len(points), _SAMPLE // 2, _SAMPLE)
    sample = sample_rows(len(points), size)
    distances, others = nearest_exactly(points, points[sample], _size(points) + 1)
    around = _Around(sample, np.maximum(distances[:, 1:], 1e-9), others[:, 1:])
    classes = np.unique(labels[distinct], return_inverse=True)[1]
    if (share_serial := _share_serial(around, classes)) >= _SERIAL:
        return Dependence(stretches(copies, classes.max() + 1), SERIES, share_serial >= _STRONG)
    if (clumps := find_clumps(points, around.distances, classes)) is None:
        return Dependence(copies)
    is_natural = np.bincount(cell, copies.of_row != copies.of_row[first])[cell] > 0
    keys = np.where(is_natural, -1 - copies.of_row, clumps.of_point[cell])
    kind = NEAR_COPIES if clumps.are_copies else None
    return Dependence(Units.of(keys, copies.observations), kind, clumps.may_leak)


def stretches(copies: Units, n_classes: int = 1) -> Units:
    n_stretches = max(_STRETCHES, _STRETCHES_PER_CLASS * n_classes)
    return Units.of(copies.of_row * n_stretches // copies.count, copies.observations)


def _size(points: Array) -> int:
    return min(_N_NEIGHBOURS, len(points) // 3)


def _points(table: ReadTable, rows: Array) -> Array:
    n_scaled = max(table.shape[0] * _SCALED_CELLS // max(table.numbers.size, 1), _SAMPLE)
    space = FeatureSpace(numbers_at(table, sample_rows(table.shape[0], n_scaled)))
    n_axes = len(space.columns_of_axes())
    onto = np.random.default_rng(0).normal(size=(n_axes, _MOST_AXES if n_axes > _MOST_AXES else 0))
    parts = []
    for piece in row_slices(len(rows), _ROWS_AT_A_TIME):
        points = space.embed(numbers_at(table, rows[piece]), hush)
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
