"""The training rows that the model keeps, to tell how far a new row is from all of them."""

import numpy as np

from skcredal._data.embeddings import EmbeddingSpace
from skcredal._data.encoding import TableEncoder
from skcredal._data.geometry import shares_of, sum_by_column
from skcredal._utils.parallel import row_slices
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array, Data
from skcredal.kernel._ridge import ROWS_AT_A_TIME, squared_distances


class Witnesses(Versioned):
    """It gives the detector ``encoder`` and ``shares``, as the wrapper's ``Support`` does."""

    def __init__(self, space: EmbeddingSpace, points: Array) -> None:
        self.space, self.points = space, points

    @property
    def encoder(self) -> TableEncoder:
        return self.space.encoder

    def nearest(self, points: Array) -> Array:
        """Each point's squared distance to the nearest witness."""
        return squared_distances(points, self.points).min(axis=1)

    def nearest_of_other_units(self, points: Array, units: Array, own_units: Array) -> Array:
        found = np.empty(len(points))
        for rows in row_slices(len(points), ROWS_AT_A_TIME):
            squared = squared_distances(points[rows], self.points)
            squared[units[rows, None] == own_units] = np.inf
            found[rows] = squared.min(axis=1)
        return found

    def shares(self, table: Data) -> Array:
        """Each column's share of the squared distance to a row's nearest witness."""
        points = self.space.embed(table)
        for rows in row_slices(len(points), ROWS_AT_A_TIME):
            points[rows] -= self.points[squared_distances(points[rows], self.points).argmin(axis=1)]
        return shares_of(sum_by_column(self.space, points**2))
