"""Splitting trees' probabilities among the input columns, by Shapley values."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order

from skcredal._utils.arrays import as_dense
from skcredal._utils.buffers import frozen
from skcredal._utils.parallel import row_slices
from skcredal._utils.typing import Array, Data
from skcredal.tree._kernels import Walk, add_shapley_values
from skcredal.tree._structure import Tree

_NODE_VISITS = 2_000_000  # before Python gets a chance to see Ctrl-C


def base_value(trees: Sequence[Tree]) -> Array:
    """The mean prediction for the training rows."""
    leaves = [np.flatnonzero(tree.feature < 0) for tree in trees]
    pairs = zip(trees, leaves, strict=True)
    return np.mean(
        [t.weights[own] / t.weights[0] @ t.probabilities(own) for t, own in pairs], axis=0
    )


def shapley_values(players: Array, n_players: int, trees: Sequence[Tree], X: Data) -> Array:
    """Shape (rows, players, classes). ``players`` names the player of each input column."""
    found = np.zeros((X.shape[0], n_players, trees[0].n_classes))
    for derived, group in itertools.groupby(trees, lambda tree: tree.derived):
        table = X if derived is None else derived.expand(X, unseen_stops=False)
        own = players if derived is None else players[derived.sources()]
        for tree in group:
            walk, parents = _walk(tree, own, n_players), frozen(tree.parents(), np.int64)
            for rows in row_slices(len(found), _NODE_VISITS // max(tree.node_count, len(own))):
                values = frozen(as_dense(table[rows]))
                add_shapley_values(tree.routes, parents, walk, values, found[rows])
    return found / len(trees)


def _walk(tree: Tree, players: Array, n_players: int) -> Walk:
    nodes, parents, depths = np.arange(tree.node_count), tree.parents(), tree.depths()
    edges = sparse.csr_matrix((np.ones(len(nodes)), (parents, nodes)), (len(nodes), len(nodes)))
    n_levels = int(depths.max()) + 2
    points, weights = np.polynomial.legendre.leggauss(min(n_levels, n_players) // 2 + 1)
    return Walk(
        order=frozen(depth_first_order(edges, 0, return_predecessors=False), np.int64),
        depths=frozen(depths, np.int64),
        shares=frozen(np.maximum(tree.weights / tree.weights[parents], 1e-30)),
        players=frozen(players, np.int64),
        values=frozen(tree.probabilities(nodes)),
        chances=frozen((points + 1) / 2),
        weights=frozen(weights / 2),
        agrees=np.ones(n_players),
        covers=np.ones(n_players),
        player_at=np.zeros(n_levels, np.int64),
        saved=np.zeros((n_levels, 2)),
        taken=np.zeros(n_levels, np.int64),
        products=np.ones((n_levels, len(points))),
        sums=np.zeros((n_levels, len(points), tree.n_classes)),
    )
