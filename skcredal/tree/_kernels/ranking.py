"""Training data in the form that trees are grown on: each value's rank within its column."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skcredal._numba.jit import inline, kernel, signed, step
from skcredal._utils.buffers import frozen
from skcredal._utils.parallel import row_slices, run_tasks
from skcredal._utils.typing import Array, Data, Word
from skcredal.tree._kernels.entries import MISSING, make_packing
from skcredal.tree._kernels.sorting import DIGIT_BITS, bit_length, sort_entries

_VALUES_PER_TASK = 1 << 18
_SIGN, _INFINITY = np.uint64(1 << 63), np.uint64(0x7FF << 52)
_ROW_BITS, _ROW_MASK = np.uint64(31), np.uint64(2**31 - 1)
_CACHED_RANKS = 1 << 18
_WIDEST_ROW = 128


class RankedData(NamedTuple):
    """Dense data fills ``ranks``; sparse data fills the four arrays after it."""

    n_classes: int
    labels: Array
    is_categorical: Array  # a category's rank is its code
    ranks: Array  # (features, rows)
    indptr: Array
    features: Array
    stored_ranks: Array
    zero_ranks: Array
    by_row: Array  # ``ranks`` transposed, or empty


def rank_data(
    X: Data, labels: Array, n_classes: int, is_categorical: Array, n_jobs: int | None
) -> RankedData:
    """Rank an encoded table once, for any number of trees."""
    n_rows, n_features = X.shape
    make_packing(n_rows, n_classes, math.inf)  # refuses a table past the limit before any work
    ranks = np.empty((0 if sparse.issparse(X) else n_features, n_rows), np.uint32)
    stored: tuple[Data, Data, Data, Data] = ([], [], [], [])
    if sparse.issparse(X):
        stored = (X.indptr, X.indices, *_rank_sparse(X, is_categorical))
    else:
        tasks = [
            partial(_rank_columns, X[:, part], is_categorical[part], ranks[part])
            for part in row_slices(
                n_features, max(_VALUES_PER_TASK // n_rows, min(n_features // 8, 4))
            )
        ]
        list(run_tasks(tasks, n_jobs, shared_memory=True))
    return refrozen(RankedData(n_classes, labels, is_categorical, ranks, *stored, np.empty((0, 0))))


def with_row_order(data: RankedData) -> RankedData:
    """For sorting on demand: a small node's rows lie far apart, but a row's ranks lie together."""
    if data.ranks.size < _CACHED_RANKS or len(data.ranks) > _WIDEST_ROW:
        return data
    return data._replace(by_row=frozen(data.ranks.T, np.uint32))


def refrozen(data: RankedData) -> RankedData:
    """Restore the kernels' array types, which a trip to another process may have lost."""
    dtypes = (np.uint32, bool, np.uint32, np.int64, np.uint32, np.uint32, np.uint32, np.uint32)
    return RankedData(data.n_classes, *map(frozen, data[1:], dtypes))


def row_hashes(data: RankedData) -> Array:
    """64 bits a row, from its ranks alone: the same for a sparse table, or a rescaled column."""
    factors = np.random.default_rng(0).integers(
        2**64, size=len(data.is_categorical), dtype=np.uint64
    )
    factors |= np.uint64(1)
    if len(data.indptr):
        steps = data.stored_ranks.astype(np.uint64) - data.zero_ranks[data.features]
        totals = np.append(np.uint64(0), (steps * factors[data.features]).cumsum())
        return np.diff(totals[data.indptr]) + (factors * data.zero_ranks).sum()
    return np.einsum("j,ji->i", factors, data.ranks)


def _rank_columns(X: Array, is_categorical: Array, ranks: Array) -> None:
    values, (order, scratch) = np.empty(len(X)), np.empty((2, len(X)), np.uint64)
    offsets = np.empty(1 << DIGIT_BITS, np.uint32)
    for j in range(X.shape[1]):
        np.add(X[:, j], 0.0, out=values)  # which makes -0 into 0
        if is_categorical[j]:
            ranks[j] = np.fmin(values, MISSING)
        else:
            _rank(values.view(np.uint64), order, scratch, offsets, ranks[j])


@inline
def _sort_key(bits: Word) -> Word:
    """A float's bits, changed so that they rise with its value. NaN comes last."""
    if bits & ~_SIGN > _INFINITY:
        return ~np.uint64(0)
    return ~bits if bits & _SIGN else bits | _SIGN


@step
def _sort_run(
    run: Array, keys: Array, skipped: int, n_bits: int, scratch: Array, offsets: Array
) -> None:
    """Sort rows by ``n_bits`` of their keys, above the lowest ``skipped``."""
    lowest, highest = ~np.uint64(0), np.uint64(0)
    for i in range(len(run)):
        row = run[i] & _ROW_MASK
        digits = keys[row] >> np.uint64(skipped) & np.uint64((1 << n_bits) - 1)
        run[i] = digits << _ROW_BITS | row
        lowest = min(lowest, digits)
        highest = max(highest, digits)
    if highest > lowest:
        sort_entries(
            run,
            scratch,
            offsets,
            lowest << _ROW_BITS,
            signed(_ROW_BITS),
            bit_length(highest - lowest),
        )


@kernel
def _rank(keys: Array, order: Array, scratch: Array, offsets: Array, ranks: Array) -> None:
    """A radix sort by the keys' high half, and by the low half only where that ties."""
    for row in range(len(keys)):
        keys[row], order[row] = _sort_key(keys[row]), row
    _sort_run(order, keys, 31, 33, scratch, offsets)
    rank, start = -1, 0
    while start < len(order):
        stop, is_missing = start + 1, order[start] >> _ROW_BITS == ~np.uint64(0) >> _ROW_BITS
        while stop < len(order) and (order[stop] ^ order[start]) >> _ROW_BITS == 0:
            stop += 1
        if stop - start > 1:
            _sort_run(order[start:stop], keys, 0, 31, scratch, offsets)
        for i in range(start, stop):
            rank += int(i == start or (order[i] ^ order[i - 1]) >> _ROW_BITS != 0)
            ranks[order[i] & _ROW_MASK] = MISSING if is_missing else rank
        start = stop


def _rank_sparse(X: sparse.csr_array, is_categorical: Array) -> tuple[Array, Array]:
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
    ranks[np.isnan(values)] = MISSING
    return ranks[: X.nnz], ranks[X.nnz :]
