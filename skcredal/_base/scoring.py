"""Uncertainty scores for the rows of a table, in bounded memory and on any joblib backend."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from skcredal._base.protocol import predict_credal, with_unseen_outcomes
from skcredal._data.rows import as_indexable, count_rows, take_rows
from skcredal._utils.parallel import row_slices, run_tasks
from skcredal._utils.typing import Array, Data, Estimator
from skcredal.measures import decompose_uncertainty, lower_entropy, upper_entropy

UNCERTAINTIES = ("total", "epistemic", "aleatoric")
_ROWS_PER_TASK = 1 << 14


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
