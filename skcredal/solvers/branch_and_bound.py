"""Lower entropy of probability intervals by depth-first branch and bound.

At the minimum every outcome sits on a bound, except at most one, which is called free. Entropy is
concave, so its chords lie below it, and filling outcomes in order of their chords' slopes bounds
a branch. That fill is also the first guess. It is optimal at once for IDM and contamination sets.
"""

from typing import NamedTuple

import numpy as np

from skcredal._numba.jit import inline, kernel, step
from skcredal._utils.buffers import record_dtype
from skcredal._utils.typing import Array, Record
from skcredal.solvers.entropy import xlogx
from skcredal.solvers.solution import Request, Solution, empty_solution

DEFAULT_MAX_NODES = 1_000_000
_NODES_PER_CALL = 2_000_000  # then Python gets a chance to see Ctrl-C
_MASS_TOL = 1e-14
_ENTROPY_TOL = 1e-13
_SHORT_ROW = 64  # outcomes
_NONE = -1
_LOWER, _FREE, _UPPER = 0, 1, 2

_NODE = record_dtype(
    [
        ("depth", np.int32),  # how many outcomes are decided
        ("choice", np.int32),  # the last decision
        ("free", np.int32),
        ("blocker", np.int32),  # of those below their upper bound, the one with the highest lower
        ("left", np.float64),  # mass still to place
        ("cost", np.float64),  # entropy added so far
        ("bound", np.float64),
    ]
)


class _Search(NamedTuple):
    """One set's outcomes that have room to move, by ascending slope."""

    outcome: Array
    low: Array
    width: Array
    slope: Array
    width_before: Array
    cost_before: Array
    choices: Array  # along the current branch
    fill: Array  # the best solution so far
    stack: Array
    keys: Array


def solve(lower: Array, upper: Array, request: Request) -> Solution:
    size = lower.shape[1] + 1
    low, width, slope, width_before, cost_before, fill, keys = np.empty((7, size))
    outcome, choices = np.empty((2, size), np.int64)
    stack = np.empty(2 * size + 1, _NODE)
    search = _Search(
        outcome, low, width, slope, width_before, cost_before, choices, fill, stack, keys
    )
    solution, row = empty_solution(*lower.shape), 0
    while row < len(lower):
        row = _advance(
            lower, upper, search, request.max_iter or DEFAULT_MAX_NODES, request.rtol, row, solution
        )
    return solution


@inline
def _added_entropy(low: float, amount: float) -> float:
    return xlogx(low) - xlogx(low + amount)


@step
def _shell_sort(items: Array, keys: Array) -> None:
    gap = 1
    while 9 * gap < len(items) - 7:
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, len(items)):
            item, j = items[i], i
            while j >= gap and keys[items[j - gap]] > keys[item]:
                items[j] = items[j - gap]
                j -= gap
            items[j] = item
        gap //= 3


@inline
def _sort_by_counting(items: Array, keys: Array) -> None:
    """Quadratic, but on a short row that costs less than a sort's mispredicted branches."""
    for k in range(len(keys)):
        rank = 0
        for other in range(len(keys)):
            rank += (keys[other] < keys[k]) | ((keys[other] == keys[k]) & (other < k))
        items[rank] = k


@inline
def _prepare(lower: Array, upper: Array, slack: float, s: _Search) -> int:
    """Sort the outcomes, those with no room last, and return how many have room."""
    size = 0
    for k in range(len(lower)):
        width = min(upper[k] - lower[k], slack)
        s.keys[k] = _added_entropy(lower[k], width) / width if width > 0 else np.inf
        s.outcome[k] = k
        size += width > 0
    if len(lower) <= _SHORT_ROW:
        _sort_by_counting(s.outcome, s.keys[: len(lower)])
    else:
        _shell_sort(s.outcome[: len(lower)], s.keys)
    s.width_before[0], s.cost_before[0] = 0.0, 0.0
    for i in range(size):
        k = s.outcome[i]
        s.low[i], s.width[i], s.slope[i] = lower[k], min(upper[k] - lower[k], slack), s.keys[k]
        s.width_before[i + 1] = s.width_before[i] + s.width[i]
        s.cost_before[i + 1] = s.cost_before[i] + s.width[i] * s.slope[i]
    return size


@inline
def _chord_bound(s: _Search, size: int, depth: int, free: int, left: float) -> float:
    """The least entropy that placing ``left`` on the free and the undecided outcomes can add."""
    cost = 0.0
    if free != _NONE:
        amount = min(left, s.width[free])
        cost, left = amount * s.slope[free], left - amount
    target = s.width_before[depth] + left
    if target > s.width_before[size] + _MASS_TOL:
        return np.inf
    last, span = depth, size - depth
    if span == 0:
        return cost
    while span > 1:  # bisect for the outcome that is filled only in part
        half = span >> 1
        last += half * (s.width_before[last + half] <= target)
        span -= half
    cost += s.cost_before[last] - s.cost_before[depth]
    return cost + (target - s.width_before[last]) * s.slope[last]


