"""Uncertainty scores for the rows of a table, in bounded memory and on any joblib backend."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from skcredal._base.protocol import predict_credal, with_unseen_outcomes
from skcredal._base.reading import read_by
from skcredal._data.frames import is_plain
from skcredal._data.labels import positions_of
from skcredal._data.quantities import OtherKindError
from skcredal._data.rows import ReadTable, as_indexable, count_axes, count_rows, take_rows
from skcredal._utils.messages import with_progress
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
    estimator: Estimator,
    X: Data,
    measure: Callable[[Any], Array],
    n_jobs: int | None,
    verbose: int = 0,
) -> Array:
    """Apply ``measure`` to the credal sets that a fitted estimator predicts."""
    X = read_whole(estimator, X)
    return map_rows(partial(_measure_sets, estimator, measure), X, n_jobs, verbose)


def read_whole(estimator: Estimator, X: Data) -> Data:
    """Read text before it is cut into chunks, so that a warning comes once and names its row."""
    X = as_indexable(X)
    is_numbers = not isinstance(X, list | tuple | ReadTable) and count_axes(X) == 2 and is_plain(X)
    return X if is_numbers else read_by(estimator, X)


def _measure_sets(estimator: Estimator, measure: Callable[[Any], Array], X: Data) -> Array:
    return measure(predict_credal(estimator, X))


def map_rows(
    function: Callable[[Data], Array], X: Data, n_jobs: int | None, verbose: int = 0
) -> Array:
    X = as_indexable(X)
    pieces = row_slices(count_rows(X), _ROWS_PER_TASK)
    tasks = [partial(_map_piece, function, take_rows(X, rows), rows.start) for rows in pieces]
    parts = with_progress(
        run_tasks(tasks, n_jobs), len(tasks), verbose, "skcredal", "batches scored"
    )
    try:
        return np.concatenate(list(parts))
    except OtherKindError:
        if len(pieces) == 1:
            raise
    return function(X)  # a step of a Pipeline has judged a chunk, but only the batch can be judged


def _map_piece(function: Callable[[Data], Array], X: Data, first_row: int) -> Array:
    try:
        return function(X)
    except ValueError as error:
        if first_row == 0 or isinstance(error, OtherKindError):
            raise
        raise ValueError(f"Counting rows from row {first_row} of X: {error}") from error


def count_unseen(classes: Data, seen: Data) -> int:
    """How many of the named classes have no label yet."""
    if classes is None:
        return 0
    if np.ndim(classes) != 1:
        raise ValueError(f"classes must be a list of labels, got {classes!r}.")
    named = set(np.asarray(classes).tolist())
    for label in np.asarray(seen)[positions_of(np.asarray(seen), classes) < 0].tolist():
        raise ValueError(f"y holds the label {label!r}, which is not in classes.")
    return len(named) - len(seen)
