"""Reading sample and class weights. Weights are counts."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from skcredal._utils.arguments import check_number
from skcredal._utils.arrays import as_floats, check_range
from skcredal._utils.typing import Array, Data

LARGEST_COUNT = 1e300  # of s and of the total weight, so that c log c stays finite
_LEAST_FACTOR = 1e-100  # of a class, so that dividing by it stays finite


def as_weights(sample_weight: Data, n_rows: int) -> Array:
    if sample_weight is None:
        return np.ones(n_rows)
    weights, _ = as_floats(sample_weight, "sample_weight")
    if weights.shape not in ((), (n_rows,)):
        raise ValueError(f"sample_weight must have shape ({n_rows},), got {weights.shape}.")
    check_range(weights, "sample_weight", low=0.0)
    if not weights.any():
        raise ValueError("sample_weight is zero for every row; at least one must be positive.")
    return np.broadcast_to(weights, n_rows).copy()


def counts_and_factors(
    weights: Array, class_weight: Any, classes: Array, labels: Array
) -> tuple[Array, Array]:
    """The rows' counts, and each class's factor on them. The factors keep the total as it is."""
    with np.errstate(over="ignore"):
        if not weights.sum() <= LARGEST_COUNT:
            raise ValueError(f"sample_weight must not sum to more than {LARGEST_COUNT:g}.")
    if class_weight is None:
        return as_row_counts(weights), np.ones(len(classes))
    factors = _class_factors(weights, class_weight, classes, labels)
    weights = weights * (factors > 0)[labels]
    if not weights.any():
        raise ValueError("class_weight is zero for every row; at least one must be positive.")
    counts, factors = as_row_counts(weights), factors / factors.max()
    factors = np.maximum(factors * counts.sum() / (counts @ factors[labels]), _LEAST_FACTOR)
    return counts, factors


def as_row_counts(weights: Array) -> Array:
    """Scale weights up to a mean of 1. Boosting's sum to 1, which would leave nodes vacuous."""
    n_positive = np.count_nonzero(weights)
    with np.errstate(over="ignore"):
        if weights.sum() >= n_positive * (1 - 1e-12):
            return weights
    weights = weights / weights.max()
    return weights * (n_positive / weights.sum())


def balancing_factors(weights: Array, labels: Array, n_classes: int = 0) -> Array:
    """They share the same total equally among the classes that have any."""
    totals = np.bincount(labels, weights, n_classes)
    share = totals.sum() / np.count_nonzero(totals)
    return share / np.where(totals > 0, np.maximum(totals, share * _LEAST_FACTOR), share)


def _class_factors(weights: Array, class_weight: Any, classes: Array, labels: Array) -> Array:
    if isinstance(class_weight, str) and class_weight == "balanced":
        return balancing_factors(weights, labels, len(classes))
    if not isinstance(class_weight, Mapping):
        raise ValueError(
            f"class_weight must be None, a dict, 'balanced' or, for a forest, "
            f"'balanced_subsample'; got {class_weight!r}."
        )
    names = classes.tolist()
    # A fold may lack a class, so a stray key is a mistake only if some class is also left out.
    strays = [key for key in class_weight if key not in names]
    if strays and any(name not in class_weight for name in names):
        raise ValueError(f"class_weight names {strays[0]!r}, which is not a class in y.")
    factors = [check_number(class_weight.get(c, 1.0), f"class_weight[{c!r}]") for c in names]
    return np.array(factors)
