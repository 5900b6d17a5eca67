"""Lower and upper bounds in ONNX, from the trees' probabilities ``p``: (n, trees, classes)."""

import math

import numpy as np

from skcredal._holdout.link import ProbabilityLink
from skcredal.integrations._onnx.graph import DOUBLE, Graph
from skcredal.tree._base import TreeModel
from skcredal.tree._confidence import Confidence
from skcredal.tree._flat import flattened


def over_trees(graph: Graph, values: str) -> str:
    """The mean, summed tree by tree as in Python, so that what ties there ties here."""
    total = graph("Gather", graph("CumSum", values, 1), -1, axis=1)
    return graph("Div", total, graph("Cast", graph("Shape", values, start=1, end=2), to=DOUBLE))


def mean_bounds(graph: Graph, model: TreeModel, p: str, nodes: str, is_vacuous: str) -> list[str]:
    parts = flattened(model._trees())
    observations = np.concatenate([own.observations(slice(None)) for own in parts])
    weights = graph("Gather", observations[:, None], nodes)
    if model._model == "npi":
        step = graph("Div", 1.0, weights)
        lower, upper = graph("Max", graph("Sub", p, step), 0.0), graph("Add", p, step)
    else:
        total = graph("Add", weights, model.s_)
        lower = graph("Mul", p, graph("Div", weights, total))
        upper = graph("Add", lower, graph("Div", model.s_, total))
    is_vacuous = graph("Unsqueeze", is_vacuous, [2])
    return [
        over_trees(graph, graph("Where", is_vacuous, 0.0, lower)),
        over_trees(graph, graph("Where", is_vacuous, 1.0, graph("Min", upper, 1.0))),
    ]


def linked(graph: Graph, link: ProbabilityLink, p: str) -> str:
    """As ``link.label``, for ``p`` of shape (n, classes)."""
    logs = graph("Log", graph("Add", p, link.floor))
    clean = graph("Softmax", graph("Add", graph("Mul", logs, link.weights), link.shifts))
    return graph("Add", graph("Mul", clean, 1 - link.noise), link.noise / len(link.shifts))


def confidence_bounds(graph: Graph, fitted: Confidence, p: str, is_stopped: str) -> list[str]:
    """As ``Confidence.bounds``, but by the sine of a difference: ``Asin`` takes no doubles."""

    def roots(values: str) -> list[str]:
        return [graph("Sqrt", graph("Abs", own)) for own in (values, graph("Sub", 1.0, values))]

    def square(values: str) -> str:
        return graph("Mul", values, values)

    agreement = graph("Add", *(square(over_trees(graph, root)) for root in roots(p)))
    width = graph("Mul", graph("Add", roots(agreement)[1], fitted.shared_error), fitted.reach)
    width = graph("Min", width, math.pi / 2)
    sine, cosine = graph("Sin", width), graph("Sin", graph("Sub", math.pi / 2, width))

    def lowered(own: str, other: str) -> str:
        root = graph("Sub", graph("Mul", own, cosine), graph("Mul", other, sine))
        return square(graph("Max", root, 0.0))

    own, other = roots(linked(graph, fitted.link, over_trees(graph, p)))
    is_stopped = graph("Unsqueeze", is_stopped, [2])
    least, most = (over_trees(graph, graph("Where", is_stopped, end, p)) for end in (0.0, 1.0))
    upper = graph("Sub", 1.0, lowered(other, own))
    return [
        graph("Min", lowered(own, other), least),
        graph("Clip", graph("Max", upper, most), 0.0, 1.0),
    ]
