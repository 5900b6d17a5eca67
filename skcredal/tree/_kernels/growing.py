"""Growing a tree depth first, with an explicit stack."""

from typing import NamedTuple

import numpy as np

from skcredal._numba.jit import inline, kernel, pasted
from skcredal._utils.buffers import record_dtype
from skcredal._utils.typing import Array, Record, Word
from skcredal.tree._kernels.impurity import Impurity, cost
from skcredal.tree._kernels.node import Node, make_node_classes
from skcredal.tree._kernels.ranking import Packing, RankedData, label_of, rank_of, refrozen, row_of
from skcredal.tree._kernels.search import NO_FEATURE, SPLIT, Rules, Search, find_split
from skcredal.tree._kernels.sorting import Rows, feature_entries, make_rows, partition

_WORK_PER_CALL = 20_000_000  # entries scanned before Python gets a chance to see Ctrl-C
_PRESORT_SHARE = 0.25  # of the features drawn, from which keeping all sorted is cheaper
_N_NODES, _N_OPEN, _N_SPLITS = 0, 1, 2

NODE = record_dtype(
    [
        ("gain", np.float64),
        ("start", np.int32),
        ("stop", np.int32),
        ("depth", np.int32),
        ("feature", np.int32),
        ("first_child", np.int32),
        ("n_children", np.int32),
        ("missing_child", np.int32),
        ("saw_missing", np.int32),
        ("category", np.int32),  # on the way to this node; -1 for missing values and for numbers
        ("left_row", np.int32),  # the rows whose values lie on each side of the threshold
        ("right_row", np.int32),
    ]
)


class Growth(NamedTuple):
    """A grown tree, before its thresholds are read from the data. Children follow parents."""

    nodes: Array
    counts: Array
    last_splits: Array  # those found at the last node searched


class _State(NamedTuple):
    nodes: Array
    counts: Array
    stack: Array
    starts: Array
    progress: Array


