"""The best split on a categorical feature: a branch for each category, or two subsets.

Missing values are one more category. Up to six categories, every subset is tried. Past that, the
best prefix in the order of the heaviest class's rate is improved by moving one category at a time.
"""

import math
from typing import NamedTuple

import numpy as np

from skcredal._numba.jit import inline, signed, step
from skcredal._utils.typing import Array, Record
from skcredal.tree._kernels.entries import label_of, rank_of, weight_of
from skcredal.tree._kernels.impurity import cost, term
from skcredal.tree._kernels.node import GAIN_TIE, Node, Search, clear, cut_cost, information
from skcredal.tree._kernels.sorting import sort_entries

_MOST_ENUMERATED = 6
_RATE_BITS = 22
# In nats, for each category past the second: it doubles the subsets to choose from, or adds a
# branch with its own class frequencies.
_SUBSET_CHARGE = math.log(2.0)
_BRANCH_CHARGE = 3.0


class Tally(NamedTuple):
    """The weight of each class in each of a node's categories, and the subsets found."""

    starts: Array  # each category's range of ...
    slots: Array  # ... the classes that it holds ...
    weights: Array  # ... and their weights
    sizes: Array  # by category, in rows
    order: Array  # the categories, in the low half of words that start with their rates
    sides: Array  # whether each category goes right; a feature has its own range of these
    side_starts: Array
    surplus: Array  # by feature: categories that it pays for, beyond those at the node


def make_tally(size: int, side_starts: Array, surplus: Array) -> Tally:
    """Buffers for nodes of up to ``size`` entries."""
    starts, slots = np.empty((2, size + 1), np.uint32)
    weights, sizes = np.empty((2, size))
    sides = np.empty(side_starts[-1], bool)
    return Tally(
        starts, slots, weights, sizes, np.empty(size, np.uint64), sides, side_starts, surplus
    )


@inline
def _count(entries: Array, tally: Tally, node: Node, search: Search) -> tuple[int, float]:
    """Fill the tally. Return the number of categories, and a bound on any split's cost."""
    packing, classes, counts = search.packing, search.classes, search.classes.left
    n_categories, first, end, least_cost = 0, 0, 0, 0.0
    clear(counts[: node.n_present])
    tally.starts[0] = 0
    for i in range(len(entries)):
        slot = classes.slot[label_of(entries[i], packing)]
        tally.slots[end] = slot
        end += int(counts[slot] == 0)
        counts[slot] += weight_of(entries[i], packing, search.weights)
        if i + 1 < len(entries) and rank_of(entries[i] ^ entries[i + 1], packing) == 0:
            continue
        weight, size, common = 0.0, 0.0, counts[node.heaviest]
        for j in range(first, end):
            slot = tally.slots[j]
            own = tally.weights[j] = counts[slot]
            weight, size = weight + own, size + own * search.row_sizes[classes.present[slot]]
            least_cost, counts[slot] = least_cost - term(own, search.impurity), 0.0
        least_cost += term(weight, search.impurity)
        rate = signed(common / weight * (1 << _RATE_BITS) + 0.5)
        tally.order[n_categories], tally.sizes[n_categories] = rate << 32 | n_categories, size
        n_categories, first = n_categories + 1, end
        tally.starts[n_categories] = end
    return n_categories, least_cost


@inline
def _add(counts: Array, category: int, sign: float, tally: Tally) -> None:
    for j in range(tally.starts[category], tally.starts[category + 1]):
        counts[tally.slots[j]] = max(counts[tally.slots[j]] + sign * tally.weights[j], 0.0)


