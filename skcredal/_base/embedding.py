"""The features that distances use: a given embedding's, or those that the classifier sees."""

from typing import Any, Self

import numpy as np
from sklearn.base import TransformerMixin, clone

from skcredal._base.estimator import VersionedEstimator
from skcredal._base.pipelines import learns_nothing, unwrap
from skcredal._base.reading import read_by
from skcredal._data.features import as_features
from skcredal._data.rows import as_given, as_indexable, count_axes, count_rows
from skcredal._utils.messages import hush
from skcredal._utils.typing import Data, Estimator


class Embedding(TransformerMixin, VersionedEstimator):
    """A user's function or transformer, with its output checked; None takes the rows."""

    _fitted_mark = "embedding_"

    def __init__(self, embedding: Any = None) -> None:
        self.embedding = embedding

    def fit(self, X: Data, y: Data = None) -> Self:
        given = self.embedding
        is_usable = given is None or callable(given) or hasattr(given, "transform")
        if not is_usable or isinstance(given, type):
            raise ValueError(f"embedding must be a function or a transformer, got {given!r}.")
        self.embedding_ = clone(given).fit(as_given(X), y) if _is_estimator(given) else given
        return self

    def transform(self, X: Data) -> Data:
        X = as_given(X)
        if self.embedding_ is None:
            return as_features(X)
        found = as_indexable(getattr(self.embedding_, "transform", self.embedding_)(X))
        if count_rows(found) != count_rows(X):
            raise ValueError(
                f"embedding must return a row for each of the {count_rows(X)} rows of X, "
                f"got {count_rows(found)}."
            )
        if count_axes(found) == 1 and np.asarray(found).dtype.kind not in "biuf":
            raise ValueError("embedding must return a table or an array of numbers.")
        return as_features(np.asarray(found)[:, None] if count_axes(found) == 1 else found)


def learns_from_rows(embedding: Any) -> bool:
    """Then it treats its training rows better than new ones, and each fold must fit its own."""
    return _is_estimator(embedding) and not learns_nothing(embedding)


def _is_estimator(embedding: Any) -> bool:
    return hasattr(embedding, "fit") and hasattr(embedding, "get_params")


def features_seen_by(estimator: Estimator, X: Data) -> Data:
    """The rows as a fitted classifier sees them, past every Pipeline step; read, if it is ours."""
    model, X = unwrap(estimator, X)
    if hasattr(model, "_distance_features"):
        return model._distance_features(X)
    if hasattr(model, "calibrated_classifiers_"):
        return features_seen_by(model.calibrated_classifiers_[0].estimator, X)
    if count_axes(X) == 1 and len(getattr(model, "estimators_", ())):
        return features_seen_by(model.estimators_[0], X)
    return read_by(model, as_features(X), hush)
