"""A query strategy for modAL."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.frozen import FrozenEstimator

from skcredal._base.embedding import Embedding, features_seen_by
from skcredal._base.pipelines import is_fitted
from skcredal._base.probabilities import on_classes, probabilities
from skcredal._base.protocol import is_credal, predict_credal, span
from skcredal._base.reading import encoder_of
from skcredal._base.scoring import UNCERTAINTIES, count_unseen, map_rows, measure_uncertainty
from skcredal._data.rows import as_indexable, take_rows
from skcredal._utils.arguments import check_choice
from skcredal._utils.typing import (
    Array,
    ColumnFormats,
    Data,
    Embedder,
    Estimator,
    Seed,
    Table,
    Vector,
)
from skcredal.active_learning import TotalUncertaintyScorer
from skcredal.active_learning._first_round import query_without_labels
from skcredal.active_learning._likeness import Features
from skcredal.active_learning._query import check_batch, choose

if TYPE_CHECKING:
    from modAL.models import ActiveLearner, Committee


def credal_sampling(
    classifier: "ActiveLearner | Committee",
    X: Table,
    n_instances: int = 1,
    *,
    strategy: str = "coverage",
    uncertainty: str = "total",
    classes: Vector | None = None,
    n_jobs: int | None = None,
    random_state: Seed = None,
    embedding: Embedder = None,
    column_formats: ColumnFormats = None,
) -> tuple[Array, Array | None]:
    """Choose rows to label for modAL; pass it as ``ActiveLearner(query_strategy=...)``.

    The options can be given to ``learner.query``.

    Parameters
    ----------
    classifier : ActiveLearner or Committee
        The learner's fitted estimator is used as it is, made credal by :class:`CredalClassifier`
        if it is not. A Committee's trained members span the set. A pretrained estimator that is not
        credal, in a learner without training rows, has only its probabilities to go by.
    X : table
        The pool of unlabelled rows.
    n_instances : int, default=1
        How many rows to choose.
    strategy, uncertainty, classes, n_jobs, random_state, embedding
        As for :class:`TotalUncertaintyScorer` and its ``query``.
    column_formats : dict, optional
        As for the scorer. A fitted skcredal estimator keeps its own.

    Returns
    -------
    positions : ndarray of shape (n_instances,)
        The chosen rows of the pool, best first.
    scores : ndarray of shape (n_instances,)
        Their uncertainty, or None before the first label.
    """
    X = as_indexable(X)
    check_batch(X, n_instances, strategy)
    check_choice(uncertainty, "uncertainty", UNCERTAINTIES)
    is_committee = hasattr(classifier, "learner_list")
    learners = classifier.learner_list if is_committee else [classifier]
    learners = [one for one in learners if _rows_of(one) is not None or is_fitted(one.estimator)]
    if not learners:
        options = (embedding, column_formats, random_state)
        return query_without_labels(X, n_instances, strategy, *options), None
    if not is_committee and _rows_of(classifier) is not None:
        scorer = TotalUncertaintyScorer(
            FrozenEstimator(classifier.estimator),
            n_jobs,
            random_state,
            uncertainty=uncertainty,
            classes=classes,
            embedding=embedding,
            column_formats=None if encoder_of(classifier.estimator) else column_formats,
        ).fit(classifier.X_training, classifier.y_training)
        positions = scorer.query(X, n_instances, strategy)
        return positions, scorer.score_samples(take_rows(X, positions))
    models = [learner.estimator for learner in learners]
    if uncertainty == "epistemic" and len(models) == 1 and not is_credal(models[0]):
        raise ValueError(
            "uncertainty='epistemic' needs a credal estimator, several trained learners, or the "
            "rows that the estimator was trained on, as X_training and y_training."
        )
    scores = map_rows(partial(_score_members, models, uncertainty, classes), X, n_jobs)
    embed: Callable[[Data], Data] = partial(features_seen_by, models[0])
    embed = embed if embedding is None else Embedding(embedding).fit(X).transform
    pool, known = Features(X, embed, column_formats=column_formats), map(_rows_of, learners)
    labelled = [embed(rows) for rows in known if rows is not None and strategy == "coverage"]
    positions = choose(scores, pool, labelled, n_instances, strategy, random_state)
    return positions, scores[positions]


def _rows_of(learner: Any) -> Data:
    return getattr(learner, "X_training", None)  # a deep learner keeps none


def _score_members(models: list[Estimator], uncertainty: str, classes: Data, X: Data) -> Array:
    seen = np.unique(np.concatenate([model.classes_ for model in models]))
    if len(models) == 1 and is_credal(models[0]):
        sets = predict_credal(models[0], X)
    else:
        sets = span(on_classes(probabilities(model, X), model.classes_, seen) for model in models)
    return measure_uncertainty(uncertainty, count_unseen(classes, seen), sets)
