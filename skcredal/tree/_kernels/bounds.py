"""Lower bounds on the cost of every cut of a feature, in constant time a row.

Any one way to pour s gives a distribution in the credal set, so its entropy is at most the upper
entropy. Pouring where the node's own optimum does is close for most children, and moving one row
from right to left then changes a single term on each side.
"""

import math
from typing import Any

import numpy as np

from skcredal._numba.jit import step
from skcredal._utils.typing import Array
from skcredal.solvers.entropy import xlogx
from skcredal.tree._kernels.impurity import Impurity, as_index
from skcredal.tree._kernels.node import Node, NodeClasses
from skcredal.tree._kernels.ranking import Packing, label_of, row_of


@step
def bounds_by_table(
    entries: Array,
    packing: Packing,
    weights: Array,
    node: Node,
    classes: NodeClasses,
    impurity: Impurity,
    min_leaf: float,
    bounds: Array,
) -> int:
    """Bound the cost of a cut after each entry, infinity where there is none; count the cuts."""
    terms, shares, left, right = (
        impurity.terms,
        impurity.shares,
        classes.tallies[0],
        classes.tallies[1],
    )
    plus_s = np.uint64(len(shares))  # where the second half of the table starts
    left_terms = right_terms = impurity.poured[impurity.n_classes - node.n_present]
    for slot in range(node.n_present):
        label = classes.present[slot]
        left[label] = plus_s if slot == node.rarest else np.uint64(0)
        right[label] = left[label] + as_index(classes.totals[slot])
        left_terms += terms[left[label]]
        right_terms += terms[right[label]]
    n_left, n_right, least = np.uint64(0), as_index(node.weight), np.uint64(math.ceil(min_leaf))
    n_cuts, following = 0, entries[1:]
    for i in range(len(following)):
        entry = entries[i]
        label, weight = label_of(entry, packing), as_index(weights[row_of(entry, packing)])
        in_left, in_right = left[label], right[label]
        left[label], right[label] = in_left + weight, in_right - weight
        left_terms += terms[in_left + weight] - terms[in_left]
        right_terms += terms[in_right - weight] - terms[in_right]
        n_left, n_right = n_left + weight, n_right - weight
        bound = shares[n_left] * (terms[plus_s + n_left] - left_terms)
        bound += shares[n_right] * (terms[plus_s + n_right] - right_terms)
        is_cut = ((entry ^ following[i]) >> packing.rank_shift != 0) & (
            min(n_left, n_right) >= least
        )
        bounds[i] = bound if is_cut else np.inf
        n_cuts += is_cut
    return n_cuts


@step
def bounds_by_logs(
    entries: Array,
    packing: Packing,
    weights: Array,
    node: Node,
    classes: NodeClasses,
    impurity: Impurity,
    min_leaf: float,
    bounds: Array,
) -> int:
    """``bounds_by_table`` for any weights."""
    s, left, right, terms = impurity.s, classes.left, classes.right, classes.terms
    left_terms = right_terms = impurity.poured[impurity.n_classes - node.n_present]
    for slot in range(node.n_present):
        left[slot] = s if slot == node.rarest else 0.0
        right[slot] = left[slot] + classes.totals[slot]
        terms[0, slot], terms[1, slot] = xlogx(left[slot]), xlogx(right[slot])
        left_terms += terms[0, slot]
        right_terms += terms[1, slot]
    n_left, n_cuts = 0.0, 0
    for i in range(len(entries) - 1):
        entry = entries[i]
        place: Any = classes.slot[label_of(entry, packing)]
        weight: Any = weights[row_of(entry, packing)]
        left[place], right[place] = left[place] + weight, right[place] - weight
        new_left, new_right = xlogx(left[place]), xlogx(right[place])
        left_terms += new_left - terms[0, place]
        right_terms += new_right - terms[1, place]
        terms[0, place], terms[1, place] = new_left, new_right
        n_left += weight
        n_right = node.weight - n_left
        bound = n_left / (n_left + s) * (xlogx(n_left + s) - left_terms)
        bound += n_right / (n_right + s) * (xlogx(n_right + s) - right_terms)
        is_cut = (entry ^ entries[i + 1]) >> packing.rank_shift != 0 and min(
            n_left, n_right
        ) >= min_leaf
        bounds[i] = bound if is_cut else np.inf
        n_cuts += is_cut
    return n_cuts
