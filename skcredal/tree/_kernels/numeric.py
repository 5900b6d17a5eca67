"""The best threshold on a numeric feature.

Every cut gets a lower bound on its cost, in one pass. The cut with the least bound is then costed
exactly, and few others have a bound below that cost.
"""

import math

from skcredal._numba.jit import inline, pasted
from skcredal._utils.typing import Array, Record
from skcredal.tree._kernels.bounds import bounds_by_logs, bounds_by_table
from skcredal.tree._kernels.entries import Packing, rank_of
from skcredal.tree._kernels.node import (
    GAIN_TIE,
    Node,
    Search,
    clear,
    count_into,
    cut_cost,
    information,
    real_weight,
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
def _allowed_cuts(entries: Array, search: Search) -> tuple[int, int]:
    """The range of entries after which a cut leaves ``min_leaf`` on each side."""
    first, left, stop, right = -1, 0.0, len(entries), 0.0
    while left < search.rules.min_leaf and first + 1 < len(entries):
        first += 1
        left += real_weight(entries[first], search)
    while right < search.rules.min_leaf and stop > 0:
        stop -= 1
        right += real_weight(entries[stop], search)
    return first, stop


@inline
def _record(split: Record, left: Array, weight: float, node: Node, search: Search) -> None:
    split.information = split.plain_gain = information(node.weight, weight, search.impurity)
    for slot in range(len(left) if search.rules.second_chance else 0):
        split.plain_gain -= information(search.classes.totals[slot], left[slot], search.impurity)


@inline
def _improve(
    split: Record, entries: Array, lowest: int, floor: float, node: Node, search: Search
) -> bool:
    """Take the first cut of greatest gain, if that is above ``floor``; tell whether one was."""
    left, bounds = search.classes.left[: node.n_present], search.bounds[: len(entries) - 1]
    tie, drift, best = GAIN_TIE * node.weight, _DRIFT * node.weight, node.cost - floor
    if not bounds[lowest] < best + drift:
        return False
    clear(left)
    count_into(left, entries[: lowest + 1], search)
    limit = min(best, cut_cost(left, search.classes, search.impurity)[0]) + drift
    clear(left)
    n_counted, is_better = 0, False
    for i in range(len(bounds)):
        if bounds[i] < limit:
            count_into(left, entries[n_counted : i + 1], search)
            n_counted = i + 1
            exact, weight = cut_cost(left, search.classes, search.impurity)
            if exact < best - tie:
                best, limit, is_better = exact, min(limit, exact + drift), True
                split.gain, split.last_left = node.cost - best, rank_of(entries[i], search.packing)
                _record(split, left, weight, node, search)
    return is_better


@pasted
def numeric_split(
    split: Record, entries: Array, node: Node, search: Search, floor: float, lenient: bool
) -> None:
    """Cut with the missing values on the right, or alone there; then with them on the left."""
    n_known = _count_known(entries, search.packing)
    n_missing, n_cuts, charge = len(entries) - n_known, 0, 0.0
    for missing_left in range(1 + (n_missing > 0)):
        if missing_left:
            entries = _with_missing_first(entries, n_known, search.scratch)
        first, stop = _allowed_cuts(entries, search)
        if first >= stop:
            continue
        if len(search.impurity.terms):
            n_found, lowest = bounds_by_table(entries, first, stop, node, search)
        else:
            n_found, lowest = bounds_by_logs(entries, first, stop, node, search)
        # Missing values alone on the left repeat a cut, which cannot beat itself.
        n_cuts += n_found - int(missing_left and first < n_missing <= stop)
        charge = math.log(max(n_cuts, 1)) if search.rules.charges_thresholds else 0.0
        to_beat = max(floor if lenient else floor + charge, split.gain)
        if _improve(split, entries[: stop + 1], lowest, to_beat, node, search):
            split.missing_left = missing_left == 1
    split.gain = min(split.gain, split.plain_gain - charge) if lenient else split.gain - charge
