"""A query strategy for scikit-activeml."""

from dataclasses import replace
from typing import Any

import numpy as np

from skcredal._data.copies import exact_row_hashes
from skcredal._data.rows import as_indexable, count_axes, count_rows
from skcredal._utils.typing import Array, Data, Estimator, Seed
from skcredal.active_learning import TotalUncertaintyScorer
from skcredal.active_learning._coverage import cover, first_gains
from skcredal.active_learning._query import check_batch
from skcredal.integrations._first_round import pool_without_model

try:
    from skactiveml.base import SingleAnnotatorPoolQueryStrategy
    from skactiveml.utils import check_random_state, is_labeled
except ImportError as error:
    raise ImportError(
        "CredalSampling needs scikit-activeml: pip install scikit-activeml"
    ) from error


_JITTER = 1e-10


class CredalSampling(SingleAnnotatorPoolQueryStrategy):
    """:class:`~skcredal.TotalUncertaintyScorer` as a scikit-activeml pool strategy.

    Parameters
    ----------
    estimator, uncertainty, classes, n_jobs, random_state, embedding
        As for the scorer. The estimator is a plain scikit-learn classifier; each query fits it on
        the labelled rows.
    strategy : {"coverage", "top"}, default="coverage"
    missing_label : scalar, str or None, default=np.nan
        What marks an unlabelled row in ``y``.
    """

    embedding: Any = None  # for a strategy that was saved before it had one

    def __init__(
        self,
        estimator: Estimator = None,
        *,
        strategy: str = "coverage",
        uncertainty: str = "total",
        classes: Data = None,
        n_jobs: int | None = None,
        missing_label: Any = np.nan,
        random_state: Seed = None,
        embedding: Any = None,
    ) -> None:
        super().__init__(missing_label=missing_label, random_state=random_state)
        self.estimator = estimator
        self.strategy = strategy
        self.uncertainty = uncertainty
        self.classes = classes
        self.n_jobs = n_jobs
        self.embedding = embedding

    def query(
        self,
        X: Data,
        y: Data,
        candidates: Data = None,
        batch_size: int = 1,
        return_utilities: bool = False,
    ) -> Any:
        """Return the indices to label, by scikit-activeml's conventions for these arguments.

        The first row of utilities holds each candidate's score, for ``"top"``, or its gain in
        coverage of the unlabelled rows of ``X``. Neither depends on the other candidates. In later
        rows of a coverage batch, the picks still to come rank above the rest.
        """
        is_text = count_axes(as_indexable(X)) == 1
        if is_text:  # scikit-activeml's checks need a second axis
            X = np.fromiter(X, object, count_rows(X))[:, None]
        checks = {"ensure_all_finite": False, "allow_nd": True, "dtype": None}
        X, y, candidates, batch_size, return_utilities = self._validate_data(
            X, y, candidates, batch_size, return_utilities, check_X_dict=checks
        )
        pool, mapping = self._transform_candidates(candidates, X, y)
        X, pool = (X[:, 0], pool[:, 0]) if is_text else (X, pool)
        check_batch(pool, batch_size, self.strategy)
        known = is_labeled(y, missing_label=self.missing_label_)
        # Not random_state_, which the threads of a parallel wrapper would share.
        rng = check_random_state(self.random_state, int((~known).sum()) + 1)
        picks, first = _Round(self, X, y, known, rng).choose(pool, batch_size)
        width, mapping = (len(pool), np.arange(len(pool))) if mapping is None else (len(X), mapping)
        if not return_utilities:
            return mapping[picks]
        utilities = np.full((len(picks), width), np.nan)
        utilities[:, mapping] = first
        for step in range(1, len(picks)):
            if self.strategy == "coverage":
                utilities[step, mapping[picks]] = first.max() + np.arange(len(picks), 0, -1)
            utilities[step, mapping[picks[:step]]] = np.nan
        return mapping[picks], utilities


class _Round:
    """The model of one query, which is the same whatever the candidates."""

    def __init__(self, owner: CredalSampling, X: Array, y: Array, known: Array, rng: Any) -> None:
        self.owner, self.X, self.rng, self.scorer = owner, X, rng, None
        self.unlabelled = X if known.all() else X[~known]
        if known.any():
            self.scorer = TotalUncertaintyScorer(
                owner.estimator,
                owner.n_jobs,
                rng,
                uncertainty=owner.uncertainty,
                classes=owner.classes,
                embedding=owner.embedding,
            ).fit(X[known], y[known])

    def _scores(self, rows: Array) -> Array:
        return np.ones(len(rows)) if self.scorer is None else self.scorer.score_samples(rows)

    def choose(self, rows: Array, size: int) -> tuple[Array, Array]:
        """The picks, and each row's utility as the first."""
        scores = self._scores(rows)
        # Ties are broken by the rows' own values, so that every call breaks them alike.
        salt = np.uint64(2 * self.rng.randint(2**31) + 1)
        jitter = 1 + _JITTER * (exact_row_hashes(rows) * salt / 2.0**64)
        if self.scorer is None:
            pool, labelled = pool_without_model(rows, self.owner.embedding, self.X), None
        else:
            pool, labelled = self.scorer._pool(rows), self.scorer._labelled_features()
        if self.owner.strategy == "top" or pool is None:
            utilities = (scores + _JITTER) * jitter
            return np.argsort(-utilities, kind="stable")[:size], utilities
        everything = replace(pool, rows=self.unlabelled)
        is_same = rows.shape == self.unlabelled.shape and bool((rows == self.unlabelled).all())
        demand = scores if is_same else self._scores(self.unlabelled)
        utilities = jitter * first_gains(pool, scores, everything, labelled, demand, self.rng)
        return cover(pool, labelled, scores, size, self.rng, int(utilities.argmax())), utilities
