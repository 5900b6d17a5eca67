"""Growing a subtree depth first, with an explicit stack."""

from typing import NamedTuple

import numpy as np

from skcredal._numba.jit import inline, kernel, pasted, signed
from skcredal._utils.buffers import record_dtype
from skcredal._utils.typing import Array, Record
from skcredal.tree._kernels.categorical import Tally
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
_FIRST_ROOM = 4096  # nodes
_N_NODES, _N_COUNTS, _N_LINKS, _N_OPEN, _N_SPLITS = range(5)

NODE = record_dtype(
    [
        ("gain", np.float64),
        ("weight", np.float64),
        ("first_count", np.int64),
        ("first_link", np.int64),
        ("constants", np.int64),  # a bit for each feature that is known not to vary
    ]
    + [(name, np.int32) for name in ("start", "stop", "depth", "n_counts", "n_links", "feature")]
    + [(name, np.int32) for name in ("first_child", "n_children", "missing_child", "saw_missing")]
    # The rows whose values lie on each side of the threshold.
    + [("left_row", np.int32), ("right_row", np.int32), ("is_deferred", np.int32)]
)
COUNT = record_dtype([("weight", np.float64), ("label", np.int64)])
LINK = record_dtype([("code", np.int32), ("branch", np.int32)])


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
    root: tuple[int, int, int]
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
    room = min(2 * size, _FIRST_ROOM) + widest + data.n_classes
    state = _State(
        nodes=np.empty(room, NODE),
        counts=np.empty(2 * room, COUNT),
        links=np.empty(room, LINK),
        stack=np.zeros(size + 1, np.int64),
        branch_of=np.full(widest, -1, np.int32),
        by_label=np.zeros(data.n_classes),
        progress=np.array([0, 0, 0, 1, 0]),
        root=root,
        most_rows=most_rows,
    )
    advance = _advance_any if n_codes or len(data.indptr) else _advance_plain
    while advance(data, rows, search, draws, state):
        needed = state.progress[:3] + np.array([widest, data.n_classes, widest])
        state = _State._make([*map(_with_room, state[:3], needed), *state[3:]])
    n_nodes, n_counts, n_links, _, n_splits = state.progress.tolist()
    return Growth(
        state.nodes[:n_nodes],
        state.counts[:n_counts],
        state.links[:n_links],
        draws.splits[:n_splits],
    )


def _with_room(array: Array, needed: int) -> Array:
    if needed <= len(array):
        return array
    larger = np.empty(2 * needed, array.dtype)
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
def _reset(node: Record, depth: int, constants: int) -> None:
    node.feature, node.depth, node.gain, node.weight = NO_FEATURE, depth, 0.0, 0.0
    node.start = node.stop = node.first_count = node.n_counts = node.first_link = node.n_links = 0
    node.first_child = node.n_children = node.missing_child = node.saw_missing = 0
    node.is_deferred, node.constants = 0, constants


@inline
def _open_node(record: Record, rows: Rows, search: Search, state: _State) -> Node:
    """Count the node's classes, into the tree and for the search."""
    classes, by_label, first = search.classes, state.by_label, state.progress[_N_COUNTS]
    for member in rows.members[record.start : record.stop]:
        by_label[label_of(member, search.packing)] += weight_of(
            member, search.packing, search.weights
        )
    n_present, rarest, heaviest, weight, size = 0, 0, 0, 0.0, 0.0
    for label in range(len(by_label)):
        if by_label[label] > 0:
            count = state.counts[first + n_present]
            count.label, count.weight, by_label[label] = label, by_label[label], 0.0
            classes.present[n_present], classes.slot[label] = label, n_present
            classes.totals[n_present] = count.weight
            rarest = n_present if count.weight < classes.totals[rarest] else rarest
            heaviest = n_present if count.weight > classes.totals[heaviest] else heaviest
            n_present, weight = n_present + 1, weight + count.weight
            size += count.weight * search.row_sizes[label]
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
        size,
        node_cost,
    )


