"""The general test of drift: whether a forest can tell a batch from training rows, out of bag."""

import math

import numpy as np
from scipy import sparse
from scipy.special import log_ndtr

from skcredal._data.encoding import read_table
from skcredal._holdout.units import Units
from skcredal._utils.messages import hush
from skcredal._utils.typing import Array, Data
from skcredal.ensemble import CredalForestClassifier
from skcredal.wrapper._inner import importances

_N_TREES, _LEAF = 30, 3
_DEPENDENCE = 2  # each pair of rows votes on each other, which doubles the variance
_LARGEST = float(np.finfo(np.float32).max)


def as_single(numbers: Data) -> Data:
    """In float32, so that rounding tells no rows apart."""
    if not sparse.issparse(numbers):
        return np.clip(numbers, -_LARGEST, _LARGEST).astype(np.float32)
    rounded = numbers.copy()
    rounded.data = as_single(rounded.data)
    return rounded


def tell_apart(
    numbers: Data, is_new: Array, units: Array, categories: list[int]
) -> tuple[float, Array]:
    """The evidence, and each column's importance. Whole ``units`` are left out of bag."""
    formats, labels = dict.fromkeys(categories, "category"), is_new.astype(int)
    table = read_table(as_single(numbers), None, formats, tell=hush, may_have_keys=False)
    # With no caution, since a broken relation shows only below a split that gains nothing.
    forest = CredalForestClassifier(
        _N_TREES, s=0.0, smoothing=0.0, min_samples_leaf=_LEAF, oob_score=True, random_state=0
    )
    forest.fit(table, labels, groups=Units.of(units))  # type: ignore[arg-type]
    votes = forest.oob_decision_function_[:, 1]
    z = _lead(np.nan_to_num(votes, nan=labels.mean()), labels, units)
    return -float(log_ndtr(-z)), importances(forest, table, labels, np.zeros(table.shape[1], bool))


def _lead(votes: Array, labels: Array, units: Array) -> float:
    """The batch's mean vote less the others', in standard errors.

    Unlike the AUC, it feels a few rows that are told apart for sure. The error is the larger of the
    pooled one and Welch's, which a chance pair of neighbours in a small batch cannot fool.
    """
    sizes = np.bincount(labels)
    means, weights = np.bincount(labels, votes) / sizes, 1 / sizes[labels]
    welch = np.square(np.bincount(units, weights * (votes - means[labels]))).sum()
    pooled = np.square(np.bincount(units, votes - votes.mean())).sum() / sizes.prod()
    return float(means[1] - means[0]) / math.sqrt(_DEPENDENCE * max(welch, pooled, 1e-18))
