"""What the errors among held-out rows say of the rate among fresh ones."""

import math

import numpy as np
from scipy.special import betainc
from scipy.stats import rankdata

from skcredal._utils.typing import Array

_ROUNDING = 1e-7  # of a sum of weights


def design_effect(values: Array, weights: Array, of_row: Array) -> float:
    """How many observations tell as much about the values' mean as an independent one would.

    It is 1 where a unit's rows differ as strangers do, and their number where they agree.
    """
    if not len(values) or not np.ptp(values):
        return 1.0
    deviations = values - np.average(values, weights=weights)
    by_unit = np.bincount(of_row, weights * deviations)
    return max(float(by_unit @ by_unit / (weights @ deviations**2 or 1.0)), 1.0)


def keeps_rate(
    n_wrong: Array, n_rows: Array, bunch: float, rate: float, confidence: float | None = None
) -> Array:
    """Whether so many errors show a rate to hold, on average or with a confidence.

    On average, it must hold with one more error, which is a ``bunch`` of them where rows belong
    together. With a confidence, it must pass the exact binomial test on the bunches.
    """
    if confidence is None:
        return n_wrong + bunch <= rate * (n_rows + bunch) + _ROUNDING
    n_right = (n_rows - n_wrong) / bunch
    return (n_right > 0) & (betainc(np.abs(n_wrong) / bunch + 1, n_right, rate) >= confidence)


def rows_needed(share: float, confidence: float | None = None) -> int:
    """The fewest independent rows, all right, that show that share of fresh ones to be right."""
    needed = share / (1 - share) if confidence is None else math.log(1 - confidence, share)
    return math.ceil(needed - 1e-9)


def lowest_reached(
    scores: Array, weights: Array, of_row: Array, share: float, confidence: float | None = None
) -> float:
    """The score that a share of fresh rows reach, given held-out ones; NaN if those are too few.

    This is the conformal rank, with units for rows. A few large units would ask for more than all
    the scores, so they move the share at most halfway to 1.
    """
    if not len(scores):
        return math.nan
    sizes, total = np.bincount(of_row, weights), weights.sum()
    if confidence is None:
        bunch = max(min(sizes @ sizes / total, total * (1 - share) / (2 * share)), 1.0)
    else:
        bunch = design_effect(rankdata(scores), weights, of_row)
    order = np.argsort(-scores)
    is_kept = keeps_rate(total - weights[order].cumsum(), total, bunch, 1 - share, confidence)
    return float(scores[order[is_kept.argmax()]]) if is_kept.any() else math.nan
