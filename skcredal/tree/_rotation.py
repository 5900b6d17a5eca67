"""Columns for oblique splits: principal components of small random groups of columns."""

from collections.abc import Sequence

import numpy as np

from skcredal._data.categories import UNSEEN
from skcredal._data.scales import robust_scales
from skcredal._neighbors.space import FAR
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array
from skcredal.tree._kernels import STOP

_GROUP = 3
_SAMPLE = 5000


class Axes(Versioned):
    """Numeric columns, and one indicator for each category of the others, standardised."""

    def __init__(self, X: Array, usable: Array, n_codes: Array) -> None:
        pairs = [(j, code) for j in usable.tolist() for code in _codes(n_codes[j])]
        self.columns, self.codes = np.array(pairs, np.int64).reshape(-1, 2).T
        unit, centre, spread = robust_scales(self._raw(X[:: -(-len(X) // (20 * _SAMPLE))]))[:3]
        varies = spread > 0
        self.columns, self.codes = self.columns[varies], self.codes[varies]
        self.unit, self.centre, self.spread = unit[varies], centre[varies], spread[varies]

    def _raw(self, X: Array) -> Array:
        raw, is_indicator = X[:, self.columns].astype(float, copy=False), self.codes >= 0
        raw[:, is_indicator] = raw[:, is_indicator] == self.codes[is_indicator]
        return raw

    def standardised(self, X: Array) -> Array:
        """A missing number sits at the mean."""
        with np.errstate(over="ignore"):
            scaled = (self._raw(X) / self.unit - self.centre) / self.spread
        return np.clip(np.nan_to_num(scaled, copy=False), -FAR, FAR, out=scaled)

    def is_unseen(self, X: Array) -> Array:
        values = X[:, self.columns]
        return (values == STOP) | ((values == UNSEEN) & (self.codes >= 0))


def _codes(n_codes: int) -> Sequence[int]:
    return range(1 if n_codes == 2 else 0, n_codes) if n_codes else [-1]


class Rotation(Versioned):
    """Component i is the sum over m of ``loadings[i, m]`` times axis ``members[i, m]``."""

    def __init__(self, axes: Axes, X: Array, rows: Array, rng: np.random.Generator) -> None:
        self.axes, n_axes = axes, len(axes.columns)
        size = min(_GROUP, n_axes)
        order = rng.permutation(n_axes)
        groups = np.resize(order, (-(-n_axes // size), size))  # the last wraps around
        sample = axes.standardised(X[rng.choice(rows, min(len(X), _SAMPLE))])
        sample = np.clip(sample, -10, 10)
        grouped = (sample - sample.mean(axis=0))[:, groups]
        components = np.linalg.eigh(np.einsum("ngi,ngj->gij", grouped, grouped))[1]
        self.members = np.repeat(groups, size, axis=0)
        self.loadings = components.transpose(0, 2, 1).reshape(-1, size)

    def project(self, X: Array, unseen_stops: bool) -> Array:
        # Term by term, since a matrix product would round by the shape of the batch.
        scaled = self.axes.standardised(X)
        projected = scaled[:, self.members[:, 0]] * self.loadings[:, 0]
        for members, loadings in zip(self.members.T[1:], self.loadings.T[1:], strict=True):
            projected += scaled[:, members] * loadings
        if unseen_stops and (is_unseen := self.axes.is_unseen(X)).any():
            projected[is_unseen[:, self.members].any(axis=2)] = STOP
        return projected
