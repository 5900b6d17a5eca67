"""Scoring rows by their uncertainty, and choosing which to label next."""

import copy
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skcredal._base.embedding import Embedding, features_seen_by
from skcredal._base.estimator import TakesGroups, all_or_nothing
from skcredal._base.fitting import fit_on
from skcredal._base.meta import MetaEstimator
from skcredal._base.pipelines import final_step, unwrap
from skcredal._base.protocol import is_credal
from skcredal._base.reading import with_formats
from skcredal._base.scoring import (
    UNCERTAINTIES,
    count_unseen,
    map_rows,
    measure_uncertainty,
    read_whole,
    score_rows,
)
from skcredal._choice import Choice, choose_base_model
from skcredal._data.rows import as_indexable, count_axes, count_rows
from skcredal._data.snapshot import snapshot_of_what_is_read
from skcredal._data.vectors import NoDistanceError
from skcredal._utils.arguments import check_choice, check_integer
from skcredal._utils.docstrings import documented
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
from skcredal.active_learning._accuracy import Calibration
from skcredal.active_learning._first_round import query_without_labels
from skcredal.active_learning._likeness import Features, Remembered
from skcredal.active_learning._query import STRATEGIES, choose, pending_mask
from skcredal.active_learning._sheet import (
    Labelled,
    formats_of_all_rows,
    labelled_rows,
    settled_labels,
)
from skcredal.active_learning._words import text_columns, word_vectors
from skcredal.ensemble import CredalForestClassifier
from skcredal.measures import upper_entropy
from skcredal.sets import BeliefFunction
from skcredal.wrapper._classifier import bare_wrapper, credal_clone


@documented
def total_uncertainty(
    estimator: Model, X: Table, *, base: float | None = None, n_jobs: int | None = None
) -> Array:
    """The upper entropy of each row's predicted credal set.

    Parameters
    ----------
    %(credal_estimator)s
    X : table
        Rows as the estimator takes them.
    %(base)s
    %(n_jobs)s

    Returns
    -------
    ndarray of shape (n,)

    Examples
    --------
    >>> from skcredal import CredalTreeClassifier, total_uncertainty
    >>> tree = CredalTreeClassifier().fit([["red"]] * 9 + [["blue"]] * 9, [0] * 9 + [1] * 9)
    >>> total_uncertainty(tree, [["red"], ["green"]], base=2).round(3)
    array([0.484, 1.   ])
    """
    return score_rows(estimator, X, partial(upper_entropy, base=base), n_jobs)


def _doubt(estimator: Estimator, X: Data) -> Array:
    model, seen = unwrap(estimator, X)
    return model._doubt(seen)


