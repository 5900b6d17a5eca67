"""The split search: each drawn feature's best split, and the choice among them."""

from typing import NamedTuple

import numpy as np

from skcredal._numba.jit import inline, pasted, signed
from skcredal._utils.typing import Array, Record
from skcredal.tree._kernels.categorical import Tally, categorical_split
from skcredal.tree._kernels.entries import rank_of
from skcredal.tree._kernels.node import GAIN_TIE, NO_FEATURE, Node, Search
from skcredal.tree._kernels.numeric import numeric_split
from skcredal.tree._kernels.ranking import RankedData
from skcredal.tree._kernels.rows import Rows, group_stored, sorted_entries

_MOST_MARKED = 63  # features, whose being constant a node passes on to its children


class Draws(NamedTuple):
    features: Array  # those that may be drawn, shuffled further at each node
    random_state: Array
    splits: Array  # of the features drawn at this node, then a spare
    tally: Tally


@inline
def _draw(draws: Draws, n_drawn: int, max_features: int) -> int:
    """The next feature of a Fisher-Yates shuffle, by Knuth's 64-bit congruential generator."""
    features, state = draws.features, draws.random_state
    if max_features < len(features):
        state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        other = n_drawn + (signed(state[0] >> np.uint64(33)) * (len(features) - n_drawn) >> 31)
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
    data: RankedData,
    rows: Rows,
    node: Node,
    search: Search,
    draws: Draws,
    record: Record,
    is_plain: bool,
) -> tuple[int, int]:
    """Fill ``draws.splits``; return how many there are, and which is best (or ``NO_FEATURE``)."""
    rules, is_sparse, tie = search.rules, len(data.indptr) > 0, GAIN_TIE * node.weight
    if not is_plain and is_sparse:
        group_stored(data, rows, node, search.packing)
    n_splits, best, best_gain = 0, NO_FEATURE, 0.0
    for n_drawn in range(len(draws.features)):
        if n_drawn >= rules.max_features and best != NO_FEATURE:
            break
        feature = _draw(draws, n_drawn, rules.max_features)
        bit = 1 << feature if feature < _MOST_MARKED else 0
        if record.constants & bit or (is_sparse and rows.stored_size[feature] == 0):
            continue
        entries = sorted_entries(data, rows, node, search, feature, is_plain)
        if rank_of(entries[0] ^ entries[-1], search.packing) == 0:
            record.constants |= bit
            continue
        floor = -np.inf if rules.scores_all else 0.0 if rules.by_ratio else best_gain
        split = draws.splits[n_splits]
        split.feature, split.gain = feature, -np.inf
        if not is_plain and data.is_categorical[feature]:
            categorical_split(split, entries, draws.tally, rows.offsets, node, search, floor)
        else:
            numeric_split(split, entries, node, search, floor)
        if split.gain > floor + tie:
            if split.gain > best_gain + tie:
                best, best_gain = n_splits, split.gain
            n_splits += 1
    if rules.by_ratio and best != NO_FEATURE:
        best = _best_by_ratio(draws.splits[:n_splits], tie)
    return n_splits, best
