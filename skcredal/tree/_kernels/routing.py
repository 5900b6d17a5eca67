"""Sending rows down a tree."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from skcredal._numba.jit import inline, kernel, signed
from skcredal._utils.buffers import frozen, record_dtype
from skcredal._utils.typing import Array, Data

STOP = -np.inf  # a derived value that rests on a category unseen in training
_LANES = 16

# What a step down needs, in a quarter of a cache line.
FORK = record_dtype([("threshold", np.float64), ("feature", np.int32), ("first_child", np.int32)])


class Routes(NamedTuple):
    forks: Array
    missing_child: Array
    link_starts: Array
    link_codes: Array
    link_branches: Array


@inline
def descend(routes: Routes, node: Any, value: float) -> Any:
    """The child that a value leads to, or the node itself for a category that it has not seen."""
    fork = routes.forks[node]
    if not value > STOP:
        return signed(node) if value == STOP else signed(routes.missing_child[node])
    if fork.threshold == fork.threshold:
        return signed(fork.first_child) + int(value > fork.threshold)
    low, high = routes.link_starts[node], routes.link_starts[signed(node) + 1] - 1
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if routes.link_codes[middle] < value else (low, middle)
    is_known = routes.link_codes[low] == value
    return signed(fork.first_child) + routes.link_branches[low] if is_known else signed(node)


@kernel
def _route_dense(routes: Routes, X: Array, lanes: Array, reached: Array) -> None:
    # Several rows descend at once, so that one's wait for memory overlaps the others' work.
    rows, nodes = lanes[0], lanes[1]
    n_active = next_row = min(_LANES, len(X))
    for lane in range(n_active):
        rows[lane], nodes[lane] = lane, 0
    while n_active:
        lane = 0
        while lane < n_active:
            row, node = rows[np.uint64(lane)], nodes[np.uint64(lane)]
            child, feature = signed(node), routes.forks[node].feature
            if feature >= 0:
                child = descend(routes, node, X[row, np.uint32(feature)])
            nodes[np.uint64(lane)] = child
            if child == signed(node):
                reached[row] = node
                if next_row < len(X):
                    rows[lane], nodes[lane] = next_row, 0
                    next_row += 1
                else:
                    n_active -= 1
                    rows[lane], nodes[lane] = rows[n_active], nodes[n_active]
            lane += 1


@kernel
def _route_sparse(
    routes: Routes, indptr: Array, indices: Array, values: Array, dense_row: Array, reached: Array
) -> None:
    for row in range(len(reached)):
        for i in range(indptr[row], indptr[row + 1]):
            dense_row[indices[i]] = values[i]
        node, parent = signed(0), -1
        while node != parent and routes.forks[node].feature >= 0:
            node, parent = descend(routes, node, dense_row[routes.forks[node].feature]), node
        reached[row] = node
        for i in range(indptr[row], indptr[row + 1]):
            dense_row[indices[i]] = 0.0


def router(X: Data) -> Callable[[Routes], Array]:
    """Convert rows once, for any number of trees. Each gives the node at which a row stops."""
    arguments: tuple[Array, ...]
    if sparse.issparse(X):
        arrays = frozen(X.indptr, np.int64), frozen(X.indices, np.int64), frozen(X.data)
        route, arguments = _route_sparse, (*arrays, np.zeros(X.shape[1]))
    else:
        route, arguments = _route_dense, (frozen(X), np.empty((2, _LANES), np.uint64))

    def reach(routes: Routes) -> Array:
        reached = np.empty(X.shape[0], np.int64)
        route(routes, *arguments, reached)
        return reached

    return reach
