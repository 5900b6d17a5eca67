"""Choosing a batch from scores and features, whatever model they come from."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from sklearn.utils import check_random_state

from skcredal._data.features import as_features
from skcredal._data.frames import column_names, has_names, is_frame
from skcredal._data.records import Records
from skcredal._data.rows import as_indexable, count_rows
from skcredal._utils.arguments import check_choice, check_integer
from skcredal._utils.arrays import as_floats, check_range
from skcredal._utils.docstrings import documented
from skcredal._utils.typing import Array, ColumnFormats, Data, Seed, Table, Vector
from skcredal.active_learning._coverage import NO_ROWS, cover, top
from skcredal.active_learning._likeness import Features

STRATEGIES = ("coverage", "top")


def check_batch(pool: Data, batch_size: int, strategy: str, name: str = "X_pool") -> None:
    check_choice(strategy, "strategy", STRATEGIES)
    if count_rows(pool) == 0:
        raise ValueError(f"{name} is empty: there is nothing to query.")
    if check_integer(batch_size, "batch_size") > count_rows(pool):
        raise ValueError(
            f"batch_size={batch_size} is larger than the pool of {count_rows(pool)} rows."
        )


@documented
def query_by_coverage(
    uncertainty: Vector,
    features: Table,
    batch_size: int,
    *,
    labelled: Table | None = None,
    random_state: Seed = None,
    column_formats: ColumnFormats = None,
) -> Array:
    """Choose rows to label that are uncertain, unlike each other and unlike the labelled ones.

    Time and memory are linear in the pool. Arrays may be CPU tensors.

    Parameters
    ----------
    uncertainty : array-like of shape (n,)
        Non-negative, such as upper entropies; higher is less certain.
    features : array-like of shape (n, ...), sparse matrix or data frame
        What distances are taken on, such as a network's last hidden layer.
    batch_size : int
        How many rows to choose.
    labelled : optional
        The same features of the rows that have a label already.
    random_state : int or RandomState, optional
        Seeds tie-breaks, and the samples of a large pool.
    %(column_formats)s

    Returns
    -------
    ndarray of shape (batch_size,)
        Distinct positions in the pool, best first.

    Examples
    --------
    >>> from skcredal import query_by_coverage
    >>> features = [[0.0], [0.1], [5.0], [5.1], [9.0], [9.1]]
    >>> picks = query_by_coverage([1, 0.9, 1, 0.9, 1, 0.9], features, 2, labelled=[[5.0]])
    >>> sorted(picks.tolist())
    [0, 4]
    """
    scores, _ = as_floats(uncertainty, "uncertainty")
    check_batch(as_indexable(features), batch_size, "coverage", "features")
    table = _checked_table(features, "features")
    pool, known = Features(table, column_formats=column_formats), _checked_labelled(labelled, table)
    if scores.shape != (len(pool),):
        raise ValueError(
            f"uncertainty must have one entry for each of the {len(pool)} rows of features, "
            f"got shape {scores.shape}."
        )
    check_range(scores, "uncertainty", low=0.0)
    return choose(scores, pool, known, batch_size, "coverage", random_state)


def _checked_table(values: Data, name: str) -> Data:
    try:
        table = as_features(values)
    except ValueError as error:
        raise ValueError(f"{name} must hold a row of features for each sample.") from error
    if sparse.issparse(table):
        check_range(table.data, f"A stored value of {name}")
    elif not is_frame(table) and table.dtype.kind == "f":
        check_range(table, name)
    return table


def _checked_labelled(labelled: Data, pool: Data) -> list[Data]:
    if labelled is None or count_rows(as_indexable(labelled)) == 0:
        return []
    table = _checked_table(labelled, "labelled")
    if isinstance(table, Records):
        table = table.in_order(column_names(pool))
    differ = has_names(table) and has_names(pool) and column_names(table) != column_names(pool)
    if differ or table.shape[1] != pool.shape[1]:
        raise ValueError(
            f"labelled must have the {pool.shape[1]} columns of features, in their order; "
            f"it has {table.shape[1]}{', with other names' * differ}."
        )
    return [table]


def choose(
    scores: Array,
    pool: Features,
    labelled: Sequence[Data],
    batch_size: int,
    strategy: str,
    random_state: Seed,
    pending: Array = NO_ROWS,
) -> Array:
    if strategy == "top":
        return highest(scores, batch_size, random_state, pending)
    return cover(pool, labelled, scores, batch_size, check_random_state(random_state), pending)


def highest(scores: Array, batch_size: int, random_state: Seed, pending: Array) -> Array:
    scores = scores.round(12)
    scores[pending] = -np.inf
    return top(scores, batch_size, check_random_state(random_state))


def pending_mask(pending: Data, n_rows: int) -> Array:
    given = np.asarray(() if pending is None else [*pending] if np.iterable(pending) else pending)
    if given.dtype == bool and given.shape == (n_rows,):
        return given
    if given.ndim != 1 or (given.size and given.dtype.kind not in "iu"):
        raise ValueError(
            f"pending must be positions in the pool, or a mask of its {n_rows} rows; got "
            f"{given.dtype} values of shape {given.shape}."
        )
    if (is_outside := (given < 0) | (given >= n_rows)).any():
        raise ValueError(
            f"pending holds {given[is_outside][0]}, which is no position in the pool of {n_rows} "
            "rows. Give positions, and not the labels of a frame's index."
        )
    return np.bincount(given.astype(np.intp), minlength=n_rows) > 0
