"""A query strategy for modAL."""

from typing import Any

from sklearn.frozen import FrozenEstimator

from skcredal._data.rows import as_indexable, take_rows
from skcredal._utils.typing import Array, Data, Seed
from skcredal.active_learning import TotalUncertaintyScorer
from skcredal.integrations._first_round import query_without_labels


def credal_sampling(
    classifier: Any,
    X: Data,
    n_instances: int = 1,
    *,
    strategy: str = "coverage",
    uncertainty: str = "total",
    classes: Data = None,
    n_jobs: int | None = None,
    random_state: Seed = None,
) -> tuple[Array, Array | None]:
    """Choose rows of the pool ``X``; pass it as ``ActiveLearner(query_strategy=...)``.

    The learner's fitted estimator is used as it is, made credal by :class:`CredalClassifier` if
    it is not. The options are those of :class:`TotalUncertaintyScorer`, and can be given to
    ``learner.query``.

    Returns
    -------
    positions : ndarray of shape (n_instances,)
    scores : ndarray of shape (n_instances,), or None before the first label
    """
    if classifier.X_training is None:
        return query_without_labels(X, n_instances, strategy, random_state), None
    scorer = TotalUncertaintyScorer(
        FrozenEstimator(classifier.estimator),
        n_jobs,
        random_state,
        uncertainty=uncertainty,
        classes=classes,
    )
    positions = scorer.fit(classifier.X_training, classifier.y_training).query(
        X, n_instances, strategy
    )
    return positions, scorer.score_samples(take_rows(as_indexable(X), positions))
