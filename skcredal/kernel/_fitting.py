"""One fit of the ridge and the means, and the scores that it gives held-out rows."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from skcredal._holdout.link import Link, fit_link
from skcredal._holdout.units import Units
from skcredal._neighbors.voters import Voters
from skcredal._utils.parallel import row_slices
from skcredal._utils.typing import Array
from skcredal.kernel._means import ClassMeans
from skcredal.kernel._ridge import (
    EXACT_ROWS,
    ROWS_AT_A_TIME,
    ExactRidge,
    LandmarkRidge,
    Progress,
    indicators,
)

_SEARCHED_AT_A_TIME = 8192
_USUAL_WEIGHTS = np.array([10.0, 8.0, 1.0])  # of the ridge, the means and the vote
_ALPHAS = (0.1, 0.3, 1.0, 3.0)
USUAL_ALPHA = 0.3
_PILOT_ROWS, _ROWS_OF_A_CLASS = 1200, 30


class Rows(NamedTuple):
    points: Array
    labels: Array  # numbered from 0, and none is left out
    units: Units

    @property
    def n_classes(self) -> int:
        return int(self.labels.max()) + 1

    def take(self, rows: Array) -> "Rows":
        labels = np.unique(self.labels[rows], return_inverse=True)[1]
        return Rows(self.points[rows].astype(float), labels, self.units.take(rows))

    def link(self, rows: Array, scores: Array, keeps_rates: bool = True) -> tuple[Link, float]:
        """From the held-out scores of some rows; and its loss."""
        labels = self.units.labels_of(self.labels, rows)
        return fit_link(scores, labels, _USUAL_WEIGHTS[: len(scores)], keeps_rates)


def uncalibrated(scores: Array) -> Array:
    """Probabilities by the usual weights of the ridge and the means.

    Fitted weights, and the vote of a row's neighbours, learn to expect wrong labels.
    """
    return Link(_USUAL_WEIGHTS[:2], np.zeros(scores.shape[2]), 0.0).clean(scores[:2])


def small_problem(labels: Array, size: int) -> Array:
    """A sample in which each class has enough rows to be learned; so of many classes, only some."""
    counts, rng = np.bincount(labels), np.random.default_rng(0)
    order = rng.permutation(len(counts))
    before = np.cumsum(np.minimum(counts, _ROWS_OF_A_CLASS)[order]) - _ROWS_OF_A_CLASS
    rows = rng.permutation(np.flatnonzero(np.isin(labels, order[before < size])))
    by_class = np.argsort(labels[rows], kind="stable")
    turns = np.arange(len(rows)) - np.searchsorted(*[labels[rows[by_class]]] * 2)
    is_spare = turns[np.argsort(by_class)] >= _ROWS_OF_A_CLASS
    return np.sort(rows[np.argsort(is_spare, kind="stable")[:size]])


class Scores(NamedTuple):
    rows: Array
    scores: Array  # ridge outputs, closeness to the means, and votes: (3, rows, classes)
    nearest: Array  # the squared distance to a row of another unit


class Fit:
    def __init__(self, rows: Rows, alpha: float, progress: Progress) -> None:
        self.rows, self.progress = rows, progress
        given = (rows.points, rows.labels, rows.n_classes)
        is_small = len(rows.labels) <= EXACT_ROWS
        self.ridge = (
            ExactRidge(*given, alpha) if is_small else LandmarkRidge(*given, alpha, progress)
        )
        self.means, self.voters = ClassMeans(*given), Voters(rows.points, rows.labels)

    def held_out(self, wanted: Array) -> Scores:
        """Each row's scores, had its unit been left out."""
        (points, _, units), place = self.rows, self._places(wanted)
        scores, nearest = self.smooth_scores(wanted, n_kinds=3), np.empty(len(wanted))
        # Cell by cell, so that the rows of a batch search the same few cells.
        order = self.voters.search.given_at
        of_voter, order = units.of_row[order], order[place[order] >= 0]
        for part in self.progress(row_slices(len(order), _SEARCHED_AT_A_TIME), "batches searched"):
            rows = order[part]
            found = self.voters(points[rows], (units.of_row[rows], of_voter))
            scores[2, place[rows]], nearest[place[rows]] = found
        return Scores(wanted, scores, nearest)

    def smooth_scores(self, wanted: Array, n_kinds: int = 2) -> Array:
        """The first two kinds of held-out score, which need no search."""
        (points, labels, units), place = self.rows, self._places(wanted)
        scores = np.empty((n_kinds, len(wanted), self.rows.n_classes), points.dtype)
        for rows in self.progress([*_batches(units, wanted)], "batches held out"):
            targets, is_wanted = indicators(labels[rows], scores.shape[2], points), place[rows] >= 0
            outputs = targets - self.ridge.held_out_errors(rows, targets)
            closeness = self.means.held_out(points[rows.ravel()], targets)
            scores[:2, place[rows][is_wanted]] = outputs[is_wanted], closeness[is_wanted]
        return scores

    def _places(self, wanted: Array) -> Array:
        place = np.full(len(self.rows.labels), -1)
        place[wanted] = np.arange(len(wanted))
        return place


def _batches(units: Units, wanted: Array) -> Iterator[Array]:
    """All the rows of the wanted rows' units, as arrays of shape (units, size)."""
    sizes, order = np.bincount(units.of_row), np.argsort(units.of_row, kind="stable")
    starts, chosen = sizes.cumsum() - sizes, np.unique(units.of_row[wanted])
    for size in np.unique(sizes[chosen]).tolist():
        rows = order[starts[chosen[sizes[chosen] == size], None] + np.arange(size)]
        yield from (rows[part] for part in row_slices(len(rows), ROWS_AT_A_TIME // size))


def best_alpha(rows: Rows) -> float:
    """By held-out likelihood. The ridge stands for the labels' noise, so a sample shows it."""
    pilot = rows.take(small_problem(rows.labels, _PILOT_ROWS))
    labels = pilot.units.labels_of(pilot.labels, np.arange(len(pilot.labels)))
    if pilot.n_classes == 1 or labels.was_learned.sum() < _ROWS_OF_A_CLASS:
        return USUAL_ALPHA
    return min(_ALPHAS, key=partial(_held_out_loss, pilot))


def _held_out_loss(pilot: Rows, alpha: float) -> float:
    points, labels, units = pilot
    ridge, every = ExactRidge(points, labels, pilot.n_classes, alpha), np.arange(len(labels))
    outputs = indicators(labels, pilot.n_classes, points)
    for rows in _batches(units, every):
        outputs[rows] -= ridge.held_out_errors(rows, outputs[rows])
    return pilot.link(every, outputs[None], keeps_rates=False)[1]
