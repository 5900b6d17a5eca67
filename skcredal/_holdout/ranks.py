"""Where a fresh row's score stands among those of held-out rows."""

import numpy as np
from scipy.stats import rankdata

from skcredal._holdout.units import Units
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array

_MOST_KEPT = 4096  # the lowest scores all stay, and higher ones thin out, which rounds p-values up
_ROUNDING = 1e-9  # a score so little below a held-out one ties with it


class Ranks(Versioned):
    """Conformal p-values, and the threshold that goes with them.

    Where rows come in bunches, the fresh row counts as a whole one. But a few large units would
    leave no small p-value at all, so it counts as at most the share ``most_bunch`` of the rows.
    """

    def __init__(self, units: Units, scores: Array, rows: Array, most_bunch: float = 1.0) -> None:
        order = np.argsort(scores)
        below = np.append(0.0, units.weights_of(rows)[order].cumsum())
        self.bunch = units.design_effect(rankdata(scores), rows)
        self.n_independent = float(below[-1] / self.bunch)
        kept = np.arange(len(scores))
        if len(kept) > _MOST_KEPT:
            kept = np.unique(np.geomspace(1, len(kept), _MOST_KEPT).round().astype(int)) - 1
        self.scores = scores[order[kept]]
        fresh = max(min(self.bunch, most_bunch * below[-1]), 1.0)
        self.shares = (below[np.append(kept, -1)] + fresh) / (below[-1] + fresh)

    @property
    def smallest(self) -> float:
        return float(self.shares[0])

    def p_values(self, scores: Array) -> Array:
        return self.shares[np.searchsorted(self.scores, scores + _ROUNDING, side="right")]

    def threshold(self, level: float) -> float:
        """The scores below it have a p-value of at most ``level``, or else the smallest."""
        n_within = int(np.searchsorted(self.shares[:-1], level, side="right"))
        return float(self.scores[max(n_within - 1, 0)]) - _ROUNDING

    def log_p_values(self, scores: Array) -> Array:
        """Interpolated, and continued past the held-out scores, so that no order is lost."""
        within = np.clip(scores + _ROUNDING, self.scores[0], self.scores[-1])
        is_lowest = scores + _ROUNDING < self.scores[0]
        found = np.where(
            is_lowest, self.shares[0], np.interp(within, self.scores, self.shares[:-1])
        )
        return np.log(found) + (scores + _ROUNDING - within)
