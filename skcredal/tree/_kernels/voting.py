"""What the nodes of a tree predict, from sparse class counts.

With smoothing k, a node's probabilities are ``(counts + k * parent's) / (weight + k)``. Unrolled,
that is a weighted sum of the counts on its path. Nodes that hold many of the classes keep their
probabilities in a dense table, at which the walk up the path ends.

A forest also multiplies each node's probabilities by a factor for each class. The factors go into
the counts, and what the walk gives is divided by the node's total.
"""

from typing import Any, NamedTuple

import numpy as np

from skcredal._numba.jit import inline, kernel, signed
from skcredal._utils.buffers import frozen
from skcredal._utils.typing import Array, Data


class Votes(NamedTuple):
    parents: Array
    weights: Array
    count_starts: Array
    count_classes: Array
    count_weights: Array
    scales: Array  # by node: 1 over the total of its probabilities
    table_rows: Array  # by node; -1 for a node that is not in the table, as no child of it is
    table: Array
    smoothing: float

    def trimmed(self) -> "Votes":
        """Where the table has every node, no walk reads the counts."""
        if len(self.table) < len(self.parents):
            return self
        unread = ("parents", "count_starts", "count_classes", "count_weights")
        empty: dict[str, Any] = {name: frozen([], getattr(self, name).dtype) for name in unread}
        return self._replace(**empty)

    def of(self, nodes: Data) -> Array:
        """The probabilities at some nodes."""
        nodes = np.array(nodes, np.int64)
        found = np.zeros((len(nodes), self.table.shape[1]))
        add_probabilities(self, nodes, np.arange(len(nodes)), np.ones(len(nodes)), found)
        return found


@inline
def _add_node(votes: Votes, node: Any, share: float, sums: Array) -> float:
    """Add the node's own part of a share of its probabilities; return its parent's share."""
    smoothing = votes.smoothing if votes.parents[node] != signed(node) else 0.0
    weight = votes.weights[node] + smoothing
    for i in range(votes.count_starts[node], votes.count_starts[node + 1]):
        sums[np.uint32(votes.count_classes[i])] += share * (votes.count_weights[i] / weight)
    return share * (smoothing / weight)


@inline
def _add_path(votes: Votes, node: Any, share: float, sums: Array) -> None:
    while share > 0 and votes.table_rows[node] < 0:
        share = _add_node(votes, node, share, sums)
        node = signed(votes.parents[node])
    if share > 0:
        above = votes.table[votes.table_rows[node]]
        for k in range(len(sums)):
            sums[k] += share * above[k]


@kernel
def number_table_rows(votes: Votes, n_children: Array, dense_share: int) -> int:
    """Give a row to each node with one in so many of the classes, if a walk may reach it."""
    n_classes, n_rows = votes.table.shape[1], 0
    are_splits_read = votes.smoothing > 0 or n_classes <= dense_share
    for node in range(len(n_children)):
        n_held = votes.count_starts[node + 1] - votes.count_starts[node]
        if dense_share * n_held >= n_classes and (are_splits_read or not n_children[node]):
            votes.table_rows[node], n_rows = n_rows, n_rows + 1
    return n_rows


@kernel
def fill_table(votes: Votes) -> None:
    for node in range(len(votes.parents)):
        if votes.table_rows[node] >= 0:
            own = votes.table[votes.table_rows[node]]
            share = _add_node(votes, node, 1.0, own)
            _add_path(votes, signed(votes.parents[node]), share, own)


@kernel
def add_probabilities(votes: Votes, nodes: Array, rows: Array, shares: Array, sums: Array) -> None:
    """Add a share of each node's probabilities to its row of ``sums``."""
    for i in range(len(nodes)):
        _add_path(votes, nodes[i], shares[i] * votes.scales[nodes[i]], sums[rows[i]])


@kernel
def fill_scales(votes: Votes) -> None:
    """``votes`` may hold several trees end to end. A root is its own parent."""
    for node in range(len(votes.parents)):
        parent = votes.parents[node]
        smoothing = votes.smoothing if parent != node else 0.0
        total = smoothing / votes.scales[parent] if smoothing else 0.0
        for i in range(votes.count_starts[node], votes.count_starts[node + 1]):
            total += votes.count_weights[i]
        votes.scales[node] = (votes.weights[node] + smoothing) / total


@kernel
def add_weighted_nodes(votes: Votes, shares: Array, sums: Array) -> None:
    """Add a share of every node's probabilities, before scaling, in one pass. It spends ``shares``.

    ``votes`` may hold several trees end to end.
    """
    for node in range(len(votes.parents) - 1, -1, -1):
        left = _add_node(votes, node, shares[node], sums)
        shares[votes.parents[node]] += left


@kernel
def add_candidates(
    votes: Votes,
    depths: Array,
    nodes: Array,
    rows: Array,
    smoothings: Array,
    path: Array,
    on_path: Array,
    sums: Array,
) -> None:
    """Add to ``sums[row]`` the probabilities, by class, with each smoothing; without the table.

    ``on_path`` keeps them for the nodes in ``path``, by depth, so sorted nodes share most work.
    """
    width = len(smoothings)
    for j in range(len(nodes)):
        node = signed(nodes[j])
        first = last = signed(depths[node])
        while first >= 0 and path[first] != node:
            path[first], node, first = node, signed(votes.parents[node]), first - 1
        for depth in range(first + 1, last + 1):
            node, own, above = path[depth], on_path[depth], on_path[depth - 1]
            for i in range(width):
                k = smoothings[i] if depth else 0.0
                scale = 1 / (votes.weights[node] + k)
                for place in range(i, len(own), width):
                    own[np.uint64(place)] = k * scale * above[np.uint64(place)] if depth else 0.0
                for c in range(votes.count_starts[node], votes.count_starts[node + 1]):
                    own[np.uint64(votes.count_classes[c] * width + i)] += (
                        scale * votes.count_weights[c]
                    )
        total, own = sums[rows[j]], on_path[last]
        for place in range(len(own)):
            total[place] += own[place]
