"""From an estimator's parameters and a user's table to fitted trees."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import validate_data

from skcredal._columns import as_table, take_rows
from skcredal._encoding import TableEncoder
from skcredal._labels import as_labels
from skcredal._typing import Array, Data, Estimator
from skcredal._validation import as_weights, check_choice, check_flag, check_integer, check_number
from skcredal.tree._growing import Growth, grow
from skcredal.tree._impurity import make_impurity
from skcredal.tree._pruning import prune
from skcredal.tree._ranking import RankedData, rank_data
from skcredal.tree._search import Rules
from skcredal.tree._structure import Tree

LARGEST_COUNT = 1e300  # of s and of the total weight, so that c log c stays finite


@dataclass
class TrainingSet:
    """The rows of positive weight: encoded, ranked, and with their final weights."""

    encoder: TableEncoder
    classes: Array
    X: Data
    ranked: RankedData
    weights: Array
    is_used: Array  # by row of the user's table

    @classmethod
    def read(cls, estimator: Estimator, X: Data, y: Data, sample_weight: Data) -> Self:
        """Validate the arguments of ``fit``, and record the features on the estimator."""
        parameters = estimator.get_params()
        table = as_table(X)
        validate_data(estimator, table, y, skip_check_array=True)
        classes, labels = as_labels(y, table.shape[0])
        weights = _final_weights(
            as_weights(sample_weight, len(labels)), parameters.get("class_weight"), classes, labels
        )
        is_used = weights > 0
        rows = slice(None) if is_used.all() else np.flatnonzero(is_used)
        encoder = TableEncoder(
            table if is_used.all() else take_rows(table, rows), parameters["categorical_features"]
        )
        encoded = encoder.encode(table, unseen=np.nan)  # the rare values of ID-like columns
        encoded = encoded if is_used.all() else encoded[rows]
        ranked = rank_data(
            encoded, labels[rows], len(classes), encoder.is_categorical, parameters.get("n_jobs")
        )
        return cls(encoder, classes, encoded, ranked, weights[rows], is_used)

    def finish(self, growth: Growth) -> Tree:
        return Tree.from_growth(growth, self.X, self.ranked.is_categorical)


def _final_weights(weights: Array, class_weight: Any, classes: Array, labels: Array) -> Array:
    with np.errstate(over="ignore", invalid="ignore"):
        weights = _weighted_by_class(weights, class_weight, classes, labels)
        total = weights.sum()
    if not total <= LARGEST_COUNT:
        raise ValueError(f"sample_weight must not sum to more than {LARGEST_COUNT:g}.")
    if total == 0:
        raise ValueError("class_weight is zero for every row; at least one must be positive.")
    # Weights are counts. Boosting's sum to 1, which would leave all nodes almost vacuous.
    n_positive = np.count_nonzero(weights)
    if total < n_positive * (1 - 1e-12):
        weights = weights / weights.max()
        weights *= n_positive / weights.sum()
    return weights


def _weighted_by_class(weights: Array, class_weight: Any, classes: Array, labels: Array) -> Array:
    if class_weight is None:
        return weights
    if isinstance(class_weight, str) and class_weight == "balanced":
        totals = np.bincount(labels, weights, len(classes))
        shares = weights / np.where(totals > 0, totals, 1.0)[labels]
        return shares * (totals.sum() / np.count_nonzero(totals))
    if not isinstance(class_weight, Mapping):
        raise ValueError(f"class_weight must be None, 'balanced' or a dict, got {class_weight!r}.")
    names = classes.tolist()
    # A fold may lack a class, so a stray key is a mistake only if some class is also left out.
    strays = [key for key in class_weight if key not in names]
    if strays and any(name not in class_weight for name in names):
        raise ValueError(f"class_weight names {strays[0]!r}, which is not a class in y.")
    factors = [check_number(class_weight.get(c, 1.0), f"class_weight[{c!r}]") for c in names]
    return weights * np.array(factors)[labels]


@dataclass(frozen=True)
class Recipe:
    """Validated parameters: all but ``s`` of how to grow and prune a tree."""

    model: str
    rules: Rules
    pruning_confidence: float | None

    @classmethod
    def read(cls, parameters: Mapping[str, Any], n_rows: int, n_features: int) -> Self:
        criterion = check_choice(parameters["criterion"], "criterion", ("gain", "gain_ratio"))
        depth, confidence = parameters["max_depth"], parameters["pruning_confidence"]
        charges = check_flag(parameters["threshold_penalty"], "threshold_penalty")
        rules = Rules(
            by_ratio=criterion == "gain_ratio",
            charges_thresholds=charges,
            second_chance=charges and confidence is not None,  # pruning will judge those cuts
            # Just short, so that weights which add up to it only but for rounding still count.
            min_leaf=_min_leaf(parameters["min_samples_leaf"], n_rows) * (1 - 1e-12),
            max_features=_max_features(parameters["max_features"], n_features),
            max_depth=n_rows if depth is None else min(check_integer(depth, "max_depth"), n_rows),
            scores_all=False,
        )
        if confidence is not None:
            confidence = check_number(confidence, "pruning_confidence", 0.0, 1.0, strict=True)
        return cls(check_choice(parameters["model"], "model", ("idm", "npi")), rules, confidence)

    def grow(self, ranked: RankedData, weights: Array, s: float, seed: int) -> Growth:
        impurity = make_impurity(self.model, s, ranked.n_classes, weights)
        growth = grow(ranked, weights, impurity, self.rules, seed)
        return growth if self.pruning_confidence is None else prune(growth, self.pruning_confidence)


def check_s(s: Any) -> float:
    return check_number(check_number(s, "s"), "s", 0.0, LARGEST_COUNT)


def _is_share(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral)


def _min_leaf(value: Any, n_rows: int) -> int:
    if _is_share(value):
        return math.ceil(
            n_rows * check_number(value, "min_samples_leaf, as a share,", 0, 1, strict=True)
        )
    return check_integer(value, "min_samples_leaf")


def _max_features(value: Any, n_features: int) -> int:
    if value is None:
        return n_features
    if isinstance(value, str):
        is_sqrt = check_choice(value, "max_features", ("sqrt", "log2")) == "sqrt"
        return max(1, int(math.sqrt(n_features) if is_sqrt else math.log2(n_features)))
    if _is_share(value) and value > 0:
        return max(1, int(n_features * check_number(value, "max_features, as a share,", 0, 1)))
    return min(check_integer(value, "max_features"), n_features)
