"""The answer of least expected cost, or a review where that saves more than it costs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array
from skcredal.cautious._rule import Rule
from skcredal.cautious._scored import ScoredRows
from skcredal.cautious._utility import ByUtility

_ROUNDING = 1e-13


@dataclass(eq=False)
class Costs(Versioned):
    """A *regret* is what an answer costs beyond the best one, which a reviewer would give."""

    # By answer and true class. Where all wrong answers cost the same it is by true class alone,
    # which keeps thousands of classes cheap.
    regrets: Array
    least: Array  # by true class: the cost of the best answer
    of_review: float = 0.0

    @classmethod
    def of(cls, costs: Array, of_review: float = 0.0) -> Self:
        least = costs.min(axis=0) if costs.ndim == 2 else np.zeros(len(costs))
        return cls(costs - least, least, of_review)

    @property
    def tie(self) -> float:
        """Regrets this close are equal, so that the order of a sum decides nothing."""
        return _ROUNDING * float(self.regrets.max())

    def cheapest(self, p: Array) -> tuple[Array, Array]:
        """Each row's first answer of least expected regret, and that regret."""
        regrets = self.expected_regrets(p)
        least = regrets.min(axis=1)
        return (regrets <= least[:, None] + self.tie).argmax(axis=1), least

    def expected_regrets(self, p: Array) -> Array:
        if self.regrets.ndim == 2:
            return p @ self.regrets.T
        by_class = p * self.regrets
        return by_class.sum(axis=1, keepdims=True) - by_class

    def regrets_of(self, answers: Array) -> Array:
        """By row and true class."""
        if self.regrets.ndim == 2:
            return self.regrets[answers]
        return self.regrets * (np.arange(len(self.least)) != answers[:, None])

    def incurred(self, answers: Array, truth: Array) -> tuple[Array, Array]:
        """Each row's cost as answered, and if reviewed. An unknown class is the worst mistake."""
        own = self.regrets_of(answers)[np.arange(len(truth)), truth]
        least = np.where(truth >= 0, self.least[truth], 0.0)
        return least + np.where(truth >= 0, own, self.regrets.max()), least + self.of_review


@dataclass(eq=False)
class ByCost(Rule):
    """A row is reviewed if its best answer's expected regret exceeds the threshold."""

    costs: Costs
    utility: ByUtility  # chooses the classes that a reviewer is shown
    max_review: float
    confidence: float | None = None
    threshold: float = np.inf

    def fit(self, held_out: Sequence[ScoredRows]) -> Self:
        return replace(self, threshold=max(self.costs.of_review, *map(self._cap, held_out)))

    def _cap(self, rows: ScoredRows) -> float:
        """The regret that at most the share ``max_review`` of fresh rows exceed."""
        if self.max_review in (0, 1):
            return 0.0 if self.max_review else np.inf
        regrets = self.costs.expected_regrets(rows.p).min(axis=1)
        found = -rows.lowest_reached(-regrets, 1 - self.max_review, self.confidence)
        return np.inf if np.isnan(found) else found

    def answers(self, p: Array) -> Array:
        return self.costs.cheapest(p)[0]

    def sets(self, p: Array) -> Array:
        answers, regrets = self.costs.cheapest(p)
        is_reviewed = regrets > self.threshold + self.costs.tie
        sets = self.utility.with_doubt(p, answers, is_reviewed)
        if len(rows := is_reviewed.nonzero()[0]):
            # The class that makes the answer risky may be too unlikely for the utility's set.
            sets[rows, (p[rows] * self.costs.regrets_of(answers[rows])).argmax(axis=1)] = True
        return sets

    def attributes(self, held_out: ScoredRows) -> dict[str, Any]:
        return {"review_threshold_": self.threshold}

    def concerns(self, held_out: ScoredRows) -> Iterator[str]:
        if self.max_review and self.threshold == np.inf:
            yield (
                f"max_review={self.max_review:g} cannot be kept with {held_out.weights.sum():.0f} "
                "independent rows, so no row is reviewed. Use more rows, or allow more reviews."
            )
