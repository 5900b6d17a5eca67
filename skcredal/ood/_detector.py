"""The estimator."""

import math
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.pipeline import make_pipeline
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted

from skcredal._base.cloning import seeded_clone
from skcredal._base.embedding import Embedding, features_seen_by
from skcredal._base.estimator import TakesGroups, all_or_nothing
from skcredal._base.held_out import fit_and_hold_out
from skcredal._base.hooks import Output, Request
from skcredal._base.lineage import Lineage, trace
from skcredal._base.meta import MetaEstimator
from skcredal._base.pipelines import final_step, is_frozen, unwrap
from skcredal._base.protocol import with_unseen_outcomes
from skcredal._base.reading import read_by, read_for, takes_read_tables, with_formats
from skcredal._base.scoring import map_rows, read_whole, score_rows
from skcredal._choice import Choice, choose_base_model
from skcredal._data.features import as_features
from skcredal._data.frames import column_names, frame_like, is_frame
from skcredal._data.labels import as_label_array
from skcredal._data.rows import ReadTable, as_given, count_axes, count_rows, sample_rows, take_rows
from skcredal._data.vectors import NoDistanceError
from skcredal._holdout.copies import find_copies
from skcredal._holdout.plan import Plan, comparable
from skcredal._holdout.ranks import Ranks
from skcredal._holdout.units import Units, rows_needed
from skcredal._utils.arguments import check_number
from skcredal._utils.messages import hush, warn
from skcredal._utils.typing import Array, Data, Estimator, Seed
from skcredal.ensemble import CredalForestClassifier
from skcredal.measures import upper_entropy
from skcredal.ood._default import OutOfBagClassifier
from skcredal.ood._distances import column_shares, direct_shares, distances_of, steps_to_distances
from skcredal.ood._drift import LEVEL, ColumnTests, judge_columns, judge_rows
from skcredal.ood._profile import Profile
from skcredal.ood._report import DriftReport, report_on
from skcredal.wrapper._classifier import CredalClassifier, bare_wrapper, credal_clone

_N_TREES = 75  # more would raise the AUROC by under 0.005
_N_NEIGHBOURS = 2
_FAR = 1e-4  # the evidence, in rows, about ten bandwidths from the data
_MOST_FAR = 1.6  # times the contamination: so many far rows are flagged even if training had them
_ROUNDING = 1e-9  # rows that tie with the threshold are normal
_SCORED_ROWS = 5000  # of a batch; more would add little, with fewer held out to compare them to
_STRANGEST = 0.1  # of them
_UNIQUE = 0.9  # categories for each observation, in an identifier


def _normality(model: Estimator, credal_sets: Any) -> Array:
    # The extra outcome, "none of these", leaves something to measure with one class. Upper
    # entropy still levels off far from the data, where that outcome's probability goes on rising.
    widened = with_unseen_outcomes(credal_sets, 1)
    scores = -upper_entropy(widened) - widened.upper[:, -1]
    if distances_of(model) is not None:
        # That too ends in rounding, but the logarithm of the evidence does not.
        scores += np.log(np.clip(widened.lower.sum(axis=1) / _FAR, 1e-300, 1.0))
    return scores


