"""A fitted tree as text and as a networkx graph."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skcredal._data.feature_names import input_feature_names
from skcredal._data.ordered import Ordered
from skcredal._utils.arguments import check_integer
from skcredal._utils.docstrings import documented
from skcredal._utils.messages import printable
from skcredal._utils.typing import Data, Vector
from skcredal.sets import ProbabilityIntervals
from skcredal.tree._branches import Branches
from skcredal.tree._classifier import CredalTreeClassifier
from skcredal.tree._predicting import node_bounds

if TYPE_CHECKING:
    import networkx

_LISTED = 8  # categories


def _number(value: float, digits: int) -> str:
    """Keep the whole part and a decimal, or timestamps a second apart would look the same."""
    whole_digits = len(f"{abs(value):.0f}")
    return f"{value:.{max(digits, whole_digits + 1) if whole_digits < 17 else digits}g}"


def _membership(names: list[str], most: int | None) -> str:
    if len(names) == 1:
        return f"= {names[0]}"
    names = [repr(name) if "," in name else name for name in names]
    if most is not None and len(names) > most + 1:
        return f"in {{{', '.join(names[:most])} and {len(names) - most} more}}"
    return f"in {{{', '.join(names)}}}"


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
        self.encoder = estimator._expansion.encoder
        self.branches = Branches(self.tree, self.encoder)
        self.classes = _names(class_names, estimator.classes_.tolist(), "class_names")
        inputs = _names(feature_names, input_feature_names(estimator), "feature_names")
        self.features = estimator._expansion.names(inputs, self.classes)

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
                name += f" = {self.encoder.categories[column].values[code]}"
            terms.append(f"{loading:+.2f} z({name})")
        return " ".join(terms)

    def condition(
        self,
        node: int,
        digits: int = 15,
        most: int | None = _LISTED,
        write: Callable[[Any], str] = str,
    ) -> str:
        """What the parent's feature must be for a row to reach a node."""
        tree, parent = self.tree, self.tree.parents()[node]
        threshold, is_first = tree.threshold[parent], node == tree.first_child[parent]
        if threshold == np.inf:
            return "is not missing" if is_first else "is missing"
        categories, missing = self.branches.categories(node), self.branches.word_for_missing(node)
        if isinstance(role := self.encoder.quantity(tree.feature[parent]), Ordered):
            test = (
                f"is {write(role.show_range(*self.branches.ranks(node, len(role.levels.values))))}"
            )
        elif categories is None:
            shown = role.show(threshold)
            test = f"{'<=' if is_first else '>'} {shown or _number(threshold, digits)}"
        elif categories:
            test = _membership([*map(write, categories)], most)
        else:
            return f"is {missing}" if self.branches.takes_missing(node) else "is a new category"
        return f"{test} or {missing}" if self.branches.shows_missing(node) else test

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

    def interval_texts(self, node: int, decimals: int, most: int | None) -> list[tuple[str, str]]:
        """The name and interval of each of the ``most`` likeliest classes, in class order."""
        intervals, decimals = self.intervals(node), check_integer(decimals, "decimals", low=0)
        most = None if most is None else check_integer(most, "max_classes")
        likeliest = np.argsort(-self.tree.probabilities([node])[0], kind="stable")[:most]
        return [
            (
                self.classes[k],
                f"[{intervals.lower[k]:.{decimals}f}, {intervals.upper[k]:.{decimals}f}]",
            )
            for k in np.sort(likeliest)
        ]


def _names(given: Data, default: list[Any], argument: str) -> list[str]:
    if given is not None and len(given) != len(default):
        raise ValueError(f"{argument} must have {len(default)} entries, got {len(given)}.")
    return [str(name) for name in (default if given is None else given)]


@documented
def export_text(
    tree: CredalTreeClassifier,
    *,
    feature_names: Vector | None = None,
    class_names: Vector | None = None,
    max_depth: int | None = None,
    decimals: int = 2,
    max_categories: int | None = _LISTED,
    max_classes: int | None = None,
) -> str:
    """The tree's rules, a line for each branch, with each leaf's classes, weight and intervals.

    Parameters
    ----------
    %(tree_and_names)s
    max_depth : int, optional
        Subtrees below it are shown as ``...``.
    %(decimals)s
    max_categories : int or None, default=8
        How many categories a branch lists. None lists all.
    max_classes : int, optional
        How many of its likeliest classes a leaf lists; by default all.

    Returns
    -------
    str

    Examples
    --------
    >>> from skcredal import CredalTreeClassifier
    >>> from skcredal.tree import export_text
    >>> tree = CredalTreeClassifier().fit([["red"]] * 4 + [["blue"]] * 3, ["no"] * 4 + ["yes"] * 3)
    >>> print(export_text(tree, feature_names=["colour"]))
    colour = blue: yes (n=3; no [0.01, 0.26], yes [0.74, 0.99])
    colour = red: no (n=4; no [0.79, 0.99], yes [0.01, 0.21])
    """
    described, lines = TreeDescription(tree, feature_names, class_names), []
    most = None if max_categories is None else check_integer(max_categories, "max_categories")
    for node, parent, depth in described.walk(max_depth):
        parts = []
        if depth:
            parts.append(f"{described.feature(parent)} {described.condition(node, most=most)}")
        if described.feature(node) is None:
            bounds = described.interval_texts(node, decimals, max_classes)
            listed = ", ".join(f"{name} {text}" for name, text in bounds)
            parts.append(
                f"{described.prediction(node)} (n={described.weight(node):.10g}; {listed})"
            )
        elif depth == max_depth:
            parts.append("...")
        if parts:
            lines.append("|   " * (depth - 1) + printable(": ".join(parts)))
    return "\n".join(lines)


@documented
def to_networkx(
    tree: CredalTreeClassifier,
    *,
    feature_names: Vector | None = None,
    class_names: Vector | None = None,
) -> "networkx.DiGraph[Any]":
    """The tree as a graph whose nodes are numbered as by ``apply``.

    Parameters
    ----------
    %(tree_and_names)s

    Returns
    -------
    networkx.DiGraph
        Nodes have ``counts``, ``lower`` and ``upper`` (lists, in the order of the graph's
        ``classes``) and ``prediction``. Splits add ``feature``, and ``threshold`` if numeric (in
        seconds, for times). Edges have ``condition``; ``missing``, whether missing values take
        them; and below a categorical split, all their ``categories``.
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
        if not depth:
            continue
        edge: dict[str, Any] = {"missing": described.branches.takes_missing(node)}
        if (categories := described.branches.categories(node)) is None:
            graph.nodes[parent]["threshold"] = float(arrays.threshold[parent])
        else:
            edge["categories"] = categories
        graph.add_edge(parent, node, condition=described.condition(node), **edge)
    return graph
