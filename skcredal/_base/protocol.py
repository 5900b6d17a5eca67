"""The protocol that joins the layers: a credal classifier has ``predict_credal``."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from skcredal._base.pipelines import final_step, unwrap
from skcredal._base.reading import as_input
from skcredal._utils.docstrings import documented
from skcredal._utils.typing import Array, Estimator, Model, Table
from skcredal.sets import ProbabilityIntervals


def is_credal(estimator: Estimator) -> bool:
    return hasattr(final_step(estimator), "predict_credal")


@documented
def predict_credal(estimator: Model, X: Table) -> ProbabilityIntervals | Any:
    """Each row's set, from a fitted credal classifier or a Pipeline or search around one.

    Parameters
    ----------
    %(credal_estimator)s
    X : table
        Rows as the estimator takes them.

    Returns
    -------
    ProbabilityIntervals
        A batch with one set for each row. A model of your own may give another family.
    """
    if not is_credal(estimator):
        raise ValueError(
            f"estimator must have predict_credal, and {type(final_step(estimator)).__name__} "
            "does not. Wrap it in CredalClassifier."
        )
    model, X = unwrap(estimator, X)
    return model.predict_credal(as_input(model, X))


@documented
def predict_set(estimator: Model, X: Table) -> Array:
    """The sets of a fitted credal or cautious classifier, or a Pipeline or search around one.

    Parameters
    ----------
    estimator : estimator
        A fitted model with ``predict_set`` or ``predict_credal`` as its last step.
    X : table
        Rows as the estimator takes them.

    Returns
    -------
    %(sets)s

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import StandardScaler
    >>> from skcredal import CredalTreeClassifier, predict_set
    >>> model = make_pipeline(StandardScaler(), CredalTreeClassifier())
    >>> predict_set(model.fit([[0], [1], [2]], ["a", "a", "b"]), [[1]])
    array([[ True,  True]])
    """
    if hasattr(final_step(estimator), "predict_set"):
        model, X = unwrap(estimator, X)
        return model.predict_set(as_input(model, X))
    return predict_credal(estimator, X).undominated()


def with_unseen_outcomes(credal_sets: Any, n_unseen: int) -> Any:
    """Add outcomes without evidence, which may take all the mass that the others do not claim."""
    if n_unseen == 0:
        return credal_sets
    box = (
        credal_sets if isinstance(credal_sets, ProbabilityIntervals) else credal_sets.to_intervals()
    )
    slack = np.maximum(1 - box.lower.sum(axis=1, keepdims=True), 0.0)
    lower = np.hstack([box.lower, np.zeros((len(slack), n_unseen))])
    upper = np.hstack([box.upper, np.repeat(slack, n_unseen, axis=1)])
    return ProbabilityIntervals._unchecked(lower, upper)


def span(members: Iterable[Array]) -> ProbabilityIntervals:
    """Each class's range over some members' probabilities, holding one member at a time."""
    lower: Any = 1.0
    upper: Any = 0.0
    for member in members:
        lower, upper = np.minimum(lower, member), np.maximum(upper, member)
    return ProbabilityIntervals._unchecked(lower, upper)
