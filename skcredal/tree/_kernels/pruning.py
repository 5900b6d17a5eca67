"""Pruning: replacing subtrees by leaves, bottom up, where that does not raise a loss."""

import numpy as np
from scipy.special import betaincinv, entr

from skcredal._numba.jit import kernel
from skcredal._utils.typing import Array
from skcredal.tree._kernels.growing import Growth
from skcredal.tree._kernels.node import NO_FEATURE

_MARGIN = 0.1  # errors that a subtree must save to be kept, as in C4.5
_LEAF_COST = 0.3  # errors added to every leaf, which removes most splits that fit wrong labels


def ranges(firsts: Array, sizes: Array) -> tuple[Array, Array]:
    """The positions in some ranges, end to end, and where each range starts among them."""
    starts = np.append(0, sizes.cumsum(dtype=np.int64))
    return np.arange(starts[-1]) + np.repeat(firsts - starts[:-1], sizes), starts


def _pessimistic_errors(weight: Array, right: Array, confidence: float) -> Array:
    """Each node's weight times the binomial upper confidence limit of its error rate."""
    pairs, inverse = np.unique(weight + 1j * right, return_inverse=True)  # most pairs repeat
    wrong = pairs.real - pairs.imag
    rate = betaincinv(wrong + 1, pairs.imag, 1 - confidence)
    # The quantile fails only for extreme weights, where it is the observed rate or 1.
    rate = np.where(np.isfinite(rate), rate, np.minimum((wrong + 1) / np.maximum(pairs.real, 1), 1))
    return weight * rate[inverse]


def prune(growth: Growth, confidence: float, keeps_ranking: bool) -> Growth:
    """C4.5's pessimistic pruning. Adding the log loss keeps subtrees that only rank the rows."""
    nodes, is_kept = growth.nodes.copy(), np.zeros(len(growth.nodes), bool)
    positions, starts = ranges(nodes["first_count"], nodes["n_counts"])
    weight, counts = nodes["weight"], growth.counts["weight"][positions]
    losses = _pessimistic_errors(weight, np.maximum.reduceat(counts, starts[:-1]), confidence)
    if keeps_ranking:
        losses += np.add.reduceat(entr(counts), starts[:-1]) - entr(weight)
    _collapse(nodes, losses + _LEAF_COST, is_kept)
    nodes, new_index = nodes[is_kept], is_kept.cumsum() - 1
    for link in ("first_child", "missing_child"):
        nodes[link] = new_index[nodes[link]]
    return growth._replace(nodes=nodes)


@kernel
def _collapse(nodes: Array, losses: Array, is_kept: Array) -> None:
    for index in range(len(nodes) - 1, -1, -1):
        node, below = nodes[index], 0.0
        for child in range(node.first_child, node.first_child + node.n_children):
            below += losses[child]
        if node.n_children and below + _MARGIN < losses[index]:
            losses[index] = below
        else:
            node.feature, node.gain, node.n_links = NO_FEATURE, 0.0, 0
            node.first_child, node.n_children, node.missing_child = 0, 0, 0
    is_kept[0] = True
    for index in range(len(nodes)):
        node = nodes[index]
        for child in range(node.first_child, node.first_child + node.n_children):
            is_kept[child] = is_kept[index]