@inline
def _lay_out(
    children: Array, entries: Array, branches: Array, parent: Record, search: Search
) -> int:
    """Give each child its range. Return the branch of missing values, or else the heaviest."""
    packing, missing_branch = search.packing, -1
    for i in range(len(children)):
        _reset(children[i], parent.depth + 1, parent.constants)
    n_first, first_weight = 0, 0.0  # of branch 0, kept in registers
    for i in range(len(entries)):
        branch, weight = signed(branches[i]), weight_of(entries[i], packing, search.weights)
        n_first, first_weight = n_first + int(branch == 0), first_weight + weight * (branch == 0)
        if len(children) > 2:
            child: Record = children[branch]
            child.stop, child.weight = child.stop + 1, child.weight + weight
        if rank_of(entries[i], packing) == packing.missing_rank:
            missing_branch = branch
    if len(children) == 2:
        children[0].stop, children[0].weight = n_first, first_weight
        children[1].stop, children[1].weight = len(entries) - n_first, parent.weight - first_weight
    start, heaviest = parent.start, 0
    for i in range(len(children)):
        child = children[i]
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
    tally: Tally,
    is_plain: bool,
) -> None:
    packing, progress, branches, n_children = search.packing, state.progress, rows.offsets, 2
    entries = node_entries(data, rows, node, split.feature, packing, is_plain)
    if not is_plain and data.is_categorical[split.feature]:
        links = state.links[progress[_N_LINKS] :]
        sides = (
            tally.sides[tally.side_starts[split.feature] :] if split.is_subset else tally.sides[:0]
        )
        n_links, n_children = assign_categories(
            entries, sides, packing, state.branch_of, links, branches
        )
        parent.first_link, parent.n_links = progress[_N_LINKS], n_links
        progress[_N_LINKS] += n_links
    else:
        low, high = assign_sides(entries, split, packing, branches)
        parent.left_row, parent.right_row = row_of(low, packing), row_of(high, packing)
    first = progress[_N_NODES]
    children = state.nodes[first : first + n_children]
    parent.missing_child = first + _lay_out(children, entries, branches, parent, search)
    parent.feature, parent.gain = split.feature, split.gain
    parent.first_child, parent.n_children = first, n_children
    partition(rows, node, branches, children, search, is_plain)
    for i in range(n_children):
        state.stack[progress[_N_OPEN] + i] = first + n_children - 1 - i
    progress[_N_OPEN] += n_children
    progress[_N_NODES] += n_children


@pasted
def _advance(
    data: RankedData, rows: Rows, search: Search, draws: Draws, state: _State, is_plain: bool
) -> bool:
    """Split open nodes for a while, or until an array may be full. Tell whether any are left."""
    progress, rules, work = state.progress, search.rules, 0
    if not progress[_N_NODES]:
        first, progress[_N_NODES] = state.nodes[0], 1
        _reset(first, state.root[2], 0)
        first.start, first.stop = state.root[:2]
    while progress[_N_OPEN] and work < _WORK_PER_CALL and _has_room(state):
        progress[_N_OPEN] -= 1
        index = state.stack[progress[_N_OPEN]]
        record = state.nodes[index]
        if index > 0 and record.stop - record.start > state.most_rows:
            record.is_deferred = 1
            continue
        node = _open_node(record, rows, search, state)
        # Splitting a pure node only widens its credal sets.
        is_final = node.n_present < 2 or node.size < 2 * rules.min_rows
        if record.depth >= rules.max_depth or (is_final and not rules.scores_all):
            continue
        progress[_N_SPLITS], best = find_split(data, rows, node, search, draws, record, is_plain)
        if best != NO_FEATURE:
            _split_node(
                data, rows, search, state, record, node, draws.splits[best], draws.tally, is_plain
            )
        work += (node.stop - node.start + node.n_present) * rules.max_features
    return progress[_N_OPEN] > 0


# A plain table is dense and has no categories. As a constant, ``is_plain`` drops the code for the
# others before it is compiled, which saves a fifth of a first fit. Both kernels grow the same tree.
@kernel
def _advance_plain(
    data: RankedData, rows: Rows, search: Search, draws: Draws, state: _State
) -> bool:
    return _advance(data, rows, search, draws, state, True)


@kernel
def _advance_any(data: RankedData, rows: Rows, search: Search, draws: Draws, state: _State) -> bool:
    return _advance(data, rows, search, draws, state, False)
