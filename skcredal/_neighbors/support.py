"""How much training data lies near a row.

``Support`` is all that the detector sees of the wrapper's insides: ``encoder``, a call, ``shares``,
and for held-out rows ``LearnedSupport.refitted``.
"""

import copy
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self

import numpy as np
from scipy import sparse

from skcredal._data.encoding import TableEncoder, with_values_hidden
from skcredal._data.rows import ReadTable
from skcredal._neighbors.learned import BagSpace, LearnedSpace, is_bag
from skcredal._neighbors.space import FeatureSpace, distinct_rows, shares_of, sum_by_column
from skcredal._neighbors.view import Near, View
from skcredal._utils.parallel import row_slices
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array, Data

_ROWS_AT_A_TIME = 1 << 15
_TAIL = 4.0
_FULL_SUPPORT = 5.0


class Support(Versioned):
    """The sum of ``exp(-distance / bandwidth)`` over a row's nearest training rows."""

    space: Any
    views: list[View]

    def __init__(self, table: ReadTable, n_neighbors: int, exact: bool) -> None:
        self.space, self.n_neighbors = FeatureSpace(table), min(n_neighbors, table.shape[0])
        points = self.space.embed(table)
        rows, counts = distinct_rows(points)
        self.views = [View(points[rows], counts, exact)]
        self.views[0].set_bandwidths(self.views[0].usual_radius(n_neighbors))

    @property
    def encoder(self) -> TableEncoder:
        return self.space.encoder

    def __call__(self, table: Data) -> Array:
        near = self.views[0].nearest_rows(self.space.embed(table), self.n_neighbors)
        return (near.counts * np.exp(-near.reach)).sum(axis=1)

    def shares(self, table: Data) -> Array:
        """Each column's share of the squared distance to a row's nearest training rows."""
        return shares_of(self._squared_by_column(table))

    def _squared_by_column(self, table: Data) -> Array:
        points, view = self.space.embed(table), self.views[0]
        return sum_by_column(
            self.space, view.squared_by_axis(points, view.nearest_rows(points, self.n_neighbors))
        )


class LearnedSupport(Support):
    """Support from a row's nearest distinct training rows, in the view that gives the least.

    Whitening shows a broken relation between columns, and hides a move along one; so a dense table
    is viewed both with and without it.

    ``originals`` are the rows that are no copies, and ``units`` numbers those that belong together.
    """

    def __init__(
        self,
        table: ReadTable,
        n_neighbors: int,
        exact: bool,
        labels: Array,
        originals: Array,
        units: Array,
        importances: Array,
    ) -> None:
        self.n_neighbors, self.exact, self.importances = n_neighbors, exact, importances
        self.classes = np.unique(labels)
        rows, regions = self._index(table, labels, originals, None)
        of_row, n_regions = units[rows], 2 * len(self.classes)
        self.radii = [
            view.radii_by_region(self.n_neighbors, regions, n_regions, of_row)
            for view in self.views
        ]
        self._set_bandwidths(regions)

    def refitted(self, table: ReadTable, labels: Array, originals: Array) -> Self:
        """On some of the same rows. Weights and bandwidths stay, so that the scores compare."""
        other = copy.copy(self)
        other._set_bandwidths(other._index(table, labels, originals, self.space)[1])
        return other

    def _index(
        self,
        table: ReadTable,
        labels: Array,
        originals: Array,
        whole: LearnedSpace | BagSpace | None,
    ) -> tuple[Array, Array]:
        """Learn the views. Return their rows, and each one's region: its class, near or distant."""
        encoder, encoded = table.encoder, table.numbers
        if isinstance(whole, BagSpace) or (whole is None and is_bag(encoder, encoded)):
            self.space = BagSpace(encoder, encoded)
        else:
            once = slice(None) if len(originals) == len(labels) else originals
            self.space = LearnedSpace(encoder, encoded[once], labels[once], self.importances, whole)
        ignored = np.flatnonzero(np.isnan(self.importances))
        rows, counts = distinct_rows(with_values_hidden(table, ignored).numbers)
        is_wild, is_distant = np.hstack(_in_pieces(self.space.strays, encoded, rows))
        is_kept = ~is_wild | is_wild.all()  # a wild row must not vouch for the next one
        rows, counts = rows[is_kept], counts[is_kept]
        parts = _in_pieces(self.space.points, encoded, rows)
        self.views = [View(_stacked(own), counts, self.exact) for own in zip(*parts, strict=True)]
        self.n_neighbors = min(self.n_neighbors, len(rows))
        return rows, 2 * np.searchsorted(self.classes, labels[rows]) + is_distant[is_kept]

    def _set_bandwidths(self, regions: Array) -> None:
        for view, radii in zip(self.views, self.radii, strict=True):
            view.set_bandwidths(radii[regions])

    def __call__(self, table: Data) -> Array:
        nearest = self._nearest(self.encoder.read(table).numbers)
        return self._evidence((near, near.reach**2) for near in nearest)

    def _nearest(self, encoded: Data) -> Iterator[Near]:
        for view, points in zip(self.views, self.space.points(encoded), strict=True):
            yield view.nearest_others(points, self.n_neighbors)

    def _evidence(self, by_view: Iterable[tuple[Near, Array]]) -> Array:
        """From squared reaches: Gaussian nearby, with a tail that keeps distant rows in order."""
        found = [
            (near.counts * (1 + squared / (2 * _TAIL)) ** -_TAIL).sum(axis=1)
            for near, squared in by_view
        ]
        return _FULL_SUPPORT / self.n_neighbors * np.min(found, axis=0)

    def _squared_by_column(self, table: Data) -> Array:
        encoded = self.encoder.read(table).numbers
        found = np.array(
            [
                sum_by_column(
                    self.space,
                    view.squared_by_axis(own, view.nearest_others(own, self.n_neighbors)),
                )
                for view, own in zip(self.views, self.space.points(encoded), strict=True)
            ]
        )
        return found[found.sum(axis=2).argmax(axis=0), np.arange(found.shape[1])]


def _stacked(parts: tuple[Data, ...]) -> Data:
    return sparse.vstack(parts, format="csr") if sparse.issparse(parts[0]) else np.vstack(parts)


def _in_pieces(function: Callable[[Data], Any], encoded: Data, rows: Array) -> list[Any]:
    return [function(encoded[rows[piece]]) for piece in row_slices(len(rows), _ROWS_AT_A_TIME)]
