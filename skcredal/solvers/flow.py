"""Upper entropy of a belief function by minimum cuts on shrinking subproblems.

Focal sets pour their mass onto their members, and the optimum is the most even way to do so. For
a block of outcomes, push-relabel moves mass from those above the block's level to those below. If
all of it moves, the block is level. Otherwise the minimum cut parts it into two independent
blocks, which keep the flow found so far. Masses are 61-bit integers, so every cut is exact.

With a prior, an outcome's level is its mass over its width.
"""

from typing import NamedTuple

import numpy as np

from skcredal._numba.jit import inline, kernel, signed, step
from skcredal._utils.buffers import frozen, record_dtype
from skcredal._utils.typing import Array, Record
from skcredal.solvers.renumbering import renumbered

_SCALE = float(1 << 61)
_CUT_OFF = np.iinfo(np.int32).max  # the label of a node that cannot pass mass to any deficit
_GONE = -1  # the label of a focal set inside its last member, or of an outcome in no focal set
_WORK_PER_CALL = 20_000_000  # arcs visited before Python gets a chance to see Ctrl-C
_CACHED_EDGES = 150_000  # renumbering a smaller network, which the cache holds, gains nothing
_ROW, _N_BLOCKS, _N_ROUNDS = 0, 1, 2
_HUGE = np.iinfo(np.int64).max
_SPREADS = 3  # of a new block; they leave the exact search far less to move
_FIRST_GATHERING, _LAST_GATHERING = 3, 1000  # rounds; pushes alone are sure to end

_NODE = record_dtype(
    [
        ("excess", np.int64),  # its load less its target
        ("label", np.int32),  # at most the number of arcs to a deficit
        ("first", np.uint32),  # where its arcs start ...
        ("end", np.uint32),  # ... and where those that stay inside its block end
        ("cursor", np.uint32),
    ]
)
_ARC = record_dtype([("head", np.uint32), ("edge", np.uint32)])


class _Network(NamedTuple):
    """Outcomes, then focal sets, as nodes. Each membership is an edge with an arc both ways."""

    n_outcomes: int
    nodes: Array
    arcs: Array
    flow: Array  # what an edge's focal set gives its member
    targets: Array  # by outcome
    blocks: Array  # node numbers; every block is a range of these, with its outcomes first
    queue: Array
    is_queued: Array
    stack: Array  # the open blocks


def solve(
    indptr: Array, indices: Array, masses: Array, offsets: Array, widths: Array | None = None
) -> tuple[Array, Array]:
    """Return the most even ``offsets + p`` for each row of masses, and the number of cuts.

    ``indptr`` and ``indices`` list the members of each focal set; ``offsets`` has shape (n, K).
    """
    widths = np.ones((1, offsets.shape[1])) if widths is None else widths
    if len(indices) < _CACHED_EDGES:
        return _solve(indptr, indices, masses, offsets, widths)
    new = renumbered(indptr, indices, offsets.shape[1])
    outcome_order = np.empty_like(new.numbers)
    outcome_order[new.numbers] = np.arange(len(new.numbers))
    shares, n_cuts = _solve(
        new.indptr,
        new.indices,
        masses.take(new.focal_order, axis=1),
        *(by_outcome.take(outcome_order, axis=1) for by_outcome in (offsets, widths)),
    )
    return shares.take(new.numbers, axis=1), n_cuts


def _solve(
    indptr: Array, indices: Array, masses: Array, offsets: Array, widths: Array
) -> tuple[Array, Array]:
    n_outcomes, n_nodes = offsets.shape[1], offsets.shape[1] + len(indptr) - 1
    network = _Network(
        n_outcomes=n_outcomes,
        nodes=np.empty(n_nodes, _NODE),
        arcs=np.empty(2 * len(indices), _ARC),
        flow=np.empty(len(indices), np.int64),
        targets=np.empty(n_outcomes, np.int64),
        blocks=np.empty(n_nodes, np.uint32),
        queue=np.empty(n_nodes, np.uint32),
        is_queued=np.zeros(n_nodes, bool),
        stack=np.empty((n_outcomes + 1, 2), np.int64),
    )
    problem = _Problem(
        frozen(indptr, np.int64), frozen(indices, np.int64), *map(frozen, (masses, offsets, widths))
    )
    shares = np.empty(offsets.shape)
    n_cuts = np.zeros(len(masses), np.int64)
    progress = np.zeros(3, np.int64)
    while progress[_ROW] < len(masses):
        _advance(problem, network, progress, shares, n_cuts)
    return shares, n_cuts


