"""What scikit-learn's classifiers reveal: probabilities, leaf counts and members' predictions."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.special import softmax
from sklearn.ensemble import AdaBoostClassifier
from sklearn.multiclass import OneVsOneClassifier, OneVsRestClassifier, OutputCodeClassifier
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils import check_array

from skcredal._data.columns import is_frame
from skcredal._utils.typing import Array, Data, Estimator
from skcredal.tree._base import TreeModel


def probabilities(model: Estimator, X: Data) -> Array:
    """``predict_proba``; failing that, the softmax of the scores; failing that, the prediction."""
    n_classes = len(model.classes_)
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


def members_of(model: Estimator, evidence: str) -> list[Estimator]:
    """The fitted classifiers that ``evidence`` reads; an error if the model has none."""
    members = list(getattr(model, "estimators_", [model] if evidence == "leaves" else []))
    if evidence == "leaves":
        fits = all(isinstance(member, DecisionTreeClassifier) for member in members)
        needed = "a scikit-learn tree or forest"
    else:
        fits = all(hasattr(member, "classes_") for member in members)
        needed = "an ensemble of classifiers"
    # These three ensembles train their members on two-class problems of their own.
    is_binary = isinstance(model, OneVsRestClassifier | OneVsOneClassifier | OutputCodeClassifier)
    if not members or not fits or is_binary:
        raise ValueError(
            f"evidence={evidence!r} needs {needed}, and {type(model).__name__} is not one. "
            "evidence='support' works with any classifier."
        )
    return members


def _views(model: Estimator, X: Data, evidence: str) -> Iterator[tuple[Estimator, Data, Array]]:
    """Each member, with the input it expects and the columns of its classes."""
    members = members_of(model, evidence)
    subsets = getattr(model, "estimators_features_", None)
    # scikit-learn's forests and bagging train on arrays, and their members warn of a frame.
    takes_frames = isinstance(members[0], TreeModel) or hasattr(members[0], "feature_names_in_")
    if subsets is not None or (is_frame(X) and not takes_frames):
        X = X.tocsr() if sparse.issparse(X) else check_array(X, dtype=None, ensure_all_finite=False)
    for i, member in enumerate(members):
        yield member, X if subsets is None else X[:, subsets[i]], _class_columns(member, model)


def _class_columns(member: Estimator, model: Estimator) -> Array:
    if isinstance(model, AdaBoostClassifier) or np.array_equal(member.classes_, model.classes_):
        return np.searchsorted(model.classes_, member.classes_)
    return member.classes_.astype(int)  # most ensembles train their members on class numbers


def _widened(values: Array, columns: Array, model: Estimator) -> Array:
    wide = np.zeros((len(values), len(model.classes_)))
    wide[:, columns] = values
    return wide


def member_probabilities(model: Estimator, X: Data) -> Iterator[Array]:
    for member, view, columns in _views(model, X, "members"):
        yield _widened(probabilities(member, view), columns, model)


def leaf_counts(model: Estimator, X: Data) -> Iterator[Array]:
    for tree, view, columns in _views(model, X, "leaves"):
        leaves, weights = tree.apply(view), tree.tree_.weighted_n_node_samples
        # As for credal trees: weights that average below 1, such as boosting's, are scaled up.
        scale = max(1.0, tree.tree_.n_node_samples[0] / weights[0])
        yield _widened(
            tree.tree_.value[leaves, 0] * (scale * weights[leaves, None]), columns, model
        )
