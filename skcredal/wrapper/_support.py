"""How much training data lies near a row."""

from typing import Any, Self

import numpy as np
from scipy import sparse

from skcredal._data.geometry import SAME, FeatureSpace, distinct_rows, typical_distance
from skcredal._data.hashes import first_copies
from skcredal._data.neighbours import Neighbours
from skcredal._data.rows import ReadTable
from skcredal._utils.arrays import as_dense
from skcredal._utils.parallel import row_slices
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array, Data
from skcredal.wrapper._metric import BagSpace, LearnedSpace, is_bag

_BANDWIDTH_SAMPLE = 2000
_ROWS_AT_A_TIME = 1 << 15
_TAIL = 4.0
_FULL_SUPPORT = 5.0
_NARROWEST, _WIDEST = 0.1, 3.0  # of the global bandwidth


class Support(Versioned):
    """The sum of ``exp(-distance / bandwidth)`` over a row's nearest training rows.

    The bandwidth is the median distance from a distinct training row to its last such neighbour.
    """

    def __init__(self, table: ReadTable, n_neighbors: int, exact: bool) -> None:
        self.space = FeatureSpace(table)
        points = self.space.embed(table)
        self.n_neighbors, self.search = min(n_neighbors, table.shape[0]), Neighbours(points, exact)
        distinct = points[distinct_rows(points)]
        n_distinct = distinct.shape[0]
        search = self.search if n_distinct == table.shape[0] else Neighbours(distinct, exact)
        sample = distinct[:: -(-n_distinct // _BANDWIDTH_SAMPLE)]
        self.bandwidth = typical_distance(
            search(sample, min(n_neighbors + 1, n_distinct))[0][:, -1]
        )

    def __call__(self, table: Data) -> Array:
        distances, _ = self.search(self.space.embed(table), self.n_neighbors)
        return np.exp(-distances / self.bandwidth).sum(axis=1)

    def squared_distance_by_column(self, table: Data) -> Array:
        points = self.space.embed(table)
        return _by_column(self.space, points, self.search, self.search(points, self.n_neighbors)[1])


class LearnedSupport(Versioned):
    """Support in a learned metric, from a row's nearest distinct training rows.

    Each neighbour's bandwidth is the geometric mean of the global one and of its own distance to
    its last neighbour, so that thin parts of the data reach further.
    """

    def __init__(
        self, table: ReadTable, n_neighbors: int, exact: bool, labels: Array, importances: Array
    ) -> None:
        encoder, encoded, self.importances = table.encoder, table.numbers, importances
        self.space = (
            BagSpace(encoder, encoded)
            if is_bag(encoder, encoded)
            else LearnedSpace(encoder, encoded, labels, importances)
        )
        distinct, n_copies = np.unique(first_copies(table), return_counts=True)
        pieces = row_slices(len(distinct), _ROWS_AT_A_TIME)
        parts = [self.space.points(encoded[distinct[rows]]) for rows in pieces]
        points = (
            sparse.vstack(parts, format="csr") if sparse.issparse(parts[0]) else np.vstack(parts)
        )
        del parts
        self.n_neighbors, self.search = min(n_neighbors, len(distinct)), Neighbours(points, exact)
        self.is_repeated = np.zeros(len(distinct), bool)
        self._mark_repeated(encoded[distinct[n_copies > 1]])
        self._radii = np.full(len(distinct), np.nan)
        sample = np.arange(len(distinct))[:: -(-len(distinct) // _BANDWIDTH_SAMPLE)]
        self.bandwidth = typical_distance(self._radii_of(sample))

    def _mark_repeated(self, encoded: Data) -> None:
        if encoded.shape[0]:
            self.is_repeated[self.search(self.space.points(encoded), 1)[1]] = True

    def note_repeats(self, table: Data) -> None:
        """Record training rows whose copies were left out of the training table."""
        self._mark_repeated(self.space.encoder.read(table).numbers)

    def _nearest(self, points: Data) -> tuple[Array, Array]:
        """A row that training had only once does not vouch for itself, so it scores as if fresh."""
        if self.n_neighbors == len(self._radii):
            return self.search(points, self.n_neighbors)
        distances, nearest = self.search(points, self.n_neighbors + 1)
        is_itself = (distances[:, :1] < SAME) & ~self.is_repeated[nearest[:, :1]]
        kept = np.arange(self.n_neighbors) + is_itself
        return np.take_along_axis(distances, kept, 1), np.take_along_axis(nearest, kept, 1)

    def _radii_of(self, positions: Array) -> Array:
        """Training rows' distances to their last neighbour, found when first needed."""
        lacking = np.unique(positions[np.isnan(self._radii[positions])])
        for rows in row_slices(len(lacking), _ROWS_AT_A_TIME) if len(lacking) else ():
            size = min(self.n_neighbors + 1, len(self._radii))
            distances, _ = self.search(self.search.points[lacking[rows]], size)
            self._radii[lacking[rows]] = distances[:, -1]
        return self._radii[positions]

    def complete(self) -> Self:
        """Find every radius now, so that scoring changes nothing and costs one search."""
        self._radii_of(np.arange(len(self._radii)))
        return self

    def _squared_bandwidths(self, nearest: Array) -> Array:
        return self.bandwidth**2 * np.clip(
            self._radii_of(nearest) / self.bandwidth, _NARROWEST, _WIDEST
        )

    def __call__(self, table: Data) -> Array:
        encoded = self.space.encoder.read(table).numbers
        distances, nearest = self._nearest(self.space.points(encoded))
        surprise = self.space.surprises(encoded).sum(axis=1)[:, None]
        squared = distances**2 / self._squared_bandwidths(nearest) + surprise
        # Gaussian nearby, with a tail that keeps distant rows in order.
        return _FULL_SUPPORT * ((1 + squared / (2 * _TAIL)) ** -_TAIL).mean(axis=1)

    def squared_distance_by_column(self, table: Data) -> Array:
        encoded = self.space.encoder.read(table).numbers
        points = self.space.points(encoded)
        nearest = self._nearest(points)[1]
        squared = _by_column(self.space, points, self.search, nearest)
        bandwidths = self._squared_bandwidths(nearest).mean(axis=1, keepdims=True)
        return squared / bandwidths + as_dense(self.space.surprises(encoded))


def _by_column(space: Any, points: Data, search: Neighbours, nearest: Array) -> Array:
    """The mean squared distance to some neighbours, split by the columns of the table."""
    columns = space.columns_of_axes()
    axes = np.flatnonzero(columns >= 0)
    shape = (len(columns), space.encoder.n_features)
    to_columns = sparse.csr_array((np.ones(len(axes)), (axes, columns[axes])), shape=shape)
    if sparse.issparse(points):
        points = sparse.csr_array(points)  # whose power is by entry
    total = sum((points - search.points[column]) ** 2 for column in nearest.T)
    return as_dense(total @ to_columns) / nearest.shape[1]
