"""The learned metric of formats 2 and 3, which also checked each column against training.

A value that training never came near had a *surprise*: a squared distance, in bandwidths, that was
added whatever the column's weight. A migrated model is saved with this class.
"""

import math

import numpy as np
from scipy import sparse

from skcredal._data.categories import UNSEEN
from skcredal._neighbors.learned import BagSpace, LearnedSpace
from skcredal._neighbors.space import FAR
from skcredal._neighbors.support import LearnedSupport
from skcredal._utils.arrays import as_dense
from skcredal._utils.typing import Array, Data

_NOVELTY = 25.0  # the surprise of a first hole, or a first change in a constant column
_DEVIATIONS_IN_A_RANGE = 6
_FAR_ABOVE = 3  # times a sparse column's largest value


class CheckedSupport(LearnedSupport):
    def __call__(self, table: Data) -> Array:
        encoded = self.encoder.read(table).numbers
        added = self._surprises(encoded).sum(axis=1)[:, None]
        return self._evidence((near, near.reach**2 + added) for near in self._nearest(encoded))

    def _squared_by_column(self, table: Data) -> Array:
        added = as_dense(self._surprises(self.encoder.read(table).numbers))
        return super()._squared_by_column(table) + added

    def _surprises(self, encoded: Data) -> Data:
        if isinstance(self.space, BagSpace):
            return _in_a_bag(vars(self.space), encoded)
        encoded = as_dense(encoded)
        found = np.zeros(encoded.shape)
        found[:, self.space.numeric] = _of_numbers(self.space, self.space._in_units(encoded))
        for j, known in self.encoder.categories.items():
            rarity = max(-4 * math.log(known.unseen_share) - 4, 0.0) if known.unseen_share else FAR
            found[encoded[:, j] == UNSEEN, j] = min(rarity, _NOVELTY)
        found[np.isnan(encoded) & ~self.space.had_holes] = _NOVELTY
        return found


def _in_a_bag(space: dict[str, Array], encoded: Data) -> sparse.csr_array:
    found = sparse.csr_array(encoded, dtype=float, copy=True)
    with np.errstate(over="ignore"):
        excess = np.abs(found.data) / space["largest"][found.indices] - _FAR_ABOVE
    is_new_hole = np.isnan(excess) & ~space["had_holes"][found.indices]
    found.data = _squared(np.fmax(excess, 0.0)) + _NOVELTY * is_new_hole
    return found


def _of_numbers(space: LearnedSpace, numbers: Array) -> Array:
    beyond = _beyond(numbers, space.low, space.high)
    step = np.maximum(space.spread, (space.high - space.low) / _DEVIATIONS_IN_A_RANGE)
    changed = np.where(beyond > 1e-7, _NOVELTY * (1 + np.log1p(beyond)), 0.0)
    excess = beyond / np.where(step > 0, step, 1.0)
    for i, ranges in space.islands.items():
        for low, high in ranges:
            own_step = max(step[i], (high - low) / _DEVIATIONS_IN_A_RANGE)
            excess[:, i] = np.minimum(excess[:, i], _beyond(numbers[:, i], low, high) / own_step)
    return np.where(step > 0, _squared(excess), changed)


def _beyond(values: Array, low: Array | float, high: Array | float) -> Array:
    return np.fmax(np.maximum(low - values, values - high), 0.0)


def _squared(excess: Array) -> Array:
    """Past ``FAR`` it grows by its logarithm: finite, and still in order."""
    return (np.minimum(excess, FAR) * (1 + np.log(np.clip(excess / FAR, 1.0, 1e300)))) ** 2
