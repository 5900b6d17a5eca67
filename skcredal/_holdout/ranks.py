"""Where a fresh row's score stands among those of held-out rows."""

import numpy as np
from scipy.stats import rankdata

from skcredal._holdout.units import Units
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array

_MOST_KEPT = 4096  # the lowest scores all stay, and higher ones thin out, which rounds p-values up


class Ranks(Versioned):
    """Conformal p-values. The fresh row counts as one of a bunch, if rows come in bunches."""

    def __init__(self, units: Units, scores: Array, rows: Array) -> None:
        order = np.argsort(scores)
        below = np.append(0.0, units.weights_of(rows)[order].cumsum())
        self.bunch = units.design_effect(rankdata(scores), rows)
        self.n_independent = float(below[-1] / self.bunch)
        kept = np.arange(len(scores))
        if len(kept) > _MOST_KEPT:
            kept = np.unique(np.geomspace(1, len(kept), _MOST_KEPT).round().astype(int)) - 1
        self.scores = scores[order[kept]]
        self.shares = (below[np.append(kept, -1)] + self.bunch) / (below[-1] + self.bunch)

    @property
    def smallest(self) -> float:
        return float(self.shares[0])

    def p_values(self, scores: Array) -> Array:
        return self.shares[np.searchsorted(self.scores, scores, side="right")]
