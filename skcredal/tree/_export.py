"""A fitted tree as text and as a networkx graph."""

from collections.abc import Iterator
from typing import Any, cast

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skcredal._data.feature_names import input_feature_names
from skcredal._utils.arguments import check_integer
from skcredal._utils.typing import Array, Data
from skcredal.sets import ProbabilityIntervals
from skcredal.tree._classifier import CredalTreeClassifier
from skcredal.tree._predicting import node_bounds


def printable(value: object) -> str:
    """Text on one line: line breaks and other control characters are written as escapes."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(value))


def _number(value: float, digits: int) -> str:
    """Keep the whole part and a decimal, or timestamps a second apart would look the same."""
    whole_digits = len(f"{abs(value):.0f}")
    return f"{value:.{max(digits, whole_digits + 1) if whole_digits < 17 else digits}g}"


def _membership(categories: list[Any], most: int) -> str:
    if len(categories) == 1:
        return f"= {categories[0]}"
    names = [repr(name) if "," in name else name for name in map(str, categories[:most])]
    if len(categories) > most + 1:
        return f"in {{{', '.join(names)} and {len(categories) - most} more}}"
    return f"in {{{', '.join([*names, *map(str, categories[most:])])}}}"


class TreeDescription:
    """Names and intervals for the nodes of a fitted tree, for exports and plots."""

    def __init__(
        self, estimator: CredalTreeClassifier, feature_names: Data, class_names: Data
    ) -> None:
        if not isinstance(estimator, CredalTreeClassifier):
            raise TypeError(
                f"Expected a CredalTreeClassifier, got {type(estimator).__name__}. Pass "
                "pipeline[-1] for a Pipeline, or forest.estimators_[i] for a forest."
            )
        check_is_fitted(estimator)
        self.estimator, self.tree = estimator, estimator.tree_
        self.parents = self.tree.parents()
        self.features = _names(feature_names, input_feature_names(estimator), "feature_names")
        self.classes = _names(class_names, estimator.classes_.tolist(), "class_names")

    def walk(self, max_depth: int | None) -> Iterator[tuple[int, int, int]]:
        """Yield (node, parent, depth) in reading order; the root's parent is -1."""
        limit = np.inf if max_depth is None else check_integer(max_depth, "max_depth", low=0)
        stack = [(0, -1, 0)]
        while stack:
            node, parent, depth = stack.pop()
            yield node, parent, depth
            if depth < limit:
                stack += [(child, node, depth + 1) for child in reversed(self.tree.children(node))]

    def feature(self, node: int) -> str | None:
        feature, derived = self.tree.feature[node], self.tree.derived
        if feature < 0:
            return None
        if derived is None or feature < derived.n_unrotated:
            return self._column_name(feature)
        return self._component(feature)

    def _column_name(self, feature: int) -> str:
        derived = self.tree.derived
        return self.features[feature if derived is None else derived.sources()[feature]]

    def _component(self, feature: int) -> str:
        """An oblique split's sum of standardised columns."""
        derived: Any = self.tree.derived
        rotation, i, terms = derived.rotation, feature - derived.n_unrotated, []
        for axis, loading in zip(rotation.members[i], rotation.loadings[i], strict=True):
            column, code = rotation.axes.columns[axis], rotation.axes.codes[axis]
            name = self._column_name(column)
            if code >= 0:
                name += f" = {self.estimator._encoder.categories[column].values[code]}"
            terms.append(f"{loading:+.2f} z({name})")
        return " ".join(terms)

    def categories(self, parent: int, child: int) -> list[Any] | None:
        """The categories that lead to a child; None at a split on numbers."""
        tree, column = self.tree, int(self.tree.feature[parent])
        if np.isnan(tree.threshold[parent]):
            codes = tree.codes_to(parent, child)
        elif tree.derived is not None and tree.n_inputs <= column < tree.derived.n_unrotated:
            column = tree.derived.sources()[column]
            codes = np.flatnonzero(self._passes(child, column)[:-2])
        else:
            return None
        values = self.estimator._encoder.categories[column].values
        return [values[code] for code in codes]

    def _passes(self, node: int, column: int) -> Array:
        """Which rows of a column's statistics pass every test on them down to a node."""
        tree, derived = self.tree, cast(Any, self.tree.derived)
        passes: Any = True
        while node:
            parent = self.parents[node]
            i = tree.feature[parent] - tree.n_inputs
            if 0 <= i < len(derived.statistics) and derived.statistics[i][0] == column:
                is_low = derived.statistics[i][1] <= tree.threshold[parent]
                passes = passes & (is_low == (node == tree.first_child[parent]))
            node = parent
        return passes

    def condition(self, parent: int, child: int, digits: int = 15, most: int = 8) -> str:
        """What the parent's feature must be for a row to reach the child."""
        tree, is_first = self.tree, child == self.tree.first_child[parent]
        threshold, takes_missing = tree.threshold[parent], child == tree.missing_child[parent]
        if threshold == np.inf:
            return "is not missing" if is_first else "is missing"
        categories = self.categories(parent, child)
        if categories is None:
            shown = self.estimator._encoder.quantity(tree.feature[parent]).show(threshold)
            test = f"{'<=' if is_first else '>'} {shown or _number(threshold, digits)}"
        elif categories or not takes_missing:
            test = _membership(categories, most)
        else:
            return "is missing"
        return f"{test} or missing" if takes_missing and tree.saw_missing[parent] else test

    def intervals(self, node: int) -> ProbabilityIntervals:
        lower, upper = node_bounds(self.estimator._model, self.estimator.s_, self.tree, [node])
        return ProbabilityIntervals._unchecked(lower[0], upper[0])

    def weight(self, node: int) -> float:
        return float(self.tree.weights[node])

    def prediction(self, node: int) -> str:
        """The one undominated class, or all of them joined by "or"."""
        return " or ".join(
            self.classes[k] for k in np.flatnonzero(self.intervals(node).undominated())
        )

    def interval_texts(self, node: int, decimals: int) -> list[str]:
        intervals, decimals = self.intervals(node), check_integer(decimals, "decimals", low=0)
        return [
            f"[{low:.{decimals}f}, {high:.{decimals}f}]"
            for low, high in zip(intervals.lower, intervals.upper, strict=True)
        ]


