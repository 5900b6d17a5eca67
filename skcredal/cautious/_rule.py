"""What every rule offers, and the rate that some of them keep."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skcredal._holdout.rates import rows_needed
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array
from skcredal.cautious._scored import ScoredRows

_NEARLY_ALL = 0.8  # held-out votes scatter more than served ones, whose sets are then fuller still


class Rule(Versioned, ABC):
    """Turns probabilities into sets of classes."""

    @abstractmethod
    def fit(self, held_out: Sequence[ScoredRows]) -> Self:
        """Return a fitted copy. Of several ways to hold rows out, the most cautious counts."""

    @abstractmethod
    def sets(self, p: Array) -> Array:
        """Boolean, of the shape of ``p``. Each set holds its row's answer."""

    def answers(self, p: Array) -> Array:
        return p.argmax(axis=1)

    def concerns(self, held_out: ScoredRows) -> Iterator[str]:
        """What a user should be warned of, given the rows that the rule was fitted on."""
        yield from ()

    def attributes(self, held_out: ScoredRows) -> dict[str, Any]:
        """What the fitted estimator shows of the rule."""
        return {}

    def if_mostly_full(self, p: Array, goal: str) -> Iterator[str]:
        if p.shape[1] > 1 and self.sets(p).all(axis=1).mean() >= _NEARLY_ALL:
            yield (
                "Most sets hold all the classes: the estimator tells them apart too poorly for "
                f"{goal}. Check that X says something about y, or use a stronger estimator."
            )


@dataclass(eq=False)
class Rate(Versioned):
    """The share of some rows that are to be right, as the user stated it."""

    name: str  # of the argument
    values: Array  # one for all rows, or one for each class, which is NaN where none is asked
    confidence: float | None = None

    @property
    def is_by_class(self) -> bool:
        return self.values.ndim == 1

    def parts(self, rows: ScoredRows, of_row: Array) -> Iterator[tuple[Any, float, ScoredRows]]:
        """The classes that share a threshold, their rate, and their rows by ``of_row``."""
        if not self.is_by_class:
            yield slice(None), float(self.values), rows
            return
        for k in np.flatnonzero(~np.isnan(self.values)).tolist():
            yield k, float(self.values[k]), rows.take(of_row == k)

    def written(self, value: float) -> str:
        confidence = "" if self.confidence is None else f" with confidence={self.confidence:g}"
        return f"{self.name}={value:g}{confidence}"

    def rows_needed(self, share_right: float) -> int:
        return rows_needed(share_right, self.confidence)
