"""A small forest that tells how noisy the labels are, and how much the columns say of them."""

import math
from dataclasses import replace

import numpy as np

from skcredal._utils.typing import Array
from skcredal.tree._bagging import Bagging
from skcredal.tree._recipe import NO_LIMITS, UNPRUNED
from skcredal.tree._training import TrainingSet

MOST_CELLS = 2_000_000  # of rows or of votes, that a pilot holds
_MOST_UNFOLDED = 10_000  # further rows, however large the counts
_CONFIDENT = 0.3  # of the rows, on which a disagreement is taken for a wrong label
_S_IF_CLEAN, _S_PER_NOISE, _MOST_S = 0.25, 8.0, 2.0
_ROWS_FOR_S_OF_ONE = 50  # imagined, since a few real ones tell little of the noise
_LEARNABLE = 10  # rows of a class; with fewer, errors show ignorance and not noise
_FEW_ERRORS = 3  # where the forest makes so many, the labels count as much as its votes
_LEAST_SMOOTHING, _SMOOTHING_IF_NOISE = 0.1, 16.0
_FOREST = NO_LIMITS | UNPRUNED | {"model": "idm", "criterion": "gain", "threshold_penalty": False}
_FOREST |= {"max_features": "sqrt", "max_bins": 64, "categorical_splits": "auto"}


class Pilot:
    def __init__(self, data: TrainingSet, seed: int, n_rows: int = 1000, n_trees: int = 10) -> None:
        rng, n_rows = np.random.default_rng(seed), min(n_rows, MOST_CELLS // len(data.classes) + 1)
        sample, self.unit = _observations(data, n_rows, rng), data.whole_unit
        sample.directions = 0 * data.directions  # it judges the labels, which obey no constraint
        seeds = rng.integers(2**31, size=n_trees).tolist()
        rows = np.arange(len(sample.counts))
        self.trees, votes = Bagging(sample, seeds).grow(_FOREST, _S_IF_CLEAN, None, rows)
        self.forest_smoothing = self.trees[0].smoothing / sample.whole_unit * self.unit
        self._judge(votes, sample.labels, sample.counts)

    def _judge(self, votes: Array, labels: Array, weights: Array) -> None:
        # Figures are rounded, so that the order in which classes are summed decides nothing.
        prior = np.bincount(labels, weights, votes.shape[1]) / weights.sum()
        p = np.where(votes.any(axis=1, keepdims=True), votes, prior)
        p /= p.sum(axis=1, keepdims=True)
        own, top = p[np.arange(len(p)), labels].round(9), p.max(axis=1).round(9)
        brier = np.average((p * p).sum(axis=1) - 2 * own + 1, weights=weights)
        self.unexplained = min(round(brier / max(1 - prior @ prior, 1e-12), 6), 1.0)
        # Do the votes and the labels depart from the prior together, by two standard errors?
        products = (own - p @ prior - prior[labels] + prior @ prior) * weights
        self.finds_signal = products.sum().round(6) > 2 * np.linalg.norm(products)
        self.trust = _FEW_ERRORS / (_FEW_ERRORS + np.count_nonzero(own < top))  # in the labels
        is_confident = top >= np.quantile(top, 1 - _CONFIDENT)
        noise = np.average((own < top)[is_confident], weights=weights[is_confident])
        s = min(_S_IF_CLEAN + _S_PER_NOISE * noise, _MOST_S)
        n_telling = np.count_nonzero(np.bincount(labels)[labels] >= _LEARNABLE)
        s = (s * n_telling + _ROWS_FOR_S_OF_ONE) / (n_telling + _ROWS_FOR_S_OF_ONE)
        self.s = 2.0 ** round(math.log2(s))

    @property
    def smoothing(self) -> float:
        """For a single tree. It is never 0, which would rule classes out."""
        per_observation = _LEAST_SMOOTHING + _SMOOTHING_IF_NOISE * self.unexplained * (
            1 - self.trust
        )
        return round(per_observation, 1) * self.unit


def _observations(data: TrainingSet, size: int, rng: np.random.Generator) -> TrainingSet:
    """Up to so many rows, each cut into the observations that it stands for; most weigh 1."""
    is_new = data.is_new | (np.diff(data.units.of_row[data.order], prepend=-1) != 0)
    starts = np.flatnonzero(is_new)  # copies count as the weight of their first
    counts, observations = (
        np.add.reduceat(values[data.order], starts)
        for values in (data.counts, data.units.observations)
    )
    chosen = np.sort(rng.choice(len(starts), min(size, len(starts)), replace=False))
    rows = data.order[starts[chosen]]
    units = replace(data.units.take(rows), observations=observations[chosen].round(9))
    parts, counts, units = units.unfolded(counts[chosen], _MOST_UNFOLDED)
    units = units.as_drawn()
    with np.errstate(over="ignore"):
        counts = np.clip(counts / np.quantile(counts, 0.5, method="higher"), 1e-9, 1e9).round(9)
    return data.with_rows(data.X[rows[parts]], data.ranked.labels[rows[parts]], counts, units)
