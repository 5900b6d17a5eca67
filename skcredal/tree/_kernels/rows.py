"""A node's entries for one feature, in order: kept from a presort, or gathered and sorted.

A presort suits a search over most features. Sorting on demand suits a forest, which draws few,
and sparse data, where a node holds few. Rows that the search need not tell apart, such as the
zeros of a sparse column or the rows of one bin, are replaced by a stand-in for each class.
"""

from typing import NamedTuple

import numpy as np

from skcredal._numba.jit import inline, kernel, pasted, signed, step
from skcredal._utils.typing import Array, Word
from skcredal.tree._kernels.entries import (
    MOST_CELLS,
    Packing,
    label_of,
    rank_of,
    row_of,
    weight_of,
    with_rank,
)
from skcredal.tree._kernels.impurity import as_index
from skcredal.tree._kernels.node import Node, Search, clear, count_into
from skcredal.tree._kernels.ranking import RankedData
from skcredal.tree._kernels.sorting import DIGIT_BITS, bit_length, copy_into, sort_entries

_RANKS_PER_LINE = 16  # of the cache


class Rows(NamedTuple):
    """The rows of one tree. Every open node is one range of ``members`` and of each presort."""

    members: Array  # entries without a rank
    presorted: Array  # (features, members): all features or none
    gathered: Array
    offsets: Array
    cells: Array  # a histogram, zero between uses
    row_notes: Array
    goes_right: Array  # a bit by row
    # Sparse data: the node's stored entries, grouped by feature.
    stored: Array
    stored_start: Array
    stored_size: Array
    touched: Array  # how many features have any, then which


