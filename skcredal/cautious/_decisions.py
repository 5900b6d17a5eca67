"""A rule that is fitted once for all rows, or once within each stratum."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skcredal._data.rows import count_rows
from skcredal._utils.messages import warn
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array, Data
from skcredal.cautious._cost import Costs
from skcredal.cautious._rule import Rule
from skcredal.cautious._scored import ScoredRows, rows_of_each
from skcredal.cautious._strata import Strata
from skcredal.cautious._summary import DecisionSummary, cost_curve


@dataclass(eq=False)
class Decisions(Versioned):
    rules: list[Rule]  # with strata, the last is for a new one, and was fitted on no rows
    costs: Costs  # by which answers are judged
    strata: Strata | None = None

    @classmethod
    def fit(
        cls, rule: Rule, held_out: Sequence[ScoredRows], costs: Costs, strata: Strata | None
    ) -> Self:
        if strata is None:
            return cls([rule.fit(held_out)], costs)
        parts = zip(*(rows.by_stratum(len(strata.values) + 1) for rows in held_out), strict=True)
        return cls([*map(rule.fit, parts)], costs, strata)

    def inputs(self, X: Data) -> Data:
        """What the estimator is given of ``X``."""
        return X if self.strata is None else self.strata.inputs(X)

    def strata_of(self, X: Data) -> Array:
        """Each row's, by number."""
        return self.strata.read(X) if self.strata else np.zeros(count_rows(X), int)

    def answers(self, p: Array) -> Array:
        return self.rules[0].answers(p)  # strata differ only in how much doubt they allow

    def sets(self, p: Array, strata: Array) -> Array:
        if self.strata is None:
            return self.rules[0].sets(p)
        sets, (present, codes) = np.empty(p.shape, bool), np.unique(strata, return_inverse=True)
        for stratum, rows in zip(present, rows_of_each(codes, len(present)), strict=True):
            sets[rows] = self.rules[stratum].sets(p[rows])
        return sets

    def summary(self, rows: ScoredRows, sets: Array) -> DecisionSummary:
        summary = DecisionSummary._of(rows, sets, self.costs)
        summary.curve = cost_curve(rows, self.costs)
        values = self.strata.values if self.strata else []
        for value, part in zip(values, rows_of_each(rows.stratum, len(values)), strict=False):
            summary.strata[value] = DecisionSummary._of(rows.take(part), sets[part], self.costs)
        return summary

    def report(self, held_out: ScoredRows) -> dict[str, Any]:
        """Warn of the rules' concerns, and return the estimator's attributes."""
        shown = {"summary_": self.summary(held_out, self.sets(held_out.p, held_out.stratum))}
        if self.strata is None:
            for concern in self.rules[0].concerns(held_out):
                warn(concern)
            return shown | self.rules[0].attributes(held_out)
        parts = [*zip(self.rules[:-1], held_out.by_stratum(len(self.strata.values)), strict=True)]
        self.strata.warn_of([[*rule.concerns(rows)] for rule, rows in parts])
        attributes = [rule.attributes(rows) for rule, rows in parts]
        stacked = {name: np.array([own[name] for own in attributes]) for name in attributes[0]}
        return shown | stacked | {"strata_": self.strata.values}
