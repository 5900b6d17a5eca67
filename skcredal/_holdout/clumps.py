"""Near copies: clumps of points that a gap parts from all the others."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from skcredal._neighbors.index import Neighbours
from skcredal._utils.parallel import row_slices
from skcredal._utils.typing import Array

_ROWS_AT_A_TIME = 1 << 13
_MANY = 0.3  # of the rows, in clumps too large to hold out
_GAP_CHANCE = 0.01  # of so wide a gap after a neighbour, among independent rows
_LEAST_GAP, _MOST_TELLING = 1.15, 3  # as a ratio of distances; the rank past which none is rarer
_SPARSEST, _SPARSITY_RANK = 0.25, 10  # of the rows, by the distance to that neighbour
_CLUMPED, _UNPARTED = 0.15, 0.1  # shares of rows that have a gap, and that should but do not
_OF_A_CLASS, _OF_THE_TABLE, _LARGEST_CLUMP = 0.25, 0.025, (8, 48)  # one subject's rows
_PLAIN_GAP = 8  # as a ratio of distances; clusters of different rows lie closer than that
_RECEDES = 0.8  # as fast as the later neighbour, at least


class Clumps(NamedTuple):
    of_point: Array
    are_copies: bool  # and not just small clusters
    may_leak: bool  # as many copies are in no clump


def find_clumps(points: Array, distances: Array, classes: Array) -> Clumps | None:
    """``distances`` are from a sample of the points to their nearest others, ascending."""
    dimension = _dimension(distances)
    n_before_gap = _count_before_gap(distances, dimension)
    has_gap, sparsity = n_before_gap > 0, distances[:, _SPARSITY_RANK - 1]
    # Where rows are dense, clumps run into each other; where they are sparse, a gap still shows.
    is_sparse = sparsity >= np.quantile(sparsity, 1 - _SPARSEST)
    overall, if_sparse = has_gap.mean(), has_gap[is_sparse].mean()
    are_copies = max(overall, if_sparse) >= _CLUMPED and not _nearest_recedes(distances, is_sparse)
    are_copies |= np.median((distances[:, 1:] / distances[:, :-1]).max(axis=1)) >= _PLAIN_GAP
    if not are_copies and overall < 2 * _CLUMPED:
        return None
    clump = _clumps(points, int(np.quantile(n_before_gap[has_gap], 0.9)), dimension)
    sizes = np.bincount(clump)[clump]
    # Holding out a class, or a cluster, would hide what fresh rows will have.
    is_class = sizes > _OF_A_CLASS * np.bincount(classes)[classes]
    is_class = np.bincount(clump, is_class)[clump] == sizes
    is_cluster = ~is_class & (sizes > np.clip(_OF_THE_TABLE * len(points), *_LARGEST_CLUMP))
    clump = np.where(is_class | is_cluster, len(points) + np.arange(len(points)), clump)
    may_leak = are_copies and (if_sparse - overall >= _UNPARTED or is_cluster.mean() >= _MANY)
    return Clumps(clump, bool(are_copies), bool(may_leak))


def has_gaps(distances: Array) -> Array:
    return _count_before_gap(distances, _dimension(distances)) > 0


def _dimension(distances: Array) -> float:
    """Twice the neighbours lie within ``2 ** (1 / dimension)`` times the distance."""
    growth = np.log(distances[:, -1] / distances[:, distances.shape[1] // 2 - 1]).mean()
    return float(max(np.log(2) / max(growth, 1e-3), 1.0))


def _count_before_gap(distances: Array, dimension: float) -> Array:
    """How many neighbours come before each row's most telling gap; 0 if none is wide.

    Among independent rows, the step after the k-th neighbour is r-fold with chance r ** -(k d).
    """
    steps = np.diff(np.log(distances), axis=1)
    is_on_grid = np.pad(steps[:, 1:] < 1e-9, ((0, 0), (0, 1)))  # a tie follows
    steps[is_on_grid | (steps < math.log(_LEAST_GAP))] = 0.0
    surprise = steps * np.minimum(np.arange(steps.shape[1]) + 1, _MOST_TELLING) * dimension
    return (surprise.argmax(axis=1) + 1) * (surprise.max(axis=1) > -math.log(_GAP_CHANCE))


def _nearest_recedes(distances: Array, is_sparse: Array) -> bool:
    """In sparse parts all of a row's neighbours lie further off, unless the nearest is its copy."""
    if is_sparse.all():
        return True
    growth = np.log(np.median(distances[is_sparse], 0) / np.median(distances[~is_sparse], 0))
    return bool(growth[0] >= _RECEDES * growth[_SPARSITY_RANK - 1])


def _clumps(points: Array, size: int, dimension: float) -> Array:
    """Link each row to the neighbours before its gap, and number the connected sets."""
    search, links = Neighbours(points, exact=False), []
    for piece in row_slices(len(points), _ROWS_AT_A_TIME):
        distances, others = search(points[piece], size + 3)
        n_linked = _count_before_gap(np.maximum(distances[:, 1:], 1e-9), dimension)
        rows, ranks = np.nonzero(np.arange(size + 3) <= n_linked[:, None])
        links.append((rows + piece.start, search.given_at[others[rows, ranks]]))
    ends = np.hstack(links)
    graph = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(len(points),) * 2)
    return connected_components(graph, directed=False)[1]