def make_rows(data: RankedData, members: Array, presorted: Array, size: int) -> Rows:
    """Buffers for nodes of up to ``size`` entries."""
    n_rows, n_sparse = len(data.labels), len(data.zero_ranks)
    return Rows(
        members=members,
        presorted=presorted,
        gathered=np.empty(size, np.uint64),
        offsets=np.empty(max(size, 1 << DIGIT_BITS) + 1, np.uint32),
        cells=np.zeros(MOST_CELLS),
        row_notes=np.empty(n_rows, np.uint32),
        goes_right=np.zeros(n_rows // 64 + 1, np.uint64),
        stored=np.empty(len(data.features), np.uint64),
        stored_start=np.zeros(n_sparse, np.int64),
        stored_size=np.zeros(n_sparse, np.int64),
        touched=np.zeros(n_sparse + 1, np.int64),
    )


@kernel
def presort(
    ranks: Array, members: Array, packing: Packing, entries: Array, scratch: Array, offsets: Array
) -> None:
    for i in range(len(members)):
        entries[i] = with_rank(members[i], ranks[row_of(members[i], packing)], packing)
    n_bits = bit_length(packing.missing_rank)
    sort_entries(entries, scratch, offsets, np.uint64(0), signed(packing.rank_shift), n_bits)


@inline
def gather_ranks(
    data: RankedData, feature: int, members: Array, packing: Packing, entries: Array
) -> None:
    if _RANKS_PER_LINE * len(members) < len(data.by_row):
        for i in range(len(members)):
            rank = data.by_row[row_of(members[i], packing), np.uint64(feature)]
            entries[i] = with_rank(members[i], rank, packing)
    else:
        ranks = data.ranks[feature]
        for i in range(len(members)):
            entries[i] = with_rank(members[i], ranks[row_of(members[i], packing)], packing)


@step
def group_stored(data: RankedData, rows: Rows, node: Node, packing: Packing) -> None:
    """Collect the node's stored entries by feature, in time linear in their number."""
    members, touched, sizes = rows.members[node.start : node.stop], rows.touched, rows.stored_size
    for feature in touched[1 : touched[0] + 1]:
        sizes[feature] = 0
    touched[0] = 0
    for member in members:
        row = signed(row_of(member, packing))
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
        row = signed(row_of(member, packing))
        for i in range(data.indptr[row], data.indptr[row + 1]):
            rows.stored_start[data.features[i]] -= 1
            entry = with_rank(member, data.stored_ranks[i], packing)
            rows.stored[rows.stored_start[data.features[i]]] = entry


@pasted
def stored_entries(rows: Rows, feature: int) -> Array:
    return rows.stored[rows.stored_start[feature] :][: rows.stored_size[feature]]


@inline
def _stand_in(rank: Word, label: Word, weight: float, row: int, search: Search) -> Word:
    """An entry for many rows of one class. ``row`` is past the real ones."""
    packing = search.packing
    if packing.weight_mask:
        return with_rank(as_index(weight) << packing.weight_shift | np.uint64(label), rank, packing)
    search.weights[row] = weight
    return with_rank(np.uint64(row) << packing.row_shift | np.uint64(label), rank, packing)


@inline
def _gather_sparse(data: RankedData, rows: Rows, node: Node, search: Search, feature: int) -> int:
    classes, size = search.classes, rows.stored_size[feature]
    copy_into(rows.gathered, stored_entries(rows, feature))
    if size == node.stop - node.start:
        return size
    clear(classes.left[: node.n_present])
    count_into(classes.left, rows.gathered[:size], search)
    for slot in range(node.n_present):
        in_zeros = classes.totals[slot] - classes.left[slot]
        if in_zeros > 1e-13 * classes.totals[slot]:
            zero, row = data.zero_ranks[feature], len(data.labels) + slot
            rows.gathered[size] = _stand_in(zero, classes.present[slot], in_zeros, row, search)
            size += 1
    return size


@inline
def _known_range(entries: Array, packing: Packing) -> tuple[int, int, bool]:
    """The lowest and highest rank that is not missing, and whether any is."""
    missing = signed(packing.missing_rank)
    lowest, highest, top = missing, 0, 0
    for i in range(len(entries)):
        rank = signed(rank_of(entries[i], packing))
        lowest, top = min(lowest, rank), max(top, rank)
        highest = max(highest, rank if rank != missing else 0)
    return lowest, max(highest, lowest), top == missing


@inline
def _histogram(
    entries: Array,
    lowest: int,
    shift: int,
    n_bins: int,
    first_row: int,
    cells: Array,
    node: Node,
    search: Search,
) -> int:
    """Replace the entries by stand-ins, bin by bin; missing values get a last bin."""
    packing, classes, n_slots = search.packing, search.classes, node.n_present
    for entry in entries:
        rank = rank_of(entry, packing)
        place = n_bins if rank == packing.missing_rank else signed(rank) - lowest >> shift
        cell = place * n_slots + signed(classes.slot[label_of(entry, packing)])
        cells[np.uint64(cell)] += weight_of(entry, packing, search.weights)
    size = 0
    missing = signed(packing.missing_rank)
    for place in range(n_bins + 1):
        rank = missing if place == n_bins else min(lowest + (place + 1 << shift) - 1, missing - 1)
        for slot in range(n_slots):
            cell = place * n_slots + slot
            weight, cells[np.uint64(cell)] = cells[np.uint64(cell)], 0.0
            entries[np.uint64(size)] = _stand_in(
                rank, classes.present[slot], weight, first_row + size, search
            )
            size += int(weight > 0)
    return size


@inline
def _coarsen(entries: Array, lowest: int, shift: int, packing: Packing) -> None:
    """Give each entry the highest rank of its bin."""
    missing = signed(packing.missing_rank)
    for i in range(len(entries)):
        rank = signed(rank_of(entries[i], packing))
        top = min(lowest + (rank - lowest | (1 << shift) - 1), missing - 1)
        entries[i] += np.uint64(max(top - rank, 0)) << packing.rank_shift


@pasted
def sorted_entries(
    data: RankedData, rows: Rows, node: Node, search: Search, feature: int, is_plain: bool
) -> Array:
    """The node's entries in order, valid until the next call."""
    packing, size = search.packing, node.stop - node.start
    if len(rows.presorted):
        return rows.presorted[feature][node.start : node.stop]
    if not is_plain and len(data.indptr):
        size = _gather_sparse(data, rows, node, search, feature)
    else:
        gather_ranks(data, feature, rows.members[node.start : node.stop], packing, rows.gathered)
    entries = rows.gathered[:size]
    lowest, highest, has_missing = _known_range(entries, packing)
    # Bins are equal ranges of the node's own ranks, so they grow finer as nodes narrow.
    is_large = node.weight > search.rules.max_bins * search.rules.unit * (1 + 1e-12)
    is_binned = is_large and not data.is_categorical[feature]
    shift = bit_length((highest - lowest) // search.rules.max_bins) if is_binned else 0
    n_bins = (highest - lowest >> shift) + 1
    if (n_bins + 1) * node.n_present < min(size, MOST_CELLS):
        first_row = len(data.labels) + len(search.classes.present)
        return entries[
            : _histogram(entries, lowest, shift, n_bins, first_row, rows.cells, node, search)
        ]
    if shift:
        _coarsen(entries, lowest, shift, packing)
    if has_missing:
        highest, shift = signed(packing.missing_rank), 0
    base, n_bits = np.uint64(lowest) << packing.rank_shift, bit_length(highest - lowest >> shift)
    sort_entries(
        entries, search.scratch, rows.offsets, base, signed(packing.rank_shift) + shift, n_bits
    )
    return entries
