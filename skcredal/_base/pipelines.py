"""Reaching a classifier through the Pipelines, searches and freezers around it."""

import numpy as np
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import check_random_state, get_tags
from sklearn.utils.validation import check_is_fitted

from skcredal._data.encoding import split_table
from skcredal._data.rows import ReadTable, as_given, take_rows
from skcredal._utils.typing import Array, Data, Estimator, Seed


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


def unwrap(estimator: Estimator, X: Data) -> tuple[Estimator, Data]:
    """A fitted estimator's final step, and ``X`` as that step sees it."""
    if isinstance(estimator, FrozenEstimator):
        return unwrap(estimator.estimator, X)
    if isinstance(estimator, Pipeline):
        check_is_fitted(estimator)
        for _, transformer in estimator.steps[:-1]:
            if hasattr(transformer, "transform"):  # not "passthrough", nor a resampler
                X = transformer.transform(as_given(X))
        return unwrap(estimator[-1], X)
    if is_search(estimator):
        check_is_fitted(estimator)
        if not hasattr(estimator, "best_estimator_"):
            raise ValueError("The search was fitted with refit=False, so it holds no model.")
        return unwrap(estimator.best_estimator_, X)
    return estimator, X


def is_frozen(estimator: Estimator) -> bool:
    """Whether fitting would leave the classifier as it is."""
    if hasattr(estimator, "steps") and not isinstance(estimator, FrozenEstimator):
        return is_frozen(estimator[-1])
    return isinstance(estimator, FrozenEstimator)


def seeded_clone(estimator: Estimator, random_state: Seed) -> Estimator:
    """Clone, and seed every step that has no seed of its own."""
    if not hasattr(estimator, "fit") or isinstance(estimator, type):
        raise ValueError(f"estimator must be a scikit-learn classifier, got {estimator!r}.")
    fresh = clone(estimator)
    if random_state is None or isinstance(fresh, FrozenEstimator):
        return fresh
    rng = check_random_state(random_state)
    unseeded = [
        name
        for name, value in sorted(fresh.get_params().items())
        if name.rpartition("__")[2] == "random_state" and value is None
    ]
    return fresh.set_params(**{name: rng.randint(2**31) for name in unseeded})


def split_rows(estimator: Estimator, X: Data, kept: Array, held_out: Array) -> tuple[Data, Data]:
    """Rows to train on and rows to test on. A precomputed kernel also loses columns."""
    if hasattr(estimator, "__sklearn_tags__") and get_tags(estimator).input_tags.pairwise:
        X = as_given(X)
        X = (X if sparse.issparse(X) else np.asarray(X))[:, kept]
    if isinstance(X, ReadTable):
        return split_table(X, kept, held_out)
    return take_rows(X, kept), take_rows(X, held_out)


def is_fitted(estimator: Estimator) -> bool:
    try:
        check_is_fitted(estimator)
    except NotFittedError:
        return False
    except (TypeError, AttributeError):  # not built on scikit-learn's classes
        return hasattr(estimator, "classes_")
    return True


def steps_before(estimator: Estimator) -> list[Estimator]:
    """The fitted transformers that rows pass on their way to the final step."""
    if isinstance(estimator, FrozenEstimator) or is_search(estimator):
        return steps_before(getattr(estimator, "best_estimator_", estimator.estimator))
    if hasattr(estimator, "calibrated_classifiers_"):
        return steps_before(estimator.calibrated_classifiers_[0].estimator)
    if not isinstance(estimator, Pipeline):
        return []
    own = [step for _, step in estimator.steps[:-1] if hasattr(step, "transform")]
    return own + steps_before(estimator[-1])
