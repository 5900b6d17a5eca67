"""The distinct training rows as points in one metric, and how far each reaches."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from skcredal._neighbors.index import Neighbours
from skcredal._neighbors.space import SAME, typical_distance
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array, Data

_SAMPLE = 2000
_FEW_POINTS, _SOME_POINTS = 5, 30  # of a region: to give it a bandwidth, and to find it
_NARROWEST = 0.5  # of the usual bandwidth, in a dense region
_MOST, _THEIR_REACH = 0.9, 3  # that share of the points has neighbours within so many bandwidths


class Near(NamedTuple):
    """Shape (queries, neighbours)."""

    reach: Array  # the distance, in bandwidths
    positions: Array
    counts: Array  # the rows taken at each


class View(Versioned):
    """Equal rows are one point with a count, so that they cost a search no time."""

    bandwidths: Array

    def __init__(self, points: Data, counts: Array, exact: bool) -> None:
        self.search = Neighbours(points, exact)
        self.counts = counts[self.search.given_at]

    def usual_radius(self, size: int) -> float:
        """The median distance from a point to its last neighbour."""
        return typical_distance(self._radii(self._even_sample(), size))

    def radii_by_region(self, size: int, regions: Array, n_regions: int, units: Array) -> Array:
        """The same, or in a thinner or denser region such as a class, its own."""
        regions, units = regions[self.search.given_at], units[self.search.given_at]
        sample = self._even_sample()
        radii = self._radii(sample, size, units)
        # A tight cluster may hold most of the rows, and would put all the others out of reach.
        usual = max(typical_distance(radii), np.quantile(radii, _MOST) / _THEIR_REACH)
        found, sizes = np.full(n_regions, usual), np.bincount(regions)
        for k in np.flatnonzero((sizes >= _FEW_POINTS) & (sizes < len(regions))):
            own = radii[regions[sample] == k]
            if len(own) < min(sizes[k], _SOME_POINTS):
                members = np.flatnonzero(regions == k)
                own = self._radii(members[:: max(sizes[k] // _SOME_POINTS, 1)], size, units)
            found[k] = max(_NARROWEST * usual, np.median(own))
        return found

    def set_bandwidths(self, bandwidths: Array | float) -> None:
        """One for all the points, or one for each in the order in which they were given."""
        self.bandwidths = np.broadcast_to(bandwidths, len(self.counts))[self.search.given_at]

    def _even_sample(self) -> Array:
        return np.arange(len(self.counts))[:: -(-len(self.counts) // _SAMPLE)]

    def _radii(self, sample: Array, size: int, units: Array | None = None) -> Array:
        """The distance to the last neighbour that a fresh row would have: one of another unit."""
        if units is None or np.bincount(units).max() == 1:
            return self._search(self.search.points[sample], size + 1)[0][:, -1]
        apart = units[sample], units
        squared = self.search.squared(self.search.points[sample], size, apart)[0]
        return np.sqrt(np.where(np.isfinite(squared), squared, 0.0).max(axis=1))

    def _search(self, points: Data, size: int) -> tuple[Array, Array]:
        return self.search(points, min(size, len(self.counts)))

    def nearest_rows(self, points: Data, size: int) -> Near:
        distances, found = self._search(points, size)
        return self._first(size, distances, found, self.counts[found])

    def nearest_others(self, points: Data, size: int) -> Near:
        """Each point counts once, but one that equals the query as often as it was repeated.

        So a row that training had only once does not vouch for itself, and scores as if fresh.
        """
        distances, found = self._search(points, size + 1)
        counts = np.ones_like(found)
        if len(self.counts) > size:
            counts[:, 0] = np.where(distances[:, 0] < SAME, self.counts[found[:, 0]] - 1, 1)
        return self._first(size, distances, found, counts)

    def _first(self, size: int, distances: Array, found: Array, counts: Array) -> Near:
        taken = np.minimum(np.maximum(size - counts.cumsum(axis=1) + counts, 0), counts)
        return Near(distances / self.bandwidths[found], found, taken)

    def squared_by_axis(self, points: Data, near: Near) -> Data:
        """The mean squared reach, split by the axes."""
        if sparse.issparse(points):
            points = sparse.csr_array(points)  # whose power and product are by entry
        weights = near.counts / near.counts.sum(axis=1, keepdims=True)
        weights /= self.bandwidths[near.positions] ** 2
        return sum(
            (points - self.search.points[column]) ** 2 * own[:, None]
            for column, own in zip(near.positions.T, weights.T, strict=True)
        )
