"""Giving each node a risk, so that a tree's risk never moves against a column's direction.

A *cell* is a place where rows stop: a node that is not opened yet, or the categories that a split
has not seen. Two cells are *neighbours* if a row passes from one to the other when one constrained
value is raised. The tree is monotone if all neighbours are in order, and they stay so throughout:
a node moves towards its target only as far as its neighbours allow, and is then opened, which hands
its risk to its children. So a limit binds only the cells that touch, and not a whole subtree.
"""

from typing import NamedTuple

import numpy as np

from skcredal._numba.jit import inline, kernel, signed, step
from skcredal._utils.typing import Array

# A mask has a bit for each of the first categories, one for all other values, and one for holes.
_OTHER, _HOLE = 61, 62
_ANY_VALUE = (1 << _HOLE + 1) - 1
_FALSE, _TRUE = 1, 2


class Layout(NamedTuple):
    parents: Array
    feature: Array
    cuts: Array  # the thresholds' ranks; NaN at a categorical split
    first_child: Array
    n_children: Array
    missing_child: Array
    link_starts: Array
    link_codes: Array
    link_branches: Array
    directions: Array  # by feature


class Settling(NamedTuple):
    risks: Array
    least: Array  # by node: bounds on the risks below it
    most: Array
    is_open: Array
    masks: Array  # by node: the categories, and holes, that lead to it from its parent
    seen: Array  # by node: those that surely do not stop at it
    stack: Array
    # By feature, the box of one node: the ranks above ``low`` up to ``high``, and a mask.
    low: Array
    high: Array
    allowed: Array


def make_settling(n_nodes: int, n_features: int, of_root: float) -> Settling:
    risks, least, most = (np.full(n_nodes, of_root) for _ in range(3))
    masks, seen, stack = np.zeros((3, n_nodes), np.int64)
    low, high = np.full(n_features, -np.inf), np.full(n_features, np.inf)
    is_open, allowed = np.zeros(n_nodes, bool), np.full(n_features, _ANY_VALUE, np.int64)
    return Settling(risks, least, most, is_open, masks, seen, stack, low, high, allowed)


@kernel
def settle(tree: Layout, state: Settling, targets: Array, turns: Array) -> None:
    """In ``turns``, a node comes after its parent. A leaf may come again."""
    _fill_masks(tree, state)
    for node in turns:
        if state.risks[node] != targets[node]:
            _move(tree, state, signed(node), targets[node])
        state.is_open[node] = tree.n_children[node] > 0
        for child in range(tree.first_child[node], tree.first_child[node] + tree.n_children[node]):
            state.risks[child] = state.least[child] = state.most[child] = state.risks[node]


@inline
def _fill_masks(tree: Layout, state: Settling) -> None:
    for node in range(len(tree.feature)):
        if tree.n_children[node]:
            state.masks[tree.missing_child[node]] |= 1 << _HOLE
            state.seen[node] = 1 << _HOLE
        for i in range(tree.link_starts[node], tree.link_starts[node + 1]):
            bit = 1 << min(signed(tree.link_codes[i]), _OTHER)
            state.masks[tree.first_child[node] + tree.link_branches[i]] |= bit
            state.seen[node] |= bit & ~(1 << _OTHER)


@step
def _move(tree: Layout, state: Settling, node: int, target: float) -> None:
    sign = 1.0 if target > state.risks[node] else -1.0
    child = node
    while child:
        parent = signed(tree.parents[child])
        j = tree.feature[parent]
        state.allowed[j] &= state.masks[child]
        if not np.isnan(tree.cuts[parent]):
            if child == tree.first_child[parent]:
                state.high[j] = min(state.high[j], tree.cuts[parent])
            else:
                state.low[j] = max(state.low[j], tree.cuts[parent])
        child = parent
    child = node
    while child:
        child = signed(tree.parents[child])
        j = signed(tree.feature[child])
        if tree.directions[j] and sign * target > sign * state.risks[node]:
            is_above = tree.directions[j] * sign > 0
            target = _beside(tree, state, child, is_above, target, sign)
    if sign * target > sign * state.risks[node]:
        state.risks[node] = target
    risk = state.least[node] = state.most[node] = state.risks[node]
    while node:
        node = signed(tree.parents[node])
        j = signed(tree.feature[node])
        state.low[j], state.high[j], state.allowed[j] = -np.inf, np.inf, _ANY_VALUE
        state.least[node] = min(state.least[node], risk)
        state.most[node] = max(state.most[node], risk)


@step
def _beside(
    tree: Layout, state: Settling, split: int, is_above: bool, target: float, sign: float
) -> float:
    """Hold the target back by the cells that lie across one split, if the box ends there."""
    j, cut = tree.feature[split], tree.cuts[split]
    low, high, allowed = state.low[j], state.high[j], state.allowed[j]
    if np.isnan(cut):
        own, other = (_FALSE, _TRUE) if is_above else (_TRUE, _FALSE)
        if allowed & (own | other) != own:
            return target
        state.allowed[j] = other
    elif low < high and cut == (high if is_above else low) < np.inf:
        state.low[j] = cut if is_above else cut - 0.5
        state.high[j], state.allowed[j] = state.low[j] + 0.5, 0
    else:
        return target
    target = _within_box(tree, state, split, target, sign)
    state.low[j], state.high[j], state.allowed[j] = low, high, allowed
    return target


@step
def _within_box(tree: Layout, state: Settling, top: int, target: float, sign: float) -> float:
    """The target, or the risk furthest short of it among the cells that the box meets."""
    state.stack[0], n_waiting = top, 1
    while n_waiting:
        n_waiting -= 1
        node = state.stack[n_waiting]
        if sign * (state.least[node] if sign > 0 else state.most[node]) >= sign * target:
            continue
        if not state.is_open[node]:
            target = state.risks[node]
            continue
        j, cut, first = tree.feature[node], tree.cuts[node], tree.first_child[node]
        if np.isnan(cut) and state.allowed[j] & ~state.seen[node]:
            target = sign * min(sign * target, sign * state.risks[node])
        for child in range(first, first + tree.n_children[node]):
            has_numbers = state.low[j] < cut if child == first else state.high[j] > cut
            has_numbers &= state.low[j] < state.high[j]
            if has_numbers or state.allowed[j] & state.masks[child]:
                state.stack[n_waiting], n_waiting = child, n_waiting + 1
    return target
