"""C4.5's pessimistic pruning."""

import numpy as np
from scipy.special import betaincinv

from skcredal._numba.jit import kernel
from skcredal._utils.buffers import frozen
from skcredal._utils.typing import Array
from skcredal.tree._kernels.growing import Growth
from skcredal.tree._kernels.search import NO_FEATURE

_MARGIN = 0.1  # errors that a subtree must save to be kept, as in C4.5
_LEAF_COST = 0.3  # errors added to every leaf, which removes most splits that fit wrong labels


def pessimistic_errors(counts: Array, confidence: float) -> Array:
    """Each node's weight times the binomial upper confidence limit of its error rate."""
    weight, right = counts.sum(axis=1), counts.max(axis=1)
    pairs, inverse = np.unique(weight + 1j * right, return_inverse=True)  # most pairs repeat
    wrong = pairs.real - pairs.imag
    rate = betaincinv(wrong + 1, pairs.imag, 1 - confidence)
    # The quantile fails only for extreme weights, where it is the observed rate or 1.
    rate = np.where(np.isfinite(rate), rate, np.minimum((wrong + 1) / np.maximum(pairs.real, 1), 1))
    return weight * rate[inverse]


def prune(growth: Growth, confidence: float) -> Growth:
    """Replace each subtree by a leaf, bottom up, where that does not raise the estimated errors."""
    nodes, is_kept = growth.nodes.copy(), np.zeros(len(growth.nodes), bool)
    _collapse(nodes, pessimistic_errors(growth.counts, confidence) + _LEAF_COST, is_kept)
    nodes, new_index = nodes[is_kept], frozen(is_kept.cumsum() - 1, np.int64)
    for link in ("first_child", "missing_child"):
        nodes[link] = new_index[nodes[link]]
    return growth._replace(nodes=nodes, counts=growth.counts[is_kept])


@kernel
def _collapse(nodes: Array, errors: Array, is_kept: Array) -> None:
    for index in range(len(nodes) - 1, -1, -1):
        node, below = nodes[index], 0.0
        for child in range(node.first_child, node.first_child + node.n_children):
            below += errors[child]
        if node.n_children and below + _MARGIN < errors[index]:
            errors[index] = below
        else:
            node.feature, node.gain = NO_FEATURE, 0.0
            node.first_child, node.n_children, node.missing_child = 0, 0, 0
    is_kept[0] = True
    for index in range(len(nodes)):
        node = nodes[index]
        for child in range(node.first_child, node.first_child + node.n_children):
            is_kept[child] = is_kept[index]
