"""Credal predictions from any scikit-learn classifier."""

from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import Any, Self

import numpy as np
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import RandomForestClassifier
from sklearn.pipeline import Pipeline

from skcredal._base.cloning import seeded_clone
from skcredal._base.embedding import Embedding, features_seen_by
from skcredal._base.estimator import Classifier, TakesGroups, all_or_nothing
from skcredal._base.fitting import fit_on, fitted_classes
from skcredal._base.meta import MetaEstimator
from skcredal._base.pipelines import final_step, is_frozen, steps_before, unwrap
from skcredal._base.probabilities import probabilities
from skcredal._base.protocol import is_credal, span
from skcredal._base.reading import as_input, encoder_of, read_by, with_formats
from skcredal._data.encoding import TableEncoder, read_table
from skcredal._data.formats import infers_categories
from skcredal._data.labels import as_label_array
from skcredal._data.rows import ReadTable, as_given, count_axes, count_rows
from skcredal._holdout.copies import find_copies
from skcredal._holdout.horizon import always_new
from skcredal._holdout.units import Units
from skcredal._neighbors.support import LearnedSupport, Support
from skcredal._utils.arguments import check_choice, check_flag, check_integer, check_number
from skcredal._utils.docstrings import documented
from skcredal._utils.messages import Tell, hush, say, warn
from skcredal._utils.typing import (
    Array,
    ColumnFormats,
    Data,
    Embedder,
    Estimator,
    Model,
    Seed,
    Table,
    Vector,
)
from skcredal.ensemble import CredalForestClassifier
from skcredal.sets import ProbabilityIntervals
from skcredal.wrapper._evidence import (
    boosted_probabilities,
    class_factors,
    is_boosted,
    leaf_counts,
    mean_of_leaves,
    member_probabilities,
    members_of,
)
from skcredal.wrapper._inner import importances, without_classifier


