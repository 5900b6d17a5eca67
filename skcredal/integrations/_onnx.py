"""Exporting a tree or forest to ONNX.

ONNX's tree operators lack multiway splits and rows that stop early, and give float32. So all the
trees descend together in a loop of ordinary operators, in double precision.
"""

import itertools
from typing import Any

import numpy as np

from skcredal._base.pipelines import steps_before
from skcredal._data.categories import UNSEEN
from skcredal._expansion.parts import Cycle
from skcredal._expansion.text import TextModel
from skcredal._utils.typing import Array, Estimator
from skcredal.integrations._onnx_bounds import confidence_bounds, mean_bounds, over_trees
from skcredal.integrations._onnx_graph import BOOL, DOUBLE, INT64, Graph
from skcredal.integrations._onnx_inputs import Columns, add_derived, add_parts, read_inputs
from skcredal.integrations._onnx_stand_ins import StandIns
from skcredal.integrations._trees import tree_model
from skcredal.tree._base import TreeModel
from skcredal.tree._structure import Tree

_MOST_BYTES = 1_800_000_000  # a protobuf message ends at 2 GiB
_BYTES_PER_NODE = 56
_OUTPUTS = ("label", "probabilities", "lower", "upper")
_OWN = "skcredal."  # the prefix of every name inside the graph


def to_onnx(model: Estimator) -> Any:
    """A fitted credal tree or forest as an ``onnx.ModelProto``.

    A model fitted on a frame has one input of shape (n, 1) for each column, by name: string for
    text categories, and otherwise double. Any other has one input ``"X"``, which is string if a
    column is text. A missing value is NaN or ``""``; dates and durations are seconds. The outputs
    are ``"label"``, ``"probabilities"``, ``"lower"`` and ``"upper"``.

    The export matches categories exactly, parses no currencies or dates, and warns of nothing.
    A Pipeline with transformers is refused, and so is a model that uses a column's free text, or
    the words beside its numbers.
    """
    last, graph = tree_model(model, "to_onnx"), Graph(_OWN)
    trees = last._trees()
    _check_exportable(model, last, trees)
    inputs, table = read_inputs(graph, last)
    stand_ins = StandIns(graph, last._familiar, table, last.n_features_in_)
    table = add_parts(graph, last._expansion, stand_ins.table)
    nodes, is_tainted = _descend(graph, trees, add_derived(graph, trees, table))
    is_stopped = graph("Gather", np.concatenate([tree.feature >= 0 for tree in trees]), nodes)
    p = graph(
        "Gather", np.vstack([tree.probabilities(range(tree.node_count)) for tree in trees]), nodes
    )
    if last._confidence is None:
        bounds = mean_bounds(graph, last, p, nodes, graph("Or", is_tainted, is_stopped))
    else:
        bounds = confidence_bounds(graph, last._confidence, p, is_stopped)
    bounds = [*map(stand_ins.joined, bounds, ("min", "max"))]
    mean = stand_ins.own(over_trees(graph, p))
    names = last.classes_ if last.classes_.dtype != object else [*map(str, last.classes_)]
    classes = graph.tensor(names)
    label = graph("Gather", names, graph("ArgMax", mean, axis=1, keepdims=0))
    declared = [graph.value(_OUTPUTS[0], classes.data_type, ["n"])]
    declared += [graph.value(name, DOUBLE, ["n", len(last.classes_)]) for name in _OUTPUTS[1:]]
    make = graph.onnx.helper
    return make.make_model(
        graph.finish(
            type(last).__name__, inputs, list(zip(declared, [label, mean, *bounds], strict=True))
        ),
        producer_name="skcredal",
        ir_version=9,
        opset_imports=[make.make_opsetid("", 19), make.make_opsetid("ai.onnx.ml", 4)],
    )


def _check_exportable(model: Estimator, last: TreeModel, trees: list[Tree]) -> None:
    for step in steps_before(model):
        raise ValueError(
            f"to_onnx cannot export the Pipeline's {type(step).__name__}. Trees need no scaling, "
            "imputing or encoding, so fit on the table itself; or export pipeline[-1] alone."
        )
    for name in getattr(last, "feature_names_in_", ()):
        if name in ("", *_OUTPUTS) or name.startswith(_OWN):
            raise ValueError(f"to_onnx needs the name {name!r} for itself; rename that column.")
    _refuse_words(last, trees)
    rates = [derived.statistics if derived else [] for derived in {t.derived for t in trees}]
    if len({tuple((j, table.tobytes()) for j, table in own) for own in rates}) > 1:
        raise ValueError(
            "to_onnx needs trees that share their categories' class rates, and warm_start on other "
            "rows gave some their own. Fit the forest in one go."
        )
    size = sum(tree.node_count for tree in trees) * (8 * len(last.classes_) + _BYTES_PER_NODE)
    if size > _MOST_BYTES:
        raise ValueError(
            f"to_onnx is limited to {_MOST_BYTES:,} bytes, and this model needs {size:,}. "
            "Use fewer trees, or a larger min_samples_leaf."
        )


