"""Scoring rows by their uncertainty, and choosing which to label next."""

from functools import partial
from typing import Self

import numpy as np
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted

from skcredal._base.estimator import all_or_nothing
from skcredal._base.meta import MetaEstimator
from skcredal._base.pipelines import final_step, unwrap
from skcredal._base.protocol import is_credal
from skcredal._base.scoring import UNCERTAINTIES, measure_uncertainty, score_rows
from skcredal._data.labels import as_label_array
from skcredal._data.rows import as_indexable, count_rows, take_rows
from skcredal._utils.arguments import check_choice, check_integer
from skcredal._utils.typing import Array, Data, Estimator, Seed
from skcredal.active_learning._coverage import cover, top
from skcredal.measures import upper_entropy
from skcredal.wrapper import CredalClassifier
from skcredal.wrapper._classifier import credal_clone

STRATEGIES = ("coverage", "top")
_WEIGHT_POWER = 3


def total_uncertainty(
    estimator: Estimator, X: Data, *, base: float | None = None, n_jobs: int | None = None
) -> Array:
    """The upper entropy of each row's predicted credal set, shape (n,).

    ``estimator`` is a fitted credal classifier, or a Pipeline or search around one.

    Examples
    --------
    >>> from skcredal import CredalTreeClassifier, total_uncertainty
    >>> tree = CredalTreeClassifier().fit([["red"]] * 9 + [["blue"]] * 9, [0] * 9 + [1] * 9)
    >>> total_uncertainty(tree, [["red"], ["green"]], base=2).round(3)
    array([0.469, 1.   ])
    """
    return score_rows(estimator, X, partial(upper_entropy, base=base), n_jobs)


def _features(estimator: Estimator, X: Data) -> Data:
    """The rows as the classifier sees them, past every Pipeline step."""
    model, X = unwrap(estimator, X)
    return _features(model.estimator_, X) if isinstance(model, CredalClassifier) else X


def check_batch(pool: Data, batch_size: int, strategy: str) -> None:
    check_choice(strategy, "strategy", STRATEGIES)
    if count_rows(pool) == 0:
        raise ValueError("X_pool is empty: there is nothing to query.")
    if check_integer(batch_size, "batch_size") > count_rows(pool):
        raise ValueError(
            f"batch_size={batch_size} is larger than the pool of {count_rows(pool)} rows."
        )


class TotalUncertaintyScorer(MetaEstimator):
    """Score rows by the upper entropy of a credal classifier, and choose a batch to label.

    Parameters
    ----------
    estimator : classifier, optional
        A credal classifier, or a Pipeline or search around one. Any other is wrapped in
        :class:`CredalClassifier`. Wrap a fitted one in ``FrozenEstimator`` to keep its fit.
        By default, a credal forest whose evidence fades away from the labelled rows.
    n_jobs : int, optional
        Workers for scoring. Results do not depend on it.
    random_state : int or RandomState, optional
        Seeds tie-breaks, samples of a large pool, and an estimator that has no seed.
    uncertainty : {"total", "epistemic", "aleatoric"}, default="total"
        The score: upper entropy, upper less lower entropy, or lower entropy.
    classes : array-like, optional
        All the classes, including those that have no label yet.

    Attributes
    ----------
    estimator_ : credal classifier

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
        estimator: Estimator = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
        *,
        uncertainty: str = "total",
        classes: Data = None,
    ) -> None:
        self.estimator = estimator
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.uncertainty = uncertainty
        self.classes = classes

    @all_or_nothing
    def fit(self, X: Data, y: Data) -> Self:
        """Fit the estimator on the labelled rows, and remember them as covered."""
        check_choice(self.uncertainty, "uncertainty", UNCERTAINTIES)
        X = self._read(X, reset=True)
        labels = as_label_array(y, count_rows(X))
        estimator = credal_clone(self.estimator, self.random_state)
        estimator.fit(X, labels)
        self._count_unseen(estimator)  # refuses a label outside classes
        self._labelled, self.estimator_ = take_rows(X, np.arange(len(labels))), estimator
        return self

    def _count_unseen(self, estimator: Estimator) -> int:
        if self.classes is None:
            return 0
        if np.ndim(self.classes) != 1:
            raise ValueError(f"classes must be a list of labels, got {self.classes!r}.")
        named, seen = set(np.asarray(self.classes).tolist()), final_step(estimator).classes_
        for label in np.asarray(seen).tolist():
            if label not in named:
                raise ValueError(f"y holds the label {label!r}, which is not in classes.")
        return len(named) - len(seen)

    def score_samples(self, X: Data) -> Array:
        """Each row's uncertainty in nats, shape (n,); higher is less certain.

        Given a credal estimator that is fitted already, this works without ``fit``.
        """
        if not self.__sklearn_is_fitted__() and is_credal(self.estimator):
            check_is_fitted(self.estimator)
            return self._scores(self.estimator, X, self.uncertainty)
        X = self._read(X, reset=False)
        return self._scores(self.estimator_, X, self.uncertainty)

    def _scores(self, estimator: Estimator, X: Data, uncertainty: str) -> Array:
        check_choice(uncertainty, "uncertainty", UNCERTAINTIES)
        measure = partial(measure_uncertainty, uncertainty, self._count_unseen(estimator))
        return score_rows(estimator, X, measure, self.n_jobs)

    def query(
        self,
        X_pool: Data,
        batch_size: int = 1,
        strategy: str = "coverage",
        *,
        uncertainty: str | None = None,
    ) -> Array:
        """Choose rows to label.

        Parameters
        ----------
        X_pool : table of unlabelled rows
        batch_size : int, default=1
        strategy : {"coverage", "top"}, default="coverage"
            ``"coverage"`` spreads the batch over the uncertain parts of the pool that are far from
            labelled rows. ``"top"`` takes the highest scores, which are often near-duplicates.
        uncertainty : str, optional
            Overrides the scorer's own for this query.

        Returns
        -------
        ndarray of shape (batch_size,)
            Distinct positions in the pool (for ``iloc``), best first.
        """
        check_batch(as_indexable(X_pool), batch_size, strategy)
        pool, rng = self._read(X_pool, reset=False), check_random_state(self.random_state)
        scores = self._scores(self.estimator_, pool, uncertainty or self.uncertainty)
        if strategy == "top":
            return top(scores.round(12), batch_size, rng)
        features = partial(_features, self.estimator_)
        categorical = getattr(final_step(self.estimator_), "categorical_features", "from_dtype")
        weights = scores**_WEIGHT_POWER
        return cover(pool, self._labelled, weights, batch_size, rng, features, categorical)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags
