"""Class probabilities from any classifier."""

import numpy as np
from scipy.special import softmax

from skcredal._base.reading import as_input
from skcredal._data.labels import positions_of
from skcredal._utils.typing import Array, Data, Estimator


def classes_of(model: Estimator) -> Array:
    if not hasattr(model, "classes_"):
        raise ValueError(f"estimator must be a classifier, and {type(model).__name__} is not.")
    return np.asarray(model.classes_)


def probabilities(model: Estimator, X: Data) -> Array:
    """``predict_proba``; failing that, the softmax of the scores; failing that, the prediction."""
    n_classes, X = len(model.classes_), as_input(model, X)
    if n_classes == 1:
        return np.ones((len(model.predict(X)), 1))
    if hasattr(model, "predict_proba"):
        found = np.asarray(model.predict_proba(X), dtype=float)
        broken = ~np.isfinite(found).all(axis=1) | ~found.any(axis=1)
        found = np.where(broken[:, None], 1.0, found)  # a model that has no answer knows nothing
        return found / found.sum(axis=1, keepdims=True)
    is_pairwise = getattr(model, "decision_function_shape", None) == "ovo" and n_classes > 2
    if hasattr(model, "decision_function") and not is_pairwise:
        scores = np.asarray(model.decision_function(X), dtype=float)
        return softmax(
            np.column_stack([0 * scores, scores]) if scores.ndim == 1 else scores, axis=1
        )
    return (np.asarray(model.predict(X))[:, None] == model.classes_).astype(float)


def sharpened(p: Array, power: float) -> Array:
    """Raised to a power, and rescaled. The largest is made 1 first, so that no row underflows."""
    raised = (p / p.max(axis=1, keepdims=True)) ** power
    return raised / raised.sum(axis=1, keepdims=True)


def on_classes(values: Array, own_classes: Array, classes: Array) -> Array:
    """Spread columns for some classes over all of them."""
    wide = np.zeros((len(values), len(classes)))
    wide[:, positions_of(np.asarray(own_classes), classes)] = values
    return wide
