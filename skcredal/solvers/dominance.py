"""Maximality: an action is dominated if one rival is cheaper under every distribution."""

from collections.abc import Callable

import numpy as np

from skcredal._numba.jit import inline, kernel
from skcredal._utils.buffers import frozen
from skcredal._utils.typing import Array

TIE = 1e-12  # a relative preference weaker than this is rounding

# least_at(sets, values): for each position in a batch, the member least for that row of values.
LeastAt = Callable[[Array, Array], Array]


def dominated_actions(least_at: LeastAt, n_sets: int, costs: Array) -> Array:
    """Shape (sets, actions), by cutting planes, for all of them at once.

    Each round tries an action's most promising rival. If that fails, the member where it fails
    rules out most of the other rivals too.
    """
    sets, actions = np.divmod(np.arange(n_sets * len(costs)), len(costs))
    is_dominated = np.zeros((n_sets, len(costs)), bool)
    margins, members = np.full((len(sets), len(costs)), np.inf), least_at(sets, costs[actions])
    while True:
        expected = members @ costs.T
        rows = np.arange(len(sets))
        np.minimum(margins, expected[rows, actions][:, None] - expected, out=margins)
        rivals = margins.argmax(axis=1)
        is_open = margins[rows, rivals] > 0
        margins[rows, rivals] = -np.inf
        sets, actions, rivals, margins = (a[is_open] for a in (sets, actions, rivals, margins))
        if not len(sets):
            return is_dominated
        savings = _certain_savings(costs[actions], costs[rivals])
        members = least_at(sets, savings)
        is_beaten = (members * savings).sum(axis=1) > 0
        is_dominated[sets[is_beaten], actions[is_beaten]] = True
        margins[is_beaten] = -np.inf


def _certain_savings(own: Array, rival: Array) -> Array:
    """Less their rounding, outcome by outcome, so that a huge cost elsewhere hides nothing."""
    sizes = np.abs(own - rival)
    smallest = sizes.min(axis=1, keepdims=True, where=sizes > 0, initial=np.finfo(float).max)
    rounding = 4e-16 * (np.abs(own) + np.abs(rival)) * (sizes > 0)
    return own - rival - TIE * np.maximum(sizes, smallest) - rounding


def dominated_outcomes(points: Array) -> Array:
    """For hulls of shape (sets, members, K): the outcomes that another beats in every member."""
    by_outcome, is_dominated = frozen(points.transpose(0, 2, 1)), np.zeros(points.shape[::2], bool)
    orders = frozen(np.argsort(-points.sum(axis=1), axis=1), np.int64)
    _mark_dominated(by_outcome, orders, np.empty(points.shape[2], np.int64), is_dominated)
    return is_dominated


@inline
def _beats(rival: Array, own: Array) -> bool:
    member = 0
    while member < len(own) and rival[member] - own[member] > TIE:
        member += 1
    return member == len(own)


@kernel
def _mark_dominated(by_outcome: Array, orders: Array, best: Array, is_dominated: Array) -> None:
    """What dominates an outcome has a greater sum, and only undominated rivals need trying."""
    for row in range(len(orders)):
        n_best = 0
        for outcome in orders[row]:
            for rival in best[:n_best]:
                if _beats(by_outcome[row, rival], by_outcome[row, outcome]):
                    is_dominated[row, outcome] = True
                    break
            else:
                best[n_best], n_best = outcome, n_best + 1
