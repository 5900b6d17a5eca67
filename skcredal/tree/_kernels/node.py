"""The node that is being split."""

from typing import NamedTuple

import numpy as np

from skcredal._utils.typing import Array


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
