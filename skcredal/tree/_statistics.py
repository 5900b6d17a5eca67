"""Columns of many categories as numbers: each category's class rates, shrunk and cross-fitted.

A node holds too few rows of each category to rank them by itself. A training row gets the rates
of the other folds, so that a column of noise looks like noise.
"""

import math
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from skcredal._data.weights import LARGEST_COUNT
from skcredal._holdout.units import Units
from skcredal._utils.typing import Array

CROWDED = 32  # categories, past which a column gets statistics
_N_FOLDS = 10
_MOST_TARGETS = 8
_SIGNIFICANT = 3.5  # standard deviations of the chi-square statistic
_DECISIVE = 0.8  # the share of a target's variance that lies between categories


class Statistic(NamedTuple):
    column: int
    table: Array  # by code, then for missing values, and last for unseen categories


class ColumnSummary(NamedTuple):
    statistics: list[Statistic]
    training_values: list[Array]
    is_decisive: bool  # the category all but settles the class, so a branch for each may pay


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


class CrossFit(NamedTuple):
    """The folds that all the columns of a table share."""

    folds: Array
    own: Array  # of a row's count, what lies in its fold; the rest lies evenly in all

    @classmethod
    def of(cls, units: Units, counts: Array) -> Self:
        # Dealt without regard to class, or a fold's other labels would tell of a row's own.
        folds = units.deal(_N_FOLDS, np.zeros(len(counts)), np.random.default_rng(0))
        return cls(folds, counts / np.maximum(units.observations, 1))

    def held_out(self, places: Array, counts: Array, values: Array, size: int) -> Array:
        """For each row, the sum of ``counts * values`` in its own fold and category."""
        cells = self.folds * size + places
        spread = np.bincount(places, (counts - self.own) * values, size) / _N_FOLDS
        return np.bincount(cells, self.own * values, _N_FOLDS * size)[cells] + spread[places]


def summarise(
    column: int,
    codes: Array,
    n_codes: int,
    labels: Array,
    counts: Array,
    n_classes: int,
    cross_fit: CrossFit,
) -> ColumnSummary:
    places, size = np.nan_to_num(codes, nan=n_codes).astype(np.intp), n_codes + 2
    sizes, total = np.bincount(places, counts, size), counts.sum()
    held_out = partial(cross_fit.held_out, places, counts)
    sizes_left = np.maximum(sizes[places] - held_out(np.ones(1), size), 0.0)
    freedom = max(int(np.count_nonzero(sizes)) - 1, 1)
    mean_size = max((total - (sizes / total) @ sizes) / freedom, 1e-300)
    statistics, training_values = [], []
    shares: list[Any] = []
    for scores in _class_scores(places, labels, counts, n_classes):
        prior = counts @ scores[labels] / total
        offsets = scores[labels] - prior
        sums, variance = np.bincount(places, counts * offsets, size), counts @ offsets**2 / total
        chi_square = (
            (sums / np.maximum(sizes, 1e-300)) @ sums / variance if variance > 1e-18 else 0.0
        )
        if chi_square < freedom + _SIGNIFICANT * math.sqrt(2 * freedom):
            continue
        # The method of moments, for the share of variance between categories.
        shares.append(min((chi_square / freedom - 1) / max(mean_size - 1, 1e-300), 0.99))
        imagined = min(1 / max(shares[-1], 1e-300) - 1, LARGEST_COUNT)
        statistics.append(Statistic(column, prior + sums / (sizes + imagined)))
        sums_left = sums[places] - held_out(offsets, size)
        training_values.append(prior + sums_left / (sizes_left + imagined))
    return ColumnSummary(statistics, training_values, bool(shares) and np.mean(shares) > _DECISIVE)
