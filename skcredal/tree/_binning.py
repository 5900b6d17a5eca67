"""Bins for a numeric column: the leaves of a credal tree on that column alone."""

import numpy as np

from skcredal._utils.typing import Array
from skcredal.tree._kernels import Grower, Plan, flatten, rank_data
from skcredal.tree._recipe import NO_LIMITS, UNPRUNED, Recipe
from skcredal.tree._training import TrainingSet

_TREE = NO_LIMITS | UNPRUNED | {"model": "idm", "criterion": "gain", "threshold_penalty": True}
_TREE |= {"max_features": 1, "categorical_splits": "multiway"}
_S = 1.0  # fixed, so that a model's own s changes its caution and not its bins


class Binner:
    """Cuts wherever the fall in upper entropy pays for the choice among the thresholds."""

    def __init__(self, data: TrainingSet) -> None:
        rules, no_categories = Recipe.read(_TREE, data).rules, np.zeros(1, np.int64)
        self.plan = Plan("idm", _S * rules.unit, rules, no_categories, np.zeros(1))
        self.class_of = data.class_of

    def cut_points(self, values: Array, labels: Array, weights: Array) -> Array:
        """Ascending; a value equal to one is in the bin below. ``values`` has no holes."""
        if (values == values[:1]).all():  # as are most columns of hashed text
            return np.empty(0)
        X, n_classes = values[:, None], len(self.class_of)
        ranked = rank_data(X, labels, n_classes, np.zeros(1, bool), 1)
        growth = Grower(ranked, self.plan).grow(weights, np.ones(n_classes), seed=0)
        _, thresholds = flatten(growth, self.class_of, X)
        return np.sort(thresholds[~np.isnan(thresholds)])
