"""Bins for a numeric column: the leaves of a credal tree on that column alone."""

import numpy as np

from skcredal._utils.typing import Array
from skcredal.tree._kernels import Grower, Plan, flatten, rank_data
from skcredal.tree._pruning import by_likelihood
from skcredal.tree._recipe import NO_LIMITS, UNPRUNED, Recipe
from skcredal.tree._structure import Tree
from skcredal.tree._training import TrainingSet

_TREE = NO_LIMITS | UNPRUNED | {"model": "idm", "criterion": "gain", "threshold_penalty": True}
_TREE |= {"max_features": 1, "categorical_splits": "multiway"}
_S = 1.0  # fixed, so that a model's own s changes its caution and not its bins
_ANY = 1e-300  # rows in a leaf; the kernels need a leaf not to be empty


class Binner:
    """Cuts wherever the fall in upper entropy pays for the choice among the thresholds.

    With many classes chance alone pays for that, so the labels must also be likelier with the cut.
    """

    def __init__(self, data: TrainingSet) -> None:
        rules, no_categories = Recipe.read(_TREE, data).rules, np.zeros(1, np.int64)
        self.plan = Plan(
            "idm", _S, rules._replace(unit=1.0, min_rows=_ANY), no_categories, *np.zeros((2, 1))
        )
        labels, units = data.ranked.labels, data.units
        # Class by class, so that weights which only balance the classes move no cut.
        totals = np.bincount(labels, data.counts)
        heights = data.counts / totals[labels] * (data.counts / units.observations)
        weights = np.bincount(labels, heights) * units.redundancy
        self.weight_of_one = np.array([float(f"{own:.10g}") for own in weights])
        self.places = np.cumsum(totals > 0) - 1  # a class without weight is none

    def cut_points(self, values: Array, labels: Array, weights: Array) -> Array:
        """Ascending; a value equal to one is in the bin below. ``values`` has no holes."""
        if (values == values[:1]).all():
            return np.empty(0)
        X, n_classes = values[:, None], int(self.places[-1]) + 1
        ranked = rank_data(X, self.places[labels], n_classes, np.zeros(1, bool), 1)
        observations = weights / self.weight_of_one[labels]
        growth = Grower(ranked, self.plan).grow(observations, np.ones(n_classes), seed=0)
        flat, thresholds = flatten(growth, np.arange(n_classes), X)
        if len(thresholds) == 1:
            return np.empty(0)
        tree = Tree(1, n_classes, threshold=thresholds, **flat._asdict())
        return np.sort(thresholds[by_likelihood(tree)])