@inline
def _is_blocked(s: _Search, k: int, blocker: int) -> bool:
    """Whether an outcome left short has bounds at least as high as k's, and so should go first."""
    if blocker == _NONE:
        return False
    return s.low[blocker] >= s.low[k] and s.low[blocker] + s.width[blocker] >= s.low[k] + s.width[k]


@inline
def _push(s: _Search, top: int, fields: tuple[int, int, int, int, float, float, float]) -> int:
    node = s.stack[top]
    node.depth, node.choice, node.free, node.blocker, node.left, node.cost, node.bound = fields
    return top + 1


@inline
def _branch(s: _Search, size: int, top: int, best: float) -> int:
    """Replace the node at ``top`` by those of its children that could beat ``best``."""
    node = s.stack[top]
    k, free, blocker = node.depth, node.free, node.blocker
    left, cost, bound = node.left, node.cost, node.bound
    short = k if blocker == _NONE or s.low[k] > s.low[blocker] else blocker
    lowered = cost + _chord_bound(s, size, k + 1, free, left)
    if lowered < best:
        top = _push(s, top, (k + 1, _LOWER, free, short, left, cost, lowered))
    if _is_blocked(s, k, blocker):
        return top
    # The other two children keep their parent's bound: its fill already starts with k.
    if free == _NONE:
        top = _push(s, top, (k + 1, _FREE, k, short, left, cost, bound))
    if s.width[k] < left:
        left, cost = left - s.width[k], cost + s.width[k] * s.slope[k]
        if free != _NONE:
            bound = cost + _chord_bound(s, size, k + 1, free, left)
        top = _push(s, top, (k + 1, _UPPER, free, blocker, left, cost, bound))
    return top


@inline
def _fill_greedily(s: _Search, size: int, left: float) -> float:
    cost = 0.0
    for i in range(size):
        s.fill[i] = min(s.width[i], left)
        left -= s.fill[i]
        if s.fill[i] == s.width[i]:
            cost += s.width[i] * s.slope[i]
        elif s.fill[i] > 0:
            cost += _added_entropy(s.low[i], s.fill[i])
    return cost


@inline
def _search(
    s: _Search, size: int, slack: float, max_nodes: int, rtol: float, base: float
) -> tuple[float, int]:
    """Leave the best fill found in ``s.fill``; return its gap and the nodes visited.

    ``base`` is the entropy of the lower bounds alone.
    """
    best = _fill_greedily(s, size, slack)
    root = (0, _LOWER, _NONE, _NONE, slack, 0.0, _chord_bound(s, size, 0, _NONE, slack))
    top, n_nodes, lowest = _push(s, 0, root), 0, np.inf
    while top > 0 and n_nodes < max_nodes:
        top -= 1
        node: Record = s.stack[top]
        if node.bound >= best - _ENTROPY_TOL:
            continue
        if best - node.bound <= rtol * (base + node.bound):
            lowest = min(lowest, node.bound)
            continue
        n_nodes += 1
        s.choices[node.depth] = node.choice
        if node.choice != _LOWER and node.free != _NONE and node.left <= s.width[node.free]:
            cost = node.cost + _added_entropy(s.low[node.free], node.left)
            if cost < best:
                best = cost
                for i in range(size):
                    s.fill[i] = s.width[i] * (i < node.depth and s.choices[i + 1] == _UPPER)
                s.fill[node.free] = node.left
        if node.depth < size:
            top = _branch(s, size, top, best - _ENTROPY_TOL)
    gap = max(best - lowest, 0.0)
    for node in s.stack[:top]:
        gap = max(gap, best - node.bound)
    return gap, n_nodes


@kernel
def _advance(
    lower: Array, upper: Array, s: _Search, max_nodes: int, rtol: float, row: int, out: Solution
) -> int:
    """Work for a while from ``row`` on, and return the row to resume at."""
    work = 0
    while row < len(lower) and work < _NODES_PER_CALL:
        p, slack, base = out.distribution[row], 1.0, 0.0
        for k in range(len(p)):
            p[k] = lower[row, k]
            slack -= p[k]
            base -= xlogx(p[k]) if rtol else 0.0
        size = _prepare(lower[row], upper[row], slack, s)
        out.gap[row], out.n_iter[row] = _search(s, size, max(slack, 0.0), max_nodes, rtol, base)
        for i in range(size):
            p[s.outcome[i]] += s.fill[i]
        entropy = 0.0
        for k in range(len(p)):
            entropy -= xlogx(p[k])
        out.entropy[row] = entropy
        work += out.n_iter[row] + len(p)
        row += 1
    return row
