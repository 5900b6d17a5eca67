"""Sending rows down the trees.

ONNX's tree operators lack multiway splits and rows that stop early, and give float32. So all the
trees descend together in a loop of ordinary operators, in double precision.
"""

from typing import Any

import numpy as np

from skcredal._data.categories import UNSEEN
from skcredal._utils.typing import Array
from skcredal.integrations._onnx.derived import Columns
from skcredal.integrations._onnx.graph import BOOL, INT64, OWN, Graph
from skcredal.tree._flat import end_to_end
from skcredal.tree._structure import Tree


def descend(graph: Graph, trees: list[Tree], columns: Columns) -> tuple[str, str]:
    """Each row's node in each tree, numbered end to end, and whether it met an unseen category."""
    joined, roots = end_to_end(trees)
    offsets = np.repeat(columns.offsets, [tree.node_count for tree in trees])
    n_rows = graph("Shape", columns.values, end=1)
    start = graph("Expand", roots[None], graph("Concat", n_rows, [1], axis=0))
    body = _one_step(joined, len(trees), offsets, columns)
    nodes, is_tainted = graph.many(
        2, "Loop", joined.max_depth + 1, True, start, graph("Less", start, 0), body=body
    )
    return nodes, is_tainted


def _one_step(joined: Tree, n_trees: int, offsets: Array, columns: Columns) -> Any:
    graph = Graph(f"{OWN}step.")
    count, goes_on, nodes, is_tainted = (f"{graph.prefix}in{i}" for i in range(4))
    fields = _node_arrays(joined, offsets)
    feature, threshold, first, missing = (graph("Gather", f, nodes) for f in fields)
    value = graph("GatherElements", columns.values, feature, axis=1)
    is_missing = graph("IsNaN", value)
    child = graph("Add", first, graph("Cast", graph("Greater", value, threshold), to=INT64))
    width = int(joined.link_codes.max(initial=-1)) + 3
    if width > 2:
        # A category past the last one in any split shares the place after it.
        code = graph("Clip", graph("Where", is_missing, 0.0, value), UNSEEN, width - 2.0)
        key = graph("Add", graph("Mul", nodes, width), graph("Cast", code, to=INT64))
        linked = graph("Max", graph.look_up(key, _links(joined, width), 0), nodes)
        child = graph("Where", graph("IsNaN", threshold), linked, child)
    child = graph("Where", is_missing, missing, child)
    has_moved = graph("Greater", child, nodes)
    meets_unseen = graph(
        "And", has_moved, graph("GatherElements", columns.is_unseen, feature, axis=1)
    )
    any_moved = graph("ReduceMax", graph("Cast", has_moved, to=INT64), keepdims=0)
    kinds: list[tuple[int, list[Any]]] = [
        (BOOL, []),
        (INT64, ["n", n_trees]),
        (BOOL, ["n", n_trees]),
    ]
    inputs = [
        graph.value(name, *kind)
        for name, kind in zip((goes_on, nodes, is_tainted), kinds, strict=True)
    ]
    results = (graph("Greater", any_moved, 0), child, graph("Or", is_tainted, meets_unseen))
    declared = [graph.value(f"{graph.prefix}out{i}", *kind) for i, kind in enumerate(kinds)]
    return graph.finish(
        "step", [graph.value(count, INT64, []), *inputs], list(zip(declared, results, strict=True))
    )


def _node_arrays(tree: Tree, offsets: Array) -> tuple[Array, Array, Array, Array]:
    """Feature, threshold, first child and child for missing values. A leaf leads to itself."""
    is_leaf, own = tree.feature < 0, np.arange(tree.node_count)
    is_rotated = tree.feature >= (tree.derived.n_unrotated if tree.derived else tree.n_features)
    return (
        np.maximum(tree.feature, 0) + offsets * is_rotated,
        np.where(is_leaf, np.inf, tree.threshold),
        np.where(is_leaf, own, tree.first_child),
        np.where(is_leaf, own, tree.missing_child),
    )


def _links(tree: Tree, width: int) -> dict[int, int]:
    owners = np.repeat(np.arange(tree.node_count), np.diff(tree.link_starts))
    keys, children = owners * width + tree.link_codes, tree.first_child[owners] + tree.link_branches
    return dict(zip(keys.tolist(), children.tolist(), strict=True))
