"""Upper entropy of a belief function by minimum cuts on shrinking subproblems.

Focal sets pour their mass onto their members, and the optimum is the most even way to do so. For
a block of outcomes, push-relabel moves mass from those above the block's mean to those below. If
all of it moves, the block is level. Otherwise the minimum cut parts it into two independent
blocks, which keep the flow found so far. Masses are 61-bit integers, so every cut is exact.
"""

from typing import NamedTuple

import numpy as np

from skcredal._numba.jit import inline, kernel, step
from skcredal._utils.buffers import frozen
from skcredal._utils.typing import Array

_SCALE = float(1 << 61)
_CUT_OFF = np.iinfo(np.int32).max  # the label of a node that cannot pass mass to any deficit
_MERGED = -1  # the label of a focal set that has become part of its last member
_WORK_PER_CALL = 20_000_000  # arcs visited before Python gets a chance to see Ctrl-C
_ROW, _N_BLOCKS = 0, 1


class _Network(NamedTuple):
    """Outcomes, then focal sets, as nodes. Each membership is an edge with an arc both ways."""

    n_outcomes: int
    first: Array  # where a node's arcs start
    end: Array  # where those that stay inside its block end
    head: Array
    edge: Array
    flow: Array  # what an edge's focal set gives its member
    load: Array
    label: Array  # at most the number of arcs to an outcome below the mean
    cursor: Array
    nodes: Array  # every block is a range of these
    queue: Array


def solve(indptr: Array, indices: Array, masses: Array, offsets: Array) -> tuple[Array, Array]:
    """Return the most even ``offsets + p`` for each row of masses, and the number of cuts.

    ``indptr`` and ``indices`` list the members of each focal set; ``offsets`` has shape (n, K).
    """
    network = _build(indptr, indices, offsets.shape[1])
    loads = frozen(np.rint(np.hstack([offsets, masses]) * _SCALE), np.int64)
    levels, n_cuts = np.empty(offsets.shape), np.zeros(len(masses), np.int64)
    blocks = np.empty((offsets.shape[1] + 1, 2), np.int64)
    progress = np.zeros(2, np.int64)
    while progress[_ROW] < len(masses):
        _advance(network, loads, blocks, progress, levels, n_cuts)
    return levels, n_cuts


def _build(indptr: Array, indices: Array, n_outcomes: int) -> _Network:
    n_edges, n_nodes = len(indices), n_outcomes + len(indptr) - 1
    by_outcome = np.argsort(indices, kind="stable")
    focal_node = np.repeat(np.arange(n_outcomes, n_nodes), np.diff(indptr))
    degrees = np.concatenate([[0], np.bincount(indices, minlength=n_outcomes), np.diff(indptr)])
    return _Network(
        n_outcomes=n_outcomes,
        first=np.cumsum(degrees).astype(np.int32),
        end=np.empty(n_nodes, np.int32),
        head=np.concatenate([focal_node[by_outcome], indices]).astype(np.uint32),
        edge=np.concatenate([by_outcome, np.arange(n_edges)]).astype(np.uint32),
        flow=np.empty(n_edges, np.int64),
        load=np.empty(n_nodes, np.int64),
        label=np.empty(n_nodes, np.int32),
        cursor=np.empty(n_nodes, np.int32),
        nodes=np.empty(n_nodes, np.uint32),
        queue=np.empty(n_nodes, np.uint32),
    )


@inline
def _excess(net: _Network, node: int, mean: int) -> int:
    return net.load[node] - (mean if node < net.n_outcomes else 0)


@step
def _label_by_distance(net: _Network, block: Array, mean: int) -> int:
    """Search backwards from the deficits, and return the number of arcs seen."""
    n_queued, n_arcs = 0, 0
    for node in block:
        net.cursor[node] = net.first[node]
        net.label[node] = _CUT_OFF
        if _excess(net, node, mean) < 0:
            net.label[node] = 0
            net.queue[n_queued] = node
            n_queued += 1
    position = 0
    while position < n_queued:
        node = net.queue[position]
        position += 1
        n_arcs += net.end[node] - net.first[node]
        for arc in range(net.first[node], net.end[node]):
            tail = net.head[arc]
            is_open = node < net.n_outcomes or net.flow[net.edge[arc]] > 0
            if is_open and net.label[tail] == _CUT_OFF:
                net.label[tail] = net.label[node] + 1
                net.queue[n_queued] = tail
                n_queued += 1
    return n_arcs


@inline
def _relabel(net: _Network, node: int, n_nodes: int) -> None:
    lowest = n_nodes
    for arc in range(net.first[node], net.end[node]):
        if node >= net.n_outcomes or net.flow[net.edge[arc]] > 0:
            lowest = min(lowest, net.label[net.head[arc]])
    net.label[node] = lowest + 1 if lowest < n_nodes else _CUT_OFF
    net.cursor[node] = net.first[node]


