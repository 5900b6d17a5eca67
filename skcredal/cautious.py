"""Sets of classes to act on, chosen for their worth, their coverage or a budget of errors."""

from collections.abc import Callable
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from skcredal._base.cloning import seeded_clone
from skcredal._base.doubt import Doubt
from skcredal._base.estimator import Classifier, TakesGroups, all_or_nothing
from skcredal._base.fitting import fit_on, fitted_classes
from skcredal._base.held_out import fit_and_hold_out
from skcredal._base.hooks import HeldOut, Request
from skcredal._base.meta import MetaEstimator
from skcredal._base.pipelines import is_frozen
from skcredal._base.probabilities import probabilities
from skcredal._base.reading import with_formats
from skcredal._choice import choose_base_model
from skcredal._data.labels import as_label_array, match_classes
from skcredal._data.rows import count_rows, sample_rows, take_rows
from skcredal._holdout.budget import budget_threshold
from skcredal._holdout.link import ProbabilityLink, fit_probability_link, rows_to_calibrate
from skcredal._holdout.units import Units, rows_needed
from skcredal._utils.arguments import check_choice, check_flag, check_number
from skcredal._utils.messages import warn
from skcredal._utils.parallel import check_n_jobs
from skcredal._utils.typing import Array, Data, Estimator, Seed
from skcredal.ensemble import CredalForestClassifier
from skcredal.metrics import BONUSES, reward

__all__ = ["CautiousClassifier"]

_CHECKED_ROWS = 1000
_MISSES = 500  # held-out sets that miss the truth, which fix their rate to a twentieth of it
_NEARLY_ALL = 0.8  # held-out votes scatter more than served ones, whose sets are then fuller still


