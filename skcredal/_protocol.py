"""Reaching a credal classifier through the Pipelines, searches and freezers around it."""

from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from skcredal._typing import Array, Data, Estimator
from skcredal.sets import ProbabilityIntervals


def is_search(estimator: Estimator) -> bool:
    marks = ("best_estimator_", "param_grid", "param_distributions", "search_spaces")
    return any(hasattr(estimator, mark) for mark in marks)


def final_step(estimator: Estimator) -> Estimator:
    """The estimator that does the predicting, or would once fitted."""
    if isinstance(estimator, Pipeline):
        return final_step(estimator[-1])
    if isinstance(estimator, FrozenEstimator) or is_search(estimator):
        return final_step(getattr(estimator, "best_estimator_", estimator.estimator))
    return estimator


def is_credal(estimator: Estimator) -> bool:
    return hasattr(final_step(estimator), "predict_credal")


def unwrap(estimator: Estimator, X: Data) -> tuple[Estimator, Data]:
    """A fitted estimator's final step, and ``X`` as that step sees it."""
    if isinstance(estimator, FrozenEstimator):
        return unwrap(estimator.estimator, X)
    if isinstance(estimator, Pipeline):
        check_is_fitted(estimator)
        for _, transformer in estimator.steps[:-1]:
            if hasattr(transformer, "transform"):  # not "passthrough", nor a resampler
                X = transformer.transform(X)
        return unwrap(estimator[-1], X)
    if is_search(estimator):
        check_is_fitted(estimator)
        if not hasattr(estimator, "best_estimator_"):
            raise ValueError("The search was fitted with refit=False, so it holds no model.")
        return unwrap(estimator.best_estimator_, X)
    return estimator, X


def predict_credal(estimator: Estimator, X: Data) -> Any:
    """Each row's set, from a fitted credal classifier or a Pipeline or search around one."""
    if not is_credal(estimator):
        raise ValueError(
            f"estimator must have predict_credal, and {type(final_step(estimator)).__name__} "
            "does not. Wrap it in CredalClassifier."
        )
    model, X = unwrap(estimator, X)
    return model.predict_credal(X)


def predict_set(estimator: Estimator, X: Data) -> Array:
    """The undominated classes from a fitted credal classifier, or a Pipeline or search around one.

    Returns
    -------
    ndarray of bool, shape (n, n_classes)
        Columns as ``estimator.classes_``.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import StandardScaler
    >>> from skcredal import CredalTreeClassifier, predict_set
    >>> model = make_pipeline(StandardScaler(), CredalTreeClassifier())
    >>> predict_set(model.fit([[0], [1], [2]], ["a", "a", "b"]), [[1]])
    array([[ True,  True]])
    """
    return predict_credal(estimator, X).undominated()


def with_unseen_outcomes(credal_sets: Any, n_unseen: int) -> Any:
    """Add outcomes without evidence, which may take all the mass that the others do not claim."""
    if n_unseen == 0:
        return credal_sets
    box = (
        credal_sets if isinstance(credal_sets, ProbabilityIntervals) else credal_sets.to_intervals()
    )
    slack = np.maximum(1 - box.lower.sum(axis=1, keepdims=True), 0.0)
    lower = np.pad(box.lower, ((0, 0), (0, n_unseen)))
    upper = np.hstack([box.upper, np.repeat(slack, n_unseen, axis=1)])
    return ProbabilityIntervals._unchecked(lower, upper)
