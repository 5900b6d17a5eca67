"""Credal predictions from any scikit-learn classifier."""

from typing import Self

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import RandomForestClassifier
from sklearn.pipeline import Pipeline

from skcredal._base.estimator import all_or_nothing
from skcredal._base.meta import MetaEstimator
from skcredal._base.pipelines import is_frozen, is_search, seeded_clone, unwrap
from skcredal._base.protocol import is_credal
from skcredal._data.labels import as_label_array
from skcredal._data.rows import count_rows
from skcredal._utils.arguments import check_choice, check_integer, check_number
from skcredal._utils.typing import Array, Data, Estimator, Seed
from skcredal.ensemble import CredalForestClassifier
from skcredal.sets import ProbabilityIntervals
from skcredal.wrapper._evidence import leaf_counts, member_probabilities, members_of, probabilities
from skcredal.wrapper._support import Support


class CredalClassifier(ClassifierMixin, MetaEstimator):
    """Give any classifier ``predict_credal`` and ``predict_set``.

    Parameters
    ----------
    estimator : classifier, optional
        It may be a Pipeline or a search. Wrap a fitted one in ``FrozenEstimator``, and pass its
        training data to ``fit``. By default a credal forest, or for ``"leaves"`` a random forest.
    evidence : {"support", "leaves", "members"}, default="support"
        ``"support"`` counts the probabilities times the training data nearby, so that sets widen
        away from the data. ``"leaves"`` counts the training rows in the leaves of a scikit-learn
        tree or forest. Both give imprecise Dirichlet intervals. ``"members"`` gives each class
        its range over an ensemble's members.
    s : float, default=1.0
        The caution of the imprecise Dirichlet model.
    n_neighbors : int, default=10
        How many training rows can support a prediction.
    categorical_features : "from_dtype", None or list, default="from_dtype"
        The columns that distances treat as categories. In a Pipeline, distances are taken on
        what the last step sees.
    random_state : int or RandomState, optional
        Seeds the estimator where it has no seed of its own.

    Attributes
    ----------
    estimator_ : classifier
    classes_ : ndarray of shape (n_classes,)

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.linear_model import LogisticRegression
    >>> from skcredal import CredalClassifier
    >>> model = CredalClassifier(LogisticRegression(max_iter=500)).fit(*load_iris(return_X_y=True))
    >>> model.predict_set([[5.0, 3.4, 1.5, 0.2], [50.0, 34.0, 15.0, 2.0]])
    array([[ True, False, False],
           [ True,  True,  True]])
    """

    def __init__(
        self,
        estimator: Estimator = None,
        evidence: str = "support",
        s: float = 1.0,
        *,
        n_neighbors: int = 10,
        categorical_features: Data = "from_dtype",
        random_state: Seed = None,
    ) -> None:
        self.estimator = estimator
        self.evidence = evidence
        self.s = s
        self.n_neighbors = n_neighbors
        self.categorical_features = categorical_features
        self.random_state = random_state

    @all_or_nothing
    def fit(self, X: Data, y: Data) -> Self:
        """Fit the estimator, unless it is frozen, and gather the evidence."""
        evidence = check_choice(self.evidence, "evidence", ("support", "leaves", "members"))
        s, n_neighbors = check_number(self.s, "s"), check_integer(self.n_neighbors, "n_neighbors")
        X = self._read(X, reset=True)
        labels = as_label_array(y, count_rows(X))
        estimator = self._unfitted(has_one_class=len(np.unique(labels)) == 1).fit(X, labels)
        model, features = unwrap(estimator, X)
        if not hasattr(model, "classes_"):
            raise ValueError(f"estimator must be a classifier, and {type(model).__name__} is not.")
        if isinstance(model, DummyClassifier):  # it has neither leaves nor members
            evidence = "support"
        if evidence == "support":
            self._support = Support(features, n_neighbors, self.categorical_features)
        else:
            members_of(model, evidence)
        self._evidence, self._s = evidence, s
        self.classes_, self.estimator_ = np.asarray(model.classes_), estimator
        return self

    def _unfitted(self, has_one_class: bool) -> Estimator:
        estimator = self.estimator
        if estimator is None and self.evidence == "leaves":
            estimator = RandomForestClassifier()
        elif estimator is None:
            estimator = CredalForestClassifier(categorical_features=self.categorical_features)
        estimator = seeded_clone(estimator, self.random_state)
        return (
            _without_classifier(estimator)
            if has_one_class and not is_frozen(estimator)
            else estimator
        )

    def _unwrap(self, X: Data) -> tuple[Estimator, Data]:
        X = self._read(X, reset=False)
        return unwrap(self.estimator_, X)

    def predict_proba(self, X: Data) -> Array:
        """Class probabilities, inside the credal set: the estimator's, or its members' mean."""
        model, features = self._unwrap(X)
        if self._evidence == "support":
            return probabilities(model, features)
        source = leaf_counts if self._evidence == "leaves" else member_probabilities
        total = sum(rows / rows.sum(axis=1, keepdims=True) for rows in source(model, features))
        return total / np.sum(total, axis=1, keepdims=True)

    def predict(self, X: Data) -> Array:
        """The class of greatest ``predict_proba`` for each row."""
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def predict_credal(self, X: Data) -> ProbabilityIntervals:
        """One credal set per row."""
        model, features = self._unwrap(X)
        if self._evidence == "support":
            counts = probabilities(model, features) * self._support(features)[:, None]
            return ProbabilityIntervals.from_counts(counts, self._s)
        lower, upper = np.zeros((2, count_rows(features), len(self.classes_)))
        if self._evidence == "members":
            lower += 1.0
            for member in member_probabilities(model, features):
                lower, upper = np.minimum(lower, member), np.maximum(upper, member)
            return ProbabilityIntervals._unchecked(lower, upper)
        for counts in leaf_counts(model, features):
            intervals = ProbabilityIntervals.from_counts(counts, self._s)
            lower, upper = lower + intervals.lower, upper + intervals.upper
        n_trees = len(members_of(model, "leaves"))
        return ProbabilityIntervals._unchecked(lower / n_trees, upper / n_trees)

    def predict_set(self, X: Data) -> Array:
        """The classes that no other beats: boolean, (n, n_classes), columns as ``classes_``."""
        return self.predict_credal(X).undominated()


def _without_classifier(estimator: Estimator) -> Estimator:
    """Many classifiers refuse a single class, as a first round of labels may be. Keep the rest."""
    if isinstance(estimator, Pipeline):
        name, last = estimator.steps[-1]
        return estimator.set_params(**{name: _without_classifier(last)})
    if is_search(estimator):
        return _without_classifier(estimator.estimator)
    return DummyClassifier()


def credal_clone(estimator: Estimator, random_state: Seed) -> Estimator:
    """An unfitted credal classifier; an ordinary one is wrapped to make it credal."""
    if estimator is not None and not is_credal(estimator):
        return CredalClassifier(seeded_clone(estimator, random_state))
    return seeded_clone(CredalClassifier() if estimator is None else estimator, random_state)
