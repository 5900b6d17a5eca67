"""The link, which turns scores into calibrated probabilities. It is fitted on held-out rows.

For scores ``S_1 .. S_m``, each with a column for each of ``K`` classes::

    clean = softmax(a_1 S_1 + ... + a_m S_m + b)
    label = (1 - e) clean + e / K

``label`` predicts labels like those given, wrong ones included. ``clean`` leaves out the share
``e`` of labels that look random, so it is the better guide to the true class. It is no estimate of
a risk, because ``e`` also takes in part of a rare class.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, softmax

from skcredal._data.rows import sample_by_class
from skcredal._utils.parallel import row_slices
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array

_FITTED_CELLS, _FEWEST_ROWS = 10**6, 2000  # a sample has so many rows times classes, or rows
_HELD_OUT = 4  # times as many are worth scoring, since a threshold costs less than the link
_CELLS_AT_A_TIME = 1 << 18
_RATE_TOLERANCE = 0.2  # standard errors, by which a class's mean probability may miss its share
_HIGHEST_FLOOR = 0.01
_FARTHEST = 20.0  # that the search goes on a logarithmic scale, so that nothing overflows


@dataclass(eq=False)
class Link(Versioned):
    """Takes scores of shape (kinds, rows, classes)."""

    weights: Array  # a
    shifts: Array  # b
    noise: float  # e

    def clean(self, scores: Array) -> Array:
        p = np.empty(scores.shape[-2:])
        for rows in row_slices(len(p), _CELLS_AT_A_TIME // len(self.shifts)):
            logits = self._weighted_sum(scores[..., rows, :]) + self.shifts
            odds = np.exp(logits - logits.max(axis=1, keepdims=True))  # SciPy's is slow to call
            p[rows] = odds / odds.sum(axis=1, keepdims=True)
        return p

    def label(self, scores: Array) -> Array:
        p = self.clean(scores)
        p *= 1 - self.noise
        p += self.noise / p.shape[1]
        return p

    def _weighted_sum(self, scores: Array) -> Array:
        return np.tensordot(self.weights, scores, 1)


@dataclass(eq=False)
class ProbabilityLink(Link):
    """Takes a model's probabilities, of shape (rows, classes). The score is their logarithm."""

    floor: float  # added first, so that 0 has a logarithm

    def _weighted_sum(self, scores: Array) -> Array:
        return self.weights[0] * np.log(scores + self.floor)


class Labels(NamedTuple):
    """Those of the held-out rows."""

    classes: Array  # as positions among the scores' columns
    observations: Array  # that each row stands for
    # False where the class left with the row. That miss says nothing of how sure the model can be.
    was_learned: Array

    def take(self, rows: Array) -> "Labels":
        return Labels(*(values[rows] for values in self))


def floor_of(p: Array) -> float:
    """A 0 is as unlikely as the least that the model can say, such as one vote among its trees."""
    return float(p.min(where=p > 0, initial=_HIGHEST_FLOOR))


def fit_probability_link(
    p: Array, labels: Labels, keeps_rates: bool = True, owners: Array | None = None
) -> ProbabilityLink:
    """``owners`` give each label's row of ``p``, where a row may have several."""
    rows = rows_to_fit(labels, p.shape[1])
    p = p[rows if owners is None else owners[rows]]
    floor = floor_of(p)
    link, _ = fit_link(np.log(p + floor)[None], labels.take(rows), np.ones(1), keeps_rates)
    return ProbabilityLink(link.weights, link.shifts, link.noise, floor)


def fit_link(
    scores: Array, labels: Labels, usual: Array, keeps_rates: bool = True
) -> tuple[Link, float]:
    """The most probable link, and its loss. With few rows, the weights stay near the ``usual``.

    If the link ``keeps_rates``, each class's mean probability is its share of the labels. Otherwise
    it has no shifts.
    """
    rows = rows_to_fit(labels, scores.shape[2])
    loss = _Loss(scores[:, rows], labels.take(rows), usual, keeps_rates)
    bounds = np.column_stack([-loss.reach, loss.reach])
    found = minimize(loss, loss.start, jac=True, bounds=bounds, options={"gtol": 0.01})
    return loss.link(found.x), float(found.fun)


