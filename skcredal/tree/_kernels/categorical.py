"""The best split on a categorical feature: a branch for each category, or two subsets.

Missing values are one more category. Up to six categories, every subset is tried. Past that, the
best prefix in the order of the heaviest class's rate is improved by moving one category at a time.
"""

import math

import numpy as np

from skcredal._numba.jit import inline, step
from skcredal._utils.typing import Array, Record
from skcredal.solvers.entropy import xlogx
from skcredal.tree._kernels.entries import Packing, label_of, rank_of, weight_of
from skcredal.tree._kernels.impurity import cost
from skcredal.tree._kernels.node import (
    GAIN_TIE,
    MOST_IN_SUBSETS,
    Node,
    Search,
    clear,
    cut_cost,
    information,
    real_weight,
)

_MOST_ENUMERATED = 6
_MOST_SWEEPS = 4
# In nats, for each category past the second: it doubles the subsets to choose from, or adds a
# branch with its own class frequencies.
_SUBSET_CHARGE = math.log(2.0)
_BRANCH_CHARGE = 3.0


@inline
def _end_of_run(entries: Array, start: int, packing: Packing) -> int:
    """Where the entries that share the rank of ``entries[start]`` end."""
    stop = start + 1
    while stop < len(entries) and rank_of(entries[stop] ^ entries[start], packing) == 0:
        stop += 1
    return stop


@inline
def _multiway_split(split: Record, entries: Array, node: Node, search: Search) -> int:
    """Two branches must reach ``min_leaf``. Tally the categories, and return their number."""
    classes, gain, entropy = search.classes, node.cost, xlogx(node.weight)
    n_categories, n_large, n_empty, start = 0, 0, 0, 0
    while start < len(entries):
        stop, place = (
            _end_of_run(entries, start, search.packing),
            min(n_categories, MOST_IN_SUBSETS),
        )
        counts, weight, real = classes.by_category[place][: node.n_present], 0.0, 0.0
        clear(counts)
        for entry in entries[start:stop]:
            own = weight_of(entry, search.packing, search.weights)
            counts[classes.slot[label_of(entry, search.packing)]] += own
            weight, real = weight + own, real + real_weight(entry, search)
        classes.rates[place], classes.real_weights[place] = counts[node.heaviest] / weight, real
        gain, entropy = gain - cost(counts, search.impurity), entropy - xlogx(weight)
        n_large, n_empty = n_large + int(real >= search.rules.min_leaf), n_empty + int(real == 0)
        n_categories, start = n_categories + 1, stop
    if n_large >= 2 and not n_empty and (search.rules.allows_multiway or n_categories == 2):
        charge = _BRANCH_CHARGE * (n_categories - 2) * math.sqrt(node.n_present - 1)
        charge = charge if search.rules.allows_subsets else 0.0
        split.gain, split.information, split.subset = gain - charge, entropy, 0
    return n_categories


@step
def _subset_cost(subset: int, n_categories: int, node: Node, search: Search) -> tuple[float, float]:
    """Infinity if either side is too light; and the weight of the subset."""
    classes, inside, outside = search.classes, 0.0, 0.0
    counts = classes.left[: node.n_present]
    clear(counts)
    for category in range(n_categories):
        if subset >> category & 1:
            inside += classes.real_weights[category]
            for slot in range(len(counts)):
                counts[slot] += classes.by_category[category, slot]
        else:
            outside += classes.real_weights[category]
    if min(inside, outside) < search.rules.min_leaf:
        return np.inf, 0.0
    return cut_cost(counts, classes, search.impurity)


@inline
def _prefix(last: int, rates: Array) -> int:
    """The categories up to ``last`` in the order of their rates."""
    subset = 0
    for category in range(len(rates)):
        is_before = rates[category] < rates[last] or (
            rates[category] == rates[last] and category <= last
        )
        subset |= int(is_before) << category
    return subset


@inline
def _best_subset(n_categories: int, node: Node, search: Search) -> int:
    rates, enumerates = search.classes.rates[:n_categories], n_categories <= _MOST_ENUMERATED
    best, least = 0, np.inf
    for sweep in range(1 if enumerates else 1 + _MOST_SWEEPS):
        before = best
        for i in range((1 << n_categories - 1) - 1 if enumerates else n_categories):
            subset = i + 1 if enumerates else best ^ 1 << i if sweep else _prefix(i, rates)
            found = _subset_cost(subset, n_categories, node, search)[0]
            if found < least - GAIN_TIE * node.weight:
                best, least = subset, found
        if best == before:
            break
    return best ^ (1 << n_categories) - 1 if best & 1 else best  # the first category goes left


@step
def categorical_split(split: Record, entries: Array, node: Node, search: Search) -> None:
    """Each kind of split is charged for the choices that it had."""
    n_categories = _multiway_split(split, entries, node, search)
    if not (search.rules.allows_subsets and 2 < n_categories <= MOST_IN_SUBSETS):
        return
    subset = _best_subset(n_categories, node, search)
    both, weight = _subset_cost(subset, n_categories, node, search)
    gain = node.cost - both - (n_categories - 2) * _SUBSET_CHARGE
    if gain >= split.gain:
        split.gain, split.subset = gain, subset
        split.information = information(node.weight, weight, search.impurity)