@inline
def _push(net: _Network, node: int, arc: int, mean: int) -> bool:
    """Move what the arc can take of the node's excess; tell whether that activates its head."""
    target, edge = net.head[arc], net.edge[arc]
    amount = _excess(net, node, mean)
    if node < net.n_outcomes:
        amount = min(amount, net.flow[edge])
        net.flow[edge] -= amount
    else:
        net.flow[edge] += amount
    before = _excess(net, target, mean)
    net.load[node] -= amount
    net.load[target] += amount
    return before <= 0 < before + amount


@step
def _discharge(net: _Network, block: Array, mean: int, budget: int) -> bool:
    """Push excess downhill, first in first out; tell whether any could move."""
    front, back = 0, 0
    for node in block:
        if net.label[node] != _CUT_OFF and _excess(net, node, mean) > 0:
            net.queue[back] = node
            back += 1
    while front < back and budget > 0:
        node = net.queue[front % len(block)]
        front += 1
        while _excess(net, node, mean) > 0 and net.label[node] != _CUT_OFF:
            arc = net.cursor[node]
            budget -= 1
            if arc == net.end[node]:
                _relabel(net, node, len(block))
                continue
            if net.label[net.head[arc]] < net.label[node] and _push(net, node, arc, mean):
                net.queue[back % len(block)] = net.head[arc]
                back += 1
            if _excess(net, node, mean) > 0:
                net.cursor[node] += 1
    return back > 0


@inline
def _drop_crossing_arcs(net: _Network, node: int) -> None:
    kept, is_high = net.first[node], net.label[node] == _CUT_OFF
    for arc in range(net.first[node], net.end[node]):
        label = net.label[net.head[arc]]
        if label != _MERGED and (label == _CUT_OFF) == is_high:
            # Swapped, not overwritten: the next row of masses needs every arc again.
            net.head[kept], net.head[arc] = net.head[arc], net.head[kept]
            net.edge[kept], net.edge[arc] = net.edge[arc], net.edge[kept]
            kept += 1
    net.end[node] = kept


@step
def _part(net: _Network, block: Array) -> tuple[int, int]:
    """Reorder the block into its low side, then its high side, and return their sizes."""
    for node in block:
        if node >= net.n_outcomes:
            _drop_crossing_arcs(net, node)
            if net.end[node] - net.first[node] == 1:
                net.load[net.head[net.first[node]]] += net.load[node]
                net.label[node] = _MERGED
    n_low, n_high = 0, 0
    for node in block:
        if node < net.n_outcomes:
            _drop_crossing_arcs(net, node)
        if net.label[node] == _CUT_OFF:
            net.queue[n_high] = node
            n_high += 1
        elif net.label[node] != _MERGED:
            block[n_low] = node
            n_low += 1
    for i in range(n_high):
        block[n_low + i] = net.queue[i]
    return n_low, n_high


@step
def _reset(net: _Network, loads: Array) -> int:
    """Start on a row of masses, and return the size of its first block."""
    for node in range(len(loads)):
        net.nodes[node], net.load[node], net.label[node] = node, loads[node], 0
        net.end[node] = net.first[node + 1]
    for edge in range(len(net.flow)):
        net.flow[edge] = 0
    return _part(net, net.nodes)[0]


@step
def _totals(net: _Network, block: Array) -> tuple[int, int]:
    total, size = 0, 0
    for node in block:
        total += net.load[node]
        size += node < net.n_outcomes
    return total, size


@step
def _settle(net: _Network, block: Array, mean: int, level: float, levels: Array) -> bool:
    """Write the level of a block that has no excess left; tell whether it had none."""
    for node in block:
        if _excess(net, node, mean) > 0:
            return False
    for node in block:
        if node < net.n_outcomes:
            levels[node] = level
    return True


@kernel
def _advance(
    net: _Network, loads: Array, blocks: Array, progress: Array, levels: Array, n_cuts: Array
) -> None:
    """Work on the stack of open blocks for a while; ``progress`` says where to resume."""
    row, n_blocks, work = progress[_ROW], progress[_N_BLOCKS], 0
    while row < len(loads) and work < _WORK_PER_CALL:
        if n_blocks == 0:
            blocks[0, 0], blocks[0, 1] = 0, _reset(net, loads[row])
            n_blocks, work = 1, work + len(net.head)
        start, stop = blocks[n_blocks - 1, 0], blocks[n_blocks - 1, 1]
        block = net.nodes[start:stop]
        total, size = _totals(net, block)
        mean = -(-total // size)  # rounded up, so a block with excess also has a deficit
        if _settle(net, block, mean, total / size / _SCALE, levels[row]):
            n_cuts[row] += 1
            n_blocks -= 1
            row += n_blocks == 0
            continue
        effort = _label_by_distance(net, block, mean) + len(block)
        work += effort
        if not _discharge(net, block, mean, effort):
            n_low, n_high = _part(net, block)
            blocks[n_blocks - 1, 1] = start + n_low
            blocks[n_blocks, 0], blocks[n_blocks, 1] = start + n_low, start + n_low + n_high
            n_cuts[row] += 1
            n_blocks += 1
    progress[_ROW], progress[_N_BLOCKS] = row, n_blocks
