"""Columns of many categories as numbers: each category's class rates, shrunk and cross-fitted.

A node holds too few rows of each category to rank them by itself. A training row gets the rates
of the other folds, so that a column of noise looks like noise.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from skcredal._holdout.units import Units
from skcredal._utils.typing import Array

CROWDED = 32  # categories, past which a column gets rates
_N_FOLDS = 10
_MOST_TARGETS = 8
_SIGNIFICANT = 3.5  # standard deviations of the chi-square statistic


class CrossFit(NamedTuple):
    """The observations and folds that all the columns of a table share."""

    labels: Array
    n_classes: int
    folds: Array
    counts: Array  # scaled so that they count as many observations as they are worth
    own: Array  # of a row's count, what lies in its fold; the rest lies evenly in all

    @classmethod
    def of(cls, units: Units, counts: Array, labels: Array, n_classes: int) -> Self:
        # Dealt without regard to class, or a fold's other labels would tell of a row's own; or to
        # size, so that copies and a weight fare alike.
        rng, alike = np.random.default_rng(0), np.zeros(units.count)
        folds = Units.singles(units.count).deal(_N_FOLDS, alike, rng)[units.of_row]
        counts = counts / units.weight_of_one(counts)
        return cls(labels, n_classes, folds, counts, counts / np.maximum(units.observations, 1))

    def held_out(self, places: Array, values: Array | float, size: int) -> Array:
        """For each row, the sum of ``counts * values`` in its own fold and category."""
        cells = self.folds * size + places
        spread = np.bincount(places, (self.counts - self.own) * values, size) / _N_FOLDS
        return np.bincount(cells, self.own * values, _N_FOLDS * size)[cells] + spread[places]


def _class_scores(places: Array, labels: Array, counts: Array, n_classes: int) -> Array:
    """What each class adds to each target: (targets, classes)."""
    if n_classes <= _MOST_TARGETS:
        return np.eye(n_classes)[1 if n_classes == 2 else 0 :]
    # Random directions, tilted towards those in which the categories differ.
    table = sparse.csr_array((counts, (places, labels)), shape=(places.max() + 1, n_classes))
    scores = np.random.default_rng(0).normal(size=(n_classes, _MOST_TARGETS))
    scores -= table.sum(axis=0) @ scores / counts.sum()
    means = table @ scores / np.maximum(table.sum(axis=1), 1e-300)[:, None]
    return (table.T @ means / np.maximum(table.sum(axis=0), 1e-300)[:, None]).T


def class_rates(codes: Array, n_codes: int, cross_fit: CrossFit) -> Iterator[tuple[Array, Array]]:
    """For each target on which the categories differ: its table, and the training rows' values.

    A table is by code, then for missing values, and last for unseen categories.
    """
    labels, counts = cross_fit.labels, cross_fit.counts
    places, size = np.nan_to_num(codes, nan=n_codes).astype(np.intp), n_codes + 2
    sizes, total = np.bincount(places, counts, size), counts.sum()
    sizes_left = np.maximum(sizes[places] - cross_fit.held_out(places, 1.0, size), 0.0)
    freedom = max(int(np.count_nonzero(sizes)) - 1, 1)
    mean_size = (total - (sizes / total) @ sizes) / freedom
    for scores in _class_scores(places, labels, counts, cross_fit.n_classes):
        prior = counts @ scores[labels] / total
        offsets = scores[labels] - prior
        sums, variance = np.bincount(places, counts * offsets, size), counts @ offsets**2 / total
        chi_square = (sums / np.maximum(sizes, 1e-300)) @ sums / max(variance, 1e-18)
        if chi_square < freedom + _SIGNIFICANT * math.sqrt(2 * freedom):
            continue
        # Shrink by the ratio of the variance within categories to that between, by moments.
        imagined = max((mean_size - 1) / (chi_square / freedom - 1) - 1, 0.01)
        sums_left = sums[places] - cross_fit.held_out(places, offsets, size)
        rates = prior + sums / (sizes + imagined), prior + sums_left / (sizes_left + imagined)
        # Rounded, so that equal rates stay equal in whatever order they were summed.
        yield rates[0].round(9), rates[1].round(9)
