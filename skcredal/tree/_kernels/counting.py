"""Sending the real rows down a proposed tree, and writing the tree that they bear out.

A branch that gets too few rows is closed, and they join the largest. A split that is left with
one branch gives way to that branch's subtree, so nothing below it is lost.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from skcredal._numba.jit import inline, kernel, signed
from skcredal._utils.buffers import frozen
from skcredal._utils.typing import Array, Data
from skcredal.tree._kernels.flat import Flat, empty_flat
from skcredal.tree._kernels.node import NO_FEATURE, clear
from skcredal.tree._kernels.routing import Routes, descend
from skcredal.tree._kernels.sorting import copy_into


class _Sample(NamedTuple):
    columns: Array  # of a dense table; the next three hold a sparse one
    indptr: Array
    indices: Array
    values: Array
    labels: Array
    weights: Array
    row_sizes: Array  # by class: the rows in a unit of weight
    min_rows: float
    min_weight: float


class _Work(NamedTuple):
    order: Array  # the rows; each node has a range of them
    spare: Array
    branches: Array  # by place in the node's range, like the next
    values: Array
    ranges: Array  # by new node: start, stop, and the proposed node that it stands for
    totals: Array  # by proposed branch: its rows, and its weight
    heirs: Array  # by proposed branch: the new one that takes its rows
    by_class: Array
    branch_of: Array  # by category; -1 between uses


def recount(
    routes: Routes,
    n_children: Array,
    depth: int,
    X: Data,
    labels: Array,
    weights: Array,
    row_sizes: Array,
    least: tuple[float, float],
    n_codes: int,
) -> tuple[Flat, Array]:
    """The new arrays, less the gains; and the proposed node behind each new one."""
    is_sparse, order = sparse.issparse(X), np.flatnonzero(weights)
    indptr, indices, values = (X.indptr, X.indices, X.data) if is_sparse else ([], [], [])
    sample = _Sample(
        frozen(np.empty((0, 0)) if is_sparse else X.T),
        frozen(indptr, np.int64),
        frozen(indices, np.int64),
        frozen(values),
        frozen(labels, np.int64),
        frozen(weights),
        frozen(row_sizes),
        *least,
    )
    n_nodes, n_visits, widest = len(n_children), len(order) * (depth + 1), int(n_children.max())
    flat = empty_flat(n_nodes, *(min(n_nodes * n, n_visits) for n in (n_codes, len(row_sizes))))
    work = _Work(
        order,
        np.empty_like(order),
        np.empty_like(order),
        np.empty(len(order)),
        np.empty((n_nodes, 3), np.int64),
        np.empty((2, widest)),
        np.empty(widest, np.int64),
        np.zeros(len(row_sizes)),
        np.full(n_codes, -1),
    )
    n = _recount(routes, n_children, sample, work, flat)
    n_links, n_counts = flat.link_starts[n], flat.count_starts[n]
    sizes = (*[n] * 6, n + 1, n_links, n_links, n + 1, n_counts, n_counts)
    return Flat._make(a[:m].copy() for a, m in zip(flat, sizes, strict=True)), work.ranges[:n, 2]


@inline
def _value(sample: _Sample, row: int, feature: int) -> Any:
    if not len(sample.indptr):
        return sample.columns[feature, row]
    for i in range(sample.indptr[row], sample.indptr[row + 1]):
        if sample.indices[i] == feature:
            return sample.values[i]
    return 0.0


@inline
def _branch_out(
    routes: Routes, old: int, n_branches: int, rows: Array, sample: _Sample, work: _Work
) -> tuple[int, int]:
    """Give each row its new branch. Return how many stay open, and the largest proposed one."""
    fork, sizes, weights = routes.forks[old], work.totals[0], work.totals[1]
    node = np.uint64(old)  # as in routing, so that one compiled ``descend`` serves both
    clear(sizes[:n_branches])
    clear(weights[:n_branches])
    for i in range(len(rows)):
        work.values[i] = _value(sample, rows[i], fork.feature)
        branch = work.branches[i] = descend(routes, node, work.values[i]) - fork.first_child
        if branch >= 0:
            weights[branch] += sample.weights[rows[i]]
            sizes[branch] += sample.weights[rows[i]] * sample.row_sizes[sample.labels[rows[i]]]
    largest, n_open = 0, 0
    for branch in range(n_branches):
        largest = branch if sizes[branch] > sizes[largest] * (1 + 1e-12) else largest
        is_open = sizes[branch] >= sample.min_rows and weights[branch] >= sample.min_weight
        work.heirs[branch] = n_open if is_open else -1
        n_open += int(is_open)
    while n_open and work.heirs[largest] < 0:  # large in rows, but not in weight
        largest = (largest + 1) % n_branches
    for i in range(len(rows)):
        heir = work.heirs[work.branches[i]] if work.branches[i] >= 0 else -1
        work.branches[i] = heir if heir >= 0 else work.heirs[largest]
    return n_open, largest


@inline
def _count_classes(node: int, rows: Array, sample: _Sample, work: _Work, flat: Flat) -> None:
    end = flat.count_starts[node]
    for row in rows:
        work.by_class[sample.labels[row]] += sample.weights[row]
    for label in range(len(work.by_class)):
        if work.by_class[label] > 0:
            flat.count_classes[end], flat.count_weights[end] = label, work.by_class[label]
            work.by_class[label], end = 0.0, end + 1
    flat.count_starts[node + 1] = end


@inline
def _link_categories(node: int, values: Array, work: _Work, flat: Flat) -> None:
    end, lowest, highest = flat.link_starts[node], len(work.branch_of), -1
    for i in range(len(values)):
        if values[i] >= 0:
            code = signed(values[i])
            work.branch_of[code] = work.branches[i]
            lowest, highest = min(lowest, code), max(highest, code)
    for code in range(lowest, highest + 1):
        if work.branch_of[code] >= 0:
            flat.link_codes[end], flat.link_branches[end] = code, work.branch_of[code]
            work.branch_of[code], end = -1, end + 1
    flat.link_starts[node + 1] = end


@inline
def _hand_down(rows: Array, start: int, children: Array, work: _Work) -> None:
    """Move each row to its child's range."""
    clear(children[:, 1])
    for branch in work.branches[: len(rows)]:
        children[branch, 1] += 1
    end = start
    for child in children:
        child[0], child[1], end = end, end, end + child[1]
    for i in range(len(rows)):
        work.spare[children[work.branches[i], 1] - start] = rows[i]
        children[work.branches[i], 1] += 1
    copy_into(rows, work.spare[: len(rows)])