def rows_to_calibrate(n_classes: int) -> int:
    """Past so many held-out rows, their probabilities would fill the memory for no gain."""
    return max(_HELD_OUT * _FITTED_CELLS // n_classes, _FEWEST_ROWS)


def rows_to_fit(labels: Labels, n_classes: int) -> Array:
    return sample_by_class(labels.classes, max(_FITTED_CELLS // n_classes, _FEWEST_ROWS))


class _Loss:
    """Minus the log posterior and its gradient, in ``log a``, ``b`` and the log odds of ``e``.

    The shifts, and the logarithm of ``(1 - e) a`` over the usual weight, have unit normal priors.
    Where scores are weak, labels cannot tell a steep and noisy link from a flat one, and that prior
    favours neither. The prior on ``e`` is half a row of each kind. Likelihood alone may leave a
    class to the noise and miss its rate, so that gap is charged as well.
    """

    def __init__(self, scores: Array, labels: Labels, usual: Array, keeps_rates: bool) -> None:
        # With classes before rows, a sum over a few classes is still a sum of long vectors.
        self.scores = np.ascontiguousarray(scores.transpose(0, 2, 1), float)
        self.labels, self.usual = labels, usual
        n_kinds, n_classes, n_rows = self.scores.shape
        self.own = labels.classes, np.arange(n_rows)
        self.counts = np.bincount(labels.classes, labels.observations, n_classes)
        self.rate_charges = keeps_rates / (self.counts + 1) / _RATE_TOLERANCE**2
        # The search moves in about standard errors, which makes it take far fewer steps.
        error = (self.counts.sum() + 1) ** -0.5
        self.steps = np.r_[
            np.full(n_kinds, 2 * error),
            keeps_rates * 3 * _RATE_TOLERANCE * (self.counts + 1) ** -0.5,
            10 * error,
        ]
        self.start = np.r_[np.zeros(n_kinds + n_classes), -2 / self.steps[-1]]
        self.reach = np.divide(_FARTHEST, self.steps, out=0 * self.steps, where=self.steps > 0)

    def link(self, guess: Array) -> Link:
        logs, shifts, odds = np.split(guess * self.steps, [len(self.usual), -1])
        return Link(self.usual * np.exp(logs), shifts, float(expit(odds[0])))

    def __call__(self, guess: Array) -> tuple[float, Array]:
        link, observations = self.link(guess), self.labels.observations
        a, b, e, even = link.weights, link.shifts, link.noise, 1 / len(self.counts)
        clean = softmax(np.tensordot(a, self.scores, 1) + b[:, None], axis=0)
        own, telling = clean[self.own], observations * self.labels.was_learned
        likelihoods = (1 - e) * own + e * even
        totals, even_total = clean @ observations, even * observations.sum()
        gaps = (1 - e) * totals + e * even_total - self.counts
        charges, offsets = self.rate_charges * gaps, np.log((1 - e) * a / self.usual)
        loss = (charges @ gaps + offsets @ offsets + b @ b - np.log(e * (1 - e))) / 2
        loss -= telling @ np.log(likelihoods)

        pulls = telling * own / likelihoods
        by_logits = clean * (pulls + observations * (charges[:, None] - charges @ clean))
        by_logits[self.own] -= pulls
        by_logs = (1 - e) * a * np.tensordot(self.scores, by_logits, 2) + offsets
        by_b = (1 - e) * by_logits.sum(axis=1) + b
        by_e = telling @ ((own - even) / likelihoods) + charges @ (even_total - totals)
        by_odds = by_e * e * (1 - e) - e * offsets.sum() + e - 0.5
        return loss, np.r_[by_logs, by_b, by_odds] * self.steps