class _Problem(NamedTuple):
    indptr: Array
    indices: Array
    masses: Array
    offsets: Array
    widths: Array


@inline
def _start_outcomes(problem: _Problem, row: int, net: _Network) -> int:
    """Give each outcome its offset and room for its arcs; return where that room ends."""
    for outcome in range(net.n_outcomes):
        node = net.nodes[outcome]
        node.excess, node.label, node.end = np.rint(problem.offsets[row, outcome] * _SCALE), 0, 0
        net.blocks[outcome], net.targets[outcome] = outcome, 0
    for member in problem.indices:
        net.nodes[member].end += 1
    position = 0
    for node in net.nodes[: net.n_outcomes]:
        node.first, node.end, position = position, position, position + signed(node.end)
    return position


@step
def _start(problem: _Problem, row: int, net: _Network) -> int:
    """Build the network, with each mass on its emptiest member so far; return its size."""
    position, size = _start_outcomes(problem, row, net), net.n_outcomes
    for focal in range(len(problem.indptr) - 1):
        first, stop = problem.indptr[focal], problem.indptr[focal + 1]
        mass, emptiest = signed(np.rint(problem.masses[row, focal] * _SCALE)), first
        if stop - first > 1 and mass > 0:
            node = net.nodes[size]
            node.excess, node.label, node.first, node.end = 0, 0, position, position + stop - first
            for edge in range(first, stop):
                member = net.nodes[problem.indices[edge]]
                out: Record = net.arcs[position]
                back: Record = net.arcs[member.end]
                out.head, out.edge, back.head, back.edge = problem.indices[edge], edge, size, edge
                member.end, position, net.flow[edge] = member.end + 1, position + 1, 0
                if member.excess < net.nodes[problem.indices[emptiest]].excess:
                    emptiest = edge
            net.blocks[size], net.flow[emptiest], size = size, mass, size + 1
        net.nodes[problem.indices[emptiest]].excess += mass
    return size


@step
def _aim(net: _Network, block: Array, widths: Array, shares: Array) -> None:
    """Set each outcome's share, and its target, at the block's level."""
    total, width, n_outcomes = 0, 0.0, 0
    for number in block:
        total += net.nodes[number].excess
        if number < net.n_outcomes:
            total += net.targets[number]
            width += widths[number]
            n_outcomes += 1
    left = total
    for number in block[:n_outcomes]:
        share = total * (widths[number] / width)
        target = signed(np.ceil(share + 4e-16 * abs(share)))
        net.nodes[number].excess += net.targets[number] - target
        shares[number], net.targets[number], left = share / _SCALE, target, left - target
    # The targets must cover the total, so that a block with excess also has a deficit.
    for number in block[: n_outcomes if left > 0 else 0]:
        extra = signed(np.ceil(left * (widths[number] / width))) + 1
        net.nodes[number].excess -= extra
        net.targets[number] += extra


@inline
def _has_excess(net: _Network, block: Array) -> bool:
    position = 0
    while position < len(block) and net.nodes[block[position]].excess <= 0:
        position += 1
    return position < len(block)


