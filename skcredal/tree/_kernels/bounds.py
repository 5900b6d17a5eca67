"""Lower bounds on the cost of every cut of a feature, in constant time a row.

Any one way to pour s gives a distribution in the credal set, so its entropy is at most the upper
entropy. Pouring where the node's own optimum does is close for most children, and moving one row
from right to left then changes a single term on each side.
"""

from typing import Any

import numpy as np

from skcredal._numba.jit import step
from skcredal._utils.typing import Array
from skcredal.solvers.entropy import xlogx
from skcredal.tree._kernels.entries import label_of, rank_of, weight_of
from skcredal.tree._kernels.impurity import as_index
from skcredal.tree._kernels.node import Node, Search


@step
def bounds_by_table(
    entries: Array, first: int, stop: int, node: Node, search: Search
) -> tuple[int, int]:
    """Bound the cost of a cut after each entry from ``first`` to ``stop``; else infinity.

    Returns the number of cuts, and the one with the least bound.
    """
    packing, classes = search.packing, search.classes
    impurity, bounds = search.impurity, search.bounds
    terms, shares = impurity.terms, impurity.shares
    left, right = classes.tallies[0], classes.tallies[1]
    plus_s = np.uint64(len(shares))  # where the second half of the table starts
    left_terms = right_terms = impurity.poured[impurity.n_classes - node.n_present]
    for slot in range(node.n_present):
        label = classes.present[slot]
        left[label] = plus_s if slot == node.rarest else np.uint64(0)
        right[label] = left[label] + as_index(classes.totals[slot])
        left_terms += terms[left[label]]
        right_terms += terms[right[label]]
    n_left, n_right = np.uint64(0), as_index(node.weight)
    following = entries[1:]
    n_cuts, lowest, least = 0, 0, np.inf
    for i in range(stop):
        entry = entries[i]
        label = label_of(entry, packing)
        weight = entry >> packing.weight_shift & packing.weight_mask
        in_left, in_right = left[label], right[label]
        left[label], right[label] = in_left + weight, in_right - weight
        left_terms += terms[in_left + weight] - terms[in_left]
        right_terms += terms[in_right - weight] - terms[in_right]
        n_left, n_right = n_left + weight, n_right - weight
        bound = shares[n_left] * (terms[plus_s + n_left] - left_terms)
        bound += shares[n_right] * (terms[plus_s + n_right] - right_terms)
        is_cut = (rank_of(entry ^ following[i], packing) != 0) & (i >= first)
        bounds[i] = bound = bound if is_cut else np.inf
        lowest, least = (i, bound) if bound < least else (lowest, least)
        n_cuts += is_cut
    return n_cuts, lowest


@step
def bounds_by_logs(
    entries: Array, first: int, stop: int, node: Node, search: Search
) -> tuple[int, int]:
    """``bounds_by_table`` for any weights."""
    packing, classes = search.packing, search.classes
    impurity, bounds = search.impurity, search.bounds
    s, left, right, terms = impurity.s, classes.left, classes.right, classes.terms
    left_terms = right_terms = impurity.poured[impurity.n_classes - node.n_present]
    for slot in range(node.n_present):
        left[slot] = s if slot == node.rarest else 0.0
        right[slot] = left[slot] + classes.totals[slot]
        terms[0, slot], terms[1, slot] = xlogx(left[slot]), xlogx(right[slot])
        left_terms += terms[0, slot]
        right_terms += terms[1, slot]
    n_left, n_cuts, lowest, least = 0.0, 0, 0, np.inf
    for i in range(stop):
        entry = entries[i]
        place: Any = classes.slot[label_of(entry, packing)]
        weight = weight_of(entry, packing, search.weights)
        left[place], right[place] = left[place] + weight, right[place] - weight
        new_left, new_right = xlogx(left[place]), xlogx(right[place])
        left_terms += new_left - terms[0, place]
        right_terms += new_right - terms[1, place]
        terms[0, place], terms[1, place] = new_left, new_right
        n_left += weight
        n_right = node.weight - n_left
        bound = n_left / (n_left + s) * (xlogx(n_left + s) - left_terms)
        bound += n_right / (n_right + s) * (xlogx(n_right + s) - right_terms)
        is_cut = rank_of(entry ^ entries[i + 1], packing) != 0 and i >= first
        bounds[i] = bound = bound if is_cut else np.inf
        lowest, least = (i, bound) if bound < least else (lowest, least)
        n_cuts += is_cut
    return n_cuts, lowest
