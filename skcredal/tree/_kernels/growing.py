"""Growing a subtree depth first, with an explicit stack."""

from typing import NamedTuple

import numpy as np

from skcredal._numba.jit import inline, kernel, pasted, signed
from skcredal._utils.buffers import record_dtype
from skcredal._utils.typing import Array, Record
from skcredal.tree._kernels.entries import label_of, rank_of, row_of, weight_of
from skcredal.tree._kernels.impurity import cost
from skcredal.tree._kernels.node import NO_FEATURE, Node, Search
from skcredal.tree._kernels.partition import (
    assign_categories,
    assign_sides,
    node_entries,
    partition,
)
from skcredal.tree._kernels.ranking import RankedData
from skcredal.tree._kernels.rows import Rows
from skcredal.tree._kernels.search import Draws, find_split

_WORK_PER_CALL = 20_000_000  # entries scanned before Python gets a chance to see Ctrl-C
_N_NODES, _N_COUNTS, _N_LINKS, _N_OPEN, _N_SPLITS = range(5)

NODE = record_dtype(
    [
        ("gain", np.float64),
        ("weight", np.float64),
        ("first_count", np.int64),
        ("first_link", np.int64),
    ]
    + [(name, np.int32) for name in ("start", "stop", "depth", "n_counts", "n_links", "feature")]
    + [(name, np.int32) for name in ("first_child", "n_children", "missing_child", "saw_missing")]
    # The rows whose values lie on each side of the threshold.
    + [("left_row", np.int32), ("right_row", np.int32), ("is_deferred", np.int32)]
)
COUNT = record_dtype([("weight", np.float64), ("label", np.int64)])
LINK = record_dtype([("code", np.int32), ("branch", np.int32), ("is_real", np.bool_)])


class Growth(NamedTuple):
    """A grown tree, before its thresholds are read from the data. Children follow parents."""

    nodes: Array
    counts: Array  # of the classes that occur; each node has a range of these ...
    links: Array  # ... and each categorical split a range of these
    last_splits: Array  # those found at the last node searched


class _State(NamedTuple):
    nodes: Array
    counts: Array
    links: Array
    stack: Array
    branch_of: Array  # by category; as long as the most children
    by_label: Array
    progress: Array
    most_rows: int  # a larger node, other than the first, is left for another task


def grow_subtree(
    data: RankedData,
    rows: Rows,
    search: Search,
    draws: Draws,
    root: tuple[int, int, int],
    n_codes: int,
    most_rows: int,
) -> Growth:
    """``root`` is the range of members and the depth to start from."""
    size, widest = root[1] - root[0], max(n_codes + 1, 2)
    room = min(size, 1024) + widest
    state = _State(
        nodes=np.zeros(room, NODE),
        counts=np.zeros(room, COUNT),
        links=np.zeros(room, LINK),
        stack=np.zeros(size + 1, np.int64),
        branch_of=np.full(widest, -1, np.int32),
        by_label=np.zeros(data.n_classes),
        progress=np.array([1, 0, 0, 1, 0]),
        most_rows=most_rows,
    )
    first = state.nodes[0]
    first.start, first.stop, first.depth, first.feature = *root, NO_FEATURE
    while state.progress[_N_OPEN]:
        needed = state.progress[:3] + np.array([widest, data.n_classes, widest])
        state = _State._make([*map(_with_room, state[:3], needed), *state[3:]])
        _advance(data, rows, search, draws, state)
    used = zip((*state[:3], draws.splits), state.progress[[0, 1, 2, _N_SPLITS]], strict=True)
    return Growth(*(array[:size] for array, size in used))


def _with_room(array: Array, needed: int) -> Array:
    if needed <= len(array):
        return array
    larger = np.zeros(2 * needed, array.dtype)
    larger[: len(array)].view(np.uint8)[:] = array.view(np.uint8)  # records copy slowly by field
    return larger


@inline
def _has_room(state: _State) -> bool:
    progress, widest = state.progress, len(state.branch_of)
    return (
        progress[_N_NODES] + widest <= len(state.nodes)
        and progress[_N_COUNTS] + len(state.by_label) <= len(state.counts)
        and progress[_N_LINKS] + widest <= len(state.links)
    )


