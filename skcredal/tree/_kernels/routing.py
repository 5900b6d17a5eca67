"""Sending rows down a tree."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from skcredal._numba.jit import inline, kernel, signed
from skcredal._utils.buffers import frozen, record_dtype
from skcredal._utils.typing import Array, Data

STOP = -np.inf  # a derived value that rests on a category unseen in training
_LANES, _STRIDE = 32, 5  # rows, and the levels that they descend between two checks

_MASKED = 31  # categories, which a fork's bit masks cover

# All that most steps down need. A number counts as a known category that does not go right,
# and a leaf as a cut that leads back to itself.
_FORK = record_dtype(
    [
        ("threshold", np.float64),
        ("feature", np.int32),
        ("first_child", np.int32),
        ("is_known", np.uint32),
        ("goes_right", np.uint32),
    ]
)


class Routes(NamedTuple):
    forks: Array
    missing_child: Array
    link_starts: Array
    link_codes: Array
    link_branches: Array


def make_routes(
    threshold: Array, feature: Array, first_child: Array, missing_child: Array, *links: Array
) -> Routes:
    routes = Routes(np.empty(len(feature), _FORK), missing_child, *links)
    _fill_forks(routes, threshold, feature, first_child)
    return routes


@kernel
def _fill_forks(routes: Routes, threshold: Array, feature: Array, first_child: Array) -> None:
    for node in range(len(feature)):
        fork, is_leaf = routes.forks[node], feature[node] < 0
        fork.threshold, fork.feature = np.inf if is_leaf else threshold[node], max(feature[node], 0)
        known, right = 0 if np.isnan(fork.threshold) else 2**32 - 1, 0
        for i in range(routes.link_starts[node], routes.link_starts[node + 1]):
            code, branch = signed(routes.link_codes[i]), signed(routes.link_branches[i])
            if 0 <= code < _MASKED and branch < 2:
                known, right = known | 1 << code, right | branch << code
        fork.first_child = node if is_leaf else first_child[node]
        fork.is_known, fork.goes_right = known, right


@inline
def descend(routes: Routes, node: Any, value: float) -> Any:
    """The child that a value leads to; or the node itself, at a leaf or for a new category."""
    fork = routes.forks[node]
    if not value > STOP:
        stays = value == STOP or fork.first_child == signed(node)
        return signed(node) if stays else signed(routes.missing_child[node])
    if not len(routes.link_codes):
        return signed(fork.first_child) + int(value > fork.threshold)
    code = signed(min(max(value, -1.0), _MASKED)) & _MASKED
    if signed(fork.is_known) >> code & 1:
        is_right = int(value > fork.threshold) | signed(fork.goes_right) >> code & 1
        return signed(fork.first_child) + is_right
    low, high = routes.link_starts[node], routes.link_starts[signed(node) + 1] - 1
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if routes.link_codes[middle] < value else (low, middle)
    is_known = routes.link_codes[low] == value
    return signed(fork.first_child) + routes.link_branches[low] if is_known else signed(node)


@kernel
def _route_dense(
    routes: Routes, values: Array, width: int, lanes: Array, rows: Array, reached: Array
) -> None:
    # Rows descend side by side, so their waits for memory overlap, and leave without a branch.
    places, starts, nodes, before = lanes[0], lanes[1], lanes[2], lanes[3]
    n_active = n_entered = 0
    while n_active or n_entered < len(rows):
        while n_active < _LANES and n_entered < len(rows):
            places[n_active], starts[n_active] = n_entered, rows[n_entered] * width
            nodes[n_active] = reached[n_entered]
            n_active, n_entered = n_active + 1, n_entered + 1
        for _ in range(_STRIDE):
            for lane in range(n_active):
                node = before[lane] = nodes[lane]
                value = values[starts[lane] + np.uint32(routes.forks[node].feature)]
                nodes[lane] = descend(routes, node, value)
        n_going = np.uint64(0)
        for lane in range(n_active):
            place, start, node = places[lane], starts[lane], nodes[lane]
            goes_on = (node != before[lane]) & (routes.forks[node].first_child != signed(node))
            reached[place], places[n_going] = node, place
            starts[n_going], nodes[n_going] = start, node
            n_going += np.uint64(goes_on)
        n_active = signed(n_going)


@kernel
def _route_sparse(
    routes: Routes,
    indptr: Array,
    indices: Array,
    values: Array,
    dense_row: Array,
    rows: Array,
    reached: Array,
) -> None:
    for place, row in enumerate(rows):
        for i in range(indptr[row], indptr[row + 1]):
            dense_row[indices[i]] = values[i]
        node, parent = reached[place], -1
        while node != parent:
            node, parent = descend(routes, node, dense_row[routes.forks[node].feature]), node
        reached[place] = node
        for i in range(indptr[row], indptr[row + 1]):
            dense_row[indices[i]] = 0.0


def router(X: Data) -> Callable[..., Array]:
    """Convert rows once, for any number of trees.

    The function that it returns sends each of some rows down from its own root, and gives the node
    at which it stops.
    """
    arguments: tuple[Any, ...]
    if sparse.issparse(X):
        arrays = frozen(X.indptr, np.int64), frozen(X.indices, np.int64), frozen(X.data)
        route, arguments = _route_sparse, (*arrays, np.zeros(X.shape[1]))
    else:
        lanes = np.empty((4, _LANES), np.uint64)
        route, arguments = _route_dense, (frozen(X).reshape(-1), X.shape[1], lanes)

    def reach(routes: Routes, rows: Array, roots: Array | int = 0) -> Array:
        reached = np.empty(len(rows), np.int64)
        reached[:] = roots
        route(routes, *arguments, rows, reached)
        return reached

    return reach
