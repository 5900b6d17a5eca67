"""What to expect of a rule, from rows that the estimator was not trained on."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from skcredal._utils.messages import printable
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array
from skcredal.cautious._cost import Costs
from skcredal.cautious._scored import ScoredRows

_SHARES = np.linspace(0, 1, 101)  # reviewed, at which the curve is kept
_SHOWN = 20  # lines of a table


@dataclass(eq=False, repr=False)
class DecisionSummary(Versioned):
    """What a :class:`CautiousClassifier` did with some labelled rows. Print it for a table.

    A row counts as reviewed if its set has several classes, and a reviewer is taken to be right.
    Rates are weighted by ``sample_weight``, and are NaN where no row counts towards them.

    Attributes
    ----------
    n_rows : float
        How many rows there were. Among those that ``fit`` held out, copies count once.
    cost : float
        The mean cost of a row, with that of reviews. Without ``costs``, an error costs 1.
    reviewed : float
        The share of the rows that are reviewed.
    error : float
        The share of the other rows that are answered wrongly.
    coverage : float
        The share of the sets that hold the truth.
    classes : dict
        By class, a dict. Of the class's own rows, it has ``n_rows`` and the shares that are
        ``reviewed`` and ``missed``, which means that the set lacks the class. Of the rows that are
        answered with the class alone, it has the share in ``error``.
    strata : dict
        With ``strata``: by stratum, a summary of its own.
    curve : ndarray of shape (2, 101)
        Shares reviewed, and the cost if the rows that gain most are. Empty within a stratum.
    """

    n_rows: float
    cost: float
    reviewed: float
    error: float
    coverage: float
    classes: dict[Any, dict[str, float]]
    strata: dict[Any, Self] = field(default_factory=dict)
    curve: Array = field(default_factory=lambda: np.empty((2, 0)))

    @classmethod
    def _of(cls, rows: ScoredRows, sets: Array, costs: Costs) -> Self:
        answers, is_reviewed = sets.argmax(axis=1), sets.sum(axis=1) > 1
        is_missed = ~sets[np.arange(len(rows)), rows.truth] | (rows.truth < 0)
        is_wrong = is_missed & ~is_reviewed

        def totals(classes: Array, weights: Array) -> Array:
            return np.bincount(classes + 1, weights, len(rows.classes) + 1)[1:]

        def rate(classes: Array, part: Array, whole: Array | bool = True) -> Array:
            return totals(classes, rows.weights * part) / totals(classes, rows.weights * whole)

        with np.errstate(invalid="ignore"):
            error = np.divide(rows.mean(is_wrong), rows.mean(~is_reviewed))
            figures = {
                "n_rows": totals(rows.truth, rows.observations),
                "reviewed": rate(rows.truth, is_reviewed),
                "missed": rate(rows.truth, is_missed),
                "error": rate(answers, is_wrong, ~is_reviewed),
            }
        answered, reviewed = costs.incurred(answers, rows.truth)
        return cls(
            float(rows.observations.sum()),
            rows.mean(np.where(is_reviewed, reviewed, answered)),
            rows.mean(is_reviewed),
            float(error),
            rows.mean(~is_missed),
            {
                label: {name: float(own[k]) for name, own in figures.items()}
                for k, label in enumerate(rows.classes.tolist())
            },
        )

    def __repr__(self) -> str:
        lines = [
            f"On {self.n_rows:,.0f} rows: cost {self.cost:.3g} a row, {self.reviewed:.1%} "
            f"reviewed, {_cell('error', self.error)} of the others wrong.",
            *_table("class", self.classes),
        ]
        if self.strata:
            names = ("n_rows", "cost", "reviewed", "error", "coverage")
            figures = {v: {n: getattr(own, n) for n in names} for v, own in self.strata.items()}
            lines += _table("stratum", figures)
        return "\n".join(lines)


def cost_curve(rows: ScoredRows, costs: Costs) -> Array:
    """Shares reviewed, and the mean cost. Rows that gain the same are reviewed together."""
    regrets = costs.expected_regrets(rows.p)
    answered, reviewed = costs.incurred(regrets.argmin(axis=1), rows.truth)
    level_of = np.unique(-regrets.min(axis=1), return_inverse=True)[1]
    shares, changes = (
        np.append(0, np.bincount(level_of, rows.weights * own).cumsum()) / rows.weights.sum()
        for own in (1, reviewed - answered)
    )
    return np.array([_SHARES, rows.mean(answered) + np.interp(_SHARES, shares, changes)])


def _table(title: str, figures: dict[Any, dict[str, float]]) -> list[str]:
    shown = [*figures.items()][:_SHOWN]
    cells = [[title, *shown[0][1]]]
    cells += [[printable(key), *(_cell(*pair) for pair in own.items())] for key, own in shown]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  ".join(map(str.rjust, row, widths)) for row in cells]
    return ["", *lines] + [f"and {len(figures) - _SHOWN} more"] * (len(figures) > _SHOWN)


def _cell(name: str, value: float) -> str:
    return (
        "-"
        if np.isnan(value)
        else format(value, {"n_rows": ",.0f", "cost": ".3g"}.get(name, ".1%"))
    )