@inline
def _open_node(record: Record, rows: Rows, search: Search, state: _State) -> Node:
    """Count the node's classes, into the tree and for the search."""
    classes, by_label, first = search.classes, state.by_label, state.progress[_N_COUNTS]
    for member in rows.members[record.start : record.stop]:
        by_label[label_of(member, search.packing)] += weight_of(
            member, search.packing, search.weights
        )
    n_present, rarest, heaviest, weight = 0, 0, 0, 0.0
    for label in range(len(by_label)):
        if by_label[label] > 0:
            count = state.counts[first + n_present]
            count.label, count.weight, by_label[label] = label, by_label[label], 0.0
            classes.present[n_present], classes.slot[label] = label, n_present
            classes.totals[n_present] = count.weight
            rarest = n_present if count.weight < classes.totals[rarest] else rarest
            heaviest = n_present if count.weight > classes.totals[heaviest] else heaviest
            n_present, weight = n_present + 1, weight + count.weight
    record.first_count, record.n_counts, record.weight = first, n_present, weight
    state.progress[_N_COUNTS] += n_present
    rarest = rarest if n_present == len(by_label) else -1
    node_cost = cost(classes.totals[:n_present], search.impurity)
    return Node(
        signed(record.start),
        signed(record.stop),
        n_present,
        rarest,
        heaviest,
        weight,
        node_cost,
    )


@inline
def _lay_out(
    children: Array, entries: Array, branches: Array, parent: Record, search: Search
) -> int:
    """Give each child its range. Return the branch of missing values, or else the heaviest."""
    packing, missing_branch = search.packing, -1
    for i in range(len(entries)):
        child: Record = children[branches[i]]
        child.stop += 1
        child.weight += weight_of(entries[i], packing, search.weights)
        if rank_of(entries[i], packing) == packing.missing_rank:
            missing_branch = signed(branches[i])
    start, heaviest = parent.start, 0
    for i in range(len(children)):
        child = children[i]
        child.feature, child.depth = NO_FEATURE, parent.depth + 1
        child.start, child.stop, start = start, start + child.stop, start + child.stop
        heaviest = i if child.weight > children[heaviest].weight * (1 + 1e-12) else heaviest
    parent.saw_missing = missing_branch >= 0
    return missing_branch if missing_branch >= 0 else heaviest


@pasted
def _split_node(
    data: RankedData,
    rows: Rows,
    search: Search,
    state: _State,
    parent: Record,
    node: Node,
    split: Record,
) -> None:
    packing, progress, branches, n_children = search.packing, state.progress, rows.offsets, 2
    entries = node_entries(data, rows, node, split.feature, packing)
    if data.is_categorical[split.feature]:
        links = state.links[progress[_N_LINKS] :]
        n_links = assign_categories(entries, split.subset, search, state.branch_of, links, branches)
        parent.first_link, parent.n_links = progress[_N_LINKS], n_links
        progress[_N_LINKS] += n_links
        n_children = 2 if split.subset else n_links
    else:
        low, high = assign_sides(entries, split, packing, branches)
        parent.left_row, parent.right_row = row_of(low, packing), row_of(high, packing)
    first = progress[_N_NODES]
    children = state.nodes[first : first + n_children]
    parent.missing_child = first + _lay_out(children, entries, branches, parent, search)
    parent.feature, parent.gain = split.feature, split.gain
    parent.first_child, parent.n_children = first, n_children
    partition(rows, node, branches, children, search)
    for i in range(n_children):
        state.stack[progress[_N_OPEN] + i] = first + n_children - 1 - i
    progress[_N_OPEN] += n_children
    progress[_N_NODES] += n_children


@kernel
def _advance(data: RankedData, rows: Rows, search: Search, draws: Draws, state: _State) -> None:
    """Split open nodes for a while, or until an array may be full."""
    progress, rules, work = state.progress, search.rules, 0
    while progress[_N_OPEN] and work < _WORK_PER_CALL and _has_room(state):
        progress[_N_OPEN] -= 1
        index = state.stack[progress[_N_OPEN]]
        record = state.nodes[index]
        if index > 0 and record.stop - record.start > state.most_rows:
            record.is_deferred = 1
            continue
        node = _open_node(record, rows, search, state)
        # Splitting a pure node only widens its credal sets.
        is_final = node.n_present < 2 or node.weight < 2 * rules.min_leaf
        if record.depth >= rules.max_depth or (is_final and not rules.scores_all):
            continue
        for attempt in range(1 + rules.second_chance):
            progress[_N_SPLITS], best = find_split(data, rows, node, search, draws, attempt == 1)
            if best != NO_FEATURE:
                break
        if best != NO_FEATURE:
            _split_node(data, rows, search, state, record, node, draws.splits[best])
        work += (node.stop - node.start + node.n_present) * rules.max_features
