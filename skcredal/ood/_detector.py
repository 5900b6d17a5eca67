"""The estimator."""

import contextlib
import math
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted

from skcredal._base.cloning import seeded_clone
from skcredal._base.embedding import Embedding, features_seen_by, learns_from_rows
from skcredal._base.estimator import TakesGroups, all_or_nothing
from skcredal._base.held_out import fit_and_hold_out
from skcredal._base.hooks import Output, Request
from skcredal._base.meta import MetaEstimator
from skcredal._base.pipelines import final_step, is_frozen, steps_before, unwrap
from skcredal._base.reading import read_by, read_for, with_formats
from skcredal._base.scoring import map_rows, read_whole, score_rows
from skcredal._base.table import TableEstimator
from skcredal._choice import Choice, choose_base_model
from skcredal._data.encoding import read_table, with_keys
from skcredal._data.frames import frame_like, is_frame
from skcredal._data.labels import as_label_array
from skcredal._data.rows import ReadTable, as_given, count_axes, count_rows, sample_rows, take_rows
from skcredal._data.vectors import NoDistanceError
from skcredal._holdout.horizon import always_new, open_ends
from skcredal._holdout.plan import Plan, comparable
from skcredal._holdout.ranks import Ranks
from skcredal._holdout.rates import rows_needed
from skcredal._holdout.units import Units
from skcredal._utils.arguments import check_flag, check_number
from skcredal._utils.docstrings import documented
from skcredal._utils.messages import hush, warn
from skcredal._utils.typing import (
    Array,
    ColumnFormats,
    Data,
    Embedder,
    Estimator,
    Folds,
    Model,
    Seed,
    Table,
    Vector,
)
from skcredal.ensemble import CredalForestClassifier
from skcredal.ood._default import OutOfBagClassifier
from skcredal.ood._drift import (
    LEVEL,
    ColumnTests,
    judge_columns,
    judge_rows,
    overall,
    with_suspects,
)
from skcredal.ood._explanation import Explainer
from skcredal.ood._reference import Reference
from skcredal.ood._report import DriftReport, report_on
from skcredal.ood._views import Views, normality
from skcredal.wrapper._classifier import CredalClassifier, bare_wrapper, credal_clone

_FEWEST_TREES, _MOST_TREES, _ROWS_IN_ALL_TREES = 60, 200, 2 * 10**6  # small tables need more votes
_N_NEIGHBOURS = 2
_SCORED_ROWS = 5000  # of a batch; more would add little, with fewer held out to compare them to
_STRANGEST = 0.1  # of them


