"""Uncertainty scores for the rows of a table, in bounded memory and on any joblib backend."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from skcredal._columns import as_indexable, count_rows, take_rows
from skcredal._meta import seeded_clone
from skcredal._parallel import row_slices, run_tasks
from skcredal._protocol import is_credal, predict_credal, with_unseen_outcomes
from skcredal._typing import Array, Data, Estimator, Seed
from skcredal.measures import decompose_uncertainty, lower_entropy, upper_entropy
from skcredal.wrapper import CredalClassifier

UNCERTAINTIES = ("total", "epistemic", "aleatoric")
_ROWS_PER_TASK = 1 << 14


def credal_clone(estimator: Estimator, random_state: Seed) -> Estimator:
    """An unfitted credal classifier; an ordinary one is wrapped to make it credal."""
    if estimator is not None and not is_credal(estimator):
        return CredalClassifier(seeded_clone(estimator, random_state))
    return seeded_clone(CredalClassifier() if estimator is None else estimator, random_state)


def measure_uncertainty(uncertainty: str, n_unseen: int, credal_sets: Any) -> Array:
    credal_sets = with_unseen_outcomes(credal_sets, n_unseen)
    if uncertainty == "epistemic":
        return decompose_uncertainty(credal_sets).epistemic
    return (upper_entropy if uncertainty == "total" else lower_entropy)(credal_sets)


def score_rows(
    estimator: Estimator, X: Data, measure: Callable[[Any], Array], n_jobs: int | None
) -> Array:
    """Apply ``measure`` to the credal sets that a fitted estimator predicts."""
    X = as_indexable(X)
    pieces = row_slices(count_rows(X), _ROWS_PER_TASK)
    tasks = [partial(_score_piece, estimator, take_rows(X, rows), rows, measure) for rows in pieces]
    return np.concatenate(list(run_tasks(tasks, n_jobs)))


def _score_piece(
    estimator: Estimator, X: Data, rows: slice, measure: Callable[[Any], Array]
) -> Array:
    try:
        return measure(predict_credal(estimator, X))
    except ValueError as error:
        if rows.start == 0:
            raise
        raise ValueError(f"Counting rows from row {rows.start} of X: {error}") from error
