"""Rows that depend on each other without being equal: a series, and near copies.

Both show in a sample of rows' nearest neighbours.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skcredal._data.encoding import with_values_hidden
from skcredal._data.hashes import first_copies
from skcredal._data.rows import ReadTable, numbers_at, sample_rows
from skcredal._holdout.clumps import find_clumps, has_gaps
from skcredal._holdout.sketch import Sketch
from skcredal._holdout.subjects import kappa
from skcredal._holdout.units import NEAR_COPIES, SERIES, Units
from skcredal._neighbors.index import Shortlist, nearest_exactly
from skcredal._neighbors.space import FeatureSpace
from skcredal._utils.arrays import as_dense
from skcredal._utils.messages import hush
from skcredal._utils.parallel import row_slices
from skcredal._utils.typing import Array

_GLANCED, _SOME, _SHARED_LABELS = 48, 0.15, 0.5  # rows; their share with a gap; and its kappa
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


class _Around(NamedTuple):
    """Some rows' nearest others."""

    rows: Array
    distances: Array
    others: Array


def may_have_near_copies(sketch: Sketch, labels: Array) -> bool:
    """A quick look at a few rows: whether some have neighbours before a gap, with their label."""
    if len(sketch.rows) < _FEW_ROWS or not len(sketch.columns):
        return False
    is_whole, asked = len(sketch.rows) == len(labels), sketch.rows[:_GLANCED]
    rows = np.arange(len(labels)) if is_whole else np.sort(sketch.rows)
    queries = sketch.points(asked)
    shortlist = Shortlist(queries, _size(rows) + 1)
    for piece in row_slices(len(rows), _ROWS_AT_A_TIME):
        shortlist.offer(sketch.points(piece if is_whole else rows[piece]), piece.start)
    squares = shortlist.best[:, 1:] - shortlist.best[:, :1]
    has_gap = has_gaps(np.sqrt(np.maximum(squares, 1e-12)))
    if has_gap.mean() < _SOME:
        return False
    agree = labels[rows[shortlist.found[has_gap, 1]]] == labels[asked[has_gap]]
    return kappa(agree, labels[sketch.rows]) >= _SHARED_LABELS


def find_dependence(
    table: ReadTable, labels: Array, copies: Units, may_be_series: bool = True
) -> Units:
    # Points do not show the text, and copies are one point even if their times differ.
    first = first_copies(replace(table, texts={}))[copies.first_rows[copies.of_row]]
    distinct, cell = np.unique(first, return_inverse=True)
    if len(distinct) < _FEW_ROWS:
        return copies
    points = _points(table, distinct)
    size = np.clip(_PAIRS // len(points), _SAMPLE // 2, _SAMPLE)
    sample = sample_rows(len(points), size)
    distances, others = nearest_exactly(points, points[sample], _size(points) + 1)
    around = _Around(sample, np.maximum(distances[:, 1:], 1e-9), others[:, 1:])
    classes = np.unique(labels[distinct], return_inverse=True)[1]
    if may_be_series and (share_serial := _share_serial(around, classes)) >= _SERIAL:
        return replace(stretches(copies, classes.max() + 1), may_leak=share_serial >= _STRONG)
    if (clumps := find_clumps(points, around.distances, classes)) is None:
        return copies
    names = np.flatnonzero(table.encoder.is_categorical)
    if not clumps.are_copies and np.nansum(np.abs(as_dense(table.numbers[:, names]))):
        # Beside a few numbers, each of many categories is a cluster, though its rows are strangers.
        return find_dependence(with_values_hidden(table, names), labels, copies, False)
    is_natural = np.bincount(cell, copies.of_row != copies.of_row[first])[cell] > 0
    keys = np.where(is_natural, -1 - copies.of_row, clumps.of_point[cell])
    kind = NEAR_COPIES if clumps.are_copies else copies.kind
    return replace(copies.regrouped(keys), kind=kind, may_leak=clumps.may_leak)


def stretches(copies: Units, n_classes: int = 1) -> Units:
    n_stretches = max(_STRETCHES, _STRETCHES_PER_CLASS * n_classes)
    return replace(copies.regrouped(copies.of_row * n_stretches // copies.count), kind=SERIES)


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
