"""Sending rows down trees, and averaging what the nodes they reach predict."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from skcredal._numba.jit import inline, kernel
from skcredal._utils.buffers import frozen
from skcredal._utils.parallel import row_slices, run_tasks
from skcredal._utils.typing import Array, Data
from skcredal.tree._structure import Tree

Links = tuple[Array, Array, Array, Array, Array, Array]

_VALUES_PER_TASK = 1 << 17
_LANES = 16


def _links(tree: Tree) -> Links:
    return (
        tree.feature,
        tree.threshold,
        tree.first_child,
        tree.n_children,
        tree.missing_child,
        tree.category,
    )


@inline
def _descend(links: Links, node: Any, value: float) -> Any:
    """The child that a value leads to, or the node itself for a category that it has not seen."""
    _, threshold, first_child, n_children, missing_child, category = links
    if value != value:
        return missing_child[node]
    if threshold[node] == threshold[node]:
        return first_child[node] + (value > threshold[node])
    low, high = np.int64(first_child[node]), first_child[node] + n_children[node] - 1
    high -= category[high] < 0  # the branch for missing values
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if category[middle] < value else (low, middle)
    return low if category[low] == value else np.int64(node)


@kernel
def _apply_dense(links: Links, X: Array, lanes: Array, reached: Array) -> None:
    # Several rows descend at once, so that one's wait for memory overlaps the others' work.
    feature, rows, nodes = links[0], lanes[0], lanes[1]
    n_active = next_row = min(_LANES, len(X))
    for lane in range(n_active):
        rows[lane], nodes[lane] = lane, 0
    while n_active:
        lane = 0
        while lane < n_active:
            row, node = rows[np.uint64(lane)], nodes[np.uint64(lane)]
            child = np.int64(node)
            if feature[node] >= 0:
                child = _descend(links, node, X[row, np.uint32(feature[node])])
            nodes[np.uint64(lane)] = child
            if child == np.int64(node):
                reached[row] = node
                if next_row < len(X):
                    rows[lane], nodes[lane] = next_row, 0
                    next_row += 1
                else:
                    n_active -= 1
                    rows[lane], nodes[lane] = rows[n_active], nodes[n_active]
            lane += 1


@kernel
def _apply_sparse(
    links: Links, indptr: Array, indices: Array, values: Array, dense_row: Array, reached: Array
) -> None:
    feature = links[0]
    for row in range(len(reached)):
        for i in range(indptr[row], indptr[row + 1]):
            dense_row[indices[i]] = values[i]
        node, parent = np.int64(0), -1
        while node != parent and feature[node] >= 0:
            node, parent = _descend(links, node, dense_row[feature[node]]), node
        reached[row] = node
        for i in range(indptr[row], indptr[row + 1]):
            dense_row[indices[i]] = 0.0


def _router(X: Data) -> Callable[[Tree], Array]:
    """Convert encoded rows once, for any number of trees."""
    arguments: tuple[Array, ...]
    if sparse.issparse(X):
        arrays = frozen(X.indptr, np.int64), frozen(X.indices, np.int64), frozen(X.data)
        route, arguments = _apply_sparse, (*arrays, np.zeros(X.shape[1]))
    else:
        route, arguments = _apply_dense, (frozen(X), np.empty((2, _LANES), np.uint64))

    def reach(tree: Tree) -> Array:
        if tree.n_features != X.shape[1]:
            raise ValueError(f"The tree has {tree.n_features} features, but X has {X.shape[1]}.")
        reached = np.empty(X.shape[0], np.int64)
        route(_links(tree), *arguments, reached)
        return reached

    return reach


@kernel
def _add_frequencies(counts: Array, nodes: Array, sums: Array) -> None:
    for row in range(len(nodes)):
        at_node, weight = counts[nodes[row]], 0.0
        for count in at_node:
            weight += count
        for k in range(len(at_node)):
            sums[row, k] += at_node[k] / weight


@kernel
def _add_bounds(
    counts: Array, feature: Array, nodes: Array, is_npi: bool, s: float, sums: Array
) -> None:
    """The bounds of ``ProbabilityIntervals.from_counts`` or ``from_npi``, lower then upper."""
    less, more, unseen = (1.0, 1.0, 0.0) if is_npi else (0.0, s, s)
    for row in range(len(nodes)):
        at_node, total = counts[nodes[row]], unseen
        for count in at_node:
            total += count
        is_leaf = feature[nodes[row]] < 0  # else the row stopped early, and its set is vacuous
        for k in range(len(at_node)):
            sums[row, 0, k] += max(at_node[k] - less, 0.0) / total if is_leaf else 0.0
            sums[row, 1, k] += min((at_node[k] + more) / total, 1.0) if is_leaf else 1.0


@kernel
def _first_largest(table: Array, rows: Array, columns: Array) -> None:
    for i in range(len(rows)):
        values, best, largest = table[rows[i]], 0, 0.0
        for k in range(len(values)):
            best = k if values[k] > largest else best
            largest = values[k] if values[k] > largest else largest
        columns[i] = best


def likeliest(trees: Sequence[Tree], X: Data) -> Array:
    """Shape (rows,). A single tree's counts are compared as they are."""
    if len(trees) > 1:
        return mean_frequencies(trees, X).argmax(axis=1)
    classes = np.empty(X.shape[0], np.int64)
    _first_largest(trees[0].counts, _router(X)(trees[0]), classes)
    return classes


def nodes_reached(trees: Sequence[Tree], X: Data) -> Array:
    """Shape (rows, trees)."""
    return np.column_stack(list(map(_router(X), trees)))


def mean_frequencies(trees: Sequence[Tree], X: Data) -> Array:
    """Shape (rows, classes)."""
    reach, sums = _router(X), np.zeros((X.shape[0], trees[0].counts.shape[1]))
    for tree in trees:
        _add_frequencies(tree.counts, reach(tree), sums)
    return np.divide(sums, len(trees), out=sums)


def mean_bounds(model: str, s: float, trees: Sequence[Tree], X: Data) -> Array:
    """Shape (rows, 2, classes)."""
    reach, sums = _router(X), np.zeros((X.shape[0], 2, trees[0].counts.shape[1]))
    for tree in trees:
        _add_bounds(tree.counts, tree.feature, reach(tree), model == "npi", float(s), sums)
    return np.divide(sums, len(trees), out=sums)


def in_chunks(
    predict: Callable[[Sequence[Tree], Data], Array],
    trees: Sequence[Tree],
    X: Data,
    n_jobs: int | None,
) -> Array:
    """Run one of the four functions above on cache-sized pieces of the encoded table."""
    n_rows = X.shape[0]
    width = X.nnz // n_rows if sparse.issparse(X) else X.shape[1]
    pieces = row_slices(n_rows, max(_VALUES_PER_TASK // (width + trees[0].counts.shape[1]), 256))
    if len(pieces) == 1:
        return predict(trees, X)
    parts = run_tasks([partial(predict, trees, X[rows]) for rows in pieces], n_jobs)
    for part, rows in zip(parts, pieces, strict=True):
        if rows.start == 0:
            whole = np.empty((n_rows, *part.shape[1:]), part.dtype)
        whole[rows] = part
    return whole
