"""What scikit-learn's classifiers reveal: leaf counts and members' predictions."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import softmax
from sklearn import ensemble
from sklearn.multiclass import OneVsOneClassifier, OneVsRestClassifier, OutputCodeClassifier
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils import check_array

from skcredal._base.pipelines import is_frozen
from skcredal._base.probabilities import on_classes, probabilities
from skcredal._data.frames import is_frame
from skcredal._utils.typing import Array, Data, Estimator
from skcredal.ensemble import CredalForestClassifier
from skcredal.sets import ProbabilityIntervals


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


_CERTAIN = 30.0
# These hand X on as it came; the other ensembles train their members on arrays.
_PASS_X_ON = (ensemble.VotingClassifier, ensemble.StackingClassifier, CredalForestClassifier)
_NUMBER_THE_CLASSES = (
    ensemble.VotingClassifier,
    ensemble.StackingClassifier,
    ensemble.BaggingClassifier,
    ensemble.RandomForestClassifier,
    ensemble.ExtraTreesClassifier,
)


def _views(model: Estimator, X: Data, evidence: str) -> Iterator[tuple[Estimator, Data]]:
    """Each member, with the input that it expects."""
    members, subsets = members_of(model, evidence), getattr(model, "estimators_features_", None)
    takes_frames = isinstance(model, _PASS_X_ON) or hasattr(members[0], "feature_names_in_")
    if subsets is not None or (is_frame(X) and not takes_frames):
        X = X.tocsr() if sparse.issparse(X) else check_array(X, dtype=None, ensure_all_finite=False)
    for i, member in enumerate(members):
        yield member, X if subsets is None else X[:, subsets[i]]


def _classes_of(member: Estimator, model: Estimator) -> Array:
    """A member's classes as the ensemble names them."""
    classes, own = np.asarray(model.classes_), np.asarray(member.classes_)
    is_prefit = is_frozen(member) or getattr(model, "cv", None) == "prefit"
    are_labels = set(own.tolist()) <= set(classes.tolist())
    if are_labels and (is_prefit or not isinstance(model, _NUMBER_THE_CLASSES)):
        return own
    if own.dtype.kind not in "iuf" or not np.isin(own, np.arange(len(classes))).all():
        raise ValueError(
            f"A member of {type(model).__name__} has the classes {own.tolist()}, which are not "
            f"all among the ensemble's, {classes.tolist()}."
        )
    return classes[own.astype(int)]


def member_probabilities(model: Estimator, X: Data) -> Iterator[Array]:
    for member, view in _views(model, X, "members"):
        yield on_classes(probabilities(member, view), _classes_of(member, model), model.classes_)


def leaf_counts(model: Estimator, X: Data, class_factors: Array | None) -> Iterator[Array]:
    for i, (tree, view) in enumerate(_views(model, X, "leaves")):
        leaves, weights = tree.apply(view), tree.tree_.weighted_n_node_samples
        counts = tree.tree_.value[leaves, 0] * weights[leaves, None]
        counts = on_classes(counts, _classes_of(tree, model), model.classes_)
        if class_factors is None:
            # As for credal trees: weights that average below 1, such as boosting's, are scaled up.
            yield counts * max(1.0, tree.tree_.n_node_samples[0] / weights[0])
        elif np.isnan(class_factors[i]).any():
            yield counts * (tree.tree_.n_node_samples[leaves] / weights[leaves])[:, None]
        else:
            yield counts / class_factors[i]


def class_factors(model: Estimator, labels: Array) -> Array | None:
    """What one row of each class weighs in each tree, if class weights were used.

    A forest may apply them as weights, or as the odds of being drawn. Either way a class's weight
    at the root stands for its share of the rows.

    NaN where ``labels`` cannot be the tree's training labels; its leaves' sizes then serve.
    """
    trees = members_of(model, "leaves")
    if all(getattr(owner, "class_weight", None) is None for owner in (model, *trees)):
        return None
    shares = (np.asarray(labels)[:, None] == np.asarray(model.classes_)).mean(axis=0)
    draws = getattr(model, "estimators_samples_", [np.arange(len(labels))] * len(trees))
    factors = np.full((len(trees), len(model.classes_)), np.nan)
    for own, tree, rows in zip(factors, trees, draws, strict=True):
        root = tree.tree_.value[:1, 0] * tree.tree_.weighted_n_node_samples[0]
        weights = on_classes(root, _classes_of(tree, model), model.classes_)[0]
        if rows.max() < len(labels) and len(np.unique(rows)) == tree.tree_.n_node_samples[0]:
            own[:] = np.divide(
                weights, shares * len(rows), np.ones_like(own), where=weights * shares > 0
            )
    return factors


def is_boosted(model: Estimator) -> bool:
    return isinstance(model, ensemble.AdaBoostClassifier) and len(model.classes_) > 1


def boosted_probabilities(model: Estimator, X: Data) -> Iterator[Array]:
    """The probabilities of AdaBoost's additive model after each stage.

    Its own ``predict_proba`` divides by the sum of the stages' weights, and is nearly uniform.
    """
    scores = 0.0
    # A faultless first member ends boosting, and is given a weight of only 1.
    is_certain = model.estimator_errors_[0] <= 0
    for (member, view), weight in zip(
        _views(model, X, "members"), model.estimator_weights_, strict=False
    ):
        is_vote = np.asarray(member.predict(view))[:, None] == model.classes_
        scores = scores + is_vote * (_CERTAIN if is_certain else weight)
        yield softmax(scores, axis=1)


def mean_of_leaves(all_counts: Iterable[Array], s: float) -> ProbabilityIntervals:
    lower: Any = 0.0
    upper: Any = 0.0
    for n_trees, counts in enumerate(all_counts, start=1):  # noqa: B007
        intervals = ProbabilityIntervals.from_counts(counts, s)
        lower, upper = lower + intervals.lower, upper + intervals.upper
    return ProbabilityIntervals._unchecked(lower / n_trees, upper / n_trees)