def grow(data: RankedData, weights: Array, impurity: Impurity, rules: Rules, seed: int) -> Growth:
    data, n_features = refrozen(data), len(data.is_categorical)
    rows = make_rows(data, weights, presort=rules.max_features > _PRESORT_SHARE * n_features)
    search = Search(
        rules=rules,
        impurity=impurity,
        classes=make_node_classes(data.n_classes),
        bounds=np.empty(len(rows.weights)),
        features=np.arange(n_features),
        splits=np.empty(n_features, SPLIT),
        random_state=np.random.SeedSequence(seed).generate_state(1, np.uint64),
    )
    n_rows, widest = len(rows.members), _most_children(data)
    state = _State(
        nodes=np.zeros(1, NODE),
        counts=np.bincount(data.labels, weights, data.n_classes)[None],
        stack=np.zeros(n_rows + 1, np.int64),
        starts=np.empty(widest, np.int64),
        progress=np.array([1, 1, 0]),
    )
    state.nodes[0] = (0.0, 0, n_rows, 0, NO_FEATURE, 0, 0, 0, 0, -1, 0, 0)
    while state.progress[_N_OPEN]:
        if state.progress[_N_NODES] + widest > len(state.nodes):
            capacity = max(3 * len(state.nodes) // 2, 256) + widest
            state = state._replace(
                nodes=_enlarged(state.nodes, capacity), counts=_enlarged(state.counts, capacity)
            )
        _advance(data, rows, search, state)
    n_nodes, _, n_splits = state.progress
    return Growth(state.nodes[:n_nodes], state.counts[:n_nodes], search.splits[:n_splits])


def _most_children(data: RankedData) -> int:
    if not data.is_categorical.any():
        return 2
    if len(data.indptr):
        codes = data.stored_ranks[data.is_categorical[data.features]]
    else:
        codes = data.ranks[data.is_categorical]
    return int(codes.max(initial=0, where=codes != data.packing.missing_rank)) + 2


def _enlarged(array: Array, capacity: int) -> Array:
    larger = np.zeros((capacity, *array.shape[1:]), array.dtype)
    larger[: len(array)].view(np.uint8)[:] = array.view(np.uint8)  # records copy slowly by field
    return larger


@inline
def _open_node(start: int, stop: int, counts: Array, search: Search) -> Node:
    classes, n_present, rarest, weight = search.classes, 0, 0, 0.0
    for label in range(len(counts)):
        if counts[label] > 0:
            classes.present[n_present], classes.slot[label] = label, n_present
            classes.totals[n_present] = counts[label]
            if counts[label] < classes.totals[rarest]:
                rarest = n_present
            weight += counts[label]
            n_present += 1
    node_cost = cost(classes.totals[:n_present], search.impurity)
    rarest = rarest if n_present == len(counts) else -1
    return Node(start, stop, n_present, rarest, weight, node_cost)


@inline
def _assign_sides(entries: Array, packing: Packing, split: Record, branch: Array) -> None:
    last_left = rank_of(split.last_left, packing)
    for entry in entries:
        rank = rank_of(entry, packing)
        goes_right = not split.missing_left if rank == packing.missing_rank else rank > last_left
        branch[row_of(entry, packing)] = goes_right


@inline
def _assign_categories(entries: Array, packing: Packing, branch: Array, children: Array) -> int:
    n_children = 0
    for i in range(len(entries)):
        rank = rank_of(entries[i], packing)
        if i == 0 or rank != rank_of(entries[i - 1], packing):
            children[n_children].category = -1 if rank == packing.missing_rank else np.int64(rank)
            n_children += 1
        branch[row_of(entries[i], packing)] = n_children - 1
    return n_children


@inline
def _spread_zeros(data: RankedData, rows: Rows, node: Node, entries: Array) -> None:
    """Send the rows without a stored value where the stand-ins for them went."""
    packing = data.packing
    zeros_branch: Word = 0
    for i in range(len(entries)):
        row = row_of(entries[i], packing)
        rows.offsets[i] = rows.branch[row]
        zeros_branch = rows.branch[row] if row >= len(data.labels) else zeros_branch
    for member in rows.members[node.start : node.stop]:
        rows.branch[row_of(member, packing)] = zeros_branch
    for i in range(len(entries)):
        rows.branch[row_of(entries[i], packing)] = rows.offsets[i]


@inline
def _fill_children(
    rows: Rows, node: Node, packing: Packing, children: Array, counts: Array, starts: Array
) -> int:
    """Count the rows into the children and give each its range; return the heaviest."""
    for member in rows.members[node.start : node.stop]:
        row = row_of(member, packing)
        counts[rows.branch[row], label_of(member, packing)] += rows.weights[row]
        child: Record = children[rows.branch[row]]
        child.stop += 1
    start, heaviest, most = node.start, 0, 0.0
    for i in range(len(children)):
        child, weight = children[i], 0.0
        child.feature, child.start, child.stop = NO_FEATURE, start, start + child.stop
        starts[i], start = start, child.stop
        for count in counts[i]:
            weight += count
        if weight > most * (1 + 1e-12):
            heaviest, most = i, weight
    return heaviest


@pasted
def _split_node(
    data: RankedData,
    rows: Rows,
    search: Search,
    state: _State,
    index: int,
    node: Node,
    split: Record,
) -> None:
    packing, parent, first = data.packing, state.nodes[index], state.progress[_N_NODES]
    is_categorical = data.is_categorical[split.feature]
    start, stop = feature_entries(data, rows, node, search.classes, split.feature, is_categorical)
    entries = rows.entries[start:stop]
    if is_categorical:
        n_children = _assign_categories(entries, packing, rows.branch, state.nodes[first:])
    else:
        n_children, state.nodes[first].category, state.nodes[first + 1].category = 2, -1, -1
        _assign_sides(entries, packing, split, rows.branch)
    if len(data.indptr):
        _spread_zeros(data, rows, node, entries)
    children, starts = state.nodes[first : first + n_children], state.starts[:n_children]
    missing_child = _fill_children(rows, node, packing, children, state.counts[first:], starts)
    highest = entries[0]
    for entry in entries:
        highest = max(highest, entry)
    parent.saw_missing = rank_of(highest, packing) == packing.missing_rank
    if parent.saw_missing:
        missing_child = rows.branch[row_of(highest, packing)]
    partition(rows, node, starts, packing)
    parent.feature, parent.gain, parent.missing_child = (
        split.feature,
        split.gain,
        first + missing_child,
    )
    parent.first_child, parent.n_children = first, n_children
    parent.left_row = row_of(split.last_left, packing)
    parent.right_row = row_of(split.first_right, packing)
    for i in range(n_children):
        children[i].depth = parent.depth + 1
        state.stack[state.progress[_N_OPEN] + i] = first + n_children - 1 - i
    state.progress[_N_OPEN] += n_children
    state.progress[_N_NODES] += n_children


@kernel
def _advance(data: RankedData, rows: Rows, search: Search, state: _State) -> None:
    """Split open nodes for a while, or until the node arrays may be full."""
    progress, rules, work = state.progress, search.rules, 0
    while progress[_N_OPEN] and work < _WORK_PER_CALL:
        if progress[_N_NODES] + len(state.starts) > len(state.nodes):
            break
        progress[_N_OPEN] -= 1
        index = state.stack[progress[_N_OPEN]]
        record = state.nodes[index]
        node = _open_node(
            np.int64(record.start), np.int64(record.stop), state.counts[index], search
        )
        # Splitting a pure node only widens its credal sets.
        is_final = node.n_present < 2 or node.weight < 2 * rules.min_leaf
        if record.depth >= rules.max_depth or (is_final and not rules.scores_all):
            continue
        for attempt in range(1 + rules.second_chance):
            progress[_N_SPLITS], best = find_split(data, rows, node, search, attempt == 1)
            if best != NO_FEATURE:
                break
        if best != NO_FEATURE:
            _split_node(data, rows, search, state, index, node, search.splits[best])
        work += (node.stop - node.start + node.n_present) * rules.max_features
