"""``CautiousClassifier``'s rules in ONNX. Each follows Python's arithmetic step by step."""

from functools import singledispatchmethod
from typing import Any

import numpy as np

from skcredal.cautious._budget import ByBudget
from skcredal.cautious._cost import ByCost
from skcredal.cautious._coverage import ByCoverage
from skcredal.cautious._rule import Rule
from skcredal.cautious._utility import ByUtility
from skcredal.integrations._onnx.graph import BOOL, DOUBLE, INT64, Graph


class Rules:
    """The answers and sets for probabilities ``p``, by the rule of each row's stratum.

    A threshold is some held-out row's probability, which new rows often equal. Where the graph may
    round otherwise than Python, a probability within the share ``rounding`` of it counts as equal.
    """

    def __init__(
        self, graph: Graph, rules: list[Any], strata: str, p: str, n_classes: int, rounding: float
    ) -> None:
        self.graph, self.rules, self.strata, self.p = graph, rules, strata, p
        self.classes, self.rounding = np.arange(n_classes), rounding
        self.answers, self.sets = self._decide(rules[0])

    @singledispatchmethod
    def _decide(self, rule: Rule) -> tuple[str, str]:
        raise NotImplementedError

    @_decide.register
    def _by_utility(self, rule: ByUtility) -> tuple[str, str]:
        return self._greatest(self.p), self._most_useful(rule, 1)

    @_decide.register
    def _by_coverage(self, rule: ByCoverage) -> tuple[str, str]:
        graph, answers = self.graph, self._greatest(self.p)
        thresholds = self._of_rows([own.thresholds * (1 - self.rounding) for own in self.rules])
        return answers, graph(
            "Or", graph("GreaterOrEqual", self.p, thresholds), self._only(answers)
        )

    @_decide.register
    def _by_budget(self, rule: ByBudget) -> tuple[str, str]:
        graph, answers = self.graph, self._greatest(self.p)
        thresholds = self._of_rows([own.thresholds * (1 + self.rounding) for own in self.rules])
        is_sure = graph("GatherElements", graph("Greater", self.p, thresholds), answers, axis=1)
        doubted = graph("And", graph("Not", is_sure), self._most_useful(rule.utility, 2))
        return answers, graph("Or", self._only(answers), doubted)

    @_decide.register
    def _by_cost(self, rule: ByCost) -> tuple[str, str]:
        graph, costs = self.graph, rule.costs
        if costs.regrets.ndim == 2:
            regrets = graph("MatMul", self.p, costs.regrets.T)
        else:
            by_class = graph("Mul", self.p, costs.regrets)
            regrets = graph("Sub", graph("ReduceSum", by_class, [1]), by_class)
        answers = self._greatest(graph("Neg", regrets), costs.tie)
        thresholds = self._of_rows([[own.threshold + costs.tie] for own in self.rules])
        is_reviewed = graph("Greater", graph("ReduceMin", regrets, [1]), thresholds)
        if costs.regrets.ndim == 2:
            of_answers = graph("Gather", costs.regrets, graph("Squeeze", answers, [1]))
        else:
            of_answers = graph("Where", self._only(answers), 0.0, costs.regrets)
        riskiest = self._greatest(graph("Mul", self.p, of_answers))
        shown = graph("Or", self._most_useful(rule.utility, 2), self._only(riskiest))
        return answers, graph("Or", self._only(answers), graph("And", is_reviewed, shown))

    def _most_useful(self, rule: ByUtility, least_size: int) -> str:
        graph, n_classes = self.graph, len(self.classes)
        falling, order = graph.many(2, "TopK", self.p, [n_classes], axis=1)
        clean = graph("Sub", falling, rule.noise / n_classes)
        expected = graph("Mul", graph("CumSum", clean, 1), rule.rewards)
        expected = graph("Where", self.classes < least_size - 1, -np.inf, expected)
        is_taken = graph(
            "Cast", graph("LessOrEqual", self.classes, self._greatest(expected)), to=INT64
        )
        return graph("Cast", graph("ScatterElements", is_taken, order, is_taken, axis=1), to=BOOL)

    def _greatest(self, values: str, tie: float = 0.0) -> str:
        """Shape (n, 1): the first column that is within ``tie`` of the row's greatest."""
        graph = self.graph
        least = graph("Sub", graph("ReduceMax", values, [1]), tie)
        is_near = graph("Cast", graph("GreaterOrEqual", values, least), to=DOUBLE)
        return graph("ArgMax", is_near, axis=1)

    def _only(self, answers: str) -> str:
        return self.graph("Equal", self.classes, answers)

    def _of_rows(self, by_stratum: list[Any]) -> str:
        return self.graph("Gather", np.array(by_stratum, float), self.strata)