@documented
class CredalOODDetector(TakesGroups, MetaEstimator):
    """Flag new rows that are unlike the training rows, as a whole or in a single cell.

    The whole row is judged by how uncertain its credal prediction is, and each cell against its
    own column.

    Like ``LocalOutlierFactor(novelty=True)``, it is meant for rows that it was not fitted on, and
    so has no ``fit_predict``.

    Parameters
    ----------
    estimator : classifier, optional
        A credal classifier, or a Pipeline or search around one. Any other is wrapped in
        :class:`CredalClassifier`. By default, a credal forest whose evidence fades away from the
        training rows, or for embeddings a :class:`CredalKernelClassifier`. With a
        ``FrozenEstimator``, give ``fit`` rows that it was not trained on.
    contamination : float, default=0.05
        The share of fresh in-distribution rows to flag, in (0, 0.5].
    n_jobs : int, optional
        Workers for the default forest and for scoring. Results do not depend on it.
    random_state : int or RandomState, optional
        Seeds the folds, and an estimator that has no seed.
    embedding : callable or transformer, optional
        Maps ``X`` to the features that distances use; by default, those that the classifier sees.
        A transformer is fitted again for each fold, unless it is in a ``FrozenEstimator``.
    %(verbose)s
    cv : int or splitter, optional
        Hold rows out for the threshold by these folds; any scikit-learn splitter will do.
    %(column_formats)s

    Attributes
    ----------
    estimator_ : credal classifier
    base_model_ : {"forest", "kernel"} or None
        Which default was chosen; None if ``estimator`` was given.
    offset_ : float
        The score below which a row's p-value is at most ``contamination``.
    smallest_p_value_ : float
        The least that ``p_values`` can give: ``1 / (n + 1)`` for ``n`` independent held-out rows.
    %(grouping_)s
    %(column_formats_)s

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skcredal import CredalOODDetector
    >>> detector = CredalOODDetector(random_state=0).fit(*load_iris(return_X_y=True))
    >>> detector.predict([[5.0, 3.4, 1.5, 0.2], [5.0, 9.0, 1.5, 4.0]])
    array([ 1, -1])
    """

    novelty = True  # scikit-learn's mark for detectors that judge new rows only

    def __init__(
        self,
        estimator: Model | None = None,
        contamination: float = 0.05,
        n_jobs: int | None = None,
        random_state: Seed = None,
        *,
        embedding: Embedder = None,
        verbose: int = 0,
        cv: Folds = None,
        column_formats: ColumnFormats = None,
    ) -> None:
        self.estimator = estimator
        self.contamination = contamination
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.embedding = embedding
        self.verbose = verbose
        self.cv = cv
        self.column_formats = column_formats

    @all_or_nothing
    def fit(self, X: Table, y: Vector | None = None, *, groups: Vector | None = None) -> Self:
        """Learn what normal rows look like.

        Parameters
        ----------
        %(wrapped_X)s
        y : array-like of shape (n,), optional
            Each row's class. Without it, the rows are all one class.
        %(groups)s

        Returns
        -------
        %(self)s
        """
        contamination = check_number(self.contamination, "contamination", 0.0, 0.5)
        check_number(contamination, "contamination", strict=True)
        X = self._read(X, reset=True)
        n_rows, self._takes_tables = count_rows(X), count_axes(X) == 2
        labels = np.zeros(n_rows, int) if y is None else as_label_array(y, n_rows)
        seed = check_random_state(self.random_state).randint(2**31)
        given = Units.of_groups(groups, n_rows)
        choice = self._choice(X, labels, given)
        self.estimator_ = choice.kernel or self._unfitted(choice.X, seed)
        read = seen = read_for(self.estimator_, choice.X, labels)
        if isinstance(read, ReadTable) and isinstance(final_step(self.estimator_), TableEstimator):
            # A later time, or a new group's name, must not make the model unsure.
            seen = with_keys(read, np.flatnonzero(always_new(read, given)).tolist())
        request = Request(seed, Output.CREDAL_SETS, Plan.sampled_folds, measure=normality)
        X, plan, ((rows, scores, _), *_) = fit_and_hold_out(
            self.estimator_, seen, labels, given, self.cv, request, self.n_jobs, self.verbose
        )
        plan.warn_of_leaks()
        if few := plan.units.shortage(rows, 1 - contamination, f"contamination={contamination:g}"):
            warn(few)
        _warn_if_too_few(plan.units, rows, contamination)
        self.grouping_, self._reference = plan.grouping, None
        table = read if isinstance(read, ReadTable) else self._watched_table(X, plan)
        self._views, surprises = Views(Ranks(plan.units, scores, rows, most_bunch=0)), None
        related = plan.related(table)
        if table is not None:
            is_open = open_ends(table, plan.units)
            self._reference = Reference(table, related, is_open, not self._takes_tables)
            if self._takes_tables:
                surprises = self._views.fit_cells(table, plan, is_open, rows, seed)
        self._ranks = Ranks(related, self._views.scores(scores, surprises), rows, contamination / 2)
        self.offset_ = self._ranks.threshold(contamination)
        self.estimator_ = choice.for_given_rows(self.estimator_)
        return self

    def _choice(self, X: Data, labels: Array, groups: Units | None) -> Choice:
        self.base_model_ = None
        if self.estimator is not None:
            return Choice(X)
        options = (self.column_formats, self.verbose, Embedding(self.embedding))
        choice = choose_base_model(X, labels, groups, *options)
        self.base_model_ = choice.name
        if choice.embedding is not None and learns_from_rows(self.embedding):
            steps = [("embedding", Embedding(self.embedding)), ("model", choice.kernel)]
            return Choice(X, Pipeline(steps))
        return choice

    def _unfitted(self, X: Data, seed: int) -> Estimator:
        given, embedding = self.estimator, self.embedding
        if given is None:
            n_trees = min(max(_ROWS_IN_ALL_TREES // count_rows(X), _FEWEST_TREES), _MOST_TREES)
            given = CredalForestClassifier(
                n_trees, oob_score=True, n_jobs=self.n_jobs, verbose=self.verbose
            )
            if count_axes(X) != 2:
                given, embedding = make_pipeline(Embedding(embedding), given), None
        options: dict[str, Any] = {
            "n_neighbors": _N_NEIGHBOURS,
            "embedding": embedding,
            "verbose": self.verbose,
        }
        if self.estimator is None and not learns_from_rows(self.embedding):
            estimator = OutOfBagClassifier(seeded_clone(given, seed), **options)
        elif self.estimator is None or (embedding is not None and bare_wrapper(given) is None):
            estimator = CredalClassifier(seeded_clone(given, seed), **options)
        else:
            estimator = credal_clone(given, seed, **options)
        last = final_step(estimator)
        if (
            isinstance(last, CredalClassifier)
            and last.metric == "auto"
            and not is_frozen(estimator)
        ):
            last.set_params(metric="learned")
        return with_formats(estimator, self.column_formats)

    def _scores(self, estimator: Estimator, X: Data) -> Array:
        X, cells = read_by(estimator, X), self._views.cells
        measure = partial(normality, estimator)
        row_scores = score_rows(estimator, X, measure, self.n_jobs, self.verbose)
        if cells is None:
            return self._views.scores(row_scores, None)
        return self._views.scores(row_scores, cells.greatest_surprises(cells.encoder.read(X, hush)))

    def explain(self, X: Table, *, in_words: bool = False) -> Array | Any:
        """Say why each row is strange, by each column's share of the evidence or in words.

        Parameters
        ----------
        X : table, or rows as in ``fit``
            The rows to explain.
        in_words : bool, default=False
            Give each flagged row its reason, such as "income 52 is below the training range, 8,000
            to 950,000", and the other rows an empty string.

        Returns
        -------
        shares : ndarray of shape (n, n_features), or for a frame one of its kind
            Each row sums to 1. An image's pixels are its columns. A Pipeline step that cannot be
            traced to the input columns, such as PCA, gives a warning, and its outputs are reported
            in their place.
        reasons : ndarray of shape (n,), or for a frame a series of its kind
            In place of the shares, with ``in_words``.
        """
        X = self._read(X, reset=False)
        if check_flag(in_words, "in_words"):
            reasons = self._reasons(X, Explainer.of(self.estimator_, self._views, X))
            if not is_frame(X):
                return reasons
            frame = frame_like(X, {"reason": reasons}, np.arange(len(X)))
            return frame["reason"]
        explainer, shares = self._explained(X)
        if not is_frame(X):
            return shares
        return frame_like(
            X, dict(zip(explainer.names(X), shares.T, strict=True)), np.arange(len(X))
        )

    def _explained(self, X: Data) -> tuple[Explainer, Array]:
        explainer = Explainer.of(self.estimator_, self._views, X)
        if not explainer.lineage.names:
            raise ValueError(
                "explain has no columns to share a row's strangeness among: X is no table, and the "
                "detector has no distances on its columns. Use explain(X, in_words=True)."
            )
        X = read_whole(self.estimator_, X)
        return explainer, map_rows(explainer.shares, X, self.n_jobs, self.verbose)

    def _reasons(self, X: Data, explainer: Explainer) -> Array:
        X = read_by(self.estimator_, X)
        flagged = np.flatnonzero(self._scores(self.estimator_, X) < self.offset_)
        reasons = np.full(count_rows(X), "", object)
        if len(flagged):
            words = partial(explainer.words, self.offset_)
            reasons[flagged] = map_rows(words, take_rows(X, flagged), self.n_jobs, self.verbose)
        return reasons

    def score_samples(self, X: Table) -> Array:
        """How normal each row is: about the logarithm of its p-value.

        %(by_row)s
        """
        X = self._read(X, reset=False)
        return self._scores(self.estimator_, X)

    def decision_function(self, X: Table) -> Array:
        """``score_samples`` less ``offset_``: negative for outliers.

        %(by_row)s
        """
        return self.score_samples(X) - self.offset_

    def predict(self, X: Table) -> Array:
        """+1 for rows like the training data, and -1 for the others.

        %(by_row)s
        """
        return np.where(self.decision_function(X) < 0, -1, 1)

    @property
    def smallest_p_value_(self) -> float:
        check_is_fitted(self)
        return self._ranks.smallest

    def p_values(self, X: Table) -> Array:
        """How often a normal row is at least as strange as each row.

        None is below ``smallest_p_value_``. If that is within ``contamination``, the rows that
        ``predict`` flags are those with a p-value of at most ``contamination``.

        %(by_row)s
        """
        scores = self.score_samples(X)
        return self._ranks.p_values(scores)

    def drift(self, X: Table, *, groups: Vector | None = None) -> DriftReport:
        """Test whether a batch as a whole differs from the training rows, and in which columns.

        Parameters
        ----------
        X : table, or rows as in ``fit``
            Its rows are taken to belong together as much as those of training did. For documents
            or images, the columns are the features that distances use.
        groups : array-like of shape (n,), optional
            Each row's group. If training had groups that no column names, the test by a forest is
            made only with these.

        Returns
        -------
        DriftReport
        """
        X = self._read(X, reset=False)
        units, reference = Units.of_groups(groups, count_rows(X)), self._reference
        model, seen = (self.estimator_, X) if self._takes_tables else unwrap(self.estimator_, X)
        seen = read_by(model, seen)
        sample = take_rows(seen, sample_rows(count_rows(seen), _SCORED_ROWS))
        scores = self._scores(model, sample)
        rows = judge_rows(self._ranks, scores)
        if reference is None:
            return report_on(None, ColumnTests.none(), np.empty(0), rows, rows)
        features = seen if self._takes_tables else features_seen_by(model, seen)
        table = reference.profile.encoder.read(features, hush)
        columns = judge_columns(reference, table)
        forest, parts = reference.tell_apart(table, units) or (math.nan, None)
        evidence = overall(columns, rows, forest)
        if not forest > -math.log(LEVEL):
            strangest = np.argsort(scores)[: math.ceil(_STRANGEST * len(scores))]
            parts = (
                self._blame(model, take_rows(sample, strangest))
                if rows > -math.log(LEVEL)
                else None
            )
        if parts is not None and evidence > -math.log(LEVEL):
            columns = with_suspects(columns, reference, table, parts)
        if parts is None or any(columns.changes):
            parts = columns.evidence
        return report_on(as_given(table), columns, parts, evidence, rows)

    def _blame(self, model: Estimator, rows: Data) -> Array | None:
        """The mean of their shares, if distances are on the columns that ``drift`` watches."""
        if steps_before(model) or steps_before(getattr(final_step(model), "estimator_", None)):
            return None
        explainer = Explainer.of(model, self._views, rows)
        return None if explainer.distances is None else explainer.shares(rows).mean(axis=0)

    def _watched_table(self, X: Data, plan: Plan) -> ReadTable | None:
        """For documents or images, it has their features, if there are any."""
        stated = getattr(final_step(self.estimator_), "column_formats", None)
        if self._takes_tables and stated:
            with contextlib.suppress(ValueError):  # they may be for columns that a step makes
                return read_table(X, column_formats=stated, tell=hush)
        if self._takes_tables:
            return plan.table
        try:
            rows = comparable(features_seen_by(self.estimator_, X))
        except NoDistanceError:
            return None
        return rows if isinstance(rows, ReadTable) else None

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.estimator_type = "outlier_detector"
        return tags


def _warn_if_too_few(units: Units, rows: Array, contamination: float) -> None:
    n_rows, needed = units.weights_of(rows).sum(), rows_needed(1 - contamination)
    if n_rows < needed - 1e-6:
        warn(
            f"contamination={contamination:g} needs {needed} rows, and there are {n_rows:.0f}, so "
            f"about {1 / (n_rows + 1):.1%} of normal rows are flagged."
        )