@step
def _label_by_distance(net: _Network, block: Array, sign: int) -> tuple[int, int]:
    """Search back from the deficits (-1), or on from the excess (1); count nodes and arcs."""
    n_queued, n_arcs, position = 0, 0, 0
    for number in block:
        node = net.nodes[number]
        is_source = sign * node.excess > 0
        node.cursor = node.first
        node.label = 0 if is_source else _CUT_OFF
        net.queue[n_queued] = number
        n_queued += int(is_source)
    while position < n_queued:
        number = net.queue[position]
        node, position = net.nodes[number], position + 1
        is_unbounded = (number < net.n_outcomes) == (sign < 0)  # from a focal set to a member
        n_arcs += signed(node.end - node.first)
        for arc in net.arcs[node.first : node.end]:
            if (is_unbounded or net.flow[arc.edge] > 0) and net.nodes[arc.head].label == _CUT_OFF:
                net.nodes[arc.head].label, net.queue[n_queued] = node.label + 1, arc.head
                n_queued += 1
    return n_queued, n_arcs


@inline
def _relabel(net: _Network, number: int, n_nodes: int) -> None:
    node, lowest = net.nodes[number], n_nodes
    for arc in net.arcs[node.first : node.end]:
        if number >= net.n_outcomes or net.flow[arc.edge] > 0:
            lowest = min(lowest, net.nodes[arc.head].label)
    node.label, node.cursor = lowest + 1 if lowest < n_nodes else _CUT_OFF, node.first


@inline
def _push(net: _Network, number: int, arc: Record) -> bool:
    """Move what the arc can take of the node's excess; tell whether its head now has any."""
    amount = net.nodes[number].excess
    if number < net.n_outcomes:
        amount = min(amount, net.flow[arc.edge])
    net.flow[arc.edge] += -amount if number < net.n_outcomes else amount
    net.nodes[number].excess -= amount
    net.nodes[arc.head].excess += amount
    return net.nodes[arc.head].excess > 0


