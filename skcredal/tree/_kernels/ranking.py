"""Training data in the form that the split search reads: ranks, packed with rows and labels.

An entry is one 64-bit word, ``rank | row | label`` from the high bits down. Sorting entries sorts
rows by value, and a scan reads all it needs in order. A missing value has the highest rank.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skcredal._numba.jit import inline
from skcredal._utils.buffers import frozen
from skcredal._utils.parallel import row_slices, run_tasks
from skcredal._utils.typing import Array, Data, Word

_VALUES_PER_TASK = 1 << 18


class Packing(NamedTuple):
    rank_shift: np.uint64
    row_shift: np.uint64
    row_mask: np.uint64
    label_mask: np.uint64
    missing_rank: np.uint64


@inline
def rank_of(entry: Word, packing: Packing) -> Word:
    return entry >> packing.rank_shift


@inline
def row_of(entry: Word, packing: Packing) -> int:
    return entry >> packing.row_shift & packing.row_mask


@inline
def label_of(entry: Word, packing: Packing) -> int:
    return entry & packing.label_mask


class RankedData(NamedTuple):
    """Dense data fills ``ranks``; sparse data fills the four arrays after it."""

    n_classes: int
    packing: Packing
    labels: Array
    is_categorical: Array  # a category's rank is its code
    ranks: Array  # (features, rows)
    indptr: Array
    features: Array
    stored_ranks: Array
    zero_ranks: Array


def _packing(n_rows: int, n_classes: int) -> Packing:
    # Row numbers past the last stand for the zeros of a sparse column, one for each class.
    row_bits, label_bits = (n_rows + n_classes + 1).bit_length(), (n_classes - 1).bit_length()
    if 2 * row_bits + label_bits > 64 or row_bits > 31:
        raise ValueError(
            f"{n_rows:,} rows with {n_classes:,} classes are past a tree's limit: "
            "rows * rows * classes, each rounded up to a power of two, must not exceed 2^64."
        )
    row_mask = (1 << row_bits) - 1
    fields = (row_bits + label_bits, label_bits, row_mask, (1 << label_bits) - 1, row_mask)
    return Packing(*map(np.uint64, fields))


def rank_data(
    X: Data, labels: Array, n_classes: int, is_categorical: Array, n_jobs: int | None
) -> RankedData:
    """Rank an encoded table once, for any number of trees."""
    n_rows, n_features = X.shape
    packing = _packing(n_rows, n_classes)
    missing = int(packing.missing_rank)
    ranks = np.empty((0 if sparse.issparse(X) else n_features, n_rows), np.uint32)
    stored: tuple[Data, ...] = ([], [], [], [])
    if sparse.issparse(X):
        stored = (X.indptr, X.indices, *_rank_sparse(X, is_categorical, missing))
    else:
        tasks = [
            partial(_rank_columns, X[:, part], is_categorical[part], missing, ranks[part])
            for part in row_slices(n_features, _VALUES_PER_TASK // n_rows)
        ]
        list(run_tasks(tasks, n_jobs, shared_memory=True))
    return refrozen(RankedData(n_classes, packing, labels, is_categorical, ranks, *stored))


def refrozen(data: RankedData) -> RankedData:
    """Restore the kernels' array types, which a trip to another process may have lost."""
    dtypes = (np.uint32, bool, np.uint32, np.int64, np.uint32, np.uint32, np.uint32)
    return RankedData(data.n_classes, data.packing, *map(frozen, data[2:], dtypes))


def _rank_columns(X: Array, is_categorical: Array, missing: int, ranks: Array) -> None:
    for j in range(X.shape[1]):
        values = np.array(X[:, j])
        is_missing = np.isnan(values)
        values[is_missing] = np.inf  # NumPy's fastest sort does not take NaN
        if is_categorical[j]:
            ranks[j] = np.minimum(values, missing)
            continue
        order = np.argsort(values)
        ascending, rises = values[order], np.zeros(len(values), np.uint32)
        np.not_equal(ascending[1:], ascending[:-1], out=rises[1:])
        ranks[j, order] = rises.cumsum(dtype=np.uint32)
        ranks[j, is_missing] = missing


def _rank_sparse(X: sparse.csr_array, is_categorical: Array, missing: int) -> tuple[Array, Array]:
    """Rank the stored values, and one zero for each feature, within their features."""
    n_features = X.shape[1]
    values = np.concatenate([X.data, np.zeros(n_features)])
    features = np.concatenate([X.indices, np.arange(n_features)])
    order = np.lexsort((values, features))
    ascending = values[order]
    rises = np.append(0, ascending[1:] != ascending[:-1]).cumsum()
    firsts = np.searchsorted(features[order], np.arange(n_features))
    ranks = np.empty(len(values))
    ranks[order] = rises - rises[firsts][features[order]]
    ranks = np.where(is_categorical[features], values, ranks)
    ranks[np.isnan(values)] = missing
    return ranks[: X.nnz], ranks[X.nnz :]