class CautiousClassifier(TakesGroups, Classifier, MetaEstimator):
    """Answer with one class where that is safe, and with several where it is not.

    Parameters
    ----------
    estimator : classifier, optional
        Any probabilistic or credal classifier, or a Pipeline or search around one. By default a
        credal forest, or for embeddings a :class:`CredalKernelClassifier`. Wrap a fitted one in
        ``FrozenEstimator``, whose probabilities are used as they are; for a stated rate, then give
        ``fit`` rows that it was not trained on. Any other's are calibrated on held-out rows.
    utility : {"u65", "u80"} or callable, default="u65"
        What a set that holds the truth is worth, as a function of its size. Each set has the
        greatest expected utility under ``predict_proba``, once ``noise_share_`` is taken out. Not
        used with ``coverage``; with ``max_error``, it chooses among the sets of several classes.
    coverage : float, optional
        The share of sets that are to hold the truth, in (0, 1). Only with a ``FrozenEstimator`` is
        it guaranteed; out of bag and by cross-validation it is an estimate.
    by_class : bool, default=False
        Reach ``coverage`` within each true class.
    cv : int or splitter, optional
        Hold rows out by these folds; any scikit-learn splitter will do. By default a forest of
        100 trees or more holds them out of bag, the kernel classifier one by one, and other
        estimators by 5 folds.
    n_jobs : int, optional
        Workers for the default forest and for the folds.
    random_state : int or RandomState, optional
        Seeds the folds, and an estimator that has no seed.
    column_formats : dict, optional
        Overrules how columns are read, as for :class:`CredalTreeClassifier`.
    verbose : int, default=0
        If positive, the default estimator reports progress on standard error.
    max_error : float, optional
        In place of ``coverage``: the share of the one-class sets that may be wrong, in (0, 1). As
        many rows as that allows get one class, and the others two or more. It too is guaranteed
        only with a ``FrozenEstimator``, and on average over the rows given to ``fit``.

    Attributes
    ----------
    estimator_ : classifier
    base_model_ : {"forest", "kernel"} or None
        Which default was chosen; None if ``estimator`` was given.
    classes_ : ndarray of shape (n_classes,)
    sharpness_ : float
        The power to which calibration raises the estimator's probabilities; 1 if it is frozen.
    noise_share_ : float
        The share of ``predict_proba`` that is spread evenly over the classes, for labels that look
        random; 0 if the estimator is frozen. Classes that overlap raise it as wrong labels do.
    thresholds_ : ndarray of shape (n_classes,)
        With ``coverage``: a set holds the likeliest class, and each that reaches its threshold.
    answer_threshold_ : float
        With ``max_error``: a row gets one class if its greatest probability exceeds this.
    answer_rate_ : float
        With ``max_error``: the share of the held-out rows that get one class.
    calibration_ : {"out of bag", "leave-one-out", "cross-validation", "given rows"}
        How rows were held out. A frozen estimator has it only with ``coverage`` or ``max_error``.
    grouping_ : dict
        Beside ``calibration_``: which rows were held out together. It is as for
        :class:`CredalTreeClassifier`, and its ``"kind"`` may also be ``"series"``.
    column_formats_ : dict
        How each column is read.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skcredal import CautiousClassifier
    >>> model = CautiousClassifier(coverage=0.99, random_state=0).fit(*load_iris(return_X_y=True))
    >>> model.predict_set([[5.0, 3.4, 1.5, 0.2], [6.0, 2.8, 4.9, 1.7]])
    array([[ True, False, False],
           [False,  True,  True]])
    """

    _takes_read_tables = True
    _link: ProbabilityLink | None

    def __init__(
        self,
        estimator: Estimator = None,
        *,
        utility: str | Callable[[int], float] = "u65",
        coverage: float | None = None,
        by_class: bool = False,
        cv: Any = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
        column_formats: Any = None,
        verbose: int = 0,
        max_error: float | None = None,
    ) -> None:
        self.estimator = estimator
        self.utility = utility
        self.coverage = coverage
        self.by_class = by_class
        self.cv = cv
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.column_formats = column_formats
        self.verbose = verbose
        self.max_error = max_error

    @all_or_nothing
    def fit(self, X: Data, y: Data, *, groups: Data = None) -> Self:
        """Fit the estimator, unless it is frozen, and calibrate the probabilities and the sets.

        Rows with the same value in ``groups`` are held out together, so that a stated rate holds
        for new groups. Without it, copies, near copies, a column that names the subject and a
        series are looked for.
        """
        share_right = self._stated_share()
        check_n_jobs(self.n_jobs)
        _rewards(self.utility, 1)
        X = self._read(X, reset=True)
        labels = as_label_array(y, count_rows(X))
        units = Units.of_groups(groups, len(labels))
        given, self.base_model_ = self.estimator, None
        if given is None:
            choice = choose_base_model(X, labels, units, self.column_formats, self.verbose)
            given = choice.kernel or CredalForestClassifier(
                n_jobs=self.n_jobs, verbose=self.verbose
            )
            X, self.base_model_ = choice.X, choice.name
        request = Request(check_random_state(self.random_state).randint(2**31))
        if not self.by_class:
            request = request._replace(most_rows=rows_to_calibrate(len(np.unique(labels))))
        if share_right is not None and not self.by_class:
            request = request._replace(enough_rows=_MISSES * rows_needed(share_right))
        model = with_formats(seeded_clone(given, request.seed), self.column_formats)
        # A frozen model may have been trained on these rows, unless a rate is asked for.
        holds_out = share_right is not None or (not is_frozen(model) and len(labels) > 1)
        if holds_out:
            fitted = fit_and_hold_out(model, X, labels, units, self.cv, request, self.n_jobs)
        else:
            fit_on(model, X, labels, units)
        self.estimator_, self.classes_ = model, fitted_classes(model, labels)
        self._rewards, self._link = _rewards(self.utility, len(self.classes_)), None
        if not holds_out:
            sample = take_rows(X, sample_rows(len(labels), _CHECKED_ROWS))
            self._doubt = Doubt.inherited(model)
            self._warn_if_full(probabilities(model, sample))
            return self
        if share_right is not None and not is_frozen(model):
            fitted.plan.warn_of_leaks()
        self.grouping_, self._doubt = fitted.plan.grouping, Doubt.learn(model, fitted.plan)
        self._calibrate(fitted.held_out, fitted.plan.units, match_classes(labels, self.classes_))
        return self

    def _calibrate(self, held_out: list[HeldOut], units: Units, truth: Array) -> None:
        """Fit the link, and then the rule that turns its probabilities into sets."""
        rows, own, self.calibration_ = held_out[0]
        if not is_frozen(self.estimator_):  # whose guarantees need scores that no label has moved
            self._link = fit_probability_link(own, units.labels_of(truth, rows))
        linked = [held._replace(values=self._linked(held.values)) for held in held_out]
        self._warn_of_few_groups(units, rows, truth[rows])
        if self.coverage is not None:
            self._reach_coverage(linked, own, units, truth, float(self.coverage))
        elif self.max_error is not None:
            self._keep_to_budget(linked, units, truth, float(self.max_error))
        else:
            self._warn_if_full(linked[0].values)

    def _warn_of_few_groups(self, units: Units, rows: Array, truth: Array) -> None:
        if (share := self._stated_share()) is None:
            return
        name = "coverage" if self.max_error is None else "max_error"
        asked = f"{name}={getattr(self, name):g}"
        if not units.warn_if_few(rows, share, asked) and self.by_class:
            for k, label in enumerate(self.classes_.tolist()):
                if units.warn_if_few(rows[truth == k], share, asked, f" with the class {label!r}"):
                    break

    def _stated_share(self) -> float | None:
        """The share of the answers that must be right, if a rate is asked for."""
        if check_flag(self.by_class, "by_class") and self.coverage is None:
            instead = "" if self.max_error is None else ", in place of max_error"
            raise ValueError(f"by_class=True needs a coverage, such as coverage=0.9{instead}.")
        if self.max_error is None:
            if self.coverage is None:
                return None
            return check_number(self.coverage, "coverage", 0.0, 1.0, strict=True)
        if self.coverage is not None:
            raise ValueError(
                "coverage and max_error each decide which rows get one class. Set only one of them."
            )
        return 1 - check_number(self.max_error, "max_error", 0.0, 1.0, strict=True)

    def _keep_to_budget(
        self, held_out: list[HeldOut], units: Units, truth: Array, budget: float
    ) -> None:
        if len(self.classes_) < 2:
            raise ValueError(
                "max_error needs 2 classes or more, or no row could be left in doubt; the "
                f"estimator knows one class, {self.classes_.tolist()[0]!r}."
            )
        found = max(  # the more cautious, as for coverage
            budget_threshold(units, budget, p, truth[rows], rows) for rows, p, _ in held_out
        )
        rows, p, _ = held_out[0]
        weights, self.answer_threshold_ = units.weights_of(rows), found
        self.answer_rate_ = float(np.average(p.max(axis=1) > found, weights=weights))
        if found == np.inf:
            needed = rows_needed(1 - budget)
            cause = (
                f"it needs {needed} independent rows, and there are {weights.sum():.0f}"
                if weights.sum() < needed
                else "too many of even the surest held-out answers are wrong"
            )
            warn(
                f"max_error={budget:g} is out of reach: {cause}. So no row is answered with one "
                "class. Allow more errors, or use more rows or a stronger estimator."
            )

    def _reach_coverage(
        self, held_out: list[HeldOut], own: Array, units: Units, truth: Array, coverage: float
    ) -> None:
        """``own`` are the first held-out rows' probabilities as the estimator gave them."""
        find = partial(_thresholds, units, coverage, self.by_class)
        # A model is less sure on a small fold than on all the rows, so that threshold is too high.
        found = np.min([find(p, truth[rows], rows) for rows, p, _ in held_out], axis=0)
        rows, p, _ = held_out[0]
        self.thresholds_ = np.broadcast_to(np.fmax(found, 0.0), p.shape[1]).copy()
        if np.isnan(found).any():
            self._warn_of_few_rows(units, rows, np.isnan(found), coverage)
        elif np.isneginf(found).any():
            warn(
                f"coverage={coverage:g} is out of reach: {np.mean(truth < 0):.0%} of y are classes "
                "that the estimator does not know. So every set holds all that it knows."
            )
        elif (is_ruled_out := find(own, truth[rows], rows) == 0).any():
            which = f" {self.classes_[is_ruled_out].tolist()}" if self.by_class else ""
            warn(
                f"Sets hold classes{which} that the estimator rules out: on held-out rows it too "
                f"often gives the true class a probability of 0, which coverage={coverage:g} must "
                "then accept. Use smoother probabilities, as from more trees or larger leaves, "
                "merge the rarest classes, or ask for less coverage."
            )
        else:
            self._warn_if_full(p)

    def _warn_of_few_rows(
        self, units: Units, rows: Array, is_short: Array, coverage: float
    ) -> None:
        needed = f"coverage={coverage:g} needs {rows_needed(coverage)} rows"
        counted = units.observations[np.unique(rows)]
        copies = ", counting copies once" if counted.min() < 1 else ""
        warn(
            f"{needed} of each class, and {self.classes_[is_short].tolist()} have fewer{copies}, "
            "so every set holds them."
            if self.by_class
            else f"{needed}, and there are {counted.sum():.0f}{copies}, so every set holds all "
            "the classes."
        )

    def _warn_if_full(self, p: Array) -> None:
        if p.shape[1] > 1 and self._sets(p).all(axis=1).mean() >= _NEARLY_ALL:
            goal = "the utility" if self.coverage is None else f"coverage={self.coverage:g}"
            warn(
                "Most sets hold all the classes: the estimator tells them apart too poorly for "
                f"{goal}. Check that X says something about y, or use a stronger estimator."
            )

    @property
    def sharpness_(self) -> float:
        check_is_fitted(self)
        return 1.0 if self._link is None else float(self._link.weights[0])

    @property
    def noise_share_(self) -> float:
        check_is_fitted(self)
        return 0.0 if self._link is None else self._link.noise

    def predict_proba(self, X: Data) -> Array:
        """The probabilities of labels like those given to ``fit``, shape (n, n_classes)."""
        X = self._read(X, reset=False)
        return self._linked(probabilities(self.estimator_, X))

    def _linked(self, p: Array) -> Array:
        return p if self._link is None else self._link.label(p)

    def predict(self, X: Data) -> Array:
        """The likeliest class for each row; it is always in the set."""
        return self._likeliest(X)

    def predict_set(self, X: Data) -> Array:
        """Boolean, shape (n, n_classes), with columns as ``classes_``. No set is empty.

        A row with a value that training never showed also gets each class that a familiar value
        would have given it.
        """
        X = self._as_read(X)
        sets = self._in_pieces(partial(self._sets_from, self.estimator_), X)
        return self._doubt.widen(sets, self.estimator_, X, self._sets_from)

    def _sets_from(self, model: Estimator, X: Data) -> Array:
        return self._sets(self._linked(probabilities(model, X)))

    def _sets(self, p: Array) -> Array:
        if hasattr(self, "thresholds_"):
            return (p >= self.thresholds_) | (np.arange(p.shape[1]) == p.argmax(axis=1)[:, None])
        # Of the sets of one size, the likeliest classes are the best.
        order = np.argsort(-p, axis=1, kind="stable")
        clean = np.take_along_axis(p, order, axis=1) - self.noise_share_ / p.shape[1]
        expected = clean.cumsum(axis=1) * self._rewards
        if hasattr(self, "answer_threshold_"):
            expected[:, 0] = np.where(p.max(axis=1) > self.answer_threshold_, np.inf, -np.inf)
        return np.argsort(order, axis=1) <= expected.argmax(axis=1)[:, None]


def _thresholds(
    units: Units, coverage: float, by_class: bool, p: Array, truth: Array, rows: Array
) -> Array:
    # The likeliest class is always in the set, so it conforms fully; an unknown one never does.
    own = np.where(truth >= 0, p[np.arange(len(p)), truth], -np.inf)
    own[p.argmax(axis=1) == truth] = np.inf
    parts = [truth == k for k in range(p.shape[1])] if by_class else [slice(None)]
    return np.array([units.threshold(own[i], rows[i], coverage) for i in parts])


def _rewards(utility: Any, n_classes: int) -> Array:
    sizes = range(1, n_classes + 1)
    if not callable(utility):
        name = check_choice(utility, "utility, unless it is a function of the set's size,", BONUSES)
        return reward(np.array(sizes), BONUSES[name])
    return np.array([check_number(utility(size), f"utility({size})") for size in sizes])
