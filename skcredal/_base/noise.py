"""From held-out probabilities to wrong labels.

Where a model is confident, the class that it predicts is taken for the true one. The labels found
there give the noise from each class to each other, and that noise the odds of each label's being
wrong.
"""

from typing import NamedTuple

import numpy as np

from skcredal._holdout.link import fit_probability_link
from skcredal._holdout.units import Units
from skcredal._utils.messages import warn
from skcredal._utils.typing import Array

_FEWEST = 0.25  # of the rows predicted as a class; fewer could agree with the model by luck
_SUSPECT = 0.2  # of a label's probability, if noise accounts for that much
_LEAST_RATE = 0.005  # no rate of noise is known to be smaller
_RARE = 0.5  # of an even share of the rows
_SHORT = 1 / 3  # of a rare class's gain in probability on its own rows


class Verdict(NamedTuple):
    scores: Array
    is_suspect: Array
    suggested: Array
    noise_matrix: Array
    noise_rate: float


def judge(p: Array, given: Array) -> Verdict:
    rows, n_classes = np.arange(len(p)), p.shape[1]
    gains = p[rows, given] - p.mean(axis=0)[given]
    is_informed = gains.mean() > 2 * gains.std() / np.sqrt(len(p))
    if not is_informed:
        warn(
            "The model predicts held-out labels no better than chance, so no label is marked as "
            "suspect, and the estimated noise means nothing. Check that the rows and y are in the "
            "same order, or use a stronger model."
        )
    # A shift for each class would learn to expect the labels that are wrong one way.
    labels = Units.singles(len(p)).labels_of(given, rows)
    p = fit_probability_link(p, labels, keeps_rates=False).clean(p)
    own, best = p[rows, given], p.argmax(axis=1)
    rival = np.where(np.arange(n_classes) == given[:, None], -1.0, p).argmax(axis=1)
    counts = _labels_of_confident(p, given)
    even = (1 - counts.trace() / counts.sum()) / (n_classes - 1)
    counts += np.diag(~counts.any(axis=1))  # of a class that is never predicted, nothing is known
    matrix = counts / counts.sum(axis=1, keepdims=True)
    # A pair that the confident rows never show may still have the noise that all pairs share.
    rate = np.maximum(matrix[rival, given], even) + _LEAST_RATE
    odds = p[rows, rival] / np.maximum(own, 1e-100)
    # Overlap raises a rate as noise does, so in the ranking it counts for half.
    scores = np.sqrt(rate) * odds
    is_odd = is_informed & (p[rows, best] > own) & _falls_short(p, given, even)
    noise_rate = float(np.mean(1 - matrix.diagonal()[best]))
    suggested = np.where(is_odd, best, given)
    return Verdict(scores, is_odd & (rate * odds > _SUSPECT), suggested, matrix, noise_rate)


def _labels_of_confident(p: Array, given: Array) -> Array:
    """Counts by predicted class and label, on each prediction's rows of widest margin.

    Noise disagrees with the model everywhere, and overlap only at narrow margins. So the rows are
    cut where the share that disagrees is least.
    """
    best, n_classes = p.argmax(axis=1), p.shape[1]
    second, first = np.partition(p, -2, axis=1)[:, -2:].T
    counts = np.zeros((n_classes, n_classes))
    for k in np.unique(best):
        rows = np.flatnonzero(best == k)
        rank = np.unique(second[rows] - first[rows], return_inverse=True)[1]
        n_rows, n_others = np.bincount(rank).cumsum(), np.bincount(rank, given[rows] != k).cumsum()
        shares = np.where(n_rows >= _FEWEST * len(rows), n_others / n_rows, np.inf)
        last = np.flatnonzero(shares == shares.min())[-1]
        counts[k] = np.bincount(given[rows[rank <= last]], minlength=n_classes)
    return counts


def _falls_short(p: Array, given: Array, even_noise: float) -> Array:
    """A rare class is seldom the likeliest, so its labels are held to its own standard.

    The standard is a share of what the class's probability gains on its own rows. So the worse a
    model knows the class, the fewer of its labels it may doubt. No class counts as rare if noise
    between the other classes would itself make half of its labels.
    """
    sizes, own = np.bincount(given, minlength=p.shape[1]), p[np.arange(len(p)), given]
    usual = np.bincount(given, own, p.shape[1]) / np.maximum(sizes, 1)
    is_rare = sizes < _RARE * len(p) / p.shape[1]
    if np.count_nonzero(~is_rare) > 1:
        is_rare &= sizes > 2 * even_noise * len(p)
    return ~is_rare[given] | (own <= _SHORT * (usual - p.mean(axis=0))[given])