@kernel
def _recount(routes: Routes, n_children: Array, sample: _Sample, work: _Work, flat: Flat) -> int:
    ranges, node, n_nodes = work.ranges, 0, 1
    ranges[0, 0] = ranges[0, 2] = flat.link_starts[0] = flat.count_starts[0] = 0
    ranges[0, 1] = len(work.order)
    while node < n_nodes:
        rows, old = work.order[ranges[node, 0] : ranges[node, 1]], ranges[node, 2]
        n_open, largest = 0, 0
        while n_children[old] and n_open < 2:
            n_open, largest = _branch_out(routes, old, n_children[old], rows, sample, work)
            old = old if n_open > 1 else signed(routes.forks[old].first_child) + largest
        _count_classes(node, rows, sample, work, flat)
        ranges[node, 2], flat.link_starts[node + 1] = old, flat.link_starts[node]
        flat.feature[node], flat.saw_missing[node] = NO_FEATURE, False
        flat.first_child[node] = flat.n_children[node] = flat.missing_child[node] = 0
        if n_open > 1:
            fork, missing = routes.forks[old], work.heirs[largest]
            for i in range(len(rows)):
                if np.isnan(work.values[i]):
                    missing, flat.saw_missing[node] = work.branches[i], True
            flat.feature[node], flat.missing_child[node] = fork.feature, n_nodes + missing
            flat.first_child[node], flat.n_children[node] = n_nodes, n_open
            if np.isnan(fork.threshold):
                _link_categories(node, work.values[: len(rows)], work, flat)
            for branch in range(n_children[old]):
                if work.heirs[branch] >= 0:
                    ranges[n_nodes + work.heirs[branch], 2] = fork.first_child + branch
            _hand_down(rows, ranges[node, 0], ranges[n_nodes : n_nodes + n_open], work)
            n_nodes += n_open
        node += 1
    return n_nodes
