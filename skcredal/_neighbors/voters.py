"""The training rows nearest a point: their vote gives local detail, and their distance evidence."""

import numpy as np

from skcredal._neighbors.index import WideNeighbours
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array

_N_VOTERS = 20
_DECAY = 12.0  # of a vote, by squared distance beyond the nearest row's


class Voters(Versioned):
    def __init__(self, points: Array, labels: Array) -> None:
        self.search = WideNeighbours(points, exact=False)
        self.labels, self.n_classes = labels[self.search.given_at], int(labels.max()) + 1

    def __call__(
        self, points: Array, apart: tuple[Array, Array] | None = None
    ) -> tuple[Array, Array]:
        """The root of each class's share of the vote, and the least squared distance."""
        squared, found = self.search.squared(points, min(_N_VOTERS, len(self.labels)), apart)
        nearest = squared[:, 0]
        weights = np.exp(-_DECAY * (squared - np.nan_to_num(nearest, posinf=0.0)[:, None]))
        weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1.0)
        cells = self.labels[found] + self.n_classes * np.arange(len(points))[:, None]
        votes = np.bincount(cells.ravel(), weights.ravel(), len(points) * self.n_classes)
        return np.sqrt(votes.reshape(len(points), -1)), nearest
