"""The estimator."""

from typing import Self

import numpy as np
from scipy import sparse
from sklearn.utils import check_random_state

from skcredal._base.cloning import seeded_clone
from skcredal._base.estimator import Classifier, TakesGroups, all_or_nothing
from skcredal._base.meta import MetaEstimator
from skcredal._base.probabilities import probabilities, spread
from skcredal._base.protocol import is_credal, predict_credal
from skcredal._base.reading import with_formats
from skcredal._choice import choose_base_model
from skcredal._data.label_sets import LabelSets, read_label_sets
from skcredal._data.labels import positions_among
from skcredal._data.rows import count_rows, take_rows
from skcredal._data.weights import as_weights
from skcredal._holdout.units import Units
from skcredal._utils.docstrings import documented
from skcredal._utils.typing import Array, ColumnFormats, Data, Model, Seed, Table, Vector
from skcredal.blend import CredalBlendClassifier
from skcredal.imprecise._confusion import contenders, merged, open_shares, widened
from skcredal.imprecise._settling import drawn, fit_link_to_sets, likeliest, settle
from skcredal.sets import BeliefFunction, ProbabilityIntervals


@documented
class ImpreciseLabelClassifier(TakesGroups, Classifier, MetaEstimator):
    """A credal classifier for labels such as "cat or dog", also called partial labels.

    Each unsure row settles on the candidate that the other rows speak for, in up to five rounds of
    fitting. Classes that the labels do not tell apart stay together in ``predict_set``.

    Parameters
    ----------
    estimator : classifier, optional
        By default a :class:`CredalBlendClassifier` with the kernel classifier as a third member,
        or for embeddings the kernel classifier alone. Most others are cross-validated in each
        round.
    classes : array-like, optional
        All the classes. Any other label is then an error. They also name the columns of a matrix,
        or the outcomes of a batch of belief functions, in this order.
    n_jobs : int, optional
        Workers for the default estimator and for the folds.
    random_state : int, RandomState or None, default=0
        Seeds the first guess, and an estimator that has no seed.
    verbose : int, default=0
        If positive, report each round on standard error.
    %(column_formats)s

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
    transduction_ : ndarray of shape (n_samples,)
        The class that each training row settled on.
    label_distributions_ : ndarray of shape (n_samples, n_classes)
        How probable each of a row's candidates is, given its label and the other rows.
    estimator_ : classifier
        Fitted on settled labels. Classes that always occur together are one class to it.
    base_model_ : {"blend", "kernel"} or None
        Which default was chosen; None if ``estimator`` was given.
    %(column_formats_)s

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from skcredal import ImpreciseLabelClassifier
    >>> X, truth = load_wine(return_X_y=True)
    >>> y = [{k, (k + 1) % 3} if i % 2 else k for i, k in enumerate(truth)]
    >>> model = ImpreciseLabelClassifier().fit(X, y)
    >>> bool((model.transduction_ == truth).mean() > 0.97)
    True
    """

    _takes_read_tables = True

    def __init__(
        self,
        estimator: Model | None = None,
        *,
        classes: Vector | None = None,
        n_jobs: int | None = None,
        random_state: Seed = 0,
        verbose: int = 0,
        column_formats: ColumnFormats = None,
    ) -> None:
        self.estimator = estimator
        self.classes = classes
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
        self.column_formats = column_formats

    @all_or_nothing
    def fit(self, X: Table, y: Table | BeliefFunction, *, groups: Vector | None = None) -> Self:
        """Settle the labels, and fit the estimator on them.

        Parameters
        ----------
        %(wrapped_X)s
        y : labels
            For each row a class, a set or list of classes, text such as ``"cat or dog"``, or a
            dict from sets to their masses. It may also be a boolean matrix with a column for each
            class, or a batch of n belief functions.
        %(groups)s

        Returns
        -------
        %(self)s
        """
        X = self._read(X, reset=True)
        given = read_label_sets(y, count_rows(X), self.classes)
        if given.is_blank.any():
            raise ValueError(
                f"Input y contains NaN, a blank or another missing value in row "
                f"{given.is_blank.argmax()}. Leave out the rows that have no label yet."
            )
        units = Units.of_groups(groups, count_rows(X))
        # A label that allows every class says nothing, so even its row's values are left unread.
        is_used = given.tells | ~given.tells.any()
        rows, self.classes_ = np.flatnonzero(is_used), given.classes
        sets, self._group = merged(given.take(rows))
        p = np.empty((len(is_used), len(self.classes_)))
        used = X if is_used.all() else take_rows(X, rows)
        p[rows] = self._fit(used, sets, units and units.take(rows))
        self._open_shares = open_shares(given.take(rows), p[rows])
        if not is_used.all():
            p[~is_used] = self.predict_proba(take_rows(X, np.flatnonzero(~is_used)))
        shares = given.shared(p)
        self.label_distributions_ = shares.toarray()
        self.transduction_ = self.classes_[likeliest(shares)]
        return self

    def _fit(self, X: Data, sets: LabelSets, units: Units | None) -> Array:
        """Return the rows' held-out probabilities."""
        seed = int(check_random_state(self.random_state).randint(2**31))
        model, self.base_model_ = self.estimator, None
        if model is None:
            guess = sets.classes[drawn(sets.shared(), seed)]
            X, kernel, _ = choose_base_model(X, guess, units, self.column_formats, self.verbose)
            members = ["forest", "linear", "kernel"][: 2 if sparse.issparse(X.numbers) else 3]
            model = kernel or CredalBlendClassifier(members, n_jobs=self.n_jobs)
            self.base_model_ = "kernel" if kernel else "blend"
        model = with_formats(seeded_clone(model, seed), self.column_formats)
        self.estimator_, p, units, self._places = settle(
            model, X, sets, units, seed, self.n_jobs, self.verbose
        )
        self._link = fit_link_to_sets(p, sets, units)
        return self._by_class(self._link.label(p))

    def _by_group(self, values: Array) -> Array:
        return spread(values, self._places, self._group.max() + 1)

    def _by_class(self, values: Array) -> Array:
        return values[:, self._group] / np.bincount(self._group)[self._group]

    def predict_proba(self, X: Table) -> Array:
        """Class probabilities, inside the credal set. Classes never told apart share evenly.

        %(predict_proba)s
        """
        X = self._read(X, reset=False)
        return self._by_class(self._link.label(self._by_group(probabilities(self.estimator_, X))))

    def predict(self, X: Table) -> Array:
        """The class of greatest ``predict_proba`` for each row.

        %(predict)s
        """
        return self._likeliest(X)

    def predict_credal(self, X: Table) -> ProbabilityIntervals:
        """One credal set per row: the estimator's, widened by what the labels leave open.

        %(predict_credal)s
        """
        lower, upper = widened(*self._bounds(X), self._open_shares)
        return self._with_classes(ProbabilityIntervals(lower, upper))

    def _bounds(self, X: Data) -> tuple[Array, Array]:
        X = self._as_read(X)
        lower = upper = self.predict_proba(X)
        if is_credal(self.estimator_):
            own = predict_credal(self.estimator_, X).to_intervals()
            lower = np.minimum(lower, self._by_class(self._by_group(own.lower)))
            upper = np.maximum(upper, self._by_class(self._by_group(own.upper)))
        return lower, upper

    def predict_set(self, X: Table) -> Array:
        """The classes that could be the likeliest.

        %(predict_set)s
        """
        return self._in_pieces(lambda rows: contenders(*self._bounds(rows), self._open_shares), X)

    def score(
        self, X: Table, y: Table | BeliefFunction, sample_weight: Vector | None = None
    ) -> float:
        """The share of answers that their labels allow. With sure labels, that is the accuracy.

        Parameters
        ----------
        %(X)s
        y : labels
            Sure or unsure, in any form that ``fit`` takes. Blank rows are left out.
        %(sample_weight)s

        Returns
        -------
        float
        """
        answers = self.predict(X)
        sets = read_label_sets(y, len(answers), self.classes)
        places = positions_among(answers, sets.classes)
        allowed = sets.plausibilities[np.arange(len(places)), places] * (places >= 0)
        weights = as_weights(sample_weight, len(answers)) * ~sets.is_blank
        return float(np.average(allowed, weights=weights))