def _names(given: Data, default: list[Any], argument: str) -> list[str]:
    if given is not None and len(given) != len(default):
        raise ValueError(f"{argument} must have {len(default)} entries, got {len(given)}.")
    return [str(name) for name in (default if given is None else given)]


def export_text(
    tree: CredalTreeClassifier,
    *,
    feature_names: Data = None,
    class_names: Data = None,
    max_depth: int | None = None,
    decimals: int = 2,
) -> str:
    """The tree's rules, a line for each branch, with each leaf's classes, weight and intervals.

    Names default to those seen in ``fit``. Subtrees below ``max_depth`` are shown as ``...``.

    Examples
    --------
    >>> from skcredal import CredalTreeClassifier
    >>> from skcredal.tree import export_text
    >>> tree = CredalTreeClassifier().fit([["red"]] * 4 + [["blue"]] * 3, ["no"] * 4 + ["yes"] * 3)
    >>> print(export_text(tree, feature_names=["colour"]))
    colour = blue: yes (n=3; no [0.00, 0.25], yes [0.75, 1.00])
    colour = red: no (n=4; no [0.80, 1.00], yes [0.00, 0.20])
    """
    described, lines = TreeDescription(tree, feature_names, class_names), []
    for node, parent, depth in described.walk(max_depth):
        parts = (
            [f"{described.feature(parent)} {described.condition(parent, node)}"] if depth else []
        )
        if described.feature(node) is None:
            bounds = zip(described.classes, described.interval_texts(node, decimals), strict=True)
            listed = ", ".join(f"{name} {text}" for name, text in bounds)
            parts.append(
                f"{described.prediction(node)} (n={described.weight(node):.10g}; {listed})"
            )
        elif depth == max_depth:
            parts.append("...")
        if parts:
            lines.append("|   " * (depth - 1) + printable(": ".join(parts)))
    return "\n".join(lines)


def to_networkx(
    tree: CredalTreeClassifier, *, feature_names: Data = None, class_names: Data = None
) -> Any:
    """The tree as a ``networkx.DiGraph`` whose nodes are numbered as by ``apply``.

    Nodes have ``counts``, ``lower`` and ``upper`` (lists, in the order of the graph's
    ``classes``) and ``prediction``. Splits add ``feature``, and ``threshold`` if numeric (in
    seconds, for times). Edges have ``condition``; ``missing``, whether missing values take them;
    and below a categorical split, all their ``categories``.
    """
    import networkx as nx

    described = TreeDescription(tree, feature_names, class_names)
    graph, arrays = nx.DiGraph(classes=described.classes), described.tree
    counts = arrays.counts
    for node, parent, depth in described.walk(None):
        intervals = described.intervals(node)
        graph.add_node(
            node,
            counts=counts[node].tolist(),
            lower=intervals.lower.tolist(),
            upper=intervals.upper.tolist(),
            prediction=described.prediction(node),
        )
        if described.feature(node) is not None:
            graph.nodes[node]["feature"] = described.feature(node)
        if arrays.n_children[node] and described.categories(node, arrays.first_child[node]) is None:
            graph.nodes[node]["threshold"] = float(arrays.threshold[node])
        if depth:
            is_default = bool(arrays.missing_child[parent] == node)
            graph.add_edge(
                parent, node, condition=described.condition(parent, node), missing=is_default
            )
            if (categories := described.categories(parent, node)) is not None:
                graph.edges[parent, node]["categories"] = categories
    return graph
