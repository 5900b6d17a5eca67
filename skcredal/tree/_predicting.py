"""Averaging what the nodes that rows reach predict."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from scipy import sparse

from skcredal._utils.parallel import joined, row_slices, run_tasks
from skcredal._utils.typing import Array, Data
from skcredal.sets import ProbabilityIntervals
from skcredal.tree._kernels import add_probabilities, router
from skcredal.tree._structure import Tree

_VALUES_PER_TASK = 1 << 17
_ROWS_FOR_A_FOREST = 1 << 14  # each piece loads every tree into the cache again


def reached(
    trees: Sequence[Tree], X: Data, unseen_stops: bool = False
) -> Iterator[tuple[Tree, Array]]:
    for derived, group in itertools.groupby(trees, lambda tree: tree.derived):
        table = X if derived is None else derived.expand(X, unseen_stops)
        reach = router(table)
        for tree in group:
            if tree.n_features != table.shape[1]:
                raise ValueError(
                    f"The tree has {tree.n_features} features, but X has {table.shape[1]}."
                )
            yield tree, reach(tree.routes)


def nodes_reached(trees: Sequence[Tree], X: Data) -> Array:
    """Shape (rows, trees)."""
    return np.column_stack([nodes for _, nodes in reached(trees, X)])


def mean_probabilities(trees: Sequence[Tree], X: Data) -> Array:
    """Shape (rows, classes)."""
    sums, ones = np.zeros((X.shape[0], trees[0].n_classes)), np.ones(X.shape[0])
    for tree, nodes in reached(trees, X):
        add_probabilities(tree.votes, nodes, ones, sums)
    return np.divide(sums, len(trees), out=sums)


def probabilities_of(trees: Sequence[Tree], expanded: Data) -> Array:
    """The same, for rows that have their derived columns already."""
    n_rows, reach = expanded.shape[0], router(expanded)
    sums, shares = np.zeros((n_rows, trees[0].n_classes)), np.full(n_rows, 1 / len(trees))
    for tree in trees:
        add_probabilities(tree.votes, reach(tree.routes), shares, sums)
    return sums


def likeliest(trees: Sequence[Tree], X: Data) -> Array:
    """Shape (rows,)."""
    if (
        len(trees) > 1
        or len(trees[0].votes.table) < trees[0].node_count
        or X.shape[0] < trees[0].node_count
    ):
        return mean_probabilities(trees, X).argmax(axis=1)
    return trees[0].votes.table.argmax(axis=1)[nodes_reached(trees, X)[:, 0]]


def node_bounds(model: str, s: float, tree: Tree, nodes: Data) -> tuple[Array, Array]:
    """The intervals of the smoothed counts at some nodes."""
    counts = tree.probabilities(nodes) * tree.observations(nodes)[:, None]
    build = ProbabilityIntervals
    intervals = build.from_npi(counts) if model == "npi" else build.from_counts(counts, s)
    return intervals.lower, intervals.upper


def mean_bounds(model: str, s: float, trees: Sequence[Tree], X: Data) -> Array:
    """Shape (rows, 2, classes). A row that stops above the leaves has the vacuous set."""
    lower, upper = np.zeros((2, X.shape[0], trees[0].n_classes))
    slack = np.zeros(X.shape[0])
    for tree, nodes in reached(trees, X, unseen_stops=True):
        is_leaf, weights = tree.feature[nodes] < 0, tree.observations(nodes)
        if model == "npi":
            own = node_bounds(model, s, tree, nodes)
            lower += own[0] * is_leaf[:, None]
            upper += np.where(is_leaf[:, None], own[1], 1.0)
        else:  # the IDM's upper bounds are its lower ones plus the same slack
            add_probabilities(tree.votes, nodes, is_leaf * (weights / (weights + s)), lower)
            slack += np.where(is_leaf, s / (weights + s), 1.0)
    upper = upper if model == "npi" else lower + slack[:, None]
    return np.minimum(np.stack([lower, upper], axis=1) / len(trees), 1.0)


def in_chunks(
    predict: Callable[[Sequence[Tree], Data], Array],
    trees: Sequence[Tree],
    X: Data,
    n_jobs: int | None,
) -> Array:
    """Run one of the functions above on cache-sized pieces of the encoded table."""
    n_rows = X.shape[0]
    width = trees[0].n_classes + (X.nnz // n_rows if sparse.issparse(X) else trees[0].n_features)
    size = max(_VALUES_PER_TASK // width, 256)
    pieces = row_slices(
        n_rows, size if len(trees) == 1 else max(size, min(16 * size, _ROWS_FOR_A_FOREST))
    )
    if len(pieces) == 1:
        return predict(trees, X)
    tasks = [partial(predict, trees, X[rows]) for rows in pieces]
    return joined(run_tasks(tasks, n_jobs), pieces)
