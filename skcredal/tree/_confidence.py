"""Intervals that hold a forest's true probabilities about as often as asked.

They are laid out on the angle ``arcsin(sqrt(p))``, where an observed share is equally uncertain
whatever its size. Their centre is the forest's probability, recalibrated out of bag. The truth lies
around it by a Laplace law, whose scale is in proportion to the sum of two terms: the trees' spread
at the row, and ``n ** -0.25`` for the error that all the trees share.
"""

import math
from collections.abc import Sequence

import numpy as np

from skcredal._data.rows import ReadTable
from skcredal._holdout.dependence import SERIES, find_dependence
from skcredal._holdout.link import Labels, fit_probability_link
from skcredal._utils.messages import warn
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array, Data
from skcredal.tree._predicting import reached
from skcredal.tree._structure import Tree
from skcredal.tree._training import TrainingSet

# That proportion. It was fitted where the truth is known, and so that few tables fall far short.
_SCALE = 0.2
_FEW_TREES = 15  # so many add as much variance by their own scatter as the rows do
_FEW_LEAVES = 8
_HEAVY = 2  # observations in a row


class Confidence(Versioned):
    def __init__(self, level: float, n_trees: int, data: TrainingSet, votes: Array) -> None:
        """``votes`` are the sums of the rows' out-of-bag probabilities."""
        self.reach = -math.log1p(-level) * _SCALE * math.sqrt(1 + _FEW_TREES / n_trees)
        p = votes / np.maximum(votes.sum(axis=1, keepdims=True), 1e-300)
        # Class weights do not count: they move the forest away from the true probabilities.
        units = data.units.as_drawn()
        observations = data.counts / units.weight_of_one(data.counts)
        rows = data.order[p.any(axis=1)[data.order]]
        surprise = p[rows, data.labels[rows]] - (p[rows] ** 2).sum(axis=1)
        n_independent = observations.sum() / units.design_effect(surprise, rows)
        self.shared_error = float(n_independent**-0.25)
        # A heavy row's absence turns the votes against it, which is no sign of a fault.
        is_light = data.units.observations[rows] < _HEAVY
        labels = Labels(data.labels[rows], observations[rows], is_light)
        self.link = fit_probability_link(p[rows], labels)

    def bounds(self, trees: Sequence[Tree], X: Data) -> Array:
        """Shape (rows, 2, classes)."""
        p, spread, least, most = _across_trees(trees, X)
        angle = np.arcsin(np.sqrt(np.minimum(self.link.label(p), 1.0)))
        width = self.reach * (spread + self.shared_error)
        lower, upper = np.sin(np.clip([angle - width, angle + width], 0, np.pi / 2)) ** 2
        return np.stack([np.minimum(lower, least), np.clip(most, upper, 1.0)], axis=1)


def warn_if_dependent(level: float, data: TrainingSet) -> None:
    table = ReadTable(None, data.X[:, : data.encoder.n_features], data.encoder)
    if kind := find_dependence(table, data.labels, data.units).kind:
        warn(
            f"Rows of X {'form a series' if kind == SERIES else 'have near copies'}, so intervals "
            f"may hold less often than confidence={level:g}. Pass groups= with each row's subject, "
            "or its stretch of time."
        )
    elif data.units.observations.mean() >= _HEAVY:
        warn(
            "sample_weight counts equal rows, and trees draw such a row whole, so intervals are "
            f"wide and may hold less often than confidence={level:g}. Repeat the rows instead."
        )


def warn_if_stunted(level: float, trees: Sequence[Tree], limits: list[str]) -> None:
    """Such trees all miss the same detail, so their spread does not show it."""
    if (n_leaves := np.mean([tree.n_leaves for tree in trees])) <= _FEW_LEAVES:
        warn(
            f"The trees have {n_leaves:.0f} leaves on average, so intervals may hold less often "
            f"than confidence={level:g}. Relax {' and '.join(limits)}."
        )


def _across_trees(trees: Sequence[Tree], X: Data) -> tuple[Array, Array, Array, Array]:
    """The mean probabilities, their spread, and the least and most that the mean could be.

    The spread is the standard deviation of the angles' points on the unit circle. A tree that a new
    category stops above its leaves could have said anything.
    """
    total, sines, cosines, down, up = np.zeros((5, X.shape[0], trees[0].n_classes))
    for tree, nodes in reached(trees, X):
        own, stopped = tree.probabilities(nodes), np.flatnonzero(tree.feature[nodes] >= 0)
        total += own
        sines += np.sqrt(own)
        cosines += np.sqrt(np.abs(1 - own))
        down[stopped] += own[stopped]
        up[stopped] += np.abs(1 - own[stopped])
    n = len(trees)
    spread = np.sqrt(np.abs(1 - (sines**2 + cosines**2) / n**2))
    return total / n, spread, (total - down) / n, (total + up) / n