def _refuse_words(last: TreeModel, trees: list[Tree]) -> None:
    expansion, keys = last._expansion, [*last.column_formats_]
    parts = [part for part in expansion.parts for _ in part.roles()]
    is_used = sum(tree.gain_by_feature() != 0 for tree in trees) > np.zeros(len(expansion.sources))
    for part in itertools.compress(parts, is_used[len(keys) :]):
        if not isinstance(part, Cycle):
            key = keys[part.source]
            what = (
                "the text of" if isinstance(part, TextModel) else "the words beside the numbers of"
            )
            raise ValueError(
                f"to_onnx cannot read {what} column {key!r}, which the model uses. Fit with "
                f"column_formats={ {key: 'category'} } to learn only its whole values, or with "
                "'key' to leave it out."
            )


def _descend(graph: Graph, trees: list[Tree], columns: Columns) -> tuple[str, str]:
    """Each row's node in each tree, numbered end to end, and whether it met an unseen category."""
    roots = np.cumsum([0, *(tree.node_count for tree in trees)])[:-1]
    n_rows = graph("Shape", columns.values, end=1)
    start = graph("Expand", roots[None], graph("Concat", n_rows, [1], axis=0))
    body = _one_step(trees, roots, columns)
    most_steps = max(int(tree.depths().max()) for tree in trees) + 1
    nodes, is_tainted = graph.many(
        2, "Loop", most_steps, True, start, graph("Less", start, 0), body=body
    )
    return nodes, is_tainted


def _one_step(trees: list[Tree], roots: Array, columns: Columns) -> Any:
    graph = Graph(f"{_OWN}step.")
    count, goes_on, nodes, is_tainted = (f"{graph.prefix}in{i}" for i in range(4))
    fields = zip(*map(_node_arrays, trees, roots, columns.offsets), strict=True)
    feature, threshold, first, missing = (graph("Gather", np.concatenate(f), nodes) for f in fields)
    value = graph("GatherElements", columns.values, feature, axis=1)
    is_missing = graph("IsNaN", value)
    child = graph("Add", first, graph("Cast", graph("Greater", value, threshold), to=INT64))
    width = max(int(tree.link_codes.max(initial=-1)) for tree in trees) + 3
    if width > 2:
        # A category past the last one in any split shares the place after it.
        code = graph("Clip", graph("Where", is_missing, 0.0, value), UNSEEN, width - 2.0)
        key = graph("Add", graph("Mul", nodes, width), graph("Cast", code, to=INT64))
        linked = graph("Max", graph.look_up(key, _links(trees, roots, width), 0), nodes)
        child = graph("Where", graph("IsNaN", threshold), linked, child)
    child = graph("Where", is_missing, missing, child)
    has_moved = graph("Greater", child, nodes)
    meets_unseen = graph(
        "And", has_moved, graph("GatherElements", columns.is_unseen, feature, axis=1)
    )
    any_moved = graph("ReduceMax", graph("Cast", has_moved, to=INT64), keepdims=0)
    kinds: list[tuple[int, list[Any]]] = [
        (BOOL, []),
        (INT64, ["n", len(trees)]),
        (BOOL, ["n", len(trees)]),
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


def _node_arrays(tree: Tree, root: int, offset: int) -> tuple[Array, Array, Array, Array]:
    """Feature, threshold, first child and child for missing values. A leaf leads to itself."""
    is_leaf, own = tree.feature < 0, np.arange(tree.node_count)
    is_rotated = tree.feature >= (tree.derived.n_unrotated if tree.derived else tree.n_features)
    return (
        np.maximum(tree.feature, 0) + offset * is_rotated,
        np.where(is_leaf, np.inf, tree.threshold),
        root + np.where(is_leaf, own, tree.first_child),
        root + np.where(is_leaf, own, tree.missing_child),
    )


def _links(trees: list[Tree], roots: Array, width: int) -> dict[int, int]:
    links: dict[int, int] = {}
    for tree, root in zip(trees, roots, strict=True):
        owners = np.repeat(np.arange(tree.node_count), np.diff(tree.link_starts))
        keys = (root + owners) * width + tree.link_codes
        children = root + tree.first_child[owners] + tree.link_branches
        links |= zip(keys.tolist(), children.tolist(), strict=True)
    return links
