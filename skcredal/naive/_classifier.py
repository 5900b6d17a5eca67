"""The naive credal classifier."""

from collections.abc import Callable
from functools import partial
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.utils.validation import check_is_fitted

from skcredal._base.estimator import Classifier, TakesGroups, all_or_nothing
from skcredal._base.table import TableEstimator
from skcredal._data.weights import LARGEST_COUNT
from skcredal._holdout.familiar import hull, union
from skcredal._utils.arguments import check_number
from skcredal._utils.docstrings import documented
from skcredal._utils.parallel import row_slices
from skcredal._utils.typing import Array, ColumnFormats, Data, Table, Vector
from skcredal.naive._columns import Columns
from skcredal.naive._evidence import Evidence
from skcredal.sets import ProbabilityIntervals
from skcredal.tree._recipe import check_s
from skcredal.tree._training import TrainingSet

_VALUES_AT_A_TIME = 1 << 17


@documented
class NaiveCredalClassifier(TakesGroups, Classifier, TableEstimator):
    """Naive Bayes with a set of priors, which answers with several classes where they disagree.

    ``X`` may hold text, dates and missing values, or be sparse. Numbers are cut into bins by upper
    entropy. A missing value leaves out its own column, and counts as evidence only where the
    classes clearly differ in their holes. Zaffalon's textbook model is ``epsilon=0``.

    Parameters
    ----------
    s : float, default=1.0
        The weight of each prior, in rows. More gives larger sets, and 0 is plain naive Bayes.
    categorical_features : "from_dtype", None or list, default="from_dtype"
        As for :class:`CredalTreeClassifier`. Name the columns of integer codes here, or they are
        binned as numbers.
    epsilon : float, default=0.05
        The share of each prior that is uniform, in [0, 1]. With 0, a class that never had one of
        a row's values can dominate no other. With 1, only the uniform prior is left.
    %(column_formats)s

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
    class_count_ : ndarray of shape (n_classes,)
        The weight of each class's rows. A class with none is never predicted.
    cut_points_ : dict
        Where the bins of each numeric column meet.
    %(table_attributes)s

    Examples
    --------
    >>> from skcredal import NaiveCredalClassifier
    >>> X = [["red", "round"]] * 4 + [["red", "long"]] + [["yellow", "long"]] * 4
    >>> model = NaiveCredalClassifier().fit(X, ["apple"] * 5 + ["banana"] * 4)
    >>> model.predict_set([["red", None], ["yellow", "round"]])
    array([[ True, False],
           [ True,  True]])
    """

    _takes_read_tables = True

    def __init__(
        self,
        s: float = 1.0,
        *,
        categorical_features: Vector | None = "from_dtype",
        epsilon: float = 0.05,
        column_formats: ColumnFormats = None,
    ) -> None:
        self.s = s
        self.categorical_features = categorical_features
        self.epsilon = epsilon
        self.column_formats = column_formats

    @all_or_nothing
    def fit(
        self,
        X: Table,
        y: Vector,
        sample_weight: Vector | None = None,
        *,
        groups: Vector | None = None,
    ) -> Self:
        """Bin the numbers, and count each value's rows in each class.

        %(fit)s
        """
        s, epsilon = check_s(self.s), check_number(self.epsilon, "epsilon", 0.0, 1.0)
        data = TrainingSet.read(self, X, y, sample_weight, groups=groups)
        self.classes_, self.grouping_, self._familiar = data.classes, data.grouping, data.familiar
        if epsilon or groups is not None:  # the textbook takes each row for an observation
            s = min(s * data.rows_per_observation, LARGEST_COUNT)
        self.class_count_ = np.bincount(data.labels, data.counts, len(data.classes))
        self._columns, counts = Columns.learn(data)
        has_rows = self.class_count_ > 0
        self._evidence = Evidence(
            self.class_count_[has_rows], counts[:, has_rows], self._columns.starts, s, epsilon
        )
        self._expansion, self._encoder = data.expansion, data.expansion.inputs
        return self

    @property
    def cut_points_(self) -> dict[Any, Array]:
        """For each numeric column, where its bins meet. A column with no cut is not used."""
        check_is_fitted(self)
        names, cuts = self._encoder.names or range(self.n_features_in_), self._columns.cut_points()
        numeric = np.flatnonzero(~self._encoder.is_categorical).tolist()
        return {names[j]: cuts.get(j, np.empty(0)) for j in numeric}

    def _map(
        self, answer: Callable[[Evidence, sparse.csr_array], Array], X: Data, never: Any
    ) -> Array:
        """In cache-sized pieces. Classes are the last axis; one with no rows gets ``never``."""
        X, has_rows = self._encode(X), self.class_count_ > 0
        size = _VALUES_AT_A_TIME // (len(self._columns.features) + len(has_rows))
        for rows in row_slices(X.shape[0], size):
            part = answer(self._evidence, self._columns.slots(X[rows]))
            if rows.start == 0:
                whole = np.full((X.shape[0], *part.shape[1:-1], len(has_rows)), never)
            whole[rows, ..., has_rows] = part
        return whole

    def predict(self, X: Table) -> Array:
        """The class of greatest ``predict_proba`` for each row; it is always in the set.

        %(predict)s
        """
        return self._likeliest(X)

    def predict_proba(self, X: Table) -> Array:
        """The probabilities of naive Bayes with the uniform prior, which lie inside the credal set.

        %(predict_proba)s
        """
        return np.exp(self.predict_log_proba(X))

    def predict_log_proba(self, X: Table) -> Array:
        """The natural logarithm of ``predict_proba``, also where that is too small for a float.

        %(predict_proba)s
        """
        return self._map(Evidence.log_probabilities, X, -np.inf)

    def predict_credal(self, X: Table) -> ProbabilityIntervals:
        """Intervals that hold each row's probabilities under every prior.

        They hold more than those, so their ``undominated()`` may exceed ``predict_set``.

        %(predict_credal)s
        """
        bounds = self._with_doubt(partial(self._map, Evidence.bounds, never=0.0), hull, X)
        return self._with_classes(ProbabilityIntervals._of_pairs(bounds))

    def predict_set(self, X: Table) -> Array:
        """The classes that no one rival beats under every prior (credal dominance).

        %(predict_set)s
        """
        return self._with_doubt(partial(self._map, Evidence.undominated, never=False), union, X)

    def _restore(self) -> None:
        if not self.__sklearn_is_fitted__():
            return
        features, n_features = self._columns.features, self._expansion.encoder.n_features
        if not (
            np.array_equal(self._columns.starts, self._evidence.starts)
            and ((features >= 0) & (features < n_features)).all()
            and self.class_count_.shape == self.classes_.shape
            and np.array_equal(self.class_count_[self.class_count_ > 0], self._evidence.n)
        ):
            raise ValueError("its counts do not match its features and classes.")
