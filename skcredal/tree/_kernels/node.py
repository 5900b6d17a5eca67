"""The node that is being split, the rules of the search, and a split."""

from typing import NamedTuple

import numpy as np

from skcredal._numba.jit import inline, step
from skcredal._utils.buffers import record_dtype
from skcredal._utils.typing import Array
from skcredal.tree._kernels.entries import Packing, label_of, weight_of
from skcredal.tree._kernels.impurity import Impurity, cost, term

NO_FEATURE = -1
GAIN_TIE = 1e-12  # gains per row that differ by less are equal, and the first is kept


class Rules(NamedTuple):
    by_ratio: bool
    charges_thresholds: bool
    unit: float  # the weight of one observation, in which s, charges and bins are measured
    min_rows: float  # of a leaf, like the next
    min_weight: float
    max_features: int
    max_depth: int
    max_bins: int  # a larger node is cut only between so many groups of values
    most_branches: int
    allows_subsets: bool
    scores_all: bool  # find every feature's best split, even one that cannot win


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
    """A range of the rows, and what the search needs to know of it."""

    start: int
    stop: int
    n_present: int
    rarest: int  # the slot that the bounds pour s onto; -1 for the absent classes
    heaviest: int
    weight: float
    size: float  # in rows
    cost: float


# Gains are summed over rows: the node's weight times the gain in upper entropy.
SPLIT = record_dtype(
    [
        ("feature", np.int64),
        ("gain", np.float64),
        ("information", np.float64),  # the entropy of the branch sizes, times the weight
        ("last_left", np.uint64),  # the highest rank on the left of a numeric cut
        ("is_subset", np.bool_),  # or else each category has a branch
        ("missing_left", np.bool_),
    ]
)


class Search(NamedTuple):
    """All that the search of one feature reads, and its buffers."""

    rules: Rules
    impurity: Impurity
    packing: Packing
    weights: Array  # by row, and then those of stand-ins
    row_sizes: Array  # by label: the rows in a unit of weight, which class weights change
    directions: Array  # by feature: 1 if label 1 must be likelier on the right, -1 if on the left
    classes: NodeClasses
    bounds: Array
    scratch: Array


@inline
def clear(counts: Array) -> None:
    for slot in range(len(counts)):
        counts[slot] = 0


@inline
def count_into(counts: Array, entries: Array, search: Search) -> None:
    packing, weights, slot = search.packing, search.weights, search.classes.slot
    for entry in entries:
        counts[slot[label_of(entry, packing)]] += weight_of(entry, packing, weights)


@step
def cut_cost(left: Array, classes: NodeClasses, impurity: Impurity) -> tuple[float, float]:
    """The cost of both sides of a cut, and the weight of the left."""
    right, weight = classes.right[: len(left)], 0.0
    for slot in range(len(left)):
        right[slot] = max(classes.totals[slot] - left[slot], 0.0)
        weight += left[slot]
    return cost(left, impurity) + cost(right, impurity), weight


@step
def information(total: float, part: float, impurity: Impurity) -> float:
    """The entropy of cutting ``total`` in two, times ``total``."""
    return term(total, impurity) - term(part, impurity) - term(max(total - part, 0.0), impurity)
