"""A query strategy for scikit-activeml."""

from typing import Any

import numpy as np

from skcredal._utils.typing import Array, Data, Estimator, Seed
from skcredal.active_learning import TotalUncertaintyScorer
from skcredal.integrations._first_round import query_without_labels

try:
    from skactiveml.base import SingleAnnotatorPoolQueryStrategy
    from skactiveml.utils import is_labeled
except ImportError as error:
    raise ImportError(
        "CredalSampling needs scikit-activeml: pip install scikit-activeml"
    ) from error


class CredalSampling(SingleAnnotatorPoolQueryStrategy):
    """:class:`~skcredal.TotalUncertaintyScorer` as a scikit-activeml pool strategy.

    Parameters
    ----------
    estimator, uncertainty, classes, n_jobs, random_state
        As for the scorer. The estimator is a plain scikit-learn classifier; each query fits it on
        the labelled rows.
    strategy : {"coverage", "top"}, default="coverage"
    missing_label : scalar, str or None, default=np.nan
        What marks an unlabelled row in ``y``.
    """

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
    ) -> None:
        super().__init__(missing_label=missing_label, random_state=random_state)
        self.estimator = estimator
        self.strategy = strategy
        self.uncertainty = uncertainty
        self.classes = classes
        self.n_jobs = n_jobs

    def query(
        self,
        X: Data,
        y: Data,
        candidates: Data = None,
        batch_size: int = 1,
        return_utilities: bool = False,
    ) -> Any:
        """Return the indices to label, by scikit-activeml's conventions for these arguments.

        The utilities, one row for each pick, rank the picks still to come above all other
        candidates, and are NaN for earlier picks and for rows that are not candidates.
        """
        X, y, candidates, batch_size, return_utilities = self._validate_data(
            X,
            y,
            candidates,
            batch_size,
            return_utilities,
            check_X_dict={"ensure_all_finite": "allow-nan"},
        )
        pool, mapping = self._transform_candidates(candidates, X, y)
        known = is_labeled(y, missing_label=self.missing_label_)
        if known.any():
            scorer = TotalUncertaintyScorer(
                self.estimator,
                self.n_jobs,
                self.random_state_,
                uncertainty=self.uncertainty,
                classes=self.classes,
            )
            picks = scorer.fit(X[known], y[known]).query(pool, batch_size, self.strategy)
        else:
            picks = query_without_labels(pool, batch_size, self.strategy, self.random_state_)
        width, mapping = (len(pool), np.arange(len(pool))) if mapping is None else (len(X), mapping)
        if return_utilities:
            return mapping[picks], _utilities(mapping[picks], mapping, width)
        return mapping[picks]


def _utilities(picks: Array, candidates: Array, width: int) -> Array:
    utilities = np.full((len(picks), width), np.nan)
    utilities[:, candidates] = 0.0
    utilities[:, picks] = np.arange(len(picks), 0, -1)
    for step, pick in enumerate(picks):
        utilities[step + 1 :, pick] = np.nan
    return utilities
