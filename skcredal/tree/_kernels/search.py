"""The split search: each drawn feature's best split, and the choice among them.

Gains here are summed over rows: the node's weight times the gain in upper entropy.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from skcredal._numba.jit import inline, pasted, step
from skcredal._utils.buffers import record_dtype
from skcredal._utils.typing import Array, Word
from skcredal.solvers.entropy import xlogx
from skcredal.tree._kernels.bounds import bounds_by_logs, bounds_by_table
from skcredal.tree._kernels.impurity import Impurity, cost, term
from skcredal.tree._kernels.node import Node, NodeClasses
from skcredal.tree._kernels.ranking import Packing, RankedData, label_of, rank_of, row_of
from skcredal.tree._kernels.sorting import Rows, copy_into, feature_entries, group_stored

NO_FEATURE = -1
_TIE = 1e-12  # gains per row that differ by less are equal, and the first is kept
_DRIFT = 1e-9  # per row, how far rounding may lift a running bound


class Rules(NamedTuple):
    by_ratio: bool
    charges_thresholds: bool
    second_chance: bool  # where no cut pays the charge, let ordinary information gain pay it
    min_leaf: float
    max_features: int
    max_depth: int
    scores_all: bool  # find every feature's best split, even one that cannot win


class Split(NamedTuple):
    gain: float
    information: float  # the entropy of the branch sizes, times the weight
    last_left: Word  # the entries on each side of a numeric cut
    first_right: Word
    missing_left: bool
    plain_gain: float  # the ordinary information gain of a numeric cut


SPLIT = record_dtype(
    [
        ("feature", np.int64),
        ("gain", np.float64),
        ("information", np.float64),
        ("last_left", np.uint64),
        ("first_right", np.uint64),
        ("missing_left", np.bool_),
    ],
)


class Search(NamedTuple):
    rules: Rules
    impurity: Impurity
    classes: NodeClasses
    bounds: Array
    features: Array  # shuffled further at each node
    splits: Array  # of the features drawn at this node, then a spare
    random_state: Array


@inline
def _no_split() -> Split:
    return Split(-np.inf, 0.0, np.uint64(0), np.uint64(0), False, 0.0)


@inline
def _clear(counts: Array) -> None:
    for slot in range(len(counts)):
        counts[slot] = 0.0


@inline
def _count(entries: Array, packing: Packing, weights: Array, slots: Array, counts: Array) -> None:
    for entry in entries:
        counts[slots[label_of(entry, packing)]] += weights[row_of(entry, packing)]


@step
def _cut_cost(left: Array, classes: NodeClasses, impurity: Impurity) -> tuple[float, float]:
    """The cost of both sides of a cut, and the weight of the left."""
    right, weight = classes.right[: len(left)], 0.0
    for slot in range(len(left)):
        right[slot] = max(classes.totals[slot] - left[slot], 0.0)
        weight += left[slot]
    return cost(left, impurity) + cost(right, impurity), weight


@inline
def _information(total: float, part: float, impurity: Impurity) -> float:
    """The entropy of cutting ``total`` in two, times ``total``."""
    return term(total, impurity) - term(part, impurity) - term(max(total - part, 0.0), impurity)


@inline
def _any_below(values: Array, limit: float) -> bool:
    n_below = 0
    for i in range(len(values)):  # no early exit, so that it is vectorised
        n_below += values[i] < limit
    return n_below > 0


@inline
def _argmin(values: Array) -> int:
    position, least = 0, np.inf
    for i in range(len(values)):
        if values[i] < least:
            position, least = i, values[i]
    return position


@step
def _best_cut(
    entries: Array,
    packing: Packing,
    weights: Array,
    node: Node,
    classes: NodeClasses,
    impurity: Impurity,
    bounds: Array,
    floor: float,
) -> Split:
    """The first cut of greatest gain, if that is above ``floor``.

    The cut with the least bound is costed first. Few others have a bound below that cost.
    """
    left, tie, drift = classes.left[: node.n_present], _TIE * node.weight, _DRIFT * node.weight
    best, split = node.cost - floor, _no_split()
    _clear(left)
    _count(entries[: _argmin(bounds) + 1], packing, weights, classes.slot, left)
    limit = min(best, _cut_cost(left, classes, impurity)[0]) + drift
    _clear(left)
    n_counted = 0
    for i in range(len(bounds)):
        if bounds[i] < limit:
            _count(entries[n_counted : i + 1], packing, weights, classes.slot, left)
            n_counted = i + 1
            cut_cost, weight = _cut_cost(left, classes, impurity)
            if cut_cost < best - tie:
                best, limit = cut_cost, min(limit, cut_cost + drift)
                information = _information(node.weight, weight, impurity)
                plain = information
                for slot in range(len(left)):
                    plain -= _information(classes.totals[slot], left[slot], impurity)
                split = Split(
                    node.cost - best, information, entries[i], entries[i + 1], False, plain
                )
    return split


@pasted
def _numeric_split(
    entries: Array,
    packing: Packing,
    rows: Rows,
    node: Node,
    search: Search,
    floor: float,
    lenient: bool,
) -> Split:
    """Cut with the missing values on the right, or alone there; then with them on the left."""
    rules, classes, impurity = search.rules, search.classes, search.impurity
    n_known = len(entries)
    while rank_of(entries[n_known - 1], packing) == packing.missing_rank:
        n_known -= 1
    best, n_cuts, bounds = _no_split(), 0, search.bounds[: len(entries) - 1]
    for missing_left in range(1 + (n_known < len(entries))):
        if missing_left:
            copy_into(rows.scratch, entries[n_known:])
            copy_into(rows.scratch[len(entries) - n_known :], entries[:n_known])
            entries = rows.scratch[: len(entries)]
        scan = (entries, packing, rows.weights, node, classes, impurity, rules.min_leaf, bounds)
        n_cuts += bounds_by_table(*scan) if len(impurity.terms) else bounds_by_logs(*scan)
        if missing_left and bounds[len(entries) - n_known - 1] < np.inf:  # alone again
            bounds[len(entries) - n_known - 1] = np.inf
            n_cuts -= 1
        charge = math.log(max(n_cuts, 1)) if rules.charges_thresholds else 0.0
        to_beat = max(floor if lenient else floor + charge, best.gain)
        if not _any_below(bounds, node.cost - to_beat + _DRIFT * node.weight):
            continue
        split = _best_cut(entries, packing, rows.weights, node, classes, impurity, bounds, to_beat)
        if split.gain > best.gain:
            gain, information, last_left, first_right, _, plain_gain = split
            best = Split(gain, information, last_left, first_right, missing_left == 1, plain_gain)
    return Split(
        min(best.gain, best.plain_gain - charge) if lenient else best.gain - charge, *best[1:]
    )


@step
def _categorical_split(
    entries: Array, packing: Packing, weights: Array, node: Node, search: Search
) -> Split:
    """A branch for each category and one for missing values; two must reach ``min_leaf``."""
    counts = search.classes.left[: node.n_present]
    gain, information, n_large, weight = node.cost, xlogx(node.weight), 0, 0.0
    _clear(counts)
    for i in range(len(entries)):
        entry = entries[i]
        row_weight: Any = weights[row_of(entry, packing)]
        counts[search.classes.slot[label_of(entry, packing)]] += row_weight
        weight += row_weight
        if i + 1 == len(entries) or rank_of(entries[i + 1], packing) != rank_of(entry, packing):
            gain -= cost(counts, search.impurity)
            information -= xlogx(weight)
            n_large += weight >= search.rules.min_leaf
            weight = 0.0
            _clear(counts)
    return Split(
        gain if n_large >= 2 else -np.inf, information, np.uint64(0), np.uint64(0), False, 0.0
    )


@inline
def _draw(search: Search, n_drawn: int) -> int:
    """The next feature of a Fisher-Yates shuffle, by Knuth's 64-bit congruential generator."""
    features, state = search.features, search.random_state
    if search.rules.max_features < len(features):
        state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        other = n_drawn + (np.int64(state[0] >> np.uint64(33)) * (len(features) - n_drawn) >> 31)
        features[n_drawn], features[other] = features[other], features[n_drawn]
    return features[n_drawn]


