"""The training rows nearest a point: their vote gives local detail, and their distance evidence."""

from typing import NamedTuple

import numpy as np

from skcredal._data.embeddings import EmbeddingSpace
from skcredal._data.encoding import TableEncoder
from skcredal._data.geometry import shares_of, sum_by_column
from skcredal._data.neighbours import WideNeighbours
from skcredal._expansion.expansion import Expansion
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array, Data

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


class Distances(NamedTuple):
    """What the detector sees of the model, as ``Support`` is for the wrapper."""

    expansion: Expansion
    space: EmbeddingSpace
    search: WideNeighbours

    @property
    def encoder(self) -> TableEncoder:
        return self.expansion.inputs

    def shares(self, table: Data) -> Array:
        """Each column's share of the squared distance to a row's nearest training row."""
        points = self.space.embed(self.expansion.widen(self.encoder.read(table)))
        points -= self.search.points[self.search.squared(points, 1)[1][:, 0]]
        return shares_of(self.expansion.credit(sum_by_column(self.space, points**2)))
