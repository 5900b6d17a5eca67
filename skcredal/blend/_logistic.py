"""Multinomial logistic regression with a ridge penalty.

scikit-learn's takes its features in one block, and drops a class that a fold lacks.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from skcredal._utils.parallel import row_slices
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array
from skcredal.blend._features import Features

_INTERCEPT_PRECISION = 0.1  # of its normal prior; a coefficient's is 1
_OPTIONS = {"gtol": 0.1, "maxiter": 50, "maxcor": 5}  # the tolerance is in standard errors
_VALUES_AT_A_TIME = 1 << 19


@dataclass(eq=False, repr=False)
class Logistic(Versioned):
    coefficients: Array  # (features + 1, classes)

    def predict_proba(self, features: Features) -> Array:
        return softmax(features.times(self.coefficients), axis=1)


def fit_logistic(
    features: Features, rows: Array, labels: Array, observations: Array, n_classes: int
) -> Logistic:
    """On some rows of single-precision features."""
    size = _VALUES_AT_A_TIME // (features.numbers.shape[1] + n_classes)
    parts = [
        _Part(features, rows[own], labels, observations) for own in row_slices(len(rows), size)
    ]
    squares = np.sum([part.squares() for part in parts], axis=0, dtype=float)[:, None]
    precisions = np.ones_like(squares)
    precisions[-1] = _INTERCEPT_PRECISION
    # The search moves in about standard errors, which makes it take far fewer steps.
    steps = (squares / (2 * n_classes) + precisions) ** -0.5

    def loss_and_slope(guess: Array) -> tuple[float, Array]:
        coefficients = guess.reshape(-1, n_classes) * steps
        slope, rounded = precisions * coefficients, coefficients.astype(np.float32)
        loss = (slope * coefficients).sum() / 2
        loss += sum(part.add_slope(rounded, slope) for part in parts)
        return loss, (slope * steps).ravel()

    start = np.zeros(len(steps) * n_classes)
    found = minimize(loss_and_slope, start, jac=True, method="L-BFGS-B", options=_OPTIONS)
    return Logistic(found.x.reshape(-1, n_classes) * steps)


class _Part:
    """As many rows as stay in the processor's cache between the two passes over them."""

    def __init__(self, features: Features, rows: Array, labels: Array, weights: Array) -> None:
        self.features, self.weights = features.take(rows), weights[rows].astype(np.float32)
        self.own, self.marks = (labels[rows], np.arange(len(rows))), self.features.marks.T

    def squares(self) -> Array:
        numbers, weights = self.features.numbers, self.weights
        return np.r_[weights @ numbers**2, abs(self.marks) @ weights, weights.sum()]

    def add_slope(self, coefficients: Array, slope: Array) -> float:
        """And return the loss."""
        # With classes before rows, a sum over a few classes is still a sum of long vectors.
        logits = np.ascontiguousarray(self.features.times(coefficients).T)
        logits -= logits.max(axis=0)
        errors = np.exp(np.maximum(logits, -30))  # what is less would only be slow to multiply
        totals, width = errors.sum(axis=0), self.features.numbers.shape[1]
        errors *= self.weights / totals
        errors[self.own] -= self.weights
        slope[:width] += (errors @ self.features.numbers).T
        if self.marks.nnz:
            slope[width:-1] += self.marks @ errors.T
        slope[-1] += errors.sum(axis=1)
        return (self.weights * (np.log(totals) - logits[self.own])).sum(dtype=float)
