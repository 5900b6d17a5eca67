"""The estimator."""

from typing import Any, Self

import numpy as np
from sklearn.utils import check_random_state

from skcredal._base.cloning import clone_around
from skcredal._base.estimator import Classifier, TakesGroups, all_or_nothing
from skcredal._base.fitting import fitted_classes
from skcredal._base.held_out import check_enough_units
from skcredal._base.hooks import HeldOut, Output, Request
from skcredal._base.probabilities import on_classes
from skcredal._base.table import TableEstimator
from skcredal._data.feature_names import learn_columns
from skcredal._data.frames import as_table
from skcredal._data.rows import ReadTable, as_given, sample_by_class, take_rows
from skcredal._holdout.familiar import hull
from skcredal._holdout.plan import Plan
from skcredal._utils.docstrings import documented
from skcredal._utils.messages import say
from skcredal._utils.typing import Array, ColumnFormats, Data, Seed, Table, Vector
from skcredal.blend._members import Trainer, listed, probabilities_of, shares_reading, with_cells_of
from skcredal.blend._weighing import weigh
from skcredal.ensemble import CredalForestClassifier
from skcredal.sets import ProbabilityIntervals
from skcredal.tree._training import TrainingSet


@documented
class CredalBlendClassifier(TakesGroups, Classifier, TableEstimator):
    """A credal forest and a linear model on the same raw table, weighed on held-out rows.

    Its credal set holds the blend and what each member with a weight says, so it is wide where
    they disagree. It also widens for a value that training never showed.

    Parameters
    ----------
    estimators : list, optional
        The members: classifiers, (name, classifier) pairs, or the words ``"forest"``, ``"linear"``
        and ``"kernel"``. The first two words are the default. A classifier gets ``X`` as it came.
        One that refuses it, as LightGBM refuses text, gets the linear model's features.
    %(categorical_features)s
    %(column_formats)s
    n_jobs : int, optional
        Workers for the forest and for the folds. Results do not depend on it.
    random_state : int or RandomState, optional
        Also seeds the members that have no seed of their own.
    %(verbose)s

    Attributes
    ----------
    estimators_ : list
        The fitted members, each with ``predict_proba``.
    weights_ : ndarray of shape (n_members,)
        Each member's share of the blend. They sum to 1, and a useless member has 0.
    classes_ : ndarray of shape (n_classes,)
    %(table_attributes)s

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from skcredal import CredalBlendClassifier
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> blend = CredalBlendClassifier(random_state=0).fit(X[::2], y[::2])
    >>> blend.score(X[1::2], y[1::2]) > 0.95
    True
    """

    def __init__(
        self,
        estimators: list[Any] | None = None,
        *,
        categorical_features: Vector | None = "from_dtype",
        column_formats: ColumnFormats = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
    ) -> None:
        self.estimators = estimators
        self.categorical_features = categorical_features
        self.column_formats = column_formats
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @property
    def _takes_read_tables(self) -> bool:
        """A user's classifier needs the table itself, of which those may have just the numbers."""
        return all(isinstance(member, str) for member in listed(self.estimators))

    def fit(
        self,
        X: Table,
        y: Vector,
        sample_weight: Vector | None = None,
        *,
        groups: Vector | None = None,
    ) -> Self:
        """Fit the members, and weigh them by what they say of rows that they did not see.

        %(fit)s
        """
        self._fit(X, y, sample_weight, groups)
        return self

    def _fit_and_hold_out(self, X: Data, plan: Plan, request: Request) -> HeldOut:
        rows = sample_by_class(plan.labels, request.most_rows)
        said = self._fit(X, plan.labels, plan.weights, plan.units, rows)
        if request.output is Output.CREDAL_SETS:
            values = request.measure(self, ProbabilityIntervals._of_pairs(self._bounds(said)))
        elif request.output is Output.UNCALIBRATED:
            values = self._weighing.uncalibrated(said)
        else:
            values = self._weighing.blend(said)
        return HeldOut(rows, values, "out of bag")

    @all_or_nothing
    def _fit(
        self, X: Data, y: Data, sample_weight: Data, groups: Data, asked: Array | None = None
    ) -> list[Array]:
        """Return what the members with a weight say of the rows that are ``asked`` for."""
        members, table = listed(self.estimators), X if isinstance(X, ReadTable) else as_table(X)
        learn_columns(self, as_given(table), y)
        seed = int(check_random_state(self.random_state).randint(2**31))
        shared = ("categorical_features", "column_formats", "n_jobs", "verbose")
        forest = CredalForestClassifier(random_state=seed, **{k: getattr(self, k) for k in shared})
        data = TrainingSet.read(forest, table, y, sample_weight, groups=groups, merges=False)
        check_enough_units(len(data.labels), data.units)
        voted = data.rows_to_calibrate() if asked is None else data.rows_from(asked)
        trainer = Trainer(forest, data, table, voted, seed)
        self.estimators_, said = [], []
        for k, member in enumerate(members, start=1):
            say(self.verbose, type(self).__name__, f"fitting member {k} of {len(members)}")
            fitted, p = trainer.fit(member)
            self.estimators_.append(fitted)
            said.append(p)
        self._weighing = weigh(said, data.units.weighted_labels_of(data.labels, voted, data.counts))
        self.weights_ = np.bincount(self._weighing.chosen, self._weighing.shares, len(members))
        self.classes_, self.grouping_, self._familiar = data.classes, data.grouping, data.familiar
        self._learned = data.classes[np.unique(data.labels)]  # the classes that had a weight
        self._observations = data.counts.sum() / data.rows_per_observation
        self._encoder = data.expansion.inputs
        if asked is None:
            return []
        return [data.by_source(said[k], voted, asked) for k in self._weighing.chosen]

    def _said(self, table: ReadTable) -> list[Array]:
        said = []
        for member in map(self.estimators_.__getitem__, self._weighing.chosen):
            p = probabilities_of(member, table)
            if p.shape[1] < len(self.classes_):
                classes = fitted_classes(getattr(member, "model_", member), self._learned)
                p = on_classes(p, classes, self.classes_)
            said.append(p)
        return said

    def _bounds(self, said: list[Array]) -> Array:
        """Shape (rows, 2, classes). They also allow for one more row, as the IDM does."""
        answers, slack = np.array([*said, self._weighing.blend(said)]), 1 / (self._observations + 1)
        lower, upper = answers.min(axis=0), answers.max(axis=0)
        return np.stack([lower * (1 - slack), upper + slack * (1 - upper)], axis=1)

    def predict_proba(self, X: Table) -> Array:
        """Calibrated class probabilities, which lie inside the credal set.

        %(predict_proba)s
        """
        return self._in_pieces(lambda table: self._weighing.blend(self._said(table)), X)

    def predict(self, X: Table) -> Array:
        """The class of greatest ``predict_proba`` for each row.

        %(predict)s
        """
        return self._likeliest(X)

    def predict_credal(self, X: Table) -> ProbabilityIntervals:
        """One credal set per row: each class's range over the blend and its members.

        %(predict_credal)s
        """
        bounds = self._in_pieces(self._bounds_with_doubt, X)
        return self._with_classes(ProbabilityIntervals._of_pairs(bounds))

    def _bounds_with_doubt(self, table: ReadTable) -> Array:
        def answer(varied: ReadTable, rows: Array) -> Array:
            if not all(shares_reading(member, table) for member in self.estimators_):
                varied = with_cells_of(varied, take_rows(table, rows))
            return self._bounds(self._said(varied))

        return self._familiar.widen(self._bounds(self._said(table)), table, answer, hull)

    def predict_set(self, X: Table) -> Array:
        """The classes that no other beats under every distribution in the credal set.

        %(predict_set)s
        """
        return self._in_pieces(lambda rows: self.predict_credal(rows).undominated(), X)

    def __sklearn_clone__(self) -> Self:
        return clone_around(self, "estimators")
