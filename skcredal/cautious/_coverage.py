"""Sets that hold the truth in a stated share of the rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from skcredal._utils.typing import Array
from skcredal.cautious._rule import Rate, Rule
from skcredal.cautious._scored import ScoredRows


@dataclass(eq=False)
class ByCoverage(Rule):
    """A set holds the likeliest class, and each class that reaches its threshold."""

    coverage: Rate
    thresholds: Array = field(default_factory=lambda: np.empty(0))

    def fit(self, held_out: Sequence[ScoredRows]) -> Self:
        # A model is less sure on a small fold than on all the rows, so that threshold is too high.
        found = np.min([*map(self._thresholds, held_out)], axis=0)
        return replace(self, thresholds=np.fmax(found, 0.0))

    def sets(self, p: Array) -> Array:
        return (p >= self.thresholds) | (np.arange(p.shape[1]) == p.argmax(axis=1)[:, None])

    def attributes(self, held_out: ScoredRows) -> dict[str, Any]:
        return {"thresholds_": self.thresholds}

    def _thresholds(self, held_out: ScoredRows) -> Array:
        """NaN for too few rows, and minus infinity where too many are of unknown classes."""
        found = np.full(len(held_out.classes), np.inf)
        for classes, share, rows in self.coverage.parts(held_out, held_out.truth):
            # The likeliest class is always in the set, and an unknown one never is.
            scores = np.where(rows.truth >= 0, rows.of_truth, -np.inf)
            scores[rows.likeliest == rows.truth] = np.inf
            found[classes] = rows.lowest_reached(scores, share, self.coverage.confidence)
        return found

    def concerns(self, held_out: ScoredRows) -> Iterator[str]:
        coverage, classes = self.coverage, held_out.classes
        for k, share, rows in coverage.parts(held_out, held_out.truth):
            of_what = f" with the class {classes.tolist()[k]!r}" if coverage.is_by_class else ""
            if few := rows.shortage_of_groups(share, coverage.written(share), of_what):
                yield few
                break
        found, shares = self._thresholds(held_out), np.broadcast_to(coverage.values, len(classes))
        if (is_short := np.isnan(found)).any():
            yield self._too_few_rows(held_out, is_short, shares[is_short].min())
        elif np.isneginf(found).any():
            yield (
                f"{coverage.written(shares[0])} is out of reach: {np.mean(held_out.truth < 0):.0%} "
                "of y are classes that the estimator does not know. So every set holds all that it "
                "knows."
            )
        elif (is_zero := self._thresholds(replace(held_out, p=held_out.given)) == 0).any():
            which = f" {classes[is_zero].tolist()}" if coverage.is_by_class else ""
            yield (
                f"Sets hold classes{which} that the estimator rules out: on held-out rows it too "
                "often gives the true class a probability of 0, which "
                f"{coverage.written(shares[is_zero].min())} must then accept. Use smoother "
                "probabilities, as from more trees or larger leaves, merge the rarest classes, or "
                "ask for less coverage."
            )
        else:
            yield from self.if_mostly_full(held_out.p, coverage.written(np.nanmax(shares)))

    def _too_few_rows(self, held_out: ScoredRows, is_short: Array, share: float) -> str:
        needed = f"{self.coverage.written(share)} needs {self.coverage.rows_needed(share)} rows"
        if self.coverage.is_by_class:
            return (
                f"{needed} of each class, and {held_out.classes[is_short].tolist()} have fewer "
                "independent ones, so every set holds them."
            )
        n_rows = held_out.weights.sum() / (held_out.bunch() if self.coverage.confidence else 1)
        how = " independent ones" if n_rows < held_out.observations.sum() - 0.5 else ""
        how = how or ", counting copies once" * bool((held_out.observations < 1).any())
        return f"{needed}, and there are {n_rows:.0f}{how}, so every set holds all the classes."
