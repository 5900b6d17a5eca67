"""Nearest neighbours: a k-d tree in few dimensions, and matrix products in more.

Past a few thousand points the products are taken only with the points of the nearest k-means
cells. That can miss a neighbour, but keeps every point, so a small cluster is still found.
"""

import itertools
import math
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from sklearn.utils.extmath import randomized_svd, row_norms, safe_sparse_dot

from skcredal._numba.jit import kernel
from skcredal._utils.buffers import frozen
from skcredal._utils.parallel import row_slices
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array, Data

_TREE_DIMENSIONS = 6
_FEW_POINTS = 6000
_CELL_SIZE = 250
_LARGEST_CELL = 4  # times the mean
_N_PROBES = 12
_LLOYD_ROUNDS = 3
_SKETCH_DIMENSIONS = 48  # in which sparse points are given their cells
_ASSIGNED_AT_A_TIME = 128
_BLOCK = 1 << 18  # products held at a time


@kernel
def _keep_nearest(
    products: Array, norms: Array, rows: Array, first: int, best: Array, found: Array
) -> None:
    """Insert a block of points into each row's ascending list of ``|p|^2 - 2 p.q``."""
    last = best.shape[1] - 1
    for i in range(len(rows)):
        own, keys, points = products[i], best[rows[i]], found[rows[i]]
        worst = keys[last]
        for j in range(len(own)):
            key = norms[j] - 2.0 * own[j]
            if key < worst:
                place = last
                while place > 0 and keys[place - 1] > key:
                    keys[place], points[place] = keys[place - 1], points[place - 1]
                    place -= 1
                keys[place], points[place] = key, first + j
                worst = keys[last]


class Shortlist:
    """Each query's nearest points among those offered so far.

    ``apart`` has the queries' units and the points'. A point of a query's own unit is passed over.
    """

    def __init__(self, queries: Data, size: int, apart: tuple[Array, Array] | None = None) -> None:
        self.queries, self.apart = queries, apart
        self.best = np.full((queries.shape[0], size), np.inf)
        self.found = np.zeros((queries.shape[0], size), np.int64)

    def offer(
        self, points: Data, first: int = 0, rows: Array | None = None, norms: Array | None = None
    ) -> Self:
        """``norms`` are the points' squared ones, if they are known."""
        rows = np.arange(len(self.best)) if rows is None else rows
        norms = frozen(row_norms(points, squared=True) if norms is None else norms)
        across = points.T
        across = across.tocsr() if sparse.issparse(across) else across
        for part in row_slices(len(rows), max(_BLOCK // len(norms), 16)):
            products = safe_sparse_dot(self.queries[rows[part]], across, dense_output=True)
            chosen = frozen(rows[part], np.int64)
            if self.apart is not None:
                products[
                    self.apart[0][chosen, None] == self.apart[1][first:][: len(norms)]
                ] = -np.inf
            _keep_nearest(frozen(products), norms, chosen, int(first), self.best, self.found)
        return self


def _nearest_centres(points: Array, centres: Array, size: int) -> Array:
    return Shortlist(points, size).offer(centres).found


def _cells_of(points: Array, centres: Array) -> Array:
    """Each point's nearest centre. With the norms inside the product, only an argmin is left."""
    across = np.vstack([-2 * centres.T, row_norms(centres, squared=True)])
    pieces = (points[rows] for rows in row_slices(len(points), _ASSIGNED_AT_A_TIME))
    padded = (np.column_stack([piece, np.ones(len(piece), piece.dtype)]) for piece in pieces)
    return np.concatenate([(piece @ across).argmin(axis=1) for piece in padded])


def nearest_exactly(points: Array, queries: Array, size: int) -> tuple[Array, Array]:
    """Distances and positions, for too few queries to repay an index."""
    shortlist = Shortlist(queries, size)
    for part in row_slices(len(points), _FEW_POINTS):
        shortlist.offer(points[part], part.start)
    return _distances(queries, points, shortlist.found), shortlist.found


def _distances(queries: Array, points: Array, found: Array) -> Array:
    # Products lose the digits of small distances, and round by the shape of the batch.
    pieces = row_slices(len(found), _BLOCK // (found.shape[1] * points.shape[1]))
    offsets = (queries[rows, None] - points[found[rows]] for rows in pieces)
    return np.sqrt(np.concatenate([np.einsum("ijk,ijk->ij", own, own) for own in offsets]))


def group_means(points: Array, group: Array) -> Array:
    """The mean of each group's points; groups are numbered from 0, and none is empty."""
    members = sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))))
    return members @ points / np.bincount(group)[:, None]


