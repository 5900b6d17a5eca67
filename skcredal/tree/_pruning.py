"""Which splits to keep. Each rule gives a mask of the nodes that stay split."""

import heapq
import math
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.special import betaincinv, entr, gammaln

from skcredal._utils.typing import Array
from skcredal.tree._kernels import collapse
from skcredal.tree._structure import Tree

_MARGIN = 0.1  # errors that a subtree must save to be kept, as in C4.5
_ERRORS_PER_LEAF = 0.3  # added to C4.5's estimate, which removes most splits that fit wrong labels


def worthwhile(tree: Tree, price: float) -> Array:
    """The splits that save more loss than the price of the leaves that they add."""
    return _least_loss(tree, _loss(tree.count_weights, tree.count_starts), price)


def cost_of(tree: Tree, price: float) -> float:
    """What ``worthwhile`` minimises: the leaves' loss, and their price."""
    return float((_loss(tree.count_weights, tree.count_starts) + price)[tree.feature < 0].sum())


def unexplained_by(tree: Tree) -> float:
    """The leaves' Brier score, as a share of the root's."""
    scores = _brier(tree.count_weights, tree.count_starts)
    return float(scores[tree.feature < 0].sum() / (scores[0] or 1.0))


def _loss(counts: Array, starts: Array) -> Array:
    """Log loss and twice the Brier score, which cares more for the likeliest class."""
    return _entropy(counts, starts) + 2 * _brier(counts, starts)


def _brier(counts: Array, starts: Array) -> Array:
    return np.add.reduceat(counts * (1 - _shares(counts, starts)), starts[:-1])


def _shares(counts: Array, starts: Array) -> Array:
    return counts / np.repeat(np.add.reduceat(counts, starts[:-1]), np.diff(starts))


def _entropy(counts: Array, starts: Array) -> Array:
    """In nats, times the weight."""
    weights = np.add.reduceat(counts, starts[:-1])
    return weights * np.add.reduceat(entr(_shares(counts, starts)), starts[:-1])


def by_likelihood(tree: Tree) -> Array:
    """The splits under which the labels are likeliest, if each leaf has Jeffreys's prior."""
    starts, prior = tree.count_starts, (tree.count_starts[1] - tree.count_starts[0]) / 2
    own = np.add.reduceat(gammaln(tree.count_weights + 0.5) - gammaln(0.5), starts[:-1])
    losses = gammaln(tree.weights + prior) - gammaln(prior) - own
    # For the choice of a threshold. With two classes, growth has charged enough for it.
    return _least_loss(tree, losses, (1 - 1 / prior) * math.log(tree.weights[0]))


def by_errors(tree: Tree, confidence: float, unit: float) -> Array:
    """C4.5's pessimistic pruning, where ``unit`` rows count as one."""
    right = np.maximum.reduceat(tree.count_weights, tree.count_starts[:-1])
    errors = _pessimistic_errors(tree.weights / unit, right / unit, confidence) + _ERRORS_PER_LEAF
    return _least_loss(tree, errors, 0.0, _MARGIN)


def _pessimistic_errors(weight: Array, right: Array, confidence: float) -> Array:
    """Each node's weight times the binomial upper confidence limit of its error rate."""
    pairs, inverse = np.unique(weight + 1j * right, return_inverse=True)  # most pairs repeat
    wrong = pairs.real - pairs.imag
    rate = betaincinv(wrong + 1, pairs.imag, 1 - confidence)
    # The quantile fails only for extreme weights, where it is the observed rate or 1.
    rate = np.where(np.isfinite(rate), rate, np.minimum((wrong + 1) / np.maximum(pairs.real, 1), 1))
    return weight * rate[inverse]


def _least_loss(tree: Tree, losses: Array, price: float, margin: float = 0.0) -> Array:
    is_split = tree.feature >= 0
    collapse(tree.first_child, tree.n_children, losses, price, margin, is_split)
    return is_split


def with_alike_merged(tree: Tree, price: float) -> Tree:
    """Send the rows of a multiway split's leaf to a larger sibling, unless it pays its price."""
    heirs = np.arange(tree.node_count)
    stored = sparse.csr_array((tree.count_weights, tree.count_classes, tree.count_starts))
    for node in np.flatnonzero(tree.n_children > 2).tolist():
        leaves = np.array([child for child in tree.children(node) if tree.feature[child] < 0], int)
        leaves = leaves[np.argsort(-tree.weights[leaves], kind="stable")]
        counts, kept = stored[leaves].toarray(), [0]
        for i in range(1, len(leaves)):
            rows = np.vstack([counts[kept], counts[kept] + counts[i], counts[i]])
            losses = _loss(rows[rows > 0], np.append(0, np.count_nonzero(rows, axis=1).cumsum()))
            apart, together = losses[:-1].reshape(2, -1)
            savings = apart + losses[-1] + price - together
            if savings.max() > 0:
                best = kept[savings.argmax()]
                counts[best], heirs[leaves[i]] = counts[best] + counts[i], leaves[best]
            else:
                kept.append(i)
    if (heirs == np.arange(tree.node_count)).all():
        return tree
    first = np.repeat(tree.first_child, np.diff(tree.link_starts))
    branches = heirs[first + tree.link_branches] - first
    return replace(tree, link_branches=branches, missing_child=heirs[tree.missing_child])


def _impurities(tree: Tree) -> Array:
    """As scikit-learn's entropy has it: in bits, times the node's share of the weight."""
    return _entropy(tree.count_weights / tree.weights[0], tree.count_starts) / math.log(2)


def best_first(tree: Tree, max_leaves: int) -> Array:
    """Take the split that lowers the entropy most for each leaf that it adds, while any fits."""
    own, added = _impurities(tree), tree.n_children - 1
    below = np.bincount(tree.parents()[1:], own[1:], tree.node_count)
    costs = ((below - own) / np.maximum(added, 1)).round(12).tolist()
    is_split, waiting, room = np.zeros(tree.node_count, bool), [(0.0, 0)], max_leaves - 1
    while waiting:
        node = heapq.heappop(waiting)[1]
        if 0 < added[node] <= room:
            is_split[node], room = True, room - int(added[node])
            for child in tree.children(node):
                heapq.heappush(waiting, (costs[child], child))
    return is_split


def by_complexity(tree: Tree, alpha: float) -> Array:
    return _least_loss(tree, _impurities(tree), alpha)


def complexity_path(tree: Tree) -> tuple[Array, Array]:
    """The alphas at which the weakest link is cut, and the leaves' impurity after each cut."""
    own = _impurities(tree).tolist()
    steps: dict[int, list[tuple[float, float, int]]] = {}
    for node in reversed(range(tree.node_count)):
        # A heap of the cuts below a node, the strongest first: (-alpha, impurity, leaves) each.
        heaps = sorted((steps.pop(child) for child in tree.children(node)), key=len)
        cuts = heaps.pop() if heaps else []
        for heap in heaps:
            for cut in heap:
                heapq.heappush(cuts, cut)
        if n_leaves := len(heaps):
            rise = max(own[node] - sum(own[child] for child in tree.children(node)), 0.0)
            while cuts and -cuts[0][0] >= rise / n_leaves:  # it goes only with this node
                _, more, leaves = heapq.heappop(cuts)
                rise, n_leaves = rise + more, n_leaves + leaves
            heapq.heappush(cuts, (-rise / n_leaves, rise, n_leaves))
        steps[node] = cuts
    found = np.array([(0.0, 0.0, 0), *sorted(steps[0], reverse=True)])
    return np.abs(found[:, 0]), np.array(own)[tree.feature < 0].sum() + found[:, 1].cumsum()
