"""Sets of classes to act on: those worth the most, or those that hold the truth often enough."""

import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.utils import check_random_state

from skcredal._base.estimator import all_or_nothing
from skcredal._base.held_out import fit_and_hold_out
from skcredal._base.meta import MetaEstimator
from skcredal._base.pipelines import seeded_clone
from skcredal._base.probabilities import probabilities
from skcredal._base.reading import as_input, with_formats
from skcredal._data.labels import as_label_array, positions_of
from skcredal._data.rows import count_rows
from skcredal._utils.arguments import check_choice, check_flag, check_number
from skcredal._utils.messages import warn
from skcredal._utils.parallel import check_n_jobs
from skcredal._utils.typing import Array, Data, Estimator, Seed
from skcredal.ensemble import CredalForestClassifier
from skcredal.metrics import BONUSES, reward

__all__ = ["CautiousClassifier"]

_POWERS = (1.5, 2.0, 3.0, 4.0)  # smoothing and averaging flatten even without wrong labels
_WRONG_SHARES = np.linspace(0.01, 0.7, 15)


class CautiousClassifier(ClassifierMixin, MetaEstimator):
    """Answer with one class where that is safe, and with several where it is not.

    Parameters
    ----------
    estimator : classifier, optional
        Any probabilistic or credal classifier, or a Pipeline or search around one. By default a
        credal forest. Wrap a fitted one in ``FrozenEstimator``; for ``coverage``, then give ``fit``
        rows that it was not trained on.
    utility : {"u65", "u80"} or callable, default="u65"
        What a set that holds the truth is worth, as a function of its size. Each set has the
        greatest expected utility under ``predict_proba``. Not used with ``coverage``.
    coverage : float, optional
        The share of sets that are to hold the truth, in (0, 1). Only with a ``FrozenEstimator`` is
        it guaranteed; out of bag and by cross-validation it is an estimate.
    by_class : bool, default=False
        Reach ``coverage`` within each true class.
    cv : int or splitter, optional
        Hold rows out by these folds. By default they are held out of bag where the estimator has
        ``oob_score`` and bootstraps, and otherwise by 5 folds.
    n_jobs : int, optional
        Workers for the default forest and for the folds.
    random_state : int or RandomState, optional
        Seeds the folds, and an estimator that has no seed.
    column_formats : dict, optional
        Overrules how columns are read, as for :class:`CredalTreeClassifier`.

    Attributes
    ----------
    estimator_ : classifier
    classes_ : ndarray of shape (n_classes,)
    sharpness_ : float
        ``predict_proba`` is the estimator's raised to this power, and rescaled. It is 1 but for a
        credal forest without ``coverage``, where it undoes the flattening by wrong labels.
    thresholds_ : ndarray of shape (n_classes,)
        With ``coverage``: a set holds the likeliest class, and each that reaches its threshold.
    calibration_ : {"out of bag", "cross-validation", "given rows"}
        With ``coverage``: where the thresholds come from.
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
    ) -> None:
        self.estimator = estimator
        self.utility = utility
        self.coverage = coverage
        self.by_class = by_class
        self.cv = cv
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.column_formats = column_formats

    @all_or_nothing
    def fit(self, X: Data, y: Data) -> Self:
        """Fit the estimator, unless it is frozen, and calibrate the sets."""
        if self.coverage is not None:
            check_number(self.coverage, "coverage", 0.0, 1.0, strict=True)
        if check_flag(self.by_class, "by_class") and self.coverage is None:
            raise ValueError("by_class=True needs a coverage, such as coverage=0.9.")
        check_n_jobs(self.n_jobs)
        _rewards(self.utility, 1)
        X = self._read(X, reset=True)
        labels = as_label_array(y, count_rows(X))
        given = (
            CredalForestClassifier(n_jobs=self.n_jobs) if self.estimator is None else self.estimator
        )
        given = with_formats(seeded_clone(given, None), self.column_formats)
        seed = check_random_state(self.random_state).randint(2**31)
        sharpens = (
            self.coverage is None and isinstance(given, CredalForestClassifier) and len(labels) > 1
        )
        if sharpens or self.coverage is not None:
            model, p, how = fit_and_hold_out(given, X, labels, self.cv, self.n_jobs, seed)
        else:
            model = seeded_clone(given, seed).fit(as_input(given, X), labels)
        if not hasattr(model, "classes_"):
            raise ValueError(f"estimator must be a classifier, and {type(model).__name__} is not.")
        self.classes_ = np.asarray(model.classes_)
        truth = positions_of(labels, self.classes_)
        self.sharpness_ = _best_power(p, truth) if sharpens else 1.0
        self._rewards = _rewards(self.utility, len(self.classes_))
        if self.coverage is not None:
            self.thresholds_, self.calibration_ = self._thresholds(p, truth, self.coverage), how
        self.estimator_ = model
        return self

    def _thresholds(self, p: Array, truth: Array, coverage: float) -> Array:
        # The likeliest class is always in the set, so it conforms fully; an unknown one never does.
        own = np.where(truth >= 0, p[np.arange(len(p)), truth], -np.inf)
        own[p.argmax(axis=1) == truth] = np.inf
        groups = [own[truth == k] for k in range(p.shape[1])] if self.by_class else [own]
        found = np.array([_conformal_threshold(group, coverage) for group in groups])
        if np.isnan(found).any():
            needed = (
                f"coverage={coverage:g} needs {math.ceil(coverage / (1 - coverage) - 1e-9)} rows"
            )
            short = self.classes_[np.isnan(found)].tolist() if self.by_class else []
            warn(
                f"{needed} of each class, and {short} have fewer, so every set holds them."
                if self.by_class
                else f"{needed}, and there are {len(own)}, so every set holds all the classes."
            )
        if np.isneginf(found).any():
            warn(
                f"coverage={coverage:g} is out of reach: {np.mean(truth < 0):.0%} of y are classes "
                "that the estimator does not know."
            )
        return np.broadcast_to(np.fmax(found, 0.0), p.shape[1]).copy()

    def predict_proba(self, X: Data) -> Array:
        """The probabilities that the sets rest on, shape (n, n_classes)."""
        X = self._read(X, reset=False)
        p = probabilities(self.estimator_, X)
        return p if self.sharpness_ == 1 else _sharpened(p, self.sharpness_)

    def predict(self, X: Data) -> Array:
        """The likeliest class for each row; it is always in the set."""
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def predict_set(self, X: Data) -> Array:
        """Boolean, shape (n, n_classes), with columns as ``classes_``. No set is empty."""
        p = self.predict_proba(X)
        if hasattr(self, "thresholds_"):
            return (p >= self.thresholds_) | (np.arange(p.shape[1]) == p.argmax(axis=1)[:, None])
        # Of the sets of one size, the likeliest classes are the best.
        order = np.argsort(-p, axis=1, kind="stable")
        expected = np.take_along_axis(p, order, axis=1).cumsum(axis=1) * self._rewards
        return np.argsort(order, axis=1) <= expected.argmax(axis=1)[:, None]


def _rewards(utility: Any, n_classes: int) -> Array:
    sizes = range(1, n_classes + 1)
    if not callable(utility):
        name = check_choice(utility, "utility, unless it is a function of the set's size,", BONUSES)
        return reward(np.array(sizes), BONUSES[name])
    return np.array([check_number(utility(size), f"utility({size})") for size in sizes])


def _conformal_threshold(conformity: Array, coverage: float) -> float:
    """What a fresh row reaches with at least that probability; NaN for too few rows."""
    rank = math.ceil((len(conformity) + 1) * coverage - 1e-9)
    return float(np.sort(conformity)[-max(rank, 1)]) if 0 < len(conformity) >= rank else math.nan


def _sharpened(p: Array, power: float) -> Array:
    raised = p**power
    return raised / raised.sum(axis=1, keepdims=True)


def _best_power(p: Array, truth: Array) -> float:
    """Fit ``label ~ (1 - e) * sharpened + e / K`` to held-out rows, and drop the noise ``e``."""
    likelihoods = []
    for power in _POWERS:
        own = _sharpened(p, power)[np.arange(len(p)), truth]
        likelihoods.append(max(np.log((1 - e) * own + e / p.shape[1]).sum() for e in _WRONG_SHARES))
    return _POWERS[int(np.argmax(likelihoods))]
