"""From scores to probabilities: a softmax of their weighted sum, and a share of random labels."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from skcredal._utils.parallel import row_slices
from skcredal._utils.typing import Array

# For few rows and for perfect separation: the usual weights of the ridge, the means and the vote,
# and their spreads.
_PRIOR = np.array([[10.0, 8.0, 1.0], [5.0, 5.0, 1.0]])
_NOISE_UNIT = 0.1  # so that the optimiser sees it on about the weights' scale
_CELLS_AT_A_TIME = 1 << 18
_USUAL_ROWS = 20  # a prior for the noise: so many rows without a random label
_LEAST_NOISE, _MOST_NOISE = 1e-4, 0.9
SMOOTH_LINK = np.append(_PRIOR[0, :2], 0.0)  # unfitted, and without the vote


class Link(NamedTuple):
    parameters: Array  # a weight for each kind of score, and then the share of random labels
    loss: float


def linked(scores: Array, parameters: Array) -> Array:
    """``scores`` has shape (kinds, rows, classes)."""
    weights, noise, p = parameters[:-1], parameters[-1], np.empty_like(scores[0], float)
    for rows in row_slices(len(p), _CELLS_AT_A_TIME // p.shape[1]):
        sure = softmax(np.tensordot(weights, scores[:, rows], 1), axis=1)
        p[rows] = (1 - noise) * sure + noise / p.shape[1]
    return p


def fit_link(scores: Array, labels: Array) -> Link:
    """The most probable parameters, given held-out scores."""
    rows, even = np.arange(len(labels)), 1 / scores.shape[2]
    own_scores, (usual, spreads) = scores[:, rows, labels], _PRIOR[:, : len(scores)]

    def loss_and_slope(parameters: Array) -> tuple[float, Array]:
        weights, noise = parameters[:-1], parameters[-1] * _NOISE_UNIT
        p = softmax(np.tensordot(weights, scores, 1), axis=1)
        own, offsets = p[rows, labels], (weights - usual) / spreads
        likelihoods = (1 - noise) * own + noise * even
        pulls = (own_scores - np.einsum("snk,nk->sn", scores, p)) @ (
            (1 - noise) * own / likelihoods
        )
        loss = offsets @ offsets / 2 - np.log(likelihoods).sum() - _USUAL_ROWS * np.log1p(-noise)
        by_noise = _USUAL_ROWS / (1 - noise) - ((even - own) / likelihoods).sum()
        return loss, np.append(offsets / spreads - pulls, by_noise * _NOISE_UNIT)

    bounds = [(0.0, np.inf)] * len(scores) + [
        (_LEAST_NOISE / _NOISE_UNIT, _MOST_NOISE / _NOISE_UNIT)
    ]
    found = minimize(loss_and_slope, [*usual, 0.5], jac=True, bounds=bounds, tol=1e-7)
    return Link(np.append(found.x[:-1], found.x[-1] * _NOISE_UNIT), float(found.fun))
