"""Detecting rows unlike the training data."""

from typing import Any, Self

import numpy as np
from sklearn.utils import Tags, check_random_state

from skcredal._base.estimator import all_or_nothing
from skcredal._base.meta import MetaEstimator
from skcredal._base.pipelines import is_frozen
from skcredal._base.protocol import with_unseen_outcomes
from skcredal._base.scoring import score_rows
from skcredal._data.labels import as_label_array
from skcredal._data.rows import count_rows, take_rows
from skcredal._utils.arguments import check_number
from skcredal._utils.typing import Array, Data, Estimator, Seed
from skcredal.measures import upper_entropy
from skcredal.wrapper._classifier import credal_clone

__all__ = ["CredalOODDetector"]

_N_FOLDS = 10
_ENOUGH_SCORES = 2000  # further folds would barely move the threshold


def _normality(credal_sets: Any) -> Array:
    # The extra outcome, "none of these", leaves something to measure with one class. Upper
    # entropy still levels off far from the data, where that outcome's probability goes on rising.
    widened = with_unseen_outcomes(credal_sets, 1)
    return -upper_entropy(widened) - widened.upper[:, -1]


class CredalOODDetector(MetaEstimator):
    """Flag new rows whose credal prediction is more uncertain than in-distribution rows' are.

    Like ``LocalOutlierFactor(novelty=True)``, it is meant for rows that it was not fitted on, and
    so has no ``fit_predict``.

    Parameters
    ----------
    estimator : classifier, optional
        A credal classifier, or a Pipeline or search around one. Any other is wrapped in
        :class:`CredalClassifier`. By default, a credal forest whose evidence fades away from the
        training rows. With a ``FrozenEstimator``, give ``fit`` rows that it was not trained on.
    contamination : float, default=0.05
        The share of fresh in-distribution rows to flag, in (0, 0.5].
    n_jobs : int, optional
        Workers for scoring. Results do not depend on it.
    random_state : int or RandomState, optional
        Seeds the folds, and an estimator that has no seed.

    Attributes
    ----------
    estimator_ : credal classifier
    offset_ : float
        The ``contamination`` quantile of scores on rows held out by cross-validation.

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
    ) -> None:
        self.estimator = estimator
        self.contamination = contamination
        self.n_jobs = n_jobs
        self.random_state = random_state

    @all_or_nothing
    def fit(self, X: Data, y: Data = None) -> Self:
        """Fit on in-distribution rows. Without ``y``, they are all one class."""
        contamination = check_number(self.contamination, "contamination", 0.0, 0.5)
        check_number(contamination, "contamination", strict=True)
        X = self._read(X, reset=True)
        n_rows = count_rows(X)
        if n_rows < 2:
            raise ValueError(f"X needs 2 rows or more to hold one out, got n_samples = {n_rows}.")
        labels = np.zeros(n_rows, int) if y is None else as_label_array(y, n_rows)
        rng = check_random_state(self.random_state)
        seed = rng.randint(2**31)
        estimator = self._fitted(X, labels, seed)
        if is_frozen(estimator):
            scores = score_rows(estimator, X, _normality, self.n_jobs)
        else:
            scores = self._held_out_scores(X, labels, seed, rng)
        self.offset_ = float(np.quantile(scores, contamination, method="weibull"))
        self.estimator_ = estimator
        return self

    def _fitted(self, X: Data, labels: Array, seed: int) -> Estimator:
        return credal_clone(self.estimator, seed).fit(X, labels)

    def _held_out_scores(
        self, X: Data, labels: Array, seed: int, rng: np.random.RandomState
    ) -> Array:
        by_class = np.lexsort((rng.random(len(labels)), np.unique(labels, return_inverse=True)[1]))
        scores = np.empty(0)
        for fold in range(min(_N_FOLDS, len(labels))):
            held_out = by_class[fold::_N_FOLDS]
            kept = np.delete(np.arange(len(labels)), held_out)
            estimator = self._fitted(take_rows(X, kept), labels[kept], seed)
            scores = np.append(
                scores, score_rows(estimator, take_rows(X, held_out), _normality, self.n_jobs)
            )
            if len(scores) >= _ENOUGH_SCORES:
                break
        return scores

    def score_samples(self, X: Data) -> Array:
        """Minus each row's uncertainty, shape (n,): higher is more normal."""
        X = self._read(X, reset=False)
        return score_rows(self.estimator_, X, _normality, self.n_jobs)

    def decision_function(self, X: Data) -> Array:
        """``score_samples`` less ``offset_``: negative for outliers."""
        return self.score_samples(X) - self.offset_

    def predict(self, X: Data) -> Array:
        """+1 for rows like the training data, and -1 for the others."""
        return np.where(self.decision_function(X) < 0, -1, 1)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.estimator_type = "outlier_detector"
        return tags