@inline
def _multiway_gain(
    n_categories: int, tally: Tally, node: Node, search: Search
) -> tuple[float, float]:
    """The gain and the split information. In C4.5, only two branches need be large enough."""
    rules, counts = search.rules, search.classes.left[: node.n_present]
    gain, entropy, n_large = node.cost, term(node.weight, search.impurity), 0
    for category in range(n_categories):
        clear(counts)
        _add(counts, category, 1.0, tally)
        weight = 0.0
        for count in counts:
            weight += count
        gain -= cost(counts, search.impurity)
        entropy -= term(weight, search.impurity)
        n_large += int(tally.sizes[category] >= rules.min_rows and weight >= rules.min_weight)
    return gain if n_large >= (n_categories if rules.allows_subsets else 2) else -np.inf, entropy


@step
def _move(
    category: int, sides: Array, tally: Tally, node: Node, search: Search, judges: bool
) -> tuple[float, float]:
    """Move a category to the other side. Return the cut's cost, and the weight on the right."""
    classes, rules = search.classes, search.rules
    counts = classes.left[: node.n_present]
    sides[category] = not sides[category]
    _add(counts, category, 1.0 if sides[category] else -1.0, tally)
    if not judges:
        return np.inf, 0.0
    size = 0.0
    for slot in range(len(counts)):
        size += counts[slot] * search.row_sizes[classes.present[slot]]
    found, weight = cut_cost(counts, classes, search.impurity)
    is_allowed = min(size, node.size - size) >= rules.min_rows
    is_allowed &= min(weight, node.weight - weight) >= rules.min_weight
    return found if is_allowed else np.inf, weight


@inline
def _lowest_bit(number: int) -> int:
    place = 0
    while not number >> place & 1:
        place += 1
    return place


@inline
def _best_subset(
    sides: Array, tally: Tally, offsets: Array, node: Node, search: Search
) -> tuple[float, float]:
    """Set ``sides``; return the cost, and the weight of one side."""
    enumerates, tie = len(sides) <= _MOST_ENUMERATED, GAIN_TIE * node.weight
    order = tally.order[: len(sides)]
    if not enumerates:
        sort_entries(order, search.scratch, offsets, np.uint64(0), 32, _RATE_BITS + 1)
    # Each step moves one category: the next in a Gray code, or in the order of rates.
    n_best, least, weight = (1 << len(sides) - 1) - 1 if enumerates else len(sides) - 1, np.inf, 0.0
    for judges in (True, False):
        clear(sides)
        clear(search.classes.left[: node.n_present])
        for i in range(n_best):
            category = _lowest_bit(i + 1) if enumerates else signed(order[i]) & 2**32 - 1
            found, part = _move(category, sides, tally, node, search, judges)
            if found < least - tie:
                n_best, least, weight = i + 1, found, part
    for category in range(0 if enumerates else len(sides)):
        found, part = _move(category, sides, tally, node, search, True)
        if found < least - tie:
            least, weight = found, part
        else:
            _move(category, sides, tally, node, search, False)
    return least, weight


@step
def categorical_split(
    split: Record,
    entries: Array,
    tally: Tally,
    offsets: Array,
    node: Node,
    search: Search,
    floor: float,
) -> None:
    """Each kind of split is charged for the choices that it had."""
    rules, (n_categories, least_cost) = search.rules, _count(entries, tally, node, search)
    n_charged = (n_categories - 2 + tally.surplus[split.feature]) * rules.allows_subsets
    most_gain = node.cost - least_cost
    charge = rules.unit * n_charged * _BRANCH_CHARGE * math.sqrt(node.n_present - 1)
    if n_categories <= rules.most_branches and most_gain - charge > floor:
        gain, split.information = _multiway_gain(n_categories, tally, node, search)
        split.gain, split.is_subset = gain - charge, False
    charge = rules.unit * n_charged * _SUBSET_CHARGE
    if n_charged and most_gain - charge > floor:
        sides = tally.sides[tally.side_starts[split.feature] :][:n_categories]
        least, weight = _best_subset(sides, tally, offsets, node, search)
        if node.cost - least - charge >= split.gain:
            split.gain, split.is_subset = node.cost - least - charge, True
            split.information = information(node.weight, weight, search.impurity)