@documented
class CredalClassifier(TakesGroups, Classifier, MetaEstimator):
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
    %(s)s
    n_neighbors : int, default=10
        How many training rows can support a prediction.
    categorical_features : "from_dtype", None or list, default="from_dtype"
        The columns that distances treat as categories; by default, those that a credal tree or
        forest does. In a Pipeline, distances are taken on what the last step sees.
    random_state : int or RandomState, optional
        Seeds the estimator where it has no seed of its own.
    %(embedding)s
    metric : {"auto", "standard", "learned"}, default="auto"
        ``"standard"`` standardises the columns. ``"learned"`` also weighs them by importance, views
        them whitened within classes too, and leaves out times and the names of groups. ``"auto"``
        is learned inside :class:`CredalOODDetector`, and otherwise standard.
    exact_neighbors : bool, default=False
        Search all training rows, even past 6,000, where by default only nearby cells are searched.
    %(verbose)s
    %(column_formats)s

    Attributes
    ----------
    estimator_ : classifier
    classes_ : ndarray of shape (n_classes,)
    %(column_formats_)s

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

    _takes_read_tables = True

    def __init__(
        self,
        estimator: Model | None = None,
        evidence: str = "support",
        s: float = 1.0,
        *,
        n_neighbors: int = 10,
        categorical_features: Vector | None = "from_dtype",
        random_state: Seed = None,
        embedding: Embedder = None,
        metric: str = "auto",
        exact_neighbors: bool = False,
        verbose: int = 0,
        column_formats: ColumnFormats = None,
    ) -> None:
        self.estimator = estimator
        self.evidence = evidence
        self.s = s
        self.n_neighbors = n_neighbors
        self.categorical_features = categorical_features
        self.random_state = random_state
        self.embedding = embedding
        self.metric = metric
        self.exact_neighbors = exact_neighbors
        self.verbose = verbose
        self.column_formats = column_formats

    @all_or_nothing
    def fit(self, X: Table, y: Vector, *, groups: Vector | None = None) -> Self:
        """Fit the estimator, unless it is frozen, and gather the evidence.

        Parameters
        ----------
        %(wrapped_X)s
        %(y)s
        %(passed_groups)s

        Returns
        -------
        %(self)s
        """
        evidence = check_choice(self.evidence, "evidence", ("support", "leaves", "members"))
        self._s = check_number(self.s, "s")
        check_integer(self.n_neighbors, "n_neighbors")
        check_choice(self.metric, "metric", ("auto", "standard", "learned"))
        check_flag(self.exact_neighbors, "exact_neighbors")
        X = self._read(X, reset=True)
        labels = as_label_array(y, count_rows(X))
        units = Units.of_groups(groups, len(labels))
        say(self.verbose, "CredalClassifier", f"fitting the classifier on {len(labels):,} rows")
        # The default classifier reads only tables, so it is given the features of anything else.
        needs_features = self.estimator is None and count_axes(X) != 2
        estimator = self._unfitted(needs_features)
        has_own = self.embedding is not None and not needs_features
        reading = self._reading_options(estimator, has_own)
        if len(np.unique(labels)) == 1 and not is_frozen(estimator):
            estimator = without_classifier(estimator, is_table=count_axes(X) == 2)
        self.estimator_ = fit_on(estimator, X, labels, units)
        model = final_step(self.estimator_)
        self.classes_ = fitted_classes(self.estimator_, labels)
        self._embedding = Embedding(self.embedding).fit(X, labels) if has_own else None
        self._evidence = "support" if isinstance(model, DummyClassifier) else evidence
        self._reads_input = False
        if self._evidence == "support":
            say(self.verbose, "CredalClassifier", "indexing the rows")
            features = self._read_features(X, reading)
            self._reads_input = features.given is as_given(X) and not steps_before(self.estimator_)
            self._support = self._new_support(features, labels, units)
        else:
            members_of(model, evidence)
        self._class_factors = class_factors(model, labels) if self._evidence == "leaves" else None
        return self

    def _takes_records(self, ends_at_ours: bool) -> bool:
        return ends_at_ours and self.evidence != "leaves"  # whose default is scikit-learn's forest

    def _unfitted(self, needs_features: bool) -> Estimator:
        estimator = self.estimator
        if estimator is None and self.evidence == "leaves":
            estimator = RandomForestClassifier()
        elif estimator is None:
            estimator = CredalForestClassifier(
                categorical_features=self.categorical_features, verbose=self.verbose
            )
        estimator = seeded_clone(estimator, self.random_state)
        if hasattr(final_step(estimator), "column_formats") or self.evidence != "support":
            with_formats(estimator, self.column_formats)
        if needs_features:
            return Pipeline([("embedding", Embedding(self.embedding)), ("model", estimator)])
        return estimator

    def _reading_options(self, unfitted: Estimator, has_embedding: bool) -> tuple[Data, Any]:
        """For distances. They follow a classifier of ours, even if one class leaves it out."""
        model, categorical = final_step(unfitted), self.categorical_features
        if not hasattr(model, "column_formats"):
            return categorical, self.column_formats
        if has_embedding:
            return categorical, None
        if infers_categories(categorical):
            categorical = getattr(model, "categorical_features", categorical)
        return categorical, model.column_formats

    def _read_features(self, X: Data, reading: tuple[Data, Any]) -> ReadTable:
        """Distances take the numbers that the classifier has, where it has any."""
        if self._embedding is not None:
            return read_table(self._embedding.transform(X), *reading)
        features = features_seen_by(self.estimator_, X)
        has_own_categories = self.estimator is not None and not infers_categories(
            self.categorical_features
        )
        if has_own_categories and encoder_of(self.estimator_) is not None:
            return read_table(as_given(features), *reading, tell=hush)
        return read_table(features, *reading)

    def _new_support(self, features: ReadTable, labels: Array, units: Units | None) -> Support:
        options = (self.n_neighbors, self.exact_neighbors)
        if self.metric != "learned":
            return Support(features, *options)
        model = final_step(self.estimator_) if self._embedding is None else None
        copies = find_copies(features)
        weights = importances(model, features, labels, always_new(features, units))
        together = copies.first_rows, (units or copies).of_row
        return LearnedSupport(features, *options, labels, *together, weights)

    @property
    def _distances(self) -> Support | None:
        return self._support if self._evidence == "support" else None

    @property
    def _encoder(self) -> TableEncoder | None:  # type: ignore[override]
        own = self._support.encoder if self._evidence == "support" else None
        return encoder_of(self.estimator_) or own

    def _as_read(self, X: Data, tell: Tell = warn) -> Data:
        X = super()._as_read(X, tell)
        is_ours_to_read = self._reads_input and not isinstance(X, ReadTable)
        return self._support.encoder.read(X, tell) if is_ours_to_read else X

    def _distance_features(self, X: Data) -> Data:
        if self._embedding is not None:
            features = self._embedding.transform(X)
        else:
            features = features_seen_by(self.estimator_, X)
        return (
            self._support.encoder.read(features, hush) if self._evidence == "support" else features
        )

    def _member_rows(self, model: Estimator, seen: Data) -> Iterator[Array]:
        """What each member predicts: counts for leaves, and otherwise probabilities."""
        seen = as_input(model, seen)
        if is_boosted(model):
            # Weak learners disagree by design. The later stages of their sum need not.
            stages = islice(boosted_probabilities(model, seen), len(model.estimators_) // 2, None)
            if self._evidence != "leaves":
                return stages
            last = deque(stages, maxlen=1)[0]
            sizes = (c.sum(axis=1, keepdims=True) for c in leaf_counts(model, seen, None))
            return (last * size for size in sizes)
        if self._evidence == "leaves":
            return leaf_counts(model, seen, self._class_factors)
        return member_probabilities(model, seen)

    def _probabilities(self, model: Estimator, seen: Data) -> Array:
        if is_boosted(model):
            return deque(boosted_probabilities(model, as_given(seen)), maxlen=1)[0]
        if self._evidence == "support":
            return probabilities(model, seen)
        total = sum(p / p.sum(axis=1, keepdims=True) for p in self._member_rows(model, seen))
        return total / np.sum(total, axis=1, keepdims=True)

    def predict_proba(self, X: Table) -> Array:
        """Class probabilities, inside the credal set: the estimator's, or its members' mean.

        %(predict_proba)s
        """
        X = self._read(X, reset=False)
        return self._probabilities(*unwrap(self.estimator_, X))

    def predict(self, X: Table) -> Array:
        """The class of greatest ``predict_proba`` for each row.

        %(predict)s
        """
        return self._likeliest(X)

    def predict_credal(self, X: Table) -> ProbabilityIntervals:
        """One credal set per row.

        %(predict_credal)s
        """
        return self._with_classes(self._sets(X))

    def _sets(self, X: Data) -> ProbabilityIntervals:
        X = self._read(X, reset=False)
        model, seen = unwrap(self.estimator_, X)
        seen = read_by(model, seen)
        if self._evidence == "members":
            return span(self._member_rows(model, seen))
        if self._evidence == "leaves":
            return mean_of_leaves(self._member_rows(model, seen), self._s)
        p = self._probabilities(model, seen)
        own = self._embedding
        features = features_seen_by(model, seen) if own is None else own.transform(X)
        return ProbabilityIntervals.from_counts(p * self._support(features)[:, None], self._s)

    def predict_set(self, X: Table) -> Array:
        """The classes that no other beats under every distribution in the credal set.

        %(predict_set)s
        """
        return self._in_pieces(lambda rows: self.predict_credal(rows).undominated(), X)


def bare_wrapper(estimator: Estimator) -> CredalClassifier | None:
    """The wrapper that ``X`` reaches as it comes, if there is one and it is not frozen."""
    model, is_bare = final_step(estimator), not steps_before(estimator) and not is_frozen(estimator)
    return model if is_bare and isinstance(model, CredalClassifier) else None


def credal_clone(estimator: Estimator, random_state: Seed, **options: Any) -> Estimator:
    """An unfitted credal classifier. An ordinary one is wrapped, with the given options."""
    if estimator is None:
        return seeded_clone(CredalClassifier(**options), random_state)
    fresh = seeded_clone(estimator, random_state)
    if not is_credal(estimator):
        return CredalClassifier(fresh, **options)
    if (wrapper := bare_wrapper(fresh)) is not None and wrapper.embedding is None:
        wrapper.set_params(embedding=options.get("embedding"))
    return fresh
