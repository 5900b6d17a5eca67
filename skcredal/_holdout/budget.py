"""The confidence above which answers keep within a budget of errors.

Of the held-out rows above a threshold, let ``V`` be wrong and ``W`` right. We take the lowest
threshold with ``(V + 1) / (V + W + 1) <= budget``. For independent rows, ``W / (V + 1)`` times the
true odds of an error is a supermartingale as the threshold rises, and starts with a mean of at
most 1. So those odds are within the budget's on average, and by Jensen's inequality so is the
error rate. This is the argument of Barber and Candes (2015) for their selective SeqStep+.
"""

import math

import numpy as np

from skcredal._holdout.units import Units
from skcredal._utils.typing import Array

# A short run of right answers is often luck. So the answers must be a fair share of the rows, or so
# many that the budget allows a few errors. Stopping less often keeps the guarantee.
_ENOUGH_SHARE, _ENOUGH_ERRORS = 0.1, 5


def budget_threshold(units: Units, budget: float, p: Array, truth: Array, rows: Array) -> float:
    """What a row's greatest probability must exceed; infinite if nothing will do.

    ``truth`` is -1 for a class that has no column in ``p``.
    """
    # Errors come in bunches where rows belong together, so the next one counts as a bunch.
    unseen = units.design_effect(np.where(truth >= 0, p[np.arange(len(p)), truth], 0.0), rows)
    # Rows of equal confidence are answered together.
    levels, level_of = np.unique(-p.max(axis=1), return_inverse=True)
    weights, is_wrong = units.weights_of(rows), p.argmax(axis=1) != truth
    n_answered, n_wrong = (np.bincount(level_of, w).cumsum() for w in (weights, weights * is_wrong))
    is_enough = n_answered >= min(_ENOUGH_ERRORS / budget, _ENOUGH_SHARE * n_answered[-1]) - 1e-9
    within = np.flatnonzero(is_enough & (n_wrong + unseen <= budget * (n_answered + unseen) + 1e-9))
    return -float(np.append(levels, math.inf)[within[-1] + 1]) if len(within) else math.inf
