"""The estimator."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Self

import numpy as np
from scipy import sparse
from sklearn.utils import Tags

from skcredal._base.estimator import Classifier, TakesGroups, all_or_nothing
from skcredal._base.hooks import HeldOut, Output, Request
from skcredal._base.table import TableEstimator
from skcredal._data.encoding import read_table
from skcredal._data.feature_names import learn_columns
from skcredal._data.frames import as_table
from skcredal._data.labels import as_labels
from skcredal._data.rows import ReadTable, as_given, numbers_at, sample_rows
from skcredal._expansion.expansion import Expansion
from skcredal._holdout.finding import sketch_of, units_for_a_model
from skcredal._holdout.plan import Plan
from skcredal._holdout.units import Units
from skcredal._neighbors.embeddings import EmbeddingSpace, is_wide
from skcredal._utils.arguments import check_number, is_auto
from skcredal._utils.arrays import as_dense, with_columns
from skcredal._utils.docstrings import documented
from skcredal._utils.messages import hush, with_progress
from skcredal._utils.parallel import row_slices
from skcredal._utils.typing import Array, ColumnFormats, Data, Table, Vector
from skcredal.kernel._distances import Distances
from skcredal.kernel._fitting import Fit, Rows, Scores, best_alpha, uncalibrated
from skcredal.kernel._ridge import EXACT_ROWS, ROWS_AT_A_TIME, similarities
from skcredal.sets import ProbabilityIntervals

_LEAST_ALPHA = 1e-4  # below it, float32's rounding shows in held-out outputs
_MOST_EVIDENCE = 30.0  # rows, at a training row whose output is 1
_LEAST_OUTPUT = 0.01
_FADING = 4  # the power by which evidence falls; a Gaussian would leave far rows in no order


@documented
class CredalKernelClassifier(TakesGroups, Classifier, TableEstimator):
    """A classifier for embeddings, whose credal sets widen away from the training rows.

    It is kernel ridge regression, with probabilities calibrated on held-out rows. Up to 5,000 rows
    it is exact. Past that it is approximate, and its cost is linear in the rows.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The ridge penalty; higher suits noisier labels. ``"auto"`` picks from 0.1 to 3 by held-out
        likelihood on a sample.
    %(s)s
    %(categorical_features)s
    %(column_formats)s
    %(verbose)s

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
    alpha_ : float
        The value of ``alpha`` in use.
    %(table_attributes)s

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> from skcredal import CredalKernelClassifier
    >>> X, y = load_digits(return_X_y=True)
    >>> model = CredalKernelClassifier()
    >>> held_out = model.fit_predict_proba(X[:500], y[:500])
    >>> bool((held_out.argmax(axis=1) == y[:500]).mean() > 0.97)
    True
    >>> model.predict_set([X[500], 16 - X[500]]).sum(axis=1)  # a digit, and its negative
    array([ 1, 10])
    """

    _takes_read_tables = True

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        s: float = 1.0,
        categorical_features: Vector | None = "from_dtype",
        column_formats: ColumnFormats = None,
        verbose: int = 0,
    ) -> None:
        self.alpha = alpha
        self.s = s
        self.categorical_features = categorical_features
        self.column_formats = column_formats
        self.verbose = verbose

    def fit(self, X: Table, y: Vector, *, groups: Vector | None = None) -> Self:
        """Fit the model, and calibrate its probabilities on held-out rows.

        Parameters
        ----------
        %(training_X)s
        %(y)s
        %(groups)s

        Returns
        -------
        %(self)s
        """
        self._fit(X, y, groups)
        return self

    def fit_predict_proba(self, X: Table, y: Vector, *, groups: Vector | None = None) -> Array:
        """Fit, and return each row's probabilities as if it and its group had been left out.

        That takes no further fit. The columns' scales, ``alpha_`` and the link that turns scores
        into probabilities are still those of all the rows.

        Parameters
        ----------
        %(training_X)s
        %(y)s
        %(groups)s

        Returns
        -------
        %(probabilities)s
        """
        fit, sample = self._fit(X, y, groups)
        if groups is not None:
            fit.rows.units.check_several()
        return self._probabilities_at(fit, sample, np.arange(len(fit.rows.labels)))

    def _probabilities_at(self, fit: Fit, sample: Scores, rows: Array) -> Array:
        held_out = sample if len(rows) == len(sample.rows) else fit.held_out(rows)
        return self._link.label(held_out.scores)

    def _fit_and_hold_out(self, X: Data, plan: Plan, request: Request) -> HeldOut:
        fit, sample = self._fit(X, plan.labels, plan.units)
        n_wanted = min(request.enough_rows, request.most_rows)
        rows = sample_rows(len(plan.labels), max(n_wanted, EXACT_ROWS))
        if request.output is Output.CREDAL_SETS:
            rows, scores, nearest = sample
            sets = self._sets(self._counts(scores, nearest), numbers_at(self._as_read(X), rows))
            values = request.measure(self, sets)
        elif request.output is Output.UNCALIBRATED:
            is_sample = len(rows) == len(sample.rows)
            values = uncalibrated(sample.scores if is_sample else fit.smooth_scores(rows))
        else:
            values = self._probabilities_at(fit, sample, rows)
        return HeldOut(rows, values, "leave-one-out")

    @all_or_nothing
    def _fit(self, X: Data, y: Data, groups: Data) -> tuple[Fit, Scores]:
        self._s = check_number(self.s, "s")
        alpha = None if is_auto(self.alpha) else check_number(self.alpha, "alpha", _LEAST_ALPHA)
        table = X if isinstance(X, ReadTable) else as_table(X)
        learn_columns(self, as_given(table), y)
        if sparse.issparse(as_given(table)):
            raise TypeError("X is sparse, but dense rows are needed. Pass X.toarray().")
        self.classes_, labels = as_labels(y, table.shape[0])
        table = read_table(table, self.categorical_features, self.column_formats, labels=labels)
        counts, order = np.ones(len(labels)), np.arange(len(labels))
        units = Units.of_groups(groups, len(labels))
        units = units or units_for_a_model(sketch_of(table), labels, counts, order, None)
        self.grouping_ = units.describe(table.encoder.names)
        self._expansion, columns = Expansion.learn(table, labels, counts, units, order)
        self._encoder, given = table.encoder, table
        table = ReadTable(None, with_columns(table.numbers, columns), self._expansion.encoder)
        self._space = EmbeddingSpace(table)
        dtype = np.float64 if len(labels) <= EXACT_ROWS else np.float32
        points = np.empty((len(labels), len(self._space.weights)), dtype)
        for part in row_slices(len(labels), ROWS_AT_A_TIME):
            points[part] = self._points(table, part)
        rows = Rows(points, labels, units)
        self.alpha_ = alpha or best_alpha(rows)
        fit = Fit(rows, self.alpha_, self._with_progress)
        self._landmarks, self._weights = fit.ridge.landmarks, fit.ridge.weights
        self._means, self._voters = fit.means, fit.voters
        sample = fit.held_out(sample_rows(len(labels), EXACT_ROWS))
        self._link = rows.link(sample.rows, sample.scores)[0]
        self._usually_filled = np.median(_filled_shares(numbers_at(given, sample.rows))) or 1e-9
        return fit, sample

    @property
    def _distances(self) -> Distances:
        return Distances(self._expansion, self._space, self._voters.search)

    def _with_progress(self, items: list, unit: str) -> Iterable:
        return with_progress(items, len(items), self.verbose, type(self).__name__, unit)

    def _points(self, table: ReadTable, rows: slice) -> Array:
        return self._space.embed(numbers_at(table, rows), hush)

    def _map(self, function: Callable[[Array], Array], X: Data) -> Array:
        table = self._as_read(X)
        table = self._expansion.widen(table)
        parts = (self._points(table, rows) for rows in row_slices(table.shape[0], ROWS_AT_A_TIME))
        return np.concatenate([function(own.astype(self._landmarks.dtype)) for own in parts])

    def _outputs(self, points: Array) -> Array:
        return similarities(points, self._landmarks) @ self._weights

    def _scores(self, points: Array) -> tuple[Array, Array]:
        """And the squared distance to the nearest training row."""
        votes, nearest = self._voters(points)
        return np.array([self._outputs(points), self._means(points), votes]), nearest

    def _counts(self, scores: Array, nearest: Array) -> Array:
        """A row has much evidence if some class claims it, and a training row lies near it."""
        claim = np.clip(scores[0].max(axis=1), _LEAST_OUTPUT, 1.0)
        evidence = _MOST_EVIDENCE * claim / (1.0 + nearest.astype(float)) ** _FADING
        return self._link.label(scores) * evidence[:, None]

    def _sets(self, counts: Array, table: ReadTable) -> ProbabilityIntervals:
        """A failed encoding, of holes or zeros, lies amid the data, but must not look typical."""
        counts *= np.minimum(2 * _filled_shares(table) / self._usually_filled, 1.0)[:, None]
        return ProbabilityIntervals.from_counts(counts, self._s)

    def predict_proba(self, X: Table) -> Array:
        """Calibrated class probabilities, which lie inside the credal set.

        %(predict_proba)s
        """
        return self._map(lambda points: self._link.label(self._scores(points)[0]), X)

    def predict(self, X: Table) -> Array:
        """The class of greatest ``predict_proba`` for each row.

        %(predict)s
        """
        return self._likeliest(X)

    def predict_credal(self, X: Table) -> ProbabilityIntervals:
        """One credal set per row. It widens away from the training rows, until it is vacuous.

        %(predict_credal)s
        """
        table = self._as_read(X)
        counts = self._map(lambda points: self._counts(*self._scores(points)), table)
        return self._with_classes(self._sets(counts, table))

    def predict_set(self, X: Table) -> Array:
        """The classes that no other beats under every distribution in the credal set.

        %(predict_set)s
        """
        return self._in_pieces(lambda rows: self.predict_credal(rows).undominated(), X)

    def _doubt(self, X: Data) -> Array:
        """1 less the best output's lead: high between two classes, and where no class claims."""

        def doubt(points: Array) -> Array:
            outputs = np.pad(self._outputs(points), ((0, 0), (1, 0)))
            second, first = np.partition(outputs, -2, axis=1)[:, -2:].T
            return np.maximum(1.0 - first + second, _LEAST_OUTPUT, dtype=float)

        return self._map(doubt, X)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = False
        return tags


def _filled_shares(table: ReadTable) -> Array:
    """Of each row's values. Among a few columns, a zero is a value like any other."""
    numbers = as_dense(table.numbers)
    is_zero = (numbers == 0) & is_wide(replace(table, numbers=numbers))
    return 1 - (np.isnan(numbers) | is_zero).mean(axis=1)
