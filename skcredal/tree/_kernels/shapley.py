"""Exact Shapley values of a tree, with absent columns following the training weights.

A leaf's weight in a coalition is a product over the columns on its path: 1 or 0 for a present one,
by whether the row agrees, and the share of training weight for an absent one. Its Shapley value is
the integral, over the chance t that a column is present, of a polynomial in t, which Gauss's
quadrature takes exactly. One depth-first pass carries the products down and the leaves' sums up.

Reference: Owen, "Multilinear extensions of games", Management Science 18, 1972.
"""

from typing import NamedTuple

from skcredal._numba.jit import inline, kernel, step
from skcredal._utils.typing import Array
from skcredal.tree._kernels.routing import Routes, descend


class Walk(NamedTuple):
    """A tree's nodes in depth-first order, and buffers by depth."""

    order: Array
    depths: Array  # by node
    shares: Array  # of the parent's weight
    players: Array  # by feature
    values: Array  # (nodes, classes)
    chances: Array  # the quadrature's points ...
    weights: Array  # ... and weights
    agrees: Array  # by player, along the current path
    covers: Array
    player_at: Array  # by depth: the player of the edge into that node ...
    saved: Array  # ... and its agreement and cover before that edge
    taken: Array  # the child that the row takes
    products: Array  # (depths, points)
    sums: Array  # (depths, points, classes)


@inline
def _factor(agrees: float, cover: float, chance: float) -> float:
    return chance * agrees + (1 - chance) * cover


@inline
def _enter(walk: Walk, depth: int, player: int, agrees: bool, share: float) -> None:
    before, cover = walk.agrees[player], walk.covers[player]
    walk.player_at[depth], walk.saved[depth, 0], walk.saved[depth, 1] = player, before, cover
    walk.agrees[player], walk.covers[player] = before * agrees, cover * share
    for q, chance in enumerate(walk.chances):
        change = _factor(before * agrees, cover * share, chance) / _factor(before, cover, chance)
        walk.products[depth, q] = walk.products[depth - 1, q] * change
        for k in range(walk.sums.shape[2]):
            walk.sums[depth, q, k] = 0.0


@inline
def _end_at(walk: Walk, depth: int, node: int) -> None:
    for q in range(len(walk.chances)):
        for k in range(walk.sums.shape[2]):
            walk.sums[depth, q, k] = walk.products[depth, q] * walk.values[node, k]


@step
def _leave(walk: Walk, depth: int, found: Array) -> None:
    """Credit the edge's player, less what its earlier edge on the path will be credited."""
    player, before, cover = walk.player_at[depth], walk.saved[depth, 0], walk.saved[depth, 1]
    agrees, now = walk.agrees[player], walk.covers[player]
    for q, chance in enumerate(walk.chances):
        slope = (agrees - now) / _factor(agrees, now, chance)
        slope -= (before - cover) / _factor(before, cover, chance)
        for k in range(walk.sums.shape[2]):
            found[player, k] += walk.weights[q] * slope * walk.sums[depth, q, k]
            walk.sums[depth - 1, q, k] += walk.sums[depth, q, k]
    walk.agrees[player], walk.covers[player] = before, cover


@kernel
def add_shapley_values(routes: Routes, parents: Array, walk: Walk, X: Array, found: Array) -> None:
    for row in range(len(X)):
        top = 0
        for node in walk.order:
            depth, feature = walk.depths[node], routes.forks[node].feature
            while top >= max(depth, 1):
                _leave(walk, top, found[row])
                top -= 1
            if depth:
                player = walk.players[routes.forks[parents[node]].feature]
                _enter(walk, depth, player, walk.taken[depth - 1] == node, walk.shares[node])
            top = depth
            if routes.forks[node].first_child == node:
                _end_at(walk, depth, node)
                continue
            walk.taken[depth] = descend(routes, node, X[row, feature])
            # A row that stops here is at a leaf of its own, which no training row reached.
            if walk.taken[depth] == node and walk.agrees[walk.players[feature]]:
                _enter(walk, depth + 1, walk.players[feature], True, 0.0)
                _end_at(walk, depth + 1, node)
                _leave(walk, depth + 1, found[row])
        for depth in range(top, 0, -1):
            _leave(walk, depth, found[row])
