"""Applying a split: each row's branch, and moving the rows to their children's ranges."""

import numpy as np

from skcredal._numba.jit import inline, pasted, signed
from skcredal._utils.typing import Array, Record, Word
from skcredal.tree._kernels.entries import Packing, rank_of, row_of, with_rank
from skcredal.tree._kernels.node import Node, Search
from skcredal.tree._kernels.ranking import RankedData
from skcredal.tree._kernels.rows import Rows, gather_ranks, stored_entries
from skcredal.tree._kernels.sorting import copy_into


@pasted
def node_entries(
    data: RankedData, rows: Rows, node: Node, feature: int, packing: Packing, is_plain: bool
) -> Array:
    """One entry for each of the node's members, in their order."""
    members = rows.members[node.start : node.stop]
    if is_plain or not len(data.indptr):
        gather_ranks(data, feature, members, packing, rows.gathered)
        return rows.gathered[: len(members)]
    for member in members:
        rows.row_notes[row_of(member, packing)] = data.zero_ranks[feature]
    for entry in stored_entries(rows, feature):
        rows.row_notes[row_of(entry, packing)] = rank_of(entry, packing)
    for i in range(len(members)):
        rows.gathered[i] = with_rank(
            members[i], rows.row_notes[row_of(members[i], packing)], packing
        )
    return rows.gathered[: len(members)]


@inline
def assign_sides(
    entries: Array, split: Record, packing: Packing, branches: Array
) -> tuple[Word, Word]:
    """Return the entries on each side of the threshold; the right one may be missing."""
    last_left, missing_right = split.last_left, not split.missing_left
    low, high = np.uint64(0), ~np.uint64(0)
    for i in range(len(entries)):
        entry, rank = entries[i], rank_of(entries[i], packing)
        is_above = rank > last_left
        branches[i] = missing_right if rank == packing.missing_rank else is_above
        low = max(low, np.uint64(0) if is_above else entry)
        high = min(high, entry if is_above else high)
    return low, high


@inline
def assign_categories(
    entries: Array, sides: Array, packing: Packing, branch_of: Array, links: Array, branches: Array
) -> tuple[int, int]:
    """Write a link for each category at the node, ascending. Count the links and the branches.

    ``sides`` is empty for a branch each. ``branch_of`` is -1 between uses, and its last place is
    for missing values.
    """
    last, n_links, n_found = np.uint64(len(branch_of) - 1), 0, 0
    lowest, highest = last, np.uint64(0)
    for entry in entries:
        code = min(rank_of(entry, packing), last)
        branch_of[code] = 0
        lowest = min(lowest, code)
        highest = max(highest, code if code != last else highest)
    for i in range(signed(lowest), signed(highest) + 2):
        place = i if i <= highest else signed(last)
        if branch_of[place] >= 0:
            branch_of[place] = int(sides[n_found] != sides[0]) if len(sides) else n_found
            links[n_links].code, links[n_links].branch = place, branch_of[place]
            n_links, n_found = n_links + int(place != last), n_found + 1
    for i in range(len(entries)):
        branches[i] = branch_of[min(rank_of(entries[i], packing), last)]
    for link in links[:n_links]:
        branch_of[link.code] = -1
    branch_of[last] = -1
    return n_links, 2 if len(sides) else n_found


@inline
def _mark(members: Array, branches: Array, rows: Rows, is_binary: bool, packing: Packing) -> None:
    """Note each row's branch by row. A bit a row stays in the cache where a word would not."""
    for i in range(len(members)):
        row = row_of(members[i], packing)
        if is_binary:
            word, place = row >> np.uint64(6), row & np.uint64(63)
            others = rows.goes_right[word] & ~(np.uint64(1) << place)
            rows.goes_right[word] = others | np.uint64(branches[i]) << place
        else:
            rows.row_notes[row] = branches[i]


@inline
def _part_in_two(entries: Array, goes_right: Array, scratch: Array, packing: Packing) -> None:
    # Each entry is written to both sides and kept on one, which avoids an unpredictable branch.
    n_left, n_right, one = np.uint64(0), np.uint64(0), np.uint64(1)
    for entry in entries:
        row = row_of(entry, packing)
        is_right = goes_right[row >> np.uint64(6)] >> (row & np.uint64(63)) & one
        entries[n_left], scratch[n_right] = entry, entry
        n_left, n_right = n_left + one - is_right, n_right + is_right
    copy_into(entries[n_left:], scratch[:n_right])


@inline
def _part_in_many(
    entries: Array, rows: Rows, children: Array, scratch: Array, packing: Packing
) -> None:
    for child in range(len(children)):
        rows.offsets[child] = children[child].start - children[0].start
    for entry in entries:
        branch = rows.row_notes[row_of(entry, packing)]
        scratch[rows.offsets[branch]] = entry
        rows.offsets[branch] += 1
    copy_into(entries, scratch[: len(entries)])


@pasted
def partition(
    rows: Rows, node: Node, branches: Array, children: Array, search: Search, is_plain: bool
) -> None:
    """Move the node's members and presorts, in order, to the ranges of its children."""
    _mark(rows.members[node.start : node.stop], branches, rows, len(children) == 2, search.packing)
    for feature in range(-1, len(rows.presorted)):
        entries = (rows.members if feature < 0 else rows.presorted[feature])[node.start : node.stop]
        if is_plain or len(children) == 2:
            _part_in_two(entries, rows.goes_right, search.scratch, search.packing)
        else:
            _part_in_many(entries, rows, children, search.scratch, search.packing)
