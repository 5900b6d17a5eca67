"""Putting the graph together."""

from typing import TYPE_CHECKING, Any

import numpy as np

from skcredal._data.categories import UNSEEN
from skcredal._data.roles import Role
from skcredal._utils.typing import Model
from skcredal.cautious import CautiousClassifier
from skcredal.cautious._strata import Strata
from skcredal.integrations._onnx import refusals
from skcredal.integrations._onnx.bounds import confidence_bounds, linked, mean_bounds, over_trees
from skcredal.integrations._onnx.columns import Inputs
from skcredal.integrations._onnx.derived import add_derived, add_parts
from skcredal.integrations._onnx.graph import BOOL, DOUBLE, INT64, OWN, Graph
from skcredal.integrations._onnx.rules import Rules
from skcredal.integrations._onnx.stand_ins import StandIns
from skcredal.integrations._onnx.trees import descend
from skcredal.integrations._onnx.usage import Usage
from skcredal.integrations._trees import tree_model
from skcredal.tree._base import TreeModel
from skcredal.tree._flat import flattened

if TYPE_CHECKING:
    import onnx

_ROUNDING = 1e-13  # by which the graph's probabilities may differ from Python's
_SUMMED_IN_ORDER = 7  # classes. NumPy sums more in another order than the graph can.


def to_onnx(model: Model) -> "onnx.ModelProto":
    """Export a model as a graph that gives its answers.

    Parameters
    ----------
    model : fitted tree or forest, or a CautiousClassifier around one
        It may be frozen, or the result of a search. A Pipeline with transformers is refused, and
        so is a model that uses a column's free text, or the words beside its numbers.

    Returns
    -------
    onnx.ModelProto
        A model fitted on a frame or on records has one input of shape (n, 1) for each column, by
        name: string for text categories, and otherwise double. Any other has one input ``"X"``,
        which is string if a column is text. A missing value is NaN or ``""``; dates and durations
        are seconds. The outputs are ``"label"`` and ``"probabilities"``, and then ``"lower"`` and
        ``"upper"``, or for a CautiousClassifier ``"set"``.
    """
    (last, cautious), graph = tree_model(model, "to_onnx"), Graph(OWN)
    refusals.refuse_steps(model, cautious.estimator_ if cautious else last)
    refusals.refuse_subclasses(last, cautious or last)
    refusals.refuse_trees(last)
    forest = _Forest(graph, last, cautious)
    answers, outputs = forest.decisions(cautious) if cautious else forest.credal_sets()
    classes = (cautious or last).classes_
    names = classes if classes.dtype != object else [*map(str, classes)]
    label = graph.value("label", graph.tensor(names).data_type, ["n"])
    results = [(label, graph("Gather", names, answers))]
    for name, result in outputs.items():
        kind = BOOL if name == "set" else DOUBLE
        results.append((graph.value(name, kind, ["n", len(classes)]), result))
    refusals.refuse_names(forest.inputs.columns or [], ["label", *outputs])
    make = graph.onnx.helper
    return make.make_model(
        graph.finish(type(cautious or last).__name__, forest.inputs.declared, results),
        producer_name="skcredal",
        ir_version=9,
        opset_imports=[make.make_opsetid("", 20), make.make_opsetid("ai.onnx.ml", 4)],
    )


class _Forest:
    """The trees' probabilities, for the rows and for the stand-ins of their new values."""

    def __init__(self, graph: Graph, model: TreeModel, cautious: CautiousClassifier | None) -> None:
        self.graph, self.model, trees = graph, model, model._trees()
        familiar = cautious._doubt.familiar if cautious else model._familiar
        usage, strata = Usage.of(model, familiar), cautious._decisions.strata if cautious else None
        refusals.refuse_words(model, usage.is_split_on)
        table = self._table(usage, strata, getattr(cautious or model, "feature_names_in_", None))
        familiar = familiar.of(usage.is_read[familiar.columns])
        self.stand_ins = StandIns(graph, familiar, table, model.n_features_in_)
        table = add_parts(graph, model._expansion, self.stand_ins.table)
        columns = add_derived(graph, trees, table, usage.is_split_on)
        self.nodes, self.is_tainted = descend(graph, trees, columns)
        by_node = np.vstack(
            [own.probabilities(range(len(own.is_leaf))) for own in flattened(trees)]
        )
        self.by_tree = graph("Gather", by_node, self.nodes)
        self.p = over_trees(graph, self.by_tree)

    def _table(self, usage: Usage, strata: Strata | None, names: Any) -> str:
        encoder = self.model._encoder
        roles: list[Role] = [*map(encoder.format_of, range(encoder.n_features))]
        given, places = [*roles], [*range(len(roles))]
        if strata and not strata.is_input:
            given.insert(strata.position, strata.categories)
            places = [j for j in range(len(given)) if j != strata.position]
        self.inputs = Inputs(self.graph, given, None if names is None else [*map(str, names)])
        if self.inputs.are_plain and len(given) == len(roles):
            return "X"
        holes = self.inputs.holes()
        columns = [
            self.inputs.read(places[j], role, usage.codes.get(j)) if usage.is_read[j] else holes
            for j, role in enumerate(roles)
        ]
        return self.graph("Concat", *columns, axis=1)

    def credal_sets(self) -> tuple[str, dict[str, str]]:
        graph, model = self.graph, self.model
        is_split = np.concatenate([tree.feature >= 0 for tree in model._trees()])
        is_stopped = graph("Gather", is_split, self.nodes)
        if model._confidence is None:
            is_vacuous = graph("Or", self.is_tainted, is_stopped)
            bounds = mean_bounds(graph, model, self.by_tree, self.nodes, is_vacuous)
        else:
            bounds = confidence_bounds(graph, model._confidence, self.by_tree, is_stopped)
        lower, upper = map(self.stand_ins.joined, bounds, ("min", "max"))
        p = self.stand_ins.own(self.p)
        answers = graph("ArgMax", p, axis=1, keepdims=0)
        return answers, {"probabilities": p, "lower": lower, "upper": upper}

    def decisions(self, cautious: CautiousClassifier) -> tuple[str, dict[str, str]]:
        graph, link, n_classes = self.graph, cautious._link, len(cautious.classes_)
        p = graph("Div", self.p, graph("Gather", graph("CumSum", self.p, 1), [-1], axis=1))
        p = p if link is None else linked(graph, link, p)
        rounding = _ROUNDING * (link is not None or n_classes > _SUMMED_IN_ORDER)
        strata = self.stand_ins.repeated(self._strata(cautious._decisions.strata))
        rules = Rules(graph, cautious._decisions.rules, strata, p, n_classes, rounding)
        sets = self.stand_ins.joined(graph("Cast", rules.sets, to=DOUBLE), "max")
        answers = self.stand_ins.own(graph("Squeeze", rules.answers, [1]))
        return answers, {
            "probabilities": self.stand_ins.own(p),
            "set": graph("Cast", sets, to=BOOL),
        }

    def _strata(self, strata: Strata | None) -> str:
        """As ``Strata.read``."""
        graph = self.graph
        if strata is None:
            codes, n_categories = self.inputs.holes(), 0
        else:
            codes = self.inputs.read(strata.position, strata.categories)
            codes = graph("Where", graph("Equal", codes, UNSEEN), float(len(strata.values)), codes)
            n_categories = len(strata.categories.values)
        codes = graph("Where", graph("IsNaN", codes), float(n_categories), codes)
        return graph("Squeeze", graph("Cast", codes, to=INT64), [1])
