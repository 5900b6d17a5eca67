"""The set of greatest expected utility."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skcredal._utils.arguments import check_choice, check_number
from skcredal._utils.typing import Array
from skcredal.cautious._rule import Rule
from skcredal.cautious._scored import ScoredRows
from skcredal.metrics import BONUSES, reward


@dataclass(eq=False)
class ByUtility(Rule):
    rewards: Array  # of a set that holds the truth, by its size
    noise: float = 0.0  # the share of the probabilities that is spread evenly

    def fit(self, held_out: Sequence[ScoredRows]) -> Self:
        return self

    def sets(self, p: Array, least_size: int = 1) -> Array:
        # Of the sets of one size, the likeliest classes are the best.
        order = (-p).argsort(axis=1, kind="stable")
        clean = p[np.arange(len(p))[:, None], order] - self.noise / p.shape[1]
        expected = clean.cumsum(axis=1) * self.rewards
        expected[:, : least_size - 1] = -np.inf
        return order.argsort(axis=1) <= expected.argmax(axis=1)[:, None]

    def with_doubt(self, p: Array, answers: Array, is_in_doubt: Array) -> Array:
        """Each row's answer; and where it is in doubt, also the best set of several classes."""
        sets = np.arange(p.shape[1]) == answers[:, None]
        if is_in_doubt.any():
            sets[is_in_doubt] |= self.sets(p[is_in_doubt], least_size=2)
        return sets

    def concerns(self, held_out: ScoredRows) -> Iterator[str]:
        return self.if_mostly_full(held_out.p, "the utility")


def rewards_of(utility: Any, n_classes: int) -> Array:
    sizes = range(1, n_classes + 1)
    if not callable(utility):
        name = check_choice(utility, "utility, unless it is a function of the set's size,", BONUSES)
        return reward(np.array(sizes), BONUSES[name])
    return np.array([check_number(utility(size), f"utility({size})") for size in sizes])
