"""``s="search"`` for a single tree: choosing it by cross-validation."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from skcredal._utils.parallel import run_tasks
from skcredal._utils.typing import Array
from skcredal.tree._finishing import Finisher
from skcredal.tree._predicting import mean_probabilities
from skcredal.tree._recipe import Recipe
from skcredal.tree._training import TrainingSet

_CANDIDATES = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0)
_N_FOLDS = 5
_ENOUGH_PREDICTIONS = 3000  # smaller tables are cross-validated up to three times


def best_candidate(candidates: Sequence[float], scores: Iterable[float]) -> float:
    """The candidate with the best score; of equals, the nearest to 1."""
    return max(zip(scores, candidates, strict=True), key=lambda x: (x[0], -abs(np.log(x[1]))))[1]


def cross_validated_s(
    data: TrainingSet, recipe: Recipe, rng: np.random.RandomState, n_jobs: int | None
) -> float:
    n_rows = len(data.counts)
    if data.units.count < _N_FOLDS:
        return 1.0
    tasks = []
    for _ in range(min(3, -(-_ENOUGH_PREDICTIONS // n_rows))):
        folds, seed = data.units.folds(_N_FOLDS, data.ranked.labels, rng), rng.randint(2**31)
        tasks += [partial(_score, data, recipe, held_out, seed) for _, held_out in folds]
    return best_candidate(_CANDIDATES, np.sum(list(run_tasks(tasks, n_jobs)), axis=0))


def _score(data: TrainingSet, recipe: Recipe, held_out: Array, seed: int) -> list[float]:
    """The weight of the held-out rows that each candidate gets right."""
    weights, X, scores = data.weights.copy(), data.X[held_out], []
    weights[held_out] = 0.0
    for s in _CANDIDATES:
        tree = Finisher(data, recipe, weights, data.factors).grow(recipe.grower(data, s), seed)
        p = mean_probabilities([tree], X, is_expanded=True)
        is_right = p.argmax(axis=1) == data.labels[held_out]
        scores.append(data.weights[held_out][is_right].sum())
    return scores
