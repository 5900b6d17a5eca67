"""Class probabilities from any classifier."""

import numpy as np
from scipy.special import softmax

from skcredal._base.pipelines import final_step, unwrap
from skcredal._base.protocol import predict_credal
from skcredal._base.reading import as_input
from skcredal._data.frames import is_frame
from skcredal._data.labels import positions_of
from skcredal._data.probability_columns import classes_of_columns
from skcredal._data.rows import count_rows
from skcredal._utils.arrays import ROUNDING
from skcredal._utils.typing import Array, Data, Estimator
from skcredal.measures import maximize_entropy


def probabilities(estimator: Estimator, X: Data) -> Array:
    """From the most telling output that a model has, with a column for each of its classes."""
    model = final_step(estimator)
    classes, X = np.asarray(model.classes_), as_input(estimator, X)
    if len(classes) == 1:
        return np.ones((count_rows(X), 1))
    if raw := _arguments_for_raw_scores(model):
        return _from_scores(model.predict(unwrap(estimator, X)[1], **raw))
    if hasattr(estimator, "predict_proba"):
        return _checked(estimator.predict_proba(X), model, classes)
    if hasattr(model, "predict_credal"):
        return maximize_entropy(predict_credal(estimator, X)).distribution
    if hasattr(estimator, "decision_function") and (len(classes) == 2 or not _is_pairwise(model)):
        p = _from_scores(estimator.decision_function(X))
        if p.shape[1] == len(classes):
            return p
    return (np.reshape(estimator.predict(X), (-1, 1)) == classes).astype(float)


def _arguments_for_raw_scores(model: Estimator) -> dict[str, bool]:
    """With these objectives, ``predict_proba`` gives scores, and some look like probabilities."""
    if callable(getattr(model, "objective_", None)):  # LightGBM
        return {"raw_score": True}
    is_raw = getattr(model, "objective", None) == "binary:logitraw"  # XGBoost
    return {"output_margin": True} if is_raw else {}


def _is_pairwise(model: Estimator) -> bool:
    """Three classes make three pairs, so the number of scores does not tell."""
    parameters = model.get_params().items()
    return any(k.endswith("decision_function_shape") and v == "ovo" for k, v in parameters)


def _from_scores(scores: Data) -> Array:
    scores = np.asarray(scores, dtype=float).reshape(len(scores), -1)
    return softmax(np.pad(scores, ((0, 0), (scores.shape[1] == 1, 0))), axis=1)


def _checked(output: Data, model: Estimator, classes: Array) -> Array:
    p, source = np.asarray(output, dtype=float), f"{type(model).__name__}.predict_proba"
    # A booster that is told the number of classes adds columns for those that it has not seen.
    if p.shape[1:] > classes.shape and model.get_params().get("num_class") == p.shape[1]:
        p = p[:, : len(classes)]
    if p.shape[1:] != classes.shape:
        raise ValueError(
            f"{source} must give a probability for each of the {len(classes)} classes, but its "
            f"output has shape {p.shape}."
        )
    if is_frame(output):
        p = on_classes(p, classes_of_columns(output, len(classes), classes, source), classes)
    totals = p.sum(axis=1, keepdims=True)
    if p.min() >= 0 and 0 < totals.min() <= totals.max() < np.inf:
        return p / totals
    if (is_negative := (p < -ROUNDING).any(axis=1)).any():
        raise ValueError(
            f"{source} must give probabilities, but row {is_negative.argmax()} has a negative "
            "value. A model that has only scores should give them by decision_function."
        )
    broken = ~np.isfinite(p).all(axis=1) | ~(p > 0).any(axis=1)
    p = np.where(broken[:, None], 1.0, np.maximum(p, 0.0))  # with no answer, it knows nothing
    return p / p.sum(axis=1, keepdims=True)


def on_classes(values: Array, own_classes: Array, classes: Array) -> Array:
    """Spread columns for some classes over all of them."""
    return spread(values, positions_of(np.asarray(own_classes), classes), len(classes))


def spread(values: Array, places: Array, n_classes: int) -> Array:
    """A model's columns, at their ``places`` among other classes; one at -1 is left out."""
    wide = np.zeros((len(values), n_classes))
    wide[:, places[places >= 0]] = values if (places >= 0).all() else values[:, places >= 0]
    return wide
