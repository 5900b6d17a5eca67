"""The cost of a node, its weight times its upper entropy, and cheap lower bounds on it."""

import math
from typing import NamedTuple

import numpy as np

from skcredal._jit import frozen, inline, step
from skcredal._typing import Array
from skcredal.solvers.entropy import xlogx
from skcredal.solvers.newton import MAX_STEPS, advance, clip
from skcredal.tree._ranking import Packing, label_of, row_of

_LARGEST_TABLE = 1 << 20  # unless the rows themselves are more


class Impurity(NamedTuple):
    """The imprecise model, with tables by count if all weights are small integers."""

    is_npi: bool
    s: float  # 0 for NPI, whose bound is the plain entropy
    n_classes: int
    terms: Array  # c log c for every count c, then (c + s) log(c + s)
    shares: Array  # c / (c + s)


def make_impurity(model: str, s: float, n_classes: int, weights: Array) -> Impurity:
    s, total = (s if model == "idm" else 0.0), weights.sum()
    is_countable = total <= max(_LARGEST_TABLE, 2 * len(weights)) and not (weights % 1).any()
    counts = np.arange(total + 1 if is_countable else 0.0)
    terms = np.concatenate([counts, counts + s])
    terms *= np.log(np.maximum(terms, 1e-300))
    shares = counts / np.maximum(counts + s, 1e-300)
    return Impurity(model == "npi", s, n_classes, frozen(terms), frozen(shares))


@inline
def _term(count: float, impurity: Impurity) -> float:
    return impurity.terms[np.uint64(count)] if len(impurity.terms) else xlogx(count)


@step
def _idm_cost(counts: Array, n_absent: int, weight: float, impurity: Impurity) -> float:
    # Pour s onto the smallest counts. From above, Newton's method ends on the water level.
    s, lowest = impurity.s, 0.0 if n_absent else np.inf
    for count in counts:
        lowest = min(lowest, count)
    level, n_flooded = lowest + s, 0
    while True:
        water, n_below = s, n_absent
        for count in counts:
            water += count if count <= level else 0.0
            n_below += count <= level
        if n_below == n_flooded or water / n_below >= level:
            break
        level, n_flooded = max(water / n_below, lowest), n_below
    terms = n_below * xlogx(level)
    for count in counts:
        terms += _term(count, impurity) if count > level else 0.0
    return weight / (weight + s) * (xlogx(weight + s) - terms)


@step
def _npi_cost(counts: Array, n_absent: int, weight: float) -> float:
    level, below, above = weight / (len(counts) + n_absent), 0.0, weight
    for n_steps in range(MAX_STEPS):
        mass, slope = n_absent * min(level, 1.0), n_absent * (level <= 1.0)
        for count in counts:
            share = clip(level, count - 1.0, count + 1.0)
            mass += share
            slope += share == level
        excess = (mass - weight) / weight
        moved, below, above = advance(level, below, above, excess, slope / weight, n_steps)
        if moved == level:
            break
        level = moved
    terms = n_absent * xlogx(min(level, 1.0))
    for count in counts:
        terms += xlogx(clip(level, count - 1.0, count + 1.0))
    return xlogx(weight) - terms


@inline
def cost(counts: Array, impurity: Impurity) -> float:
    """``counts`` covers some of the classes; the others count zero."""
    weight, n_absent = 0.0, impurity.n_classes - len(counts)
    for count in counts:
        weight += count
    if weight <= 0:
        return 0.0
    if impurity.is_npi:
        return _npi_cost(counts, n_absent, weight)
    return _idm_cost(counts, n_absent, weight, impurity)


class NodeClasses(NamedTuple):
    """The classes of the node being split, and buffers to count them in."""

    present: Array  # the labels that occur ...
    slot: Array  # ... and each one's place among them
    totals: Array  # by slot, like the next three
    left: Array
    right: Array
    terms: Array
    tallies: Array  # integer counts by label, left and right


def make_node_classes(n_classes: int) -> NodeClasses:
    present, slot = np.zeros((2, n_classes), np.uint32)
    totals, left, right = np.zeros((3, n_classes))
    terms, tallies = np.zeros((2, n_classes)), np.zeros((2, n_classes), np.uint64)
    return NodeClasses(present, slot, totals, left, right, terms, tallies)


class Node(NamedTuple):
    """The node being split: a range of the rows, and what the search needs to know of it."""

    start: int
    stop: int
    n_present: int
    rarest: int  # the slot that the bounds pour s onto; -1 for the absent classes
    weight: float
    cost: float


# The bounds. Any one way to pour s gives a distribution in the credal set, so its entropy is at
# most the upper entropy. Pouring where the node's own optimum does is close for most children,
# and moving one row from right to left then changes a single term on each side.


@inline
def _poured_on_absent(node: Node, impurity: Impurity) -> float:
    n_absent = impurity.n_classes - node.n_present
    return n_absent * xlogx(impurity.s / n_absent) if n_absent else 0.0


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
    left_terms = right_terms = _poured_on_absent(node, impurity)
    for slot in range(node.n_present):
        label = classes.present[slot]
        left[label] = plus_s if slot == node.rarest else np.uint64(0)
        right[label] = left[label] + np.uint64(classes.totals[slot])
        left_terms += terms[left[label]]
        right_terms += terms[right[label]]
    n_left, n_right, least = np.uint64(0), np.uint64(node.weight), np.uint64(math.ceil(min_leaf))
    n_cuts, following = 0, entries[1:]
    for i in range(len(following)):
        entry = entries[i]
        label, weight = label_of(entry, packing), np.uint64(weights[row_of(entry, packing)])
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
    left_terms = right_terms = _poured_on_absent(node, impurity)
    for slot in range(node.n_present):
        left[slot] = s if slot == node.rarest else 0.0
        right[slot] = left[slot] + classes.totals[slot]
        terms[0, slot], terms[1, slot] = xlogx(left[slot]), xlogx(right[slot])
        left_terms += terms[0, slot]
        right_terms += terms[1, slot]
    n_left, n_cuts = 0.0, 0
    for i in range(len(entries) - 1):
        entry = entries[i]
        slot, weight = classes.slot[label_of(entry, packing)], weights[row_of(entry, packing)]
        left[slot], right[slot] = left[slot] + weight, right[slot] - weight
        new_left, new_right = xlogx(left[slot]), xlogx(right[slot])
        left_terms += new_left - terms[0, slot]
        right_terms += new_right - terms[1, slot]
        terms[0, slot], terms[1, slot] = new_left, new_right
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