class CredalOODDetector(TakesGroups, MetaEstimator):
    """Flag new rows whose credal prediction is more uncertain than in-distribution rows' are.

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
    verbose : int, default=0
        If positive, report progress on standard error.
    cv : int or splitter, optional
        Hold rows out for the threshold by these folds; any scikit-learn splitter will do.
    column_formats : dict, optional
        Overrules how columns are read, as for :class:`CredalTreeClassifier`.

    Attributes
    ----------
    estimator_ : credal classifier
    base_model_ : {"forest", "kernel"} or None
        Which default was chosen; None if ``estimator`` was given.
    offset_ : float
        The ``contamination`` quantile of scores on held-out rows.
    smallest_p_value_ : float
        The least that ``p_values`` can give: ``1 / (n + 1)`` for ``n`` independent held-out rows.
    grouping_ : dict
        Which rows were held out together, as for :class:`CautiousClassifier`.
    column_formats_ : dict
        How each column is read.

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
        estimator: Estimator = None,
        contamination: float = 0.05,
        n_jobs: int | None = None,
        random_state: Seed = None,
        *,
        embedding: Any = None,
        verbose: int = 0,
        cv: Any = None,
        column_formats: Any = None,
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
    def fit(self, X: Data, y: Data = None, *, groups: Data = None) -> Self:
        """Fit on in-distribution rows. Without ``y``, they are all one class.

        Rows with the same value in ``groups`` are held out together, so that ``contamination``
        holds for new groups. Without it, copies, near copies and a series are looked for.
        """
        contamination = check_number(self.contamination, "contamination", 0.0, 0.5)
        check_number(contamination, "contamination", strict=True)
        X = self._read(X, reset=True)
        n_rows, self._takes_tables = count_rows(X), count_axes(X) == 2
        labels = np.zeros(n_rows, int) if y is None else as_label_array(y, n_rows)
        seed = check_random_state(self.random_state).randint(2**31)
        given, choice, self.base_model_ = Units.of_groups(groups, n_rows), Choice(X), None
        if self.estimator is None:
            options = (self.column_formats, self.verbose, Embedding(self.embedding))
            choice = choose_base_model(X, labels, given, *options)
            X, self.base_model_ = choice.X, choice.name
        self.estimator_ = choice.kernel or self._unfitted(X, seed)
        if isinstance(X := read_for(self.estimator_, X, labels), ReadTable):
            X = _without_identifiers(X)
        request = Request(seed, Output.CREDAL_SETS, Plan.sampled_folds, measure=_normality)
        X, plan, ((rows, scores, _), *_) = fit_and_hold_out(
            self.estimator_, X, labels, given, self.cv, request, self.n_jobs, self.verbose
        )
        _warn_if_one_class(self.estimator_)
        plan.warn_if_rising()
        plan.warn_of_leaks()
        plan.units.warn_if_few(rows, 1 - contamination, f"contamination={contamination:g}")
        self.grouping_ = plan.grouping
        self.offset_ = self._offset(plan.units, rows, scores, contamination)
        table = plan.table if self._takes_tables else self._watched_features(X)
        related, self._contamination = plan.related(table), contamination
        self._ranks = Ranks(related, scores, rows)
        self._profile = None if table is None else Profile(table, related)
        self.estimator_ = choice.for_given_rows(self.estimator_)
        return self

    def _unfitted(self, X: Data, seed: int) -> Estimator:
        given, embedding = self.estimator, self.embedding
        if given is None:
            given = CredalForestClassifier(
                _N_TREES, oob_score=True, n_jobs=self.n_jobs, verbose=self.verbose
            )
            if count_axes(X) != 2:
                given, embedding = make_pipeline(Embedding(embedding), given), None
        options = {"n_neighbors": _N_NEIGHBOURS, "embedding": embedding, "verbose": self.verbose}
        if self.estimator is None:
            estimator = OutOfBagClassifier(seeded_clone(given, seed), **options)
        elif embedding is not None and bare_wrapper(given) is None:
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

    def _offset(self, units: Units, rows: Array, scores: Array, contamination: float) -> float:
        offset = units.threshold(scores, rows, 1 - contamination)
        if math.isnan(offset):
            n_rows = units.observations[np.unique(rows)].sum()
            warn(
                f"contamination={contamination:g} needs {rows_needed(1 - contamination)} rows, and "
                f"there are {n_rows:.0f}, so about {1 / (n_rows + 1):.1%} of normal rows "
                "are flagged."
            )
            offset = float(scores.min())
        if distances_of(self.estimator_) is not None:
            # Wild training rows must not make all rows as far out look normal.
            far = -math.log(len(final_step(self.estimator_).classes_) + 1) - 1
            if np.mean(scores < far) <= _MOST_FAR * contamination:
                offset = max(offset, far)
        return offset - _ROUNDING

    def _scores(self, estimator: Estimator, X: Data) -> Array:
        measure = partial(_normality, estimator)
        return score_rows(estimator, X, measure, self.n_jobs, self.verbose)

    def explain(self, X: Data) -> Any:
        """Each input column's share of a row's squared distance from the training data.

        Returns
        -------
        ndarray of shape (n, n_features), or for a frame one of its kind with its column names
            Each row sums to 1. An image's pixels are its columns. A Pipeline step that cannot be
            traced to the input columns, such as PCA, gives a warning, and its outputs are reported
            in their place.
        """
        X = self._read(X, reset=False)
        lineage, shares = self._explained(X)
        if not is_frame(X):
            return shares
        given = column_names(X)
        names = [given[j] if j >= 0 else name for name, j in zip(*lineage[:2], strict=True)]
        return frame_like(X, dict(zip(names, shares.T, strict=True)), np.arange(len(X)))

    def _explained(self, X: Data) -> tuple[Lineage, Array]:
        steps, encoder = steps_to_distances(self.estimator_)
        table = X if steps else as_features(X)
        lineage = trace(steps, table, encoder.names or encoder.n_features)
        explain = partial(column_shares, self.estimator_, lineage)
        return lineage, map_rows(explain, read_whole(self.estimator_, X), self.n_jobs, self.verbose)

    def score_samples(self, X: Data) -> Array:
        """Minus each row's uncertainty, shape (n,): higher is more normal."""
        X = self._read(X, reset=False)
        return self._scores(self.estimator_, X)

    def decision_function(self, X: Data) -> Array:
        """``score_samples`` less ``offset_``: negative for outliers."""
        return self.score_samples(X) - self.offset_

    def predict(self, X: Data) -> Array:
        """+1 for rows like the training data, and -1 for the others."""
        return np.where(self.decision_function(X) < 0, -1, 1)

    @property
    def smallest_p_value_(self) -> float:
        check_is_fitted(self)
        return self._ranks.smallest

    def p_values(self, X: Data) -> Array:
        """How often a normal row is at least as strange as each row, shape (n,).

        None is below ``smallest_p_value_``. If that is within ``contamination``, the rows that
        ``predict`` flags are those with a p-value of at most ``contamination``.
        """
        scores, ranks = self.score_samples(X), self._ranks
        p, level = ranks.p_values(scores + _ROUNDING), self._contamination
        # The threshold is more cautious with large units, and less so with far rows.
        flagged, passed = np.minimum(p, level), np.maximum(p, np.nextafter(level, 1))
        return np.maximum(np.where(scores < self.offset_, flagged, passed), ranks.smallest)

    def drift(self, X: Data) -> DriftReport:
        """Test whether a batch as a whole differs from the training rows, and in which columns.

        Its rows are taken to belong together as much as those of training did. For documents or
        images, the columns are the features that distances use.
        """
        X = self._read(X, reset=False)
        model, seen = (self.estimator_, X) if self._takes_tables else unwrap(self.estimator_, X)
        seen, columns, table = read_by(model, seen), ColumnTests.none(), None
        if self._profile is not None:
            table = self._profile.encoder.read(
                seen if self._takes_tables else features_seen_by(model, seen), hush
            )
            columns = judge_columns(self._profile, table)
        sample = take_rows(seen, sample_rows(count_rows(seen), _SCORED_ROWS))
        scores = self._scores(model, sample)
        rows, parts = judge_rows(self._ranks, scores + _ROUNDING), columns.evidence
        if table is not None and rows > -math.log(LEVEL) and not any(columns.changes):
            strangest = np.argsort(scores)[: math.ceil(_STRANGEST * len(scores))]
            shares = direct_shares(model, take_rows(sample, strangest))
            parts = parts if shares is None else shares.mean(axis=0)
        return report_on(as_given(table), columns, parts, rows)

    def _watched_features(self, X: Data) -> ReadTable | None:
        """The table that ``drift`` compares for documents or images, if they have one."""
        try:
            rows = comparable(features_seen_by(self.estimator_, X))
        except NoDistanceError:
            return None
        return rows if isinstance(rows, ReadTable) else None

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.estimator_type = "outlier_detector"
        return tags


def _warn_if_one_class(estimator: Estimator) -> None:
    """Of our models, only those with distances tell rows apart without labels."""
    model = final_step(estimator)
    if takes_read_tables(model) and len(model.classes_) == 1 and distances_of(model) is None:
        warn(
            f"With one class, this {type(model).__name__} is as sure of every row, so the detector "
            "cannot find strange ones. Give fit the labels y, or leave estimator out."
        )


def _without_identifiers(table: ReadTable) -> ReadTable:
    """The copies of a join make each identifier look like a common category."""
    if not table.encoder.categories or (copies := find_copies(table)).are_single:
        return table
    known = table.encoder.categories
    chosen = [j for j in known if len(known[j].values) >= _UNIQUE * copies.count]
    if not chosen:
        return table
    encoder = table.encoder.with_categories_of(take_rows(table.given, copies.first_rows), chosen)
    return encoder.read(table, hush)
