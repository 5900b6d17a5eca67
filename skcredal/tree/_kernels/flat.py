"""The arrays of a fitted tree, and filling them from a growth."""

from typing import NamedTuple

import numpy as np

from skcredal._numba.jit import kernel
from skcredal._utils.typing import Array, Data
from skcredal.tree._kernels.growing import Growth


class Flat(NamedTuple):
    """The fields of ``Tree``, which explains them."""

    feature: Array
    first_child: Array
    n_children: Array
    missing_child: Array
    saw_missing: Array
    gain: Array
    link_starts: Array
    link_codes: Array
    link_branches: Array
    count_starts: Array
    count_classes: Array
    count_weights: Array


def empty_flat(n_nodes: int, n_links: int, n_counts: int) -> Flat:
    by_node, starts = np.empty((5, n_nodes), np.int32), np.empty((2, n_nodes + 1), np.int64)
    links, counts = np.empty((2, n_links), np.int32), np.empty(n_counts, np.int32)
    return Flat._make(
        [*by_node, np.empty(n_nodes), starts[0], *links, starts[1], counts, np.empty(n_counts)]
    )


def flatten(growth: Growth, class_of: Array, X: Data) -> tuple[Flat, Array]:
    """The arrays, and the thresholds, which lie midway between two rows of ``X``."""
    n_nodes = len(growth.nodes)
    flat, threshold = empty_flat(n_nodes, len(growth.links), len(growth.counts)), np.empty(n_nodes)
    cuts = np.empty((2, 2 * n_nodes), np.int64)
    rows, features = cuts[:, : _copy(*growth[:3], class_of, flat, cuts)]
    sides = np.ravel(X[rows, features]).astype(float, copy=False) if len(rows) else np.empty(0)
    _place_thresholds(growth.nodes, sides, threshold)
    return flat, threshold


@kernel
def _place_thresholds(nodes: Array, sides: Array, threshold: Array) -> None:
    place = 0
    for i in range(len(nodes)):
        threshold[i] = np.nan
        if nodes[i].n_children and not nodes[i].n_links:
            low, high, place = sides[place], sides[place + 1], place + 2
            middle = low / 2 + high / 2  # cannot overflow, but can round up to high
            threshold[i] = np.inf if np.isnan(high) else middle if low <= middle < high else low


@kernel
def _copy(
    nodes: Array, counts: Array, links: Array, class_of: Array, flat: Flat, cuts: Array
) -> int:
    n_links = n_counts = n_sides = flat.link_starts[0] = flat.count_starts[0] = 0
    for i in range(len(nodes)):
        node = nodes[i]
        flat.feature[i], flat.gain[i] = node.feature, node.gain
        flat.first_child[i], flat.n_children[i] = node.first_child, node.n_children
        flat.missing_child[i], flat.saw_missing[i] = node.missing_child, node.saw_missing
        for link in links[node.first_link :][: node.n_links]:
            flat.link_codes[n_links], flat.link_branches[n_links] = link.code, link.branch
            n_links += 1
        for count in counts[node.first_count :][: node.n_counts]:
            flat.count_classes[n_counts] = class_of[count.label]
            flat.count_weights[n_counts] = count.weight
            n_counts += 1
        flat.link_starts[i + 1], flat.count_starts[i + 1] = n_links, n_counts
        cuts[0, n_sides], cuts[0, n_sides + 1] = node.left_row, node.right_row
        cuts[1, n_sides] = cuts[1, n_sides + 1] = node.feature
        n_sides += 2 * int(node.n_children > 0 and node.n_links == 0)
    return n_sides


@kernel
def trace_ancestry(first_child: Array, n_children: Array, parents: Array, depths: Array) -> None:
    for node in range(len(parents)):
        parents[node], depths[node] = node, 0  # which stays so at each root
    for node in range(len(parents)):
        for child in range(first_child[node], first_child[node] + n_children[node]):
            parents[child], depths[child] = node, depths[node] + 1
