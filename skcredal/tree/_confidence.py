"""Intervals that hold a forest's true probabilities about as often as asked.

They are laid out on the angle ``arcsin(sqrt(p))``, where an observed share is equally uncertain
whatever its size. Their centre is the forest's probability, recalibrated out of bag. The truth lies
around it by a Laplace law, whose scale is in proportion to the sum of two terms: the trees' spread
at the row, and ``n ** -0.25`` for the error that all the trees share.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from skcredal._data.rows import ReadTable
from skcredal._holdout.dependence import find_dependence
from skcredal._holdout.link import Labels, fit_probability_link
from skcredal._holdout.units import COPIES, SERIES
from skcredal._utils.messages import warn
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array, Data
from skcredal.tree._predicting import walk
from skcredal.tree._structure import Tree
from skcredal.tree._training import TrainingSet

# That proportion. It was fitted where the truth is known, and so that few tables fall far short.
_SCALE = 0.2
_FEW_TREES = 15  # so many add as much variance by their own scatter as the rows do
_FEW_LEAVES = 8


class Confidence(Versioned):
    def __init__(
        self, level: float, n_trees: int, data: TrainingSet, rows: Array, votes: Array
    ) -> None:
        """``votes`` are the sums of those rows' out-of-bag probabilities."""
        self.reach = -math.log1p(-level) * _SCALE * math.sqrt(1 + _FEW_TREES / n_trees)
        rows, p = rows[votes.any(axis=1)], votes[votes.any(axis=1)]
        p /= p.sum(axis=1, keepdims=True)
        # Class weights do not count: they move the forest away from the true probabilities.
        units = replace(data.units.as_drawn(), agreement=0.0)  # the votes show it better
        observations = data.counts / units.weight_of_one(data.counts)
        surprise = p[np.arange(len(p)), data.labels[rows]] - np.einsum("ij,ij->i", p, p)
        n_independent = observations.sum() / units.design_effect(surprise, rows)
        self.shared_error = float(n_independent**-0.25)
        labels = Labels(data.labels[rows], observations[rows], np.ones(len(rows), bool))
        self.link = fit_probability_link(p, labels)

    def bounds(self, trees: Sequence[Tree], X: Data) -> Array:
        """Shape (rows, 2, classes)."""
        p, spread, least, most = _across_trees(trees, X)
        angle = np.arcsin(np.sqrt(np.minimum(self.link.label(p), 1.0)))
        width = self.reach * (spread + self.shared_error)
        lower, upper = np.sin(np.clip([angle - width, angle + width], 0, np.pi / 2)) ** 2
        return np.stack([np.minimum(lower, least), np.clip(most, upper, 1.0)], axis=1)


def warn_if_series(level: float, data: TrainingSet) -> None:
    """A forest takes no notice of the order of its rows."""
    table = ReadTable(None, data.X[:, : data.encoder.n_features], data.encoder)
    is_open = data.units.kind in (None, COPIES)
    if is_open and find_dependence(table, data.labels, data.units).kind == SERIES:
        warn(
            "Rows of X form a series, so intervals may hold less often than "
            f"confidence={level:g}. Pass groups= with each row's subject, or its stretch of time."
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
    for flat, nodes in ((own.trees, nodes) for own in walk(trees, X) for nodes in own.by_tree()):
        own, stopped = flat.probabilities(nodes), np.flatnonzero(~flat.is_leaf[nodes])
        total += own
        sines += np.sqrt(own)
        cosines += np.sqrt(np.abs(1 - own))
        down[stopped] += own[stopped]
        up[stopped] += np.abs(1 - own[stopped])
    n = len(trees)
    spread = np.sqrt(np.abs(1 - (sines**2 + cosines**2) / n**2))
    return total / n, spread, (total - down) / n, (total + up) / n