@inline
def _best_by_ratio(splits: Array, tie: float) -> int:
    """C4.5's choice: the best gain ratio among splits with at least the mean positive gain."""
    total = 0.0
    for split in splits:
        total += split.gain
    best, best_ratio = 0, 0.0
    for i in range(len(splits)):
        ratio = splits[i].gain / max(splits[i].information, 1e-300)
        if splits[i].gain >= total / len(splits) - tie and ratio > best_ratio * (1 + 1e-10):
            best, best_ratio = i, ratio
    return best


@pasted
def find_split(
    data: RankedData, rows: Rows, node: Node, search: Search, lenient: bool
) -> tuple[int, int]:
    """Fill ``search.splits``; return how many there are, and which is best (or ``NO_FEATURE``)."""
    rules, packing, is_sparse, tie = (
        search.rules,
        data.packing,
        len(data.indptr) > 0,
        _TIE * node.weight,
    )
    if is_sparse:
        group_stored(data, rows, node)
    n_splits, best, best_gain = 0, NO_FEATURE, 0.0
    for n_drawn in range(len(search.features)):
        if n_drawn >= rules.max_features and best != NO_FEATURE:
            break
        feature = _draw(search, n_drawn)
        if is_sparse and rows.stored_size[feature] == 0:
            continue
        start, stop = feature_entries(data, rows, node, search.classes, feature, True)
        entries = rows.entries[start:stop]
        if rank_of(entries[0], packing) == rank_of(entries[-1], packing):
            continue
        floor = -np.inf if rules.scores_all else 0.0 if rules.by_ratio else best_gain
        if data.is_categorical[feature]:
            split = _categorical_split(entries, packing, rows.weights, node, search)
        else:
            split = _numeric_split(entries, packing, rows, node, search, floor, lenient)
        if split.gain > floor + tie:
            kept = search.splits[n_splits]
            kept.feature = feature
            kept.gain, kept.information, kept.last_left, kept.first_right, kept.missing_left = (
                split[:5]
            )
            if split.gain > best_gain + tie:
                best, best_gain = n_splits, split.gain
            n_splits += 1
    if rules.by_ratio and best != NO_FEATURE:
        best = _best_by_ratio(search.splits[:n_splits], tie)
    return n_splits, best
