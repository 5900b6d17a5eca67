"""A query strategy for scikit-activeml."""

from dataclasses import replace
from typing import Any

import numpy as np

from skcredal._base.records import with_records_read
from skcredal._data.hashes import exact_row_hashes
from skcredal._data.rows import as_table_or_rows, count_axes, count_rows, take_rows
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import (
    Array,
    ColumnFormats,
    Data,
    Embedder,
    Model,
    Seed,
    Table,
    Vector,
)
from skcredal.active_learning import TotalUncertaintyScorer
from skcredal.active_learning._coverage import cover, first_gains
from skcredal.active_learning._first_round import pool_without_model
from skcredal.active_learning._query import check_batch
from skcredal.active_learning._sheet import formats_of_all_rows

try:
    from skactiveml.base import SingleAnnotatorPoolQueryStrategy
    from skactiveml.utils import check_random_state, is_labeled
except ImportError as error:
    raise ImportError(
        "CredalSampling needs scikit-activeml: pip install scikit-activeml"
    ) from error


_JITTER = 1e-10


class CredalSampling(Versioned, SingleAnnotatorPoolQueryStrategy):
    """:class:`~skcredal.TotalUncertaintyScorer` as a scikit-activeml pool strategy.

    Parameters
    ----------
    estimator, uncertainty, classes, n_jobs, random_state, embedding, column_formats
        As for the scorer. The estimator is a plain scikit-learn classifier; each query fits it on
        the labelled rows.
    strategy : {"coverage", "top"}, default="coverage"
        As for the scorer's ``query``.
    missing_label : scalar, str or None, default=np.nan
        What marks an unlabelled row in ``y``.
    """

    def __init__(
        self,
        estimator: Model | None = None,
        *,
        strategy: str = "coverage",
        uncertainty: str = "total",
        classes: Vector | None = None,
        n_jobs: int | None = None,
        missing_label: float | str | None = np.nan,
        random_state: Seed = None,
        embedding: Embedder = None,
        column_formats: ColumnFormats = None,
    ) -> None:
        super().__init__(missing_label=missing_label, random_state=random_state)
        self.estimator = estimator
        self.strategy = strategy
        self.uncertainty = uncertainty
        self.classes = classes
        self.n_jobs = n_jobs
        self.embedding = embedding
        self.column_formats = column_formats

    def query(
        self,
        X: Table,
        y: Vector,
        candidates: Table | None = None,
        batch_size: int = 1,
        return_utilities: bool = False,
    ) -> Array | tuple[Array, Array]:
        """Choose rows to label, by scikit-activeml's conventions.

        Parameters
        ----------
        X : table of shape (n, n_features)
            The labelled and the unlabelled rows.
        y : array-like of shape (n,)
            Each row's class, or ``missing_label``.
        candidates : array of int, or table, optional
            Positions in ``X``, or further rows, to choose from. By default, the unlabelled rows.
        batch_size : int, default=1
            How many rows to choose.
        return_utilities : bool, default=False
            Whether to return the utilities too.

        Returns
        -------
        indices : ndarray of shape (batch_size,)
            The chosen rows, best first.
        utilities : ndarray of shape (batch_size, n)
            Only with ``return_utilities``. The first row holds each candidate's score, for
            ``"top"``, or its gain in coverage of the unlabelled rows of ``X``. Neither depends on
            the other candidates. In later rows of a coverage batch, the picks still to come rank
            above the rest.
        """
        if self.embedding is None:
            X, candidates = (with_records_read(own, self.estimator) for own in (X, candidates))
        X, are_rows = _as_rows(X), candidates is not None and count_axes(candidates) > 1
        candidates = _as_rows(candidates) if are_rows else candidates
        # scikit-activeml's checks turn their input into an array, so they are given stand-ins.
        _, y, positions, batch_size, return_utilities = self._validate_data(
            _stand_in(X),
            y,
            _stand_in(candidates) if are_rows else candidates,
            batch_size,
            return_utilities,
        )
        mapping = self._transform_candidates(positions, np.arange(len(y)), y)[1]
        pool = candidates if mapping is None else take_rows(X, mapping)
        check_batch(pool, batch_size, self.strategy)
        known = is_labeled(y, missing_label=self.missing_label_)
        # Not random_state_, which the threads of a parallel wrapper would share.
        rng = check_random_state(self.random_state, int((~known).sum()) + 1)
        is_all = mapping is not None and np.array_equal(mapping, np.flatnonzero(~known))
        picks, first = _Round(self, X, y, known, rng).choose(pool, batch_size, is_all)
        width, mapping = (
            (len(first), np.arange(len(first))) if mapping is None else (len(y), mapping)
        )
        if not return_utilities:
            return mapping[picks]
        utilities = np.full((len(picks), width), np.nan)
        utilities[:, mapping] = first
        for step in range(1, len(picks)):
            if self.strategy == "coverage":
                utilities[step, mapping[picks]] = first.max() + np.arange(len(picks), 0, -1)
            utilities[step, mapping[picks[:step]]] = np.nan
        return mapping[picks], utilities


def _as_rows(X: Data) -> Data:
    X = as_table_or_rows(X)
    return np.asarray(X) if count_axes(X) > 2 else X


def _stand_in(X: Data) -> Array:
    return np.broadcast_to(np.int8(0), (count_rows(X), X.shape[1] if count_axes(X) > 1 else 1))


class _Round:
    """The model of one query, which is the same whatever the candidates."""

    def __init__(self, owner: CredalSampling, X: Data, y: Array, known: Array, rng: Any) -> None:
        self.owner, self.X, self.rng, self.scorer = owner, X, rng, None
        self.unlabelled = X if known.all() else take_rows(X, np.flatnonzero(~known))
        self.formats = formats_of_all_rows(owner.estimator, X, owner.column_formats)
        if known.any():
            self.scorer = TotalUncertaintyScorer(
                owner.estimator,
                owner.n_jobs,
                rng,
                uncertainty=owner.uncertainty,
                classes=owner.classes,
                embedding=owner.embedding,
                column_formats=self.formats,
            ).fit(take_rows(X, np.flatnonzero(known)), y[known])

    def _scores(self, rows: Data) -> Array:
        if self.scorer is None:
            return np.ones(count_rows(rows))
        rows = self.scorer._read(rows, reset=False)
        return self.scorer._worth(rows, self.owner.strategy, self.owner.uncertainty)

    def choose(self, rows: Data, size: int, are_all_unlabelled: bool) -> tuple[Array, Array]:
        """The picks, and each row's utility as the first."""
        scores = self._scores(rows)
        # Ties are broken by the rows' own values, so that every call breaks them alike.
        salt = np.uint64(2 * self.rng.randint(2**31) + 1)
        jitter = 1 + _JITTER * (exact_row_hashes(rows) * salt / 2.0**64)
        if self.scorer is None:
            formats = self.formats if self.owner.embedding is None else None
            pool, labelled = pool_without_model(rows, self.owner.embedding, self.X, formats), []
        else:
            pool, labelled = self.scorer._pool(rows), self.scorer._labelled_features()
        if self.owner.strategy == "top" or pool is None:
            utilities = (scores + _JITTER) * jitter
            return np.argsort(-utilities, kind="stable")[:size], utilities
        everything = replace(pool, rows=self.unlabelled)
        demand = scores if are_all_unlabelled else self._scores(self.unlabelled)
        utilities = jitter * first_gains(pool, scores, everything, labelled, demand, self.rng)
        first = np.array([utilities.argmax()])
        return np.append(first, cover(pool, labelled, scores, size - 1, self.rng, first)), utilities