@documented
class TotalUncertaintyScorer(TakesGroups, MetaEstimator):
    """Score rows by the upper entropy of a credal classifier, and choose a batch to label.

    Parameters
    ----------
    estimator : classifier, optional
        A credal classifier, or a Pipeline or search around one. Any other is wrapped in
        :class:`CredalClassifier`. Wrap a fitted one in ``FrozenEstimator`` to keep its fit.
        By default, a credal forest whose evidence fades away from the labelled rows, or for
        embeddings a :class:`CredalKernelClassifier`.
    n_jobs : int, optional
        Workers for scoring. Results do not depend on it.
    random_state : int or RandomState, optional
        Seeds tie-breaks, samples of a large pool, and an estimator that has no seed.
    uncertainty : {"total", "epistemic", "aleatoric"}, default="total"
        The score: upper entropy, upper less lower entropy, or lower entropy.
    classes : array-like, optional
        All the classes, including those that have no label yet.
    %(embedding)s
    %(verbose)s
    %(column_formats)s

    Attributes
    ----------
    estimator_ : credal classifier
        None while no row has a label.
    base_model_ : {"forest", "kernel"} or None
        Which default was chosen; None if ``estimator`` was given.
    %(column_formats_)s

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skcredal import TotalUncertaintyScorer
    >>> X, y = load_iris(return_X_y=True)
    >>> scorer = TotalUncertaintyScorer(classes=[0, 1, 2], random_state=0).fit(X[:3], y[:3])
    >>> sorted(set(y[3:][scorer.query(X[3:], batch_size=3)].tolist()) - {0})
    [1, 2]
    """

    def __init__(
        self,
        estimator: Model | None = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
        *,
        uncertainty: str = "total",
        classes: Vector | None = None,
        embedding: Embedder = None,
        verbose: int = 0,
        column_formats: ColumnFormats = None,
    ) -> None:
        self.estimator = estimator
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.uncertainty = uncertainty
        self.classes = classes
        self.embedding = embedding
        self.verbose = verbose
        self.column_formats = column_formats

    _embedding: Embedding | None
    _calibration: Calibration | None
    _to_hold_out: tuple[Labelled, Array] | None  # until expected_accuracy needs them; never saved

    @all_or_nothing
    def fit(self, X: Table, y: Table | BeliefFunction, *, groups: Vector | None = None) -> Self:
        """Fit the estimator on the labelled rows, and remember them as covered.

        Parameters
        ----------
        %(wrapped_X)s
        y : labels
            A blank, None or NaN marks a row that is not labelled yet. An unsure answer is a set,
            or text such as ``"cat or dog"``, as for :class:`ImpreciseLabelClassifier`.
        %(passed_groups)s

        Returns
        -------
        %(self)s
        """
        check_choice(self.uncertainty, "uncertainty", UNCERTAINTIES)
        sheet, self._formats = self._read(X, reset=True), self.column_formats
        labelled = labelled_rows(sheet, y, groups, self.classes)
        X, sets, units = labelled
        if X is not sheet:
            self._formats = formats_of_all_rows(self.estimator, sheet, self.column_formats)
        self.estimator_ = self.base_model_ = self._calibration = self._to_hold_out = None
        if not count_rows(X):
            return self
        options = self.embedding, self._formats, self.random_state
        labels, choice = settled_labels(labelled, self.estimator, *options), Choice(X)
        self._classes = None if sets.are_sure else sets.classes  # no row may have settled on one
        if self.estimator is None:
            embedding = Embedding(self.embedding)
            choice = choose_base_model(X, labels, units, self._formats, self.verbose, embedding)
            self.base_model_ = choice.name
        if choice.kernel is None:
            self._fit_given_or_forest(labelled._replace(X=choice.X), labels)
        else:
            self._embedding = None
            self.estimator_ = choice.for_given_rows(fit_on(choice.kernel, choice.X, labels, units))
            self._calibration = Calibration.of(None, choice.kernel.classes_, labelled, units)
        self._count_unseen(self.estimator_)  # refuses a frozen model's class outside classes
        try:
            features = choice.X if choice.kernel else self._features(choice.X)
            self._covered = snapshot_of_what_is_read(features)
            self._words = {j: word_vectors(features.texts[j], True) for j in text_columns(features)}
        except NoDistanceError:  # scores and "top" need none, and coverage will say so
            self._covered = None
        return self

    def _fit_given_or_forest(self, labelled: Labelled, labels: Array) -> None:
        (X, _, units), given = labelled, self.estimator
        options = {"embedding": self.embedding, "verbose": self.verbose}
        estimator = credal_clone(given, self.random_state, **options)
        if votes := given is None and count_axes(X) == 2 and (units is None or units.count > 1):
            forest = CredalForestClassifier(oob_score=True, verbose=self.verbose)
            estimator.estimator = forest
        fit_on(with_formats(estimator, self._formats), X, labels, units)
        is_used = self.embedding is None or (
            bare_wrapper(estimator) is not None
            and getattr(bare_wrapper(given), "embedding", None) is None
        )
        self._embedding = None if is_used else Embedding(self.embedding).fit(X, labels)
        self.estimator_ = estimator
        if votes:  # with one class there is no forest
            p = vars(estimator.estimator_).get("oob_decision_function_")
            self._calibration = Calibration.of(p, estimator.classes_, labelled, units)
        else:
            self._to_hold_out = labelled._replace(X=copy.copy(X)), labels

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        return state | {"_to_hold_out": None} if "_to_hold_out" in state else state

    def expected_accuracy(self, X: Table) -> float:
        """How often ``estimator_`` will be right on rows like these. It needs no labels for them.

        It is the mean probability of each row's answer, calibrated on held-out labelled rows. It
        runs high while some class has no label. The first call cross-validates an ``estimator``
        that cannot hold rows out by itself.

        Parameters
        ----------
        X : table
            Such as the pool, or the whole sheet.

        Returns
        -------
        float
        """
        X = self._read(X, reset=False)
        self._check_labelled()
        if self._calibration is None:
            if self._to_hold_out is None:
                raise ValueError(
                    "expected_accuracy needs the labelled rows, which a saved scorer does not "
                    "keep. Fit again, and call it once before saving."
                )
            self._calibration = Calibration.by_holding_out(self.estimator_, *self._to_hold_out)
        chances = partial(self._calibration.chances, self.estimator_)
        return float(map_rows(chances, read_whole(self.estimator_, X), self.n_jobs).mean())

    def _check_labelled(self) -> None:
        if self.estimator_ is None:
            raise ValueError("y had no label yet, so there is no model. Only query works.")

    def _features(self, X: Data) -> Data:
        if self._embedding is not None:
            return self._embedding.transform(X)
        return features_seen_by(self.estimator_, X)

    def _pool(self, X: Data) -> Features:
        categorical = getattr(final_step(self.estimator_), "categorical_features", "from_dtype")
        return Features(X, self._features, "from_dtype" if self._embedding else categorical)

    def _labelled_features(self) -> list[Data]:
        return [] if self._covered is None else [Remembered(self._covered, self._words)]

    def _count_unseen(self, estimator: Estimator) -> int:
        classes = vars(self).get("_classes") if self.classes is None else self.classes
        return count_unseen(classes, final_step(estimator).classes_)

    def score_samples(self, X: Table) -> Array:
        """Each row's uncertainty in nats; higher is less certain.

        Given a credal estimator that is fitted already, this works without ``fit``.

        %(by_row)s
        """
        if not self.__sklearn_is_fitted__() and is_credal(self.estimator):
            check_is_fitted(self.estimator)
            return self._scores(self.estimator, X, self.uncertainty)
        X = self._read(X, reset=False)
        self._check_labelled()
        return self._scores(self.estimator_, X, self.uncertainty)

    def _scores(self, estimator: Estimator, X: Data, uncertainty: str) -> Array:
        check_choice(uncertainty, "uncertainty", UNCERTAINTIES)
        measure = partial(measure_uncertainty, uncertainty, self._count_unseen(estimator))
        return score_rows(estimator, X, measure, self.n_jobs, self.verbose)

    def _worth(self, X: Data, strategy: str, uncertainty: str) -> Array:
        """What a query goes by.

        Among an embedding's many classes, total entropy is greatest at stray rows, which teach
        little. So coverage weighs the doubt between the two leading classes.
        """
        has_doubt = hasattr(final_step(self.estimator_), "_doubt")
        if has_doubt and (strategy, uncertainty) == ("coverage", "total"):
            X = read_whole(self.estimator_, X)
            return map_rows(partial(_doubt, self.estimator_), X, self.n_jobs, self.verbose)
        return self._scores(self.estimator_, X, uncertainty)

    def query(
        self,
        X_pool: Table,
        batch_size: int = 1,
        strategy: str = "coverage",
        *,
        uncertainty: str | None = None,
        pending: Vector | None = None,
    ) -> Array:
        """Choose rows to label.

        Parameters
        ----------
        X_pool : table of unlabelled rows
            Rows in the same form as in ``fit``.
        batch_size : int, default=1
            How many rows to choose.
        strategy : {"coverage", "top"}, default="coverage"
            ``"coverage"`` spreads the batch over the uncertain parts of the pool that are far from
            labelled rows. ``"top"`` takes the highest scores, which are often near-duplicates.
        uncertainty : str, optional
            Overrides the scorer's own for this query.
        pending : array of int or bool, optional
            The positions in the pool that are out for labelling, or a mask of them. They are not
            picked again, and coverage keeps away from them as from labelled rows.

        Returns
        -------
        ndarray of shape (batch_size,)
            Distinct positions in the pool (for ``iloc``), best first. If the pool runs short, they
            are all that is left.
        """
        check_choice(strategy, "strategy", STRATEGIES)
        is_pending = pending_mask(pending, count_rows(as_indexable(X_pool)))
        free, out = np.flatnonzero(~is_pending), np.flatnonzero(is_pending)
        if not (size := min(check_integer(batch_size, "batch_size"), len(free))):
            return free
        pool = self._read(X_pool, reset=False)
        if self.estimator_ is None:
            options = self.embedding, self._formats, self.random_state
            return query_without_labels(pool, size, strategy, *options, out)
        scores = self._worth(pool, strategy, uncertainty or self.uncertainty)
        labelled = self._labelled_features()
        return choose(scores, self._pool(pool), labelled, size, strategy, self.random_state, out)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags
