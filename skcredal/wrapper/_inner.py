"""The classifier inside the wrapper: what stands in for it, and what it says of the columns."""

import numpy as np
from scipy import sparse
from sklearn.dummy import DummyClassifier
from sklearn.pipeline import Pipeline

from skcredal._base.pipelines import is_search
from skcredal._data.rows import ReadTable, take_rows
from skcredal._utils.typing import Array, Estimator
from skcredal.ensemble import CredalForestClassifier

_IMPORTANCE_ROWS, _IMPORTANCE_TREES = 5000, 30
_CHANCE_GAIN = 6.0  # nats, which a split on a column of noise seldom passes
_WIDE = 1024  # sparse columns, past which importances are not used


def importances(model: Estimator, features: ReadTable, labels: Array, is_ignored: Array) -> Array:
    """Summing to 1, with NaN for the ignored columns; equal where the labels tell nothing."""
    is_wide = sparse.issparse(features.numbers) and features.shape[1] > _WIDE
    found = [] if is_wide or len(np.unique(labels)) == 1 else _gains(model, features, labels)
    gains = next((own for own in found if own[~is_ignored].any()), np.ones(len(is_ignored)))
    return np.where(is_ignored, np.nan, gains / gains[~is_ignored].sum())


def _gains(model: Estimator, features: ReadTable, labels: Array) -> list[Array]:
    """Beyond chance, and in all. Unless ``model`` is a credal forest, a small one is grown."""
    if not isinstance(model, CredalForestClassifier):
        rows = np.random.default_rng(0).permutation(len(labels))[:_IMPORTANCE_ROWS]
        model = CredalForestClassifier(_IMPORTANCE_TREES, random_state=0)
        model.fit(take_rows(features, rows), labels[rows])
    gains = np.sum([tree.gain_by_feature(_CHANCE_GAIN) for tree in model._trees()], axis=0)
    return [model._expansion.credit(gains), model.feature_importances_]


def without_classifier(estimator: Estimator, is_table: bool) -> Estimator:
    """Many classifiers refuse a single class, as a first round of labels may be. Keep the rest."""
    if isinstance(estimator, Pipeline):
        name, last = estimator.steps[-1]
        return estimator.set_params(**{name: without_classifier(last, is_table)})
    inner = getattr(estimator, "estimator", None)
    if is_search(estimator) or isinstance(inner, Pipeline):
        return without_classifier(inner, is_table)
    if not is_table and getattr(estimator, "estimators", None):
        return without_classifier(estimator.estimators[0][1], is_table)
    return DummyClassifier()
