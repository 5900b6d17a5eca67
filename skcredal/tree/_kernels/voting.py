"""What the nodes of a tree predict, from sparse class counts.

With smoothing k, a node's probabilities are ``(counts + k * parent's) / (weight + k)``. Unrolled,
that is a weighted sum of the counts on its path. Nodes that hold many of the classes keep their
probabilities in a dense table, at which the walk up the path ends.
"""

from typing import Any, NamedTuple

import numpy as np

from skcredal._numba.jit import inline, kernel, signed
from skcredal._utils.typing import Array


class Votes(NamedTuple):
    parents: Array
    weights: Array
    count_starts: Array
    count_classes: Array
    count_weights: Array
    table_rows: Array  # by node; -1 for a node that is not in the table, as no child of it is
    table: Array
    smoothing: float


@inline
def _add_node(votes: Votes, node: Any, share: float, smoothing: float, sums: Array) -> float:
    """Add the node's own part of a share of its probabilities; return its parent's share."""
    weight = votes.weights[node] + (smoothing if node else 0.0)
    for i in range(votes.count_starts[node], votes.count_starts[node + 1]):
        sums[np.uint32(votes.count_classes[i])] += share * (votes.count_weights[i] / weight)
    return share * (smoothing / weight) if node else 0.0


@inline
def _add_path(votes: Votes, node: Any, share: float, sums: Array) -> None:
    while share > 0 and votes.table_rows[node] < 0:
        share, node = (
            _add_node(votes, node, share, votes.smoothing, sums),
            signed(votes.parents[node]),
        )
    if share > 0:
        above = votes.table[votes.table_rows[node]]
        for k in range(len(sums)):
            sums[k] += share * above[k]


@kernel
def fill_table(votes: Votes) -> None:
    for node in range(len(votes.parents)):
        if votes.table_rows[node] >= 0:
            own = votes.table[votes.table_rows[node]]
            share = _add_node(votes, node, 1.0, votes.smoothing, own)
            _add_path(votes, signed(votes.parents[node]), share, own)


@kernel
def add_probabilities(votes: Votes, nodes: Array, shares: Array, sums: Array) -> None:
    for row in range(len(nodes)):
        _add_path(votes, nodes[row], shares[row], sums[row])


@kernel
def add_candidates(votes: Votes, nodes: Array, rows: Array, smoothings: Array, sums: Array) -> None:
    """Add to ``sums[row, i]`` the probabilities with each smoothing; the table is not used."""
    for j in range(len(nodes)):
        for i in range(len(smoothings)):
            node, share = nodes[j], 1.0
            while share > 1e-6:
                share = _add_node(votes, node, share, smoothings[i], sums[rows[j], i])
                node = signed(votes.parents[node])
