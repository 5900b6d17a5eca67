"""Growing a small tree on the votes of a forest.

A tree's lower splits see a handful of rows, and follow their noise. A forest's votes on the
training rows, and on rows invented near them, give those splits what the whole table knows.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from skcredal._holdout.units import Units
from skcredal._utils.arrays import as_dense
from skcredal._utils.typing import Array
from skcredal.tree._finishing import Finisher, as_tree
from skcredal.tree._pilot import MOST_CELLS, Pilot
from skcredal.tree._predicting import mean_probabilities
from skcredal.tree._recipe import NO_LIMITS, Recipe
from skcredal.tree._structure import Tree
from skcredal.tree._training import TrainingSet

_MOST_ROWS = 10_000  # past these a tree seldom gains, and pays the most
_N_TREES, _MOST_INVENTED = 12, 1000  # more of either buys a tenth of a point for a sixth more time
_SWAPPED = 0.25  # the share of an invented row's values that come from other rows
_VOTES = 4  # for each row; whole numbers keep growth on its fast path
_PRICE_IF_NO_SIGNAL = 4  # times the usual price of a leaf


def fits_a_guide(data: TrainingSet) -> bool:
    return len(data.counts) <= _most_rows(data)


def _most_rows(data: TrainingSet) -> int:
    return min(_MOST_ROWS, -(-MOST_CELLS // (data.X.shape[1] + len(data.classes))))


class Guide(Pilot):
    """Of a large table it sees a sample, but its tree is finished on all the rows."""

    def __init__(self, data: TrainingSet, seed: int) -> None:
        self.data, self.seed = data.dense() if fits_a_guide(data) else data, seed
        self.rows = data.order[: _most_rows(data)]
        super().__init__(self.data, seed, len(self.rows), _N_TREES)

    def grow(self, parameters: Mapping[str, Any], s: float, seed: int) -> Tree:
        """Growth hears of the limits only if they bind, or they would change what it proposes."""
        free, limited = self._finisher({**parameters, **NO_LIMITS}), self._finisher(parameters)
        tree = free.finish(self._propose(free.recipe, s, seed, invents=True))
        if limited.has_large_leaves(tree) and limited.is_small(tree):
            return tree
        # Invented rows would make a leaf seem larger than it is.
        return limited.finish(
            self._propose(limited.recipe, s, seed, limited.has_large_leaves(tree))
        )

    def _finisher(self, parameters: Mapping[str, Any]) -> Finisher:
        recipe = Recipe.read(parameters, self.data)
        if not self.finds_signal:
            recipe = replace(recipe, leaf_price=_PRICE_IF_NO_SIGNAL * recipe.leaf_price)
        return Finisher(self.data, recipe, self.data.weights, self.data.factors)

    def _propose(self, recipe: Recipe, s: float, seed: int, invents: bool) -> Tree:
        data, rng = self.data, np.random.default_rng([self.seed, 1])
        X, counts = as_dense(data.X[self.rows]), data.counts[self.rows] / data.unit
        n_invented = min(len(X), _MOST_INVENTED) * invents
        X = np.vstack([X, _invented(X, counts, n_invented, rng)])
        votes = self._votes(X, counts, rng)
        rows, labels = np.nonzero(votes > 0)
        voted = data.with_rows(X[rows], labels, votes[rows, labels], Units.singles(len(rows)))
        scale, rules = _VOTES / data.unit, recipe.rules
        sampled = len(self.rows) / len(data.order)
        rules = rules._replace(
            unit=1.0,
            min_rows=rules.min_rows * sampled,
            min_weight=rules.min_weight * scale * sampled,
            # Votes have too little noise for a branch to be priced against a subset.
            most_branches=2 if rules.allows_subsets else rules.most_branches,
        )
        grower = replace(recipe, rules=rules).grower(voted, s * _VOTES / 2)
        row_sizes = 1 / (scale * data.factors[data.class_of])
        return as_tree(grower.grow(voted.counts, row_sizes, seed), voted)

    def _votes(self, X: Array, counts: Array, rng: np.random.Generator) -> Array:
        """Shape (rows, labels). They are sharpened, or a split would follow every slope."""
        data = self.data
        p = mean_probabilities(self.trees, X, is_expanded=True)
        trust = self.trust
        p[: len(self.rows)] *= 1 - trust
        p[np.arange(len(self.rows)), data.labels[self.rows]] += trust
        counts = np.append(counts, np.full(len(X) - len(counts), 1 - trust))
        p = (p * data.factors)[:, data.class_of]
        totals = _VOTES * counts * p.sum(axis=1)
        # Favouring a rare class keeps the places where it is less rare.
        shares = np.bincount(data.ranked.labels, data.weights, p.shape[1]) / data.weights.sum()
        p = (p / p.max(axis=1, keepdims=True)) ** 2 / np.sqrt(np.maximum(shares, 1e-100))
        p[np.arange(len(p)), p.argmax(axis=1)] += p.sum(axis=1) / 2
        ends = p.cumsum(axis=1) * (totals / p.sum(axis=1))[:, None]
        return np.diff(np.floor(ends + rng.random((len(p), 1))), axis=1, prepend=0)


def _invented(X: Array, counts: Array, size: int, rng: np.random.Generator) -> Array:
    sources = np.repeat(rng.choice(len(X), (size, 1), p=counts / counts.sum()), X.shape[1], axis=1)
    is_swapped = rng.random(sources.shape) < _SWAPPED
    sources[is_swapped] = rng.integers(len(X), size=np.count_nonzero(is_swapped))
    return np.take_along_axis(X, sources, axis=0)