def _k_means(points: Array, n_cells: int) -> Array:
    sample = points[np.random.default_rng(0).permutation(len(points))[: 32 * n_cells]]
    centres = sample[:n_cells]
    for _ in range(_LLOYD_ROUNDS):
        cell = np.unique(_cells_of(sample, centres), return_inverse=True)[1]
        centres = group_means(sample, cell).astype(points.dtype)
    return centres


class Neighbours(Versioned):
    """Results are positions in ``points``, which holds the given ones cell by cell."""

    def __init__(self, points: Data, exact: bool) -> None:
        self.points, self.starts = points, np.array([0, points.shape[0]])
        self.given_at = np.arange(points.shape[0])  # for the builder; it is not saved
        self.centres: Array | None = None
        self.sketch: Array | None = None
        if not exact and points.shape[0] > _FEW_POINTS and not self._suits_tree:
            self._divide()

    @property
    def _suits_tree(self) -> bool:
        return not sparse.issparse(self.points) and self.points.shape[1] <= _TREE_DIMENSIONS

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points)

    @cached_property
    def _norms(self) -> Array:
        return row_norms(self.points, squared=True)

    def _sketched(self, points: Data) -> Array:
        return points if self.sketch is None else points @ self.sketch

    def _divide(self) -> None:
        n_points = self.points.shape[0]
        if sparse.issparse(self.points):
            sample = self.points[:: -(-n_points // (4 * _FEW_POINTS))]
            axes = randomized_svd(sample, _SKETCH_DIMENSIONS, n_iter=2, random_state=0)[2]
            self.sketch = np.ascontiguousarray(axes.T)
        sketched = self._sketched(self.points)
        n_cells = min(n_points // _CELL_SIZE, 2 * math.isqrt(n_points))
        centres = _k_means(sketched, n_cells)
        cell = _cells_of(sketched, centres)
        sizes = np.bincount(cell, minlength=len(centres))
        # Equal points share a cell however many they are, so a large one is cut into several.
        largest, ends = _LARGEST_CELL * n_points // n_cells, sizes.cumsum()
        starts = [*map(np.arange, ends - sizes, ends, itertools.repeat(largest))]
        self.centres = centres.repeat([*map(len, starts)], axis=0)
        self.starts = np.concatenate([*starts, [n_points]])
        # NumPy sorts 16 bits by radix.
        self.given_at = np.argsort(cell.astype(np.min_scalar_type(len(centres))), kind="stable")
        self.points = self.points[self.given_at]

    def __call__(self, queries: Data, size: int) -> tuple[Array, Array]:
        """The distances to each query's nearest points, and their positions."""
        if self._suits_tree:
            return self._tree.query(queries, range(1, size + 1))
        squared, found = self.squared(queries, size)
        is_sparse = sparse.issparse(queries)
        return np.sqrt(squared) if is_sparse else _distances(queries, self.points, found), found

    def squared(
        self, queries: Data, size: int, apart: tuple[Array, Array] | None = None
    ) -> tuple[Array, Array]:
        """The same from products alone, and squared; infinite where ``apart`` leaves too few."""
        shortlist = Shortlist(queries, size, apart)
        if self.centres is not None:
            self._probe(shortlist, self.centres)
        lacking = np.flatnonzero(np.isinf(shortlist.best[:, -1]))
        if len(lacking):
            shortlist.best[lacking] = np.inf
            shortlist.offer(self.points, 0, lacking, self._norms)
        squared = shortlist.best + row_norms(queries, squared=True)[:, None]
        return np.maximum(squared, 0.0), shortlist.found

    def _probe(self, shortlist: Shortlist, centres: Array) -> None:
        n_probes = min(_N_PROBES, len(centres))
        cells = _nearest_centres(self._sketched(shortlist.queries), centres, n_probes)
        # The nearest cell goes first, after which few points of the others need inserting.
        for wave in (cells[:, :1], cells[:, 1:]):
            order = np.argsort(wave, axis=None, kind="stable")
            visited, firsts = np.unique(wave.ravel()[order], return_index=True)
            for cell, visits in zip(visited, np.split(order, firsts[1:]), strict=False):
                start, stop = self.starts[cell : cell + 2]
                rows, norms = visits // wave.shape[1], self._norms[start:stop]
                shortlist.offer(self.points[start:stop], start, rows, norms)

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        unsaved = ("_tree", "_norms", "given_at")
        return {name: value for name, value in state.items() if name not in unsaved}


class WideNeighbours(Neighbours):
    """In cells however few the dimensions, since a k-d tree cannot keep units apart."""

    _suits_tree = False
