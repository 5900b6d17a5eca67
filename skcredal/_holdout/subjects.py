"""A column that names the subject, and how far the rows of one subject agree.

Rows with the same patient are alike in the other columns and in their labels. Rows with the same
shop are not, and rows with the same age are no more alike than those a year apart.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from skcredal._holdout.sketch import Sketch
from skcredal._holdout.units import SUBJECTS, Units
from skcredal._utils.typing import Array

_PAIRS = 200  # that a sample holds if each subject has two rows
_FEWEST_SUBJECTS = 20  # with repeats in the sample
_LARGEST_SUBJECT = 0.1  # of the rows
_ALIKE = 0.3  # the least agreement of the labels, and of the columns
_DEVIATIONS = 2
_MOST_COMPARED = 2000  # rows


class _Ties(NamedTuple):
    """Places in a sample: rows, others with their value in a column, and others with the next."""

    column: int
    own: Array
    same: Array
    next: Array
    n_values: int

    def lead(self, gains: Array) -> float:
        """The mean of a figure for each row, less what luck may have added."""
        return float(gains.mean() - _DEVIATIONS * gains.std() / math.sqrt(self.n_values))


def find_subjects(sketch: Sketch, labels: Array, copies: Units) -> Units | None:
    rows, found = _sample(sketch), {}
    classes, sampled = labels[rows], cache(partial(sketch.points, rows))
    for ties in _ties(sketch, rows):
        if (of_labels := kappa(classes[ties.own] == classes[ties.same], classes)) >= _ALIKE:
            points = sampled()[:, sketch.columns != ties.column]
            gains = _apart(points, ties.own, ties.next) - _apart(points, ties.own, ties.same)
            if (of_columns := ties.lead(gains)) >= _ALIKE:
                found[ties.column] = of_labels * of_columns
    if not found:
        return None
    column = max(found, key=found.__getitem__)
    values = sketch.values(slice(None), np.array([column]))[:, 0]
    is_named = ~np.isnan(values) & ~(sketch.table.encoder.is_categorical[column] & (values < 0))
    keys = np.where(is_named, np.unique(values, return_inverse=True)[1], -1 - copies.of_row)
    subjects = replace(copies.regrouped(keys), kind=SUBJECTS, column=column)
    return subjects if subjects.count < copies.count else None  # any measurement names copies


def find_codes(sketch: Sketch, labels: Array) -> list[int]:
    """The columns of numbers whose exact value tells the label, while a near value does not."""
    rows = _sample(sketch)
    classes, found = labels[rows], []
    for ties in _ties(sketch, rows):
        same, near = (classes[ties.own] == classes[others] for others in (ties.same, ties.next))
        is_number = ties.column not in sketch.table.encoder.categories
        if is_number and ties.lead(1.0 * same - near) > _ALIKE * (1 - _by_chance(classes)):
            found.append(ties.column)
    return found


def with_agreement(units: Units, sketch: Sketch, labels: Array) -> Units:
    """Measure what a unit's rows share, as far as it bears on a rule of two columns.

    For such a rule, ``m`` rows of one unit tell as much as ``m / (1 + (m - 1) r)`` strangers, where
    ``r`` is the correlation of their labels times the square of their columns' (Moulton, 1986).
    """
    of_row = units.numbered_along(sketch.rows).of_row[sketch.rows]
    places = np.argsort(of_row, kind="stable")
    pairs = np.flatnonzero(np.diff(of_row[places]) == 0)
    pairs = pairs[:: len(pairs) // _MOST_COMPARED + 1]
    if not len(pairs):
        return units
    first, second = sketch.rows[places[pairs]], sketch.rows[places[pairs + 1]]
    points = sketch.points(np.r_[first, second, sketch.rows[:_MOST_COMPARED]])
    own = np.arange(len(pairs))
    of_columns = max(1 - float(_apart(points, own, own + len(own)).mean()), 0.0)
    of_labels = kappa(labels[first] == labels[second], labels[sketch.rows])
    # Rounded, so that the order of a sum decides nothing.
    return replace(units, agreement=round(max(of_labels, 0.0) * of_columns**2, 6))


def kappa(agree: Array, labels: Array) -> float:
    """Of some pairs of these labels: 0 if they agree as often as strangers do, and 1 if always."""
    by_chance = _by_chance(labels)
    return 1.0 if by_chance == 1 else (float(agree.mean()) - by_chance) / (1 - by_chance)


def _by_chance(labels: Array) -> float:
    return float(np.square(np.bincount(labels) / len(labels)).sum())


def _apart(points: Array, first: Array, second: Array) -> Array:
    """For each pair, the mean squared difference of its columns, as a share of two strangers'."""
    usual = 2 * points.var(axis=0)
    weights = np.divide(1, usual * np.count_nonzero(usual), out=0 * usual, where=usual > 0)
    return np.square(points[first] - points[second]) @ weights


def _sample(sketch: Sketch) -> Array:
    return sketch.rows[: math.isqrt(2 * _PAIRS * len(sketch.rows))]


def _ties(sketch: Sketch, rows: Array) -> Iterator[_Ties]:
    """For each column of many values that repeat."""
    values = sketch.values(rows, sketch.searched).T
    ordered = np.sort(values, axis=1)
    is_tie = ordered[:, 1:] == ordered[:, :-1]
    n_repeating = np.count_nonzero(is_tie[:, 1:] & ~is_tie[:, :-1], axis=1)
    for i in np.flatnonzero(n_repeating >= _FEWEST_SUBJECTS).tolist():
        column = int(sketch.searched[i])
        is_named = ordered[i] >= (0 if column in sketch.table.encoder.categories else -np.inf)
        names = ordered[i, is_named]
        own = np.flatnonzero(names[1:] == names[:-1])
        ends = names.searchsorted(names[own], side="right")
        if (ends - own).max() <= _LARGEST_SUBJECT * len(names):
            order = np.argsort(values[i], kind="stable")[is_named]
            yield _Ties(
                column, order[own], order[own + 1], order[ends % len(names)], n_repeating[i]
            )
