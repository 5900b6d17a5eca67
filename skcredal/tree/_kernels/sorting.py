"""A node's entries for one feature, in order: kept from a presort, or gathered and sorted.

A presort suits a search over most features. Sorting on demand suits a forest, which draws few,
and sparse data, where a node holds few.
"""

from typing import NamedTuple

import numpy as np

from skcredal._numba.jit import inline, pasted, step
from skcredal._utils.typing import Array
from skcredal.tree._kernels.node import Node, NodeClasses
from skcredal.tree._kernels.ranking import Packing, RankedData, label_of, rank_of, row_of

_FEW_BITS = 7  # up to 128 entries are few
_LAST_KEY = 2**31 - 1
_DIGIT_BITS = 11


class Rows(NamedTuple):
    """The rows of one tree. Every open node is one range of ``members`` and of each presort."""

    weights: Array
    members: Array  # entries without a rank
    n_presorted: int  # all features or none
    entries: Array  # the presorts end to end, or room to sort one feature
    branch: Array  # by row: the child that it goes to
    scratch: Array
    offsets: Array
    # Sparse data: the node's stored entries, grouped by feature.
    stored: Array
    stored_start: Array
    stored_size: Array
    touched: Array  # how many features have any, then which


def make_rows(data: RankedData, weights: Array, presort: bool) -> Rows:
    packing, n_features, is_sparse = data.packing, len(data.is_categorical), len(data.indptr) > 0
    used = np.flatnonzero(weights)
    members = used.astype(np.uint64) << packing.row_shift | data.labels[used]
    presorted = np.empty((n_features if presort and not is_sparse else 0, len(used)), np.uint64)
    for entries, ranks in zip(presorted, data.ranks, strict=False):
        np.left_shift(ranks[used], packing.rank_shift, out=entries, dtype=np.uint64)
        entries |= members
        entries.sort()
    size, n_sparse = len(weights) + data.n_classes, n_features * is_sparse
    return Rows(
        weights=np.append(weights, np.zeros(data.n_classes)),
        members=members,
        n_presorted=len(presorted),
        entries=presorted.ravel() if len(presorted) else np.empty(size, np.uint64),
        branch=np.empty(size, np.uint32),
        scratch=np.empty(size, np.uint64),
        offsets=np.empty(max(size, 1 << _DIGIT_BITS) + 1, np.uint32),
        stored=np.empty(len(data.features), np.uint64),
        stored_start=np.zeros(n_sparse, np.int64),
        stored_size=np.zeros(n_sparse, np.int64),
        touched=np.zeros(n_sparse + 1, np.int64),
    )


