"""A small forest that tells how noisy the labels are, and guides the growth of a small tree.

A tree's lower splits see a handful of rows, and follow their noise. The forest's labels for the
training rows, and for rows invented near them, give those splits what the whole table knows.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from skcredal._data.hashes import number_hashes
from skcredal._data.rows import ReadTable
from skcredal._holdout.copies import find_copies
from skcredal._holdout.units import Units
from skcredal._utils.typing import Array, Data
from skcredal.tree._bagging import Bagging
from skcredal.tree._kernels import add_probabilities, router
from skcredal.tree._structure import Tree
from skcredal.tree._training import TrainingSet

_FEW_ROWS = 50  # distinct ones; fewer tell nothing of the noise
_SAMPLE = 2000
_PILOT_TREES, _GUIDE_TREES = 10, 32
_MOST_GUIDED = 10_000  # rows; past these a tree gains little, and the forest would cost the most
_MOST_GUIDED_CELLS = 2_000_000
_GUIDE_WORK = 80_000  # rows times trees
_MOST_INVENTED = 4000
_SWAPPED = 0.25  # the share of an invented row's values that come from other rows
_GRADES = (0.25, 1.0)  # of the other classes' share of all rows
_CONFIDENT = 0.3  # of the rows, on which a disagreement is taken for a wrong label
_PILOT = {
    "model": "idm",
    "criterion": "gain",
    "threshold_penalty": False,
    "pruning_confidence": None,
    "max_depth": None,
    "min_samples_leaf": 1,
    "max_features": "sqrt",
    "max_bins": 64,
    "categorical_splits": "auto",
}


def can_be_guided(data: TrainingSet) -> bool:
    return len(data.weights) <= _MOST_GUIDED and math.prod(data.X.shape) <= _MOST_GUIDED_CELLS


def _distinct_rows(
    data: TrainingSet, rng: np.random.Generator, size: int
) -> tuple[TrainingSet, TrainingSet]:
    """Equal rows merged: all of them, and only within an observation, so that it can be left out.

    They are ordered by their ranks, so that order, scale and copies change nothing.
    """
    if len(data.weights) > _MOST_GUIDED:
        rows = np.sort(rng.choice(len(data.weights), _SAMPLE, replace=False))
        data = data.take(rows, data.weights[rows], data.units.take(rows))
    data = data.dense() if math.prod(data.X.shape) <= _MOST_GUIDED_CELLS else data
    hashes = number_hashes(data.X if sparse.issparse(data.X) else data.ranked.ranks.T)
    hashes = (hashes + data.ranked.labels) * np.uint64(0x9E3779B97F4A7C15)
    _, rows, kind = np.unique(hashes, return_index=True, return_inverse=True)
    rows, weights = rows[:size], np.bincount(kind, data.weights)[:size]
    if data.counts is None:
        observed = data.take(*data.units.unfolded(np.where(kind < size, kind, -1), data.weights))
    else:  # judged once merged, a weight and that many equal rows are the same
        numbers = data.X[rows][:, : data.encoder.n_features]
        table, counts = ReadTable(numbers, numbers, data.encoder), np.bincount(kind, data.counts)
        units = find_copies(table, data.ranked.labels[rows], counts[:size])
        parts, shares, units = units.unfolded(np.arange(len(rows)), weights)
        observed = data.take(rows[parts], shares, units)
    if len(observed.weights) == len(rows):
        return observed, observed
    return data.take(rows, weights, Units.singles(len(rows))), observed


class Pilot:
    def __init__(self, data: TrainingSet, seed: int, will_guide: bool = False) -> None:
        self.rng, self.is_lopsided = np.random.default_rng(seed), data.is_lopsided
        size = _MOST_GUIDED if will_guide else _SAMPLE
        self.data, observed = _distinct_rows(data, self.rng, size)
        self.trees: list[Tree] = []
        self.smoothing, self.noise, self.is_faultless = 0.0, math.nan, True
        if len(self.data.weights) >= _FEW_ROWS and len(data.classes) > 1:
            n_trees = min(_GUIDE_TREES, _GUIDE_WORK // len(observed.weights)) * will_guide
            seeds = self.rng.integers(2**31, size=max(n_trees, _PILOT_TREES)).tolist()
            self.trees, votes = Bagging(observed, seeds).grow(_PILOT, 0.25, None, True)
            self.smoothing = self.trees[0].smoothing
            self._judge(votes, observed.ranked.labels, observed.weights)

    def _judge(self, votes: Data, labels: Array, weights: Array) -> None:
        p = votes / np.maximum(votes.sum(axis=1, keepdims=True), 1e-300)
        is_wrong = (p.argmax(axis=1) != labels) & p.any(axis=1)
        is_confident = p.max(axis=1) >= np.quantile(p.max(axis=1), 1 - _CONFIDENT)
        self.noise = float(np.average(is_wrong[is_confident], weights=weights[is_confident]))
        self.is_faultless = not is_wrong.any()

    @property
    def caution(self) -> float:
        """The ``s`` that the noise calls for."""
        return 0.5 if self.noise < 0.03 else 2.0 if self.noise > 0.15 else 1.0

    @property
    def s(self) -> float:
        """A larger ``s`` would outweigh a rare class's few rows in a node."""
        return 0.25 if self.is_lopsided else self.caution

    def guided_rows(self) -> TrainingSet:
        """The training rows and invented ones, all with the forest's labels."""
        X, weights, rng = self.data.X, self.data.weights, self.rng
        shape = (min(2 * len(X), _MOST_INVENTED), X.shape[1])
        sources = rng.choice(len(X), shape[0], p=weights / weights.sum())[:, None]
        sources = np.where(rng.random(shape) < _SWAPPED, rng.integers(len(X), size=shape), sources)
        X = np.vstack([X, X[sources, np.arange(shape[1])]])
        reach, sums, ones = router(X), np.zeros((len(X), len(self.data.classes))), np.ones(len(X))
        for tree in self.trees:
            add_probabilities(tree.votes, reach(tree.routes), ones, sums)
        weights = np.append(weights, np.full(shape[0], np.quantile(weights, 0.5, method="lower")))
        labels, n_classes = self._graded(sums / len(self.trees))
        graded = replace(self.data, classes=np.arange(n_classes))
        return graded.with_rows(X, labels, weights, Units.singles(len(X)), shape[0])

    def _graded(self, p: Array) -> tuple[Array, int]:
        """The likeliest classes, and their number.

        A class that has most of the rows is cut into grades of doubt, or the tree would only learn
        to vote for it.
        """
        labels, n_classes = p.argmax(axis=1), p.shape[1]
        if not self.is_lopsided:
            return labels, n_classes
        shares = np.bincount(self.data.ranked.labels, self.data.weights) / self.data.weights.sum()
        common = shares.argmax()
        grades = np.searchsorted(np.array(_GRADES) * (1 - shares[common]), 1 - p[:, common])
        is_doubtful = (labels == common) & (grades > 0)
        return np.where(is_doubtful, n_classes + grades - 1, labels), n_classes + len(_GRADES)

    def recounted(self, tree: Tree) -> Tree:
        """A guided tree whose nodes count the real rows, with their own labels."""
        data = self.data
        rows = np.arange(len(data.weights))
        shape = (len(rows), len(data.classes))
        labelled = sparse.csr_array((data.weights, (rows, data.ranked.labels)), shape=shape)
        counts = sparse.csr_array(tree.paths(router(data.X)(tree.routes)).T @ labelled)
        counts.sort_indices()
        return replace(
            tree,
            n_classes=shape[1],
            count_starts=counts.indptr,
            count_classes=counts.indices,
            count_weights=counts.data,
        )