@step
def _discharge(net: _Network, size: int, n_reached: int, budget: int) -> bool:
    """Push excess downhill, first in first out; tell whether any could move.

    The queue starts with every node, the farthest first, so that along a chain one sweep gathers
    all the excess, and not one step a round.
    """
    for i in range((n_reached + 1) // 2):
        near, far = net.queue[i], net.queue[n_reached - 1 - i]
        net.queue[i], net.queue[n_reached - 1 - i] = far, near
        net.is_queued[near] = net.is_queued[far] = True
    front, back, n_waiting, has_moved = 0, n_reached % size, n_reached, False
    while n_waiting:
        number = net.queue[front]
        node, net.is_queued[number] = net.nodes[number], False
        front, n_waiting = front + 1 if front + 1 < size else 0, n_waiting - 1
        while node.excess > 0 and node.label != _CUT_OFF and budget > 0:
            budget, has_moved = budget - 1, True
            if node.cursor == node.end:
                _relabel(net, number, size)
                continue
            arc = net.arcs[node.cursor]
            is_downhill = net.nodes[arc.head].label < node.label
            if is_downhill and _push(net, number, arc) and not net.is_queued[arc.head]:
                net.queue[back], net.is_queued[arc.head] = arc.head, True
                back, n_waiting = back + 1 if back + 1 < size else 0, n_waiting + 1
            node.cursor += int(node.excess > 0)
    return has_moved


@step
def _spread(net: _Network, block: Array) -> None:
    """Have each focal set move mass from its fullest giver to its emptiest member."""
    for number in block:
        if number >= net.n_outcomes:
            node = net.nodes[number]
            fullest, emptiest, most, least = -1, -1, -_HUGE, _HUGE
            for i in range(signed(node.first), signed(node.end)):
                excess = net.nodes[net.arcs[i].head].excess
                gives = (net.flow[net.arcs[i].edge] > 0) & (excess > most)
                fullest, most = (i, excess) if gives else (fullest, most)
                emptiest, least = (i, excess) if excess < least else (emptiest, least)
            if fullest >= 0:
                source, target = net.arcs[fullest], net.arcs[emptiest]
                amount = min(net.flow[source.edge], (most - least) >> 1)
                net.flow[source.edge] -= amount
                net.flow[target.edge] += amount
                net.nodes[source.head].excess -= amount
                net.nodes[target.head].excess += amount


@step
def _gather_deficits(net: _Network, block: Array) -> None:
    """The mirror of one sweep: deficits, the farthest first, draw mass from nearer the excess.

    Excess finds no slope in a long stretch of small deficits, and would take a round to fill each.
    """
    n_reached, _ = _label_by_distance(net, block, 1)
    for position in range(n_reached - 1, -1, -1):
        number = net.queue[position]
        node = net.nodes[number]
        for arc in net.arcs[node.first : node.end]:
            if node.excess < 0 and net.nodes[arc.head].label < node.label:
                is_focal = number >= net.n_outcomes
                amount = min(-node.excess, net.flow[arc.edge]) if is_focal else -node.excess
                net.flow[arc.edge] += -amount if is_focal else amount
                node.excess += amount
                net.nodes[arc.head].excess -= amount


@inline
def _drop_crossing_arcs(net: _Network, node: Record) -> None:
    kept, is_high = signed(node.first), node.label == _CUT_OFF
    for arc in net.arcs[node.first : node.end]:
        label, slot = net.nodes[arc.head].label, net.arcs[kept]
        slot.head, slot.edge = arc.head, arc.edge
        kept += int((label != _GONE) & ((label == _CUT_OFF) == is_high))
    node.end = kept


@step
def _part(net: _Network, block: Array, shares: Array) -> tuple[int, int]:
    """Reorder the block into its low side, then its high side, and return their sizes."""
    for number in block:
        node = net.nodes[number]
        if number >= net.n_outcomes:
            _drop_crossing_arcs(net, node)
            if node.end - node.first <= 1:
                net.nodes[net.arcs[node.first].head].excess += node.excess
                node.label = _GONE
    n_low, n_high = 0, 0
    for number in block:
        node = net.nodes[number]
        if number < net.n_outcomes:
            _drop_crossing_arcs(net, node)
            if node.end == node.first:
                shares[number], node.label = (node.excess + net.targets[number]) / _SCALE, _GONE
        block[n_low], net.queue[n_high] = number, number
        n_low += int((node.label != _CUT_OFF) & (node.label != _GONE))
        n_high += int(node.label == _CUT_OFF)
    for i in range(n_high):
        block[n_low + i] = net.queue[i]
    return n_low, n_high


@inline
def _open(net: _Network, progress: Array, start: int, size: int) -> None:
    net.stack[progress[_N_BLOCKS], 0], net.stack[progress[_N_BLOCKS], 1] = start, size
    progress[_N_BLOCKS] += int(size > 0)


@kernel
def _advance(
    problem: _Problem, net: _Network, progress: Array, shares: Array, n_cuts: Array
) -> None:
    """Work on the stack of open blocks for a while; ``progress`` says where to resume."""
    work = 0
    while progress[_ROW] < len(shares) and work < _WORK_PER_CALL:
        row = progress[_ROW]
        if progress[_N_BLOCKS] == 0:
            _open(net, progress, 0, _start(problem, row, net))
            work += len(net.arcs)
        start, size = net.stack[progress[_N_BLOCKS] - 1, 0], net.stack[progress[_N_BLOCKS] - 1, 1]
        block, n_low, n_high = net.blocks[start : start + size], 0, 0
        if progress[_N_ROUNDS] == 0:
            _aim(net, block, problem.widths[row % len(problem.widths)], shares[row])
            for _ in range(_SPREADS):
                _spread(net, block)
        progress[_N_ROUNDS] += 1
        if _FIRST_GATHERING <= progress[_N_ROUNDS] <= _LAST_GATHERING:
            _gather_deficits(net, block)
        if _has_excess(net, block):
            n_reached, n_arcs = _label_by_distance(net, block, -1)
            work += n_arcs + size
            if _discharge(net, size, n_reached, n_arcs + size):
                continue
            n_low, n_high = _part(net, block, shares[row])
        progress[_N_BLOCKS], progress[_N_ROUNDS] = progress[_N_BLOCKS] - 1, 0
        _open(net, progress, start, n_low)
        _open(net, progress, start + n_low, n_high)
        n_cuts[row] += 1
        progress[_ROW] += int(progress[_N_BLOCKS] == 0)