@inline
def copy_into(target: Array, source: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@inline
def _bit_length(value: int) -> int:
    length = 0
    while np.int64(value) >> length:
        length += 1
    return length


@inline
def _sort_few(entries: Array, scratch: Array, keys: Array, base: int, packing: Packing) -> None:
    """Place each entry by counting the smaller ones: quadratic, but vectorised and branch-free."""
    size = len(entries)
    keys = keys[: (size + 31) & ~31]  # whole vectors
    for i in range(len(keys)):
        keys[i] = _LAST_KEY
    for i in range(size):
        keys[i] = (rank_of(entries[i], packing) - base) << np.uint64(_FEW_BITS) | np.uint64(i)
        scratch[i] = entries[i]
    for i in range(size):
        key, place = np.int32(keys[i]), np.int32(0)
        for j in range(len(keys)):
            place = np.int32(place + (np.int32(keys[j]) < key))
        entries[np.uint32(place)] = scratch[i]


@inline
def _counting_sort(
    source: Array, target: Array, offsets: Array, base: int, shift: int, bits: int
) -> None:
    mask, by = np.uint64((1 << bits) - 1), np.uint64(shift)
    for digit in range(1 << bits):
        offsets[digit] = 0
    for entry in source:
        offsets[(entry - base) >> by & mask] += 1
    position = 0
    for digit in range(1 << bits):
        offsets[digit], position = position, position + offsets[digit]
    for entry in source:
        bucket = (entry - base) >> by & mask
        target[offsets[bucket]] = entry
        offsets[bucket] += 1


@step
def _sort(entries: Array, scratch: Array, offsets: Array, packing: Packing) -> None:
    """Sort by rank: few entries directly, others by as few and narrow radix digits as suffice."""
    lowest = highest = rank_of(entries[0], packing)
    for entry in entries:
        lowest, highest = (
            min(lowest, rank_of(entry, packing)),
            max(highest, rank_of(entry, packing)),
        )
    n_bits = _bit_length(highest - lowest)
    if len(entries) <= 1 << _FEW_BITS and n_bits + _FEW_BITS < 31:
        _sort_few(entries, scratch, offsets, lowest, packing)
        return
    n_passes = -(-n_bits // min(_DIGIT_BITS, _bit_length(len(entries)) + 1))
    source, target = entries, scratch[: len(entries)]
    for done in range(n_passes):
        bits = -(-n_bits // n_passes)
        shift = np.int64(packing.rank_shift) + done * bits
        _counting_sort(source, target, offsets, lowest << packing.rank_shift, shift, bits)
        source, target = target, source
    if n_passes % 2:
        copy_into(entries, source)


@step
def group_stored(data: RankedData, rows: Rows, node: Node) -> None:
    """Collect the node's stored entries by feature, in time linear in their number."""
    members, touched, sizes = rows.members[node.start : node.stop], rows.touched, rows.stored_size
    for feature in touched[1 : touched[0] + 1]:
        sizes[feature] = 0
    touched[0] = 0
    for member in members:
        row = np.int64(row_of(member, data.packing))
        for feature in data.features[data.indptr[row] : data.indptr[row + 1]]:
            if sizes[feature] == 0:
                touched[0] += 1
                touched[touched[0]] = feature
            sizes[feature] += 1
    end = 0
    for feature in touched[1 : touched[0] + 1]:
        end += sizes[feature]
        rows.stored_start[feature] = end
    for member in members:
        row = np.int64(row_of(member, data.packing))
        for i in range(data.indptr[row], data.indptr[row + 1]):
            rows.stored_start[data.features[i]] -= 1
            entry = np.uint64(data.stored_ranks[i]) << data.packing.rank_shift | member
            rows.stored[rows.stored_start[data.features[i]]] = entry


@step
def _gather_sparse(
    data: RankedData, rows: Rows, node: Node, classes: NodeClasses, feature: int
) -> int:
    """The stored entries, and the zeros as one stand-in row for each class that has any."""
    packing, size, in_zeros = data.packing, rows.stored_size[feature], classes.left
    copy_into(rows.entries, rows.stored[rows.stored_start[feature] :][:size])
    if size == node.stop - node.start:
        return size
    copy_into(in_zeros, classes.totals[: node.n_present])
    for entry in rows.entries[:size]:
        in_zeros[classes.slot[label_of(entry, packing)]] -= rows.weights[row_of(entry, packing)]
    zero = np.uint64(data.zero_ranks[feature]) << packing.rank_shift
    for slot in range(node.n_present):
        if in_zeros[slot] > 1e-13 * classes.totals[slot]:
            stand_in = np.uint64(len(data.labels) + slot)
            rows.weights[stand_in] = in_zeros[slot]
            rows.entries[size] = zero | stand_in << packing.row_shift | classes.present[slot]
            size += 1
    return size


@inline
def feature_entries(
    data: RankedData, rows: Rows, node: Node, classes: NodeClasses, feature: int, in_order: bool
) -> tuple[int, int]:
    """Return the range of ``rows.entries`` that holds the node's entries, until the next call.

    Without ``in_order`` they may be unsorted, which is enough to apply a known threshold.
    """
    if rows.n_presorted:
        return feature * len(rows.members) + node.start, feature * len(rows.members) + node.stop
    if len(data.indptr):
        size = _gather_sparse(data, rows, node, classes, feature)
    else:
        members, ranks = rows.members[node.start : node.stop], data.ranks[feature]
        size = len(members)
        for i in range(size):
            rank = np.uint64(ranks[row_of(members[i], data.packing)])
            rows.entries[i] = rank << data.packing.rank_shift | members[i]
    if in_order:
        _sort(rows.entries[:size], rows.scratch, rows.offsets, data.packing)
    return 0, size


@inline
def _partition_in_two(entries: Array, branch: Array, scratch: Array, packing: Packing) -> None:
    # Each entry is written to both sides and kept on one, which avoids an unpredictable branch.
    n_left, n_right = np.uint64(0), np.uint64(0)
    for entry in entries:
        goes_right = np.uint64(branch[row_of(entry, packing)])
        entries[n_left], scratch[n_right] = entry, entry
        n_left += np.uint64(1) - goes_right
        n_right += goes_right
    copy_into(entries[n_left:], scratch[:n_right])


@step
def _partition(entries: Array, rows: Rows, starts: Array, packing: Packing) -> None:
    if len(starts) == 2:
        _partition_in_two(entries, rows.branch, rows.scratch, packing)
        return
    copy_into(rows.offsets, starts)
    for entry in entries:
        child = rows.branch[row_of(entry, packing)]
        rows.scratch[rows.offsets[child] - starts[0]] = entry
        rows.offsets[child] += 1
    copy_into(entries, rows.scratch[: len(entries)])


@pasted
def partition(rows: Rows, node: Node, starts: Array, packing: Packing) -> None:
    """Move the node's rows, in order, to the ranges of its children, which begin at ``starts``."""
    for feature in range(-1, rows.n_presorted):
        entries = rows.members if feature < 0 else rows.entries[feature * len(rows.members) :]
        _partition(entries[node.start : node.stop], rows, starts, packing)
