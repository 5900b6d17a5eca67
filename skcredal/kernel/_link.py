"""From scores to probabilities: a softmax of their weighted sum, and a share of random labels."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from skcredal._utils.typing import Array

_USUAL_WEIGHT, _WEIGHT_SPREAD = 10.0, 5.0  # a prior, for few rows and for perfect separation
_USUAL_ROWS = 20  # without a random label, likewise
_LEAST_NOISE, _MOST_NOISE = 1e-4, 0.9


class Link(NamedTuple):
    parameters: Array  # a weight for each kind of score, and then the share of random labels
    loss: float


def linked(scores: Array, parameters: Array) -> Array:
    """``scores`` has shape (kinds, rows, classes)."""
    *weights, noise = parameters
    p = softmax(np.tensordot(weights, scores, 1), axis=1)
    p *= 1 - noise
    p += noise / p.shape[1]
    return p


def fit_link(scores: Array, labels: Array) -> Link:
    """The most probable parameters, given held-out scores."""
    rows, even = np.arange(len(labels)), 1 / scores.shape[2]
    own_scores = scores[:, rows, labels]

    def loss_and_slope(parameters: Array) -> tuple[float, Array]:
        weights, noise = parameters[:-1], parameters[-1] / _USUAL_WEIGHT
        p = softmax(np.tensordot(weights, scores, 1), axis=1)
        own, offsets = p[rows, labels], (weights - _USUAL_WEIGHT) / _WEIGHT_SPREAD
        likelihoods = (1 - noise) * own + noise * even
        pulls = (own_scores - np.einsum("snk,nk->sn", scores, p)) @ (
            (1 - noise) * own / likelihoods
        )
        loss = offsets @ offsets / 2 - np.log(likelihoods).sum() - _USUAL_ROWS * np.log1p(-noise)
        by_noise = _USUAL_ROWS / (1 - noise) - ((even - own) / likelihoods).sum()
        return loss, np.append(offsets / _WEIGHT_SPREAD - pulls, by_noise / _USUAL_WEIGHT)

    # The noise is scaled like a weight, which halves the optimiser's steps.
    units = np.append(np.ones(len(scores)), _USUAL_WEIGHT)
    start = np.append(np.full(len(scores), _USUAL_WEIGHT), 0.05) * units
    bounds = [(0, None)] * len(scores) + [(_LEAST_NOISE * units[-1], _MOST_NOISE * units[-1])]
    found = minimize(loss_and_slope, start, jac=True, bounds=bounds, tol=1e-7)
    return Link(found.x / units, float(found.fun))
