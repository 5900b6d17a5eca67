"""The best threshold on a numeric feature.

Every cut gets a lower bound on its cost, in one pass. The cut with the least bound is then costed
exactly, and few others have a bound below that cost.
"""

import math

from skcredal._numba.jit import inline, pasted
from skcredal._utils.typing import Array, Record
from skcredal.tree._kernels.bounds import bounds_by_logs, bounds_by_table
from skcredal.tree._kernels.entries import Packing, label_of, rank_of, weight_of
from skcredal.tree._kernels.node import (
    GAIN_TIE,
    Node,
    Search,
    clear,
    count_into,
    cut_cost,
    information,
)
from skcredal.tree._kernels.sorting import copy_into

_DRIFT = 1e-9  # per row, how far rounding may lift a running bound


@inline
def _count_known(entries: Array, packing: Packing) -> int:
    n_known = len(entries)
    while rank_of(entries[n_known - 1], packing) == packing.missing_rank:
        n_known -= 1
    return n_known


@pasted
def _with_missing_first(entries: Array, n_known: int, scratch: Array) -> Array:
    copy_into(scratch, entries[n_known:])
    copy_into(scratch[len(entries) - n_known :], entries[:n_known])
    return scratch[: len(entries)]


@inline
def _fewest_for_a_leaf(entries: Array, first: int, direction: int, search: Search) -> int:
    n_taken, size, weight = 0, 0.0, 0.0
    rules, packing = search.rules, search.packing
    while (size < rules.min_rows or weight < rules.min_weight) and n_taken < len(entries):
        entry = entries[first + direction * n_taken]
        own = weight_of(entry, packing, search.weights)
        size += own * search.row_sizes[label_of(entry, packing)]
        weight, n_taken = weight + own, n_taken + 1
    return n_taken


@inline
def _is_barred(entries: Array, last_left: int, direction: float, search: Search) -> bool:
    """Whether a cut goes against its feature's direction. Holes alone may go either way."""
    left, totals, packing = search.classes.left, search.classes.totals, search.packing
    rank = max(rank_of(entries[last_left], packing), rank_of(entries[last_left + 1], packing))
    return (
        rank != packing.missing_rank and direction * (left[0] * totals[1] - left[1] * totals[0]) < 0
    )


@inline
def _improve(
    split: Record, entries: Array, lowest: int, floor: float, node: Node, search: Search
) -> bool:
    """Take the first cut of greatest gain, if that is above ``floor``; tell whether one was."""
    left, bounds = search.classes.left[: node.n_present], search.bounds[: len(entries) - 1]
    tie, drift, best = GAIN_TIE * node.weight, _DRIFT * node.weight, node.cost - floor
    if not bounds[lowest] < best + drift:
        return False
    limit, direction = best + drift, search.directions[split.feature]
    if not direction:  # else the cut with the least bound may be barred
        clear(left)
        count_into(left, entries[: lowest + 1], search)
        limit = min(best, cut_cost(left, search.classes, search.impurity)[0]) + drift
    clear(left)
    n_counted, is_better = 0, False
    for i in range(len(bounds)):
        if bounds[i] < limit:
            count_into(left, entries[n_counted : i + 1], search)
            n_counted = i + 1
            if direction and _is_barred(entries, i, direction, search):
                continue
            exact, weight = cut_cost(left, search.classes, search.impurity)
            if exact < best - tie:
                best, limit, is_better = exact, min(limit, exact + drift), True
                split.gain, split.last_left = node.cost - best, rank_of(entries[i], search.packing)
                split.information = information(node.weight, weight, search.impurity)
    return is_better


@pasted
def numeric_split(split: Record, entries: Array, node: Node, search: Search, floor: float) -> None:
    """Cut with the missing values on the right, or alone there; then with them on the left."""
    n_known = _count_known(entries, search.packing)
    n_missing, n_cuts, charge = len(entries) - n_known, 0, 0.0
    for missing_left in range(1 + (n_missing > 0)):
        if missing_left:
            entries = _with_missing_first(entries, n_known, search.scratch)
        first = _fewest_for_a_leaf(entries, 0, 1, search) - 1
        stop = len(entries) - _fewest_for_a_leaf(entries, len(entries) - 1, -1, search)
        if first >= stop:
            continue
        if len(search.impurity.terms):
            n_found, lowest = bounds_by_table(entries, first, stop, node, search)
        else:
            n_found, lowest = bounds_by_logs(entries, first, stop, node, search)
        # Missing values alone on the left repeat a cut, which cannot beat itself.
        n_cuts += n_found - int(missing_left and first < n_missing <= stop)
        if search.rules.charges_thresholds:
            charge = search.rules.unit * math.log(max(n_cuts, 1))
        to_beat = max(floor + charge, split.gain)
        if _improve(split, entries[: stop + 1], lowest, to_beat, node, search):
            split.missing_left = missing_left == 1
    split.gain -= charge
