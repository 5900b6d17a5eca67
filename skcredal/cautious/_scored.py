"""Held-out rows with their probabilities and their labels, on which a rule is fitted."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from skcredal._holdout.link import ProbabilityLink
from skcredal._holdout.rates import design_effect, lowest_reached
from skcredal._holdout.units import Units
from skcredal._utils.typing import Array


@dataclass(frozen=True, eq=False)
class ScoredRows:
    classes: Array
    kind: str | None  # of the units, if any has several rows
    p: Array  # calibrated
    given: Array  # the probabilities as the estimator gave them
    truth: Array  # positions in ``classes``, or -1 for a class that the estimator does not know
    unit: Array
    observations: Array
    sample_weight: Array
    stratum: Array

    @classmethod
    def of(
        cls,
        p: Array,
        rows: Array,
        classes: Array,
        truth: Array,
        units: Units,
        weights: Array | None = None,
        strata: Array | None = None,
    ) -> Self:
        """``p`` is for the ``rows`` of a table, and the other arguments for all of it."""
        weights = np.ones(len(rows)) if weights is None else weights[rows] / weights.max()
        strata = np.zeros(len(rows), int) if strata is None else strata[rows]
        own = truth[rows], units.of_row[rows], units.weights_of(rows), weights, strata
        return cls(classes, None if units.are_single else units.kind, p, p, *own)

    def __len__(self) -> int:
        return len(self.truth)

    def take(self, rows: Array) -> Self:
        by_row = ("p", "given", "truth", "observations", "sample_weight", "stratum")
        unit = np.unique(self.unit[rows], return_inverse=True)[1]
        return replace(self, unit=unit, **{name: getattr(self, name)[rows] for name in by_row})

    def by_stratum(self, n_strata: int) -> Iterator[Self]:
        return map(self.take, rows_of_each(self.stratum, n_strata))

    def linked(self, link: ProbabilityLink | None) -> Self:
        return self if link is None else replace(self, p=link.label(self.given))

    @cached_property
    def weights(self) -> Array:
        """In proportion to the sample weights. Their sum is Kish's effective number of rows."""
        mass = self.observations * self.sample_weight
        return mass * (mass.sum() / (mass @ self.sample_weight or 1.0))

    @cached_property
    def likeliest(self) -> Array:
        return self.p.argmax(axis=1)

    @cached_property
    def of_truth(self) -> Array:
        """The probability of each row's own class."""
        return np.where(self.truth >= 0, self.p[np.arange(len(self)), self.truth], 0.0)

    def mean(self, values: Array) -> float:
        return float(np.average(values, weights=self.weights)) if len(self) else np.nan

    def bunch(self) -> float:
        """Errors come several at a time where rows belong together, or weigh more than others."""
        return design_effect(self.of_truth, self.weights, self.unit)

    def lowest_reached(self, scores: Array, share: float, confidence: float | None) -> float:
        return lowest_reached(scores, self.weights, self.unit, share, confidence)

    def shortage_of_groups(self, share: float, asked: str, of_what: str = "") -> str | None:
        if self.kind is None or not len(self):
            return None
        units = Units(self.unit, self.weights, kind=self.kind)
        return units.shortage(np.arange(len(self)), share, asked, of_what)


def rows_of_each(codes: Array, n_codes: int) -> list[Array]:
    ends = np.bincount(codes, minlength=n_codes).cumsum()
    return np.split(np.argsort(codes, kind="stable"), ends[:-1])
