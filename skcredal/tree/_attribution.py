"""Splitting trees' probabilities among the input columns, by Shapley values."""

from collections.abc import Iterable, Sequence
from functools import cache, partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order

from skcredal._utils.arrays import as_dense
from skcredal._utils.buffers import frozen
from skcredal._utils.parallel import row_slices, run_tasks
from skcredal._utils.typing import Array, Data
from skcredal.tree._flat import alike, end_to_end, once_for_trees
from skcredal.tree._kernels import Walk, add_shapley_values
from skcredal.tree._structure import Tree

_NODE_VISITS = 2_000_000  # before Python gets a chance to see Ctrl-C
_MOST_VALUES = 1 << 22  # nodes times classes, past which a forest's are not kept between calls
_quadrature = cache(np.polynomial.legendre.leggauss)


class _Layout:
    """What a walk over some trees needs, whatever the rows and the players."""

    def __init__(self, trees: Sequence[Tree]) -> None:
        nodes, roots = end_to_end(trees)
        self.derived, self.routes, n_nodes = nodes.derived, nodes.routes, nodes.node_count
        self.parents = frozen(nodes.parents(), np.int64)
        self.depths = frozen(nodes.depths(), np.int64)
        self.shares = frozen(np.maximum(nodes.weights / nodes.weights[self.parents], 1e-30))
        self.values = frozen(nodes.probabilities(np.arange(n_nodes)))
        above = np.where(self.depths, self.parents, n_nodes)  # one more node joins the roots
        edges = sparse.csr_matrix((np.ones(n_nodes), (above, range(n_nodes))), (n_nodes + 1,) * 2)
        order = depth_first_order(edges, n_nodes, return_predecessors=False)[1:]
        self.order, self.n_levels = frozen(order, np.int64), nodes.max_depth + 2
        totals = nodes.weights[roots].repeat(np.diff(roots, append=n_nodes))
        self.base_value = ((nodes.feature < 0) * nodes.weights / totals) @ self.values

    def add(self, players: Array, X: Data, found: Array, rows: slice) -> None:
        walk, values = self._walk(players, found.shape[1]), frozen(as_dense(X[rows]))
        add_shapley_values(self.routes, self.parents, walk, values, found[rows])

    def _walk(self, players: Array, n_players: int) -> Walk:
        n_levels = self.n_levels
        points, weights = _quadrature(min(n_levels, n_players) // 2 + 1)
        return Walk(
            order=self.order,
            depths=self.depths,
            shares=self.shares,
            players=frozen(players, np.int64),
            values=self.values,
            chances=frozen((points + 1) / 2),
            weights=frozen(weights / 2),
            agrees=np.ones(n_players),
            covers=np.ones(n_players),
            player_at=np.zeros(n_levels, np.int64),
            saved=np.zeros((n_levels, 2)),
            taken=np.zeros(n_levels, np.int64),
            products=np.ones((n_levels, len(points))),
            sums=np.zeros((n_levels, len(points), self.values.shape[1])),
        )


@once_for_trees
def _kept_layouts(trees: Sequence[Tree]) -> list[_Layout]:
    return [*map(_Layout, alike(trees))]


def _layouts(trees: Sequence[Tree]) -> Iterable[_Layout]:
    is_small = sum(tree.node_count for tree in trees) * trees[0].n_classes <= _MOST_VALUES
    return _kept_layouts(trees) if is_small else (_Layout([tree]) for tree in trees)


def shapley_values(
    players: Array, n_players: int, trees: Sequence[Tree], X: Data, n_jobs: int | None
) -> tuple[Array, Array]:
    """The values, of shape (rows, players, classes), and the mean prediction in training.

    ``players`` names the player of each input column.
    """
    found = np.zeros((X.shape[0], n_players, trees[0].n_classes))
    base, table, derived = np.zeros(trees[0].n_classes), X, None
    for layout in _layouts(trees):
        if layout.derived is not derived:
            derived = layout.derived
            table = X if derived is None else derived.expand(X, unseen_stops=False)
        own = players if derived is None else players[derived.sources()]
        pieces = row_slices(len(found), _NODE_VISITS // max(len(layout.order), len(own)))
        tasks = [partial(layout.add, own, table, found, rows) for rows in pieces]
        list(run_tasks(tasks, n_jobs, shared_memory=True))
        base += layout.base_value
    return np.divide(found, len(trees), out=found), base / len(trees)
