"""Reaching a classifier through the Pipelines, searches and freezers around it."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from skcredal._data.encoding import split_table
from skcredal._data.rows import ReadTable, as_given, take_rows
from skcredal._utils.typing import Array, Data, Estimator


def layers(estimator: Estimator) -> Iterator[Estimator]:
    """The estimator, and each one inside it, down to the one that predicts or would once fitted."""
    yield estimator
    if isinstance(estimator, Pipeline):
        yield from layers(estimator[-1])
    elif isinstance(estimator, FrozenEstimator):
        yield from layers(estimator.estimator)
    elif is_search(estimator):
        yield from layers(getattr(estimator, "best_estimator_", estimator.estimator))


def is_search(estimator: Estimator) -> bool:
    marks = ("best_estimator_", "param_grid", "param_distributions", "search_spaces")
    return not isinstance(estimator, FrozenEstimator) and any(hasattr(estimator, m) for m in marks)


def best_of(search: Estimator) -> Estimator:
    check_is_fitted(search)
    if not hasattr(search, "best_estimator_"):
        raise ValueError("The search was fitted with refit=False, so it holds no model.")
    return search.best_estimator_


def own_steps(layer: Estimator) -> list[Estimator]:
    """The transformers of one Pipeline, without "passthrough" and resamplers."""
    steps = layer.steps[:-1] if isinstance(layer, Pipeline) else []
    return [step for _, step in steps if hasattr(step, "transform")]


def final_step(estimator: Estimator) -> Estimator:
    return [*layers(estimator)][-1]


def is_frozen(estimator: Estimator) -> bool:
    """Whether fitting would leave the classifier as it is."""
    return any(isinstance(layer, FrozenEstimator) for layer in layers(estimator))


def steps_before(estimator: Estimator) -> list[Estimator]:
    """The transformers that rows pass on their way to the final step, and within a calibrator."""
    steps = [step for layer in layers(estimator) for step in own_steps(layer)]
    calibrated = getattr(final_step(estimator), "calibrated_classifiers_", None)
    return steps + steps_before(calibrated[0].estimator) if calibrated else steps


def unwrap(estimator: Estimator, X: Data) -> tuple[Estimator, Data]:
    """A fitted estimator's final step, and ``X`` as that step sees it."""
    for layer in layers(estimator):
        if is_search(layer):
            best_of(layer)
        elif isinstance(layer, Pipeline):
            check_is_fitted(layer)
        for step in own_steps(layer):
            X = step.transform(as_given(X))
    return layer, X


def split_rows(estimator: Estimator, X: Data, kept: Array, held_out: Array) -> tuple[Data, Data]:
    """Rows to train on and rows to test on. A precomputed kernel also loses columns."""
    if hasattr(estimator, "__sklearn_tags__") and get_tags(estimator).input_tags.pairwise:
        X = as_given(X)
        X = (X if sparse.issparse(X) else np.asarray(X))[:, kept]
    if isinstance(X, ReadTable):
        return split_table(X, kept, held_out)
    return take_rows(X, kept), take_rows(X, held_out)


def is_fitted(estimator: Estimator) -> bool:
    if hasattr(estimator, "__sklearn_is_fitted__"):  # all that the check would ask, far sooner
        return bool(estimator.__sklearn_is_fitted__())
    try:
        check_is_fitted(estimator)
    except NotFittedError:
        return False
    except (TypeError, AttributeError):  # not built on scikit-learn's classes
        return hasattr(estimator, "classes_")
    return True


def learns_nothing(step: Estimator) -> bool:
    is_stateless = hasattr(step, "__sklearn_tags__") and not get_tags(step).requires_fit
    return is_stateless or isinstance(step, FrozenEstimator)
