"""One class for as many rows as a budget of errors allows.

Of the held-out rows above a threshold, let ``V`` be wrong and ``W`` right. We take the lowest
threshold with ``(V + 1) / (V + W + 1) <= budget``. For independent rows, ``W / (V + 1)`` times the
true odds of an error is a supermartingale as the threshold rises, and starts with a mean of at
most 1. So those odds are within the budget's on average, and by Jensen's inequality so is the
error rate. This is the argument of Barber and Candes (2015) for their selective SeqStep+.

With a confidence, thresholds take a binomial test in a fixed order, from strict to loose, up to
the first that fails. A fixed order needs no correction for the number of tests.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from skcredal._holdout.rates import keeps_rate, rows_needed
from skcredal._utils.typing import Array
from skcredal.cautious._rule import Rate, Rule
from skcredal.cautious._scored import ScoredRows
from skcredal.cautious._utility import ByUtility

# A short run of right answers is often luck. So the answers must be a fair share of the rows, or so
# many that the budget allows a few errors. Stopping less often keeps the guarantee.
_ENOUGH_SHARE, _ENOUGH_ERRORS = 0.1, 5
_EARLIER = 4  # times fewer rows are above each earlier start of the tests


@dataclass(eq=False)
class ByBudget(Rule):
    """A row gets its likeliest class alone if that exceeds the class's threshold."""

    budget: Rate
    utility: ByUtility  # chooses the set of any other row
    thresholds: Array = field(default_factory=lambda: np.empty(0))

    def fit(self, held_out: Sequence[ScoredRows]) -> Self:
        return replace(self, thresholds=np.max([*map(self._thresholds, held_out)], axis=0))

    def sets(self, p: Array) -> Array:
        return self.utility.with_doubt(p, p.argmax(axis=1), ~self._is_answered(p))

    def attributes(self, held_out: ScoredRows) -> dict[str, Any]:
        shown = self.thresholds if self.budget.is_by_class else float(self.thresholds[0])
        rate = held_out.mean(self._is_answered(held_out.p))
        return {"answer_threshold_": shown, "answer_rate_": rate}

    def _is_answered(self, p: Array) -> Array:
        return p.max(axis=1) > self.thresholds[p.argmax(axis=1)]

    def _thresholds(self, held_out: ScoredRows) -> Array:
        found = np.zeros(len(held_out.classes))
        for classes, budget, rows in self.budget.parts(held_out, held_out.likeliest):
            found[classes] = _threshold(rows, budget, self.budget.confidence)
        return found

    def concerns(self, held_out: ScoredRows) -> Iterator[str]:
        for k, budget, rows in self.budget.parts(held_out, held_out.likeliest):
            asked, answer = self.budget.written(budget), "one class"
            if self.budget.is_by_class:
                answer = f"{held_out.classes.tolist()[k]!r} alone"
                asked += f" for the answer {held_out.classes.tolist()[k]!r}"
            if few := rows.shortage_of_groups(1 - budget, asked):
                yield few
            if np.all(self.thresholds[k] == np.inf):
                needed, n_rows = self.budget.rows_needed(1 - budget), rows.weights.sum()
                cause = (
                    f"it needs {needed} independent rows, and there are {n_rows:.0f}"
                    if n_rows < needed
                    else "too many of even the surest held-out answers are wrong"
                )
                yield (
                    f"{asked} is out of reach: {cause}. So no row is answered with {answer}. Allow "
                    "more errors, or use more rows or a stronger estimator."
                )
        if not self.budget.is_by_class:
            yield from self._if_a_class_is_given_up(held_out)

    def _if_a_class_is_given_up(self, held_out: ScoredRows) -> Iterator[str]:
        is_wrong = self._is_answered(held_out.p) & (held_out.likeliest != held_out.truth)
        n_rows, n_wrong = (
            np.bincount(held_out.truth + 1, weights, len(held_out.classes) + 1)[1:]
            for weights in (held_out.weights, held_out.weights * is_wrong)
        )
        excess = n_wrong - n_rows / 2
        if excess.max() > 1:  # a row or two say nothing
            k = int(excess.argmax())
            label = held_out.classes.tolist()[k]
            yield (
                f"{self.budget.written(float(self.budget.values))} is met by giving up on the "
                f"class {label!r}: {n_wrong[k] / n_rows[k]:.0%} of its held-out rows are answered "
                f"with another class. To find it, state costs, or coverage={{{label!r}: 0.9}}."
            )


def _threshold(rows: ScoredRows, budget: float, confidence: float | None) -> float:
    """What a row's greatest probability must exceed; infinite if nothing will do."""
    if not len(rows):
        return math.inf
    # Rows of equal confidence are answered together.
    levels, level_of = np.unique(-rows.p.max(axis=1), return_inverse=True)
    n_answered, n_wrong = (
        np.bincount(level_of, weights).cumsum()
        for weights in (rows.weights, rows.weights * (rows.likeliest != rows.truth))
    )
    if confidence is None:
        fewest = min(_ENOUGH_ERRORS / budget, _ENOUGH_SHARE * n_answered[-1]) - 1e-9
        is_kept = (n_answered >= fewest) & keeps_rate(n_wrong, n_answered, rows.bunch(), budget)
    else:
        bunch = rows.bunch()
        is_kept = _passed_in_order(n_wrong / bunch, n_answered / bunch, budget, confidence)
    kept = np.flatnonzero(is_kept)
    return -float(np.append(levels, math.inf)[kept[-1] + 1]) if len(kept) else math.inf


def _passed_in_order(n_wrong: Array, n_answered: Array, budget: float, confidence: float) -> Array:
    """A test has more power than a mean, so the tests start at twice the fewest answers.

    A model may be sure of fewer rows than that. So where rows are plenty, the tests also start
    earlier. The starts share the risk, and one that reaches the next hands its part on, as in the
    fallback procedure of Wiens (2003).
    """
    starts = [max(2 * _ENOUGH_SHARE * n_answered[-1], rows_needed(1 - budget, confidence))]
    while starts[0] / _EARLIER >= 2 * _ENOUGH_ERRORS / budget:
        starts.insert(0, starts[0] / _EARLIER)
    places = n_answered.searchsorted(np.array(starts) - 1e-6)
    is_passed, risk = np.zeros(len(n_answered), bool), 0.0
    for part in map(slice, places, [*places[1:], None]):
        risk += (1 - confidence) / len(starts)
        passes = keeps_rate(n_wrong[part], n_answered[part], 1.0, budget, 1 - risk)
        is_passed[part] = np.logical_and.accumulate(passes)
        risk *= passes.all()
    return is_passed
