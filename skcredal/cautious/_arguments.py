"""From the estimator's arguments to its rule. Whatever is given by class is matched by name."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import narwhals.stable.v2 as nw
import numpy as np

from skcredal._data.frames import frame_of, is_frame
from skcredal._data.labels import positions_among
from skcredal._utils.arguments import check_flag, check_number
from skcredal._utils.arrays import as_floats, check_range
from skcredal._utils.spelling import written
from skcredal._utils.typing import Array, Data
from skcredal.cautious._budget import ByBudget
from skcredal.cautious._cost import ByCost, Costs
from skcredal.cautious._coverage import ByCoverage
from skcredal.cautious._rule import Rate, Rule
from skcredal.cautious._utility import ByUtility, rewards_of

_OF_COSTS = ("costs", "review_cost", "max_review")
_RATES = ("coverage", "max_error", "max_review")
_SHOWN = 10  # classes in a message


@dataclass(frozen=True)
class Demand:
    """The arguments that choose the rule, once they are known not to conflict."""

    given: Mapping[str, Any]  # those that are not None

    @classmethod
    def read(cls, parameters: Mapping[str, Any]) -> Self:
        given = {name: value for name, value in parameters.items() if value is not None}
        rewards_of(parameters["utility"], 1)
        if check_flag(parameters["by_class"], "by_class") and "coverage" not in given:
            instead = ", in place of max_error" if "max_error" in given else ""
            raise ValueError(f"by_class=True needs a coverage, such as coverage=0.9{instead}.")
        rules = [name for name in ("coverage", "max_error", *_OF_COSTS) if name in given]
        if len(rules) > 1 and rules[0] not in _OF_COSTS:
            raise ValueError(
                f"{rules[0]} and {rules[1]} each decide which rows get one class. Set only one of "
                "them."
            )
        for name in ("confidence", "strata"):
            if name in given and given.keys().isdisjoint(_RATES):
                raise ValueError(f"{name} needs a rate: coverage, max_error or max_review.")
        return cls(given)

    @property
    def states_a_rate(self) -> bool:
        return not self.given.keys().isdisjoint(_RATES)

    @property
    def limits_errors(self) -> bool:
        return "coverage" in self.given or "max_error" in self.given

    @property
    def states_costs(self) -> bool:
        return not self.given.keys().isdisjoint(_OF_COSTS)

    @property
    def is_divided(self) -> bool:
        """Whether a rate is to hold within parts of the rows, of which some may be small."""
        by_name = any(hasattr(self.given.get(name), "items") for name in _RATES)
        return by_name or self.given["by_class"] or "strata" in self.given

    @property
    def rarest_error(self) -> float | None:
        """The share of all the rows that may be wrong, if that is what is stated."""
        if self.is_divided or not self.limits_errors:
            return None
        if "coverage" in self.given:
            return 1 - _share(self.given["coverage"], "coverage")
        return _share(self.given["max_error"], "max_error")

    def rule(self, classes: Array, noise: float = 0.0) -> Rule:
        """It is not fitted yet."""
        given = self.given
        utility = ByUtility(rewards_of(self.given["utility"], len(classes)), noise)
        confidence = _share(given["confidence"], "confidence") if "confidence" in given else None
        if "coverage" in given:
            shares = _rates(given["coverage"], "coverage", classes)
            shares = np.resize(shares, len(classes)) if given["by_class"] else shares
            return ByCoverage(Rate("coverage", shares, confidence))
        if "max_error" in given:
            budgets = _rates(given["max_error"], "max_error", classes)
            if len(classes) < 2:
                raise ValueError(
                    "max_error needs 2 classes or more, or no row could be left in doubt; the "
                    f"estimator knows one class, {classes.tolist()[0]!r}."
                )
            return ByBudget(Rate("max_error", budgets, confidence), utility)
        if not self.states_costs:
            return utility
        most = given.get("max_review", int("review_cost" in given))
        return ByCost(
            self.costs(classes), utility, check_number(most, "max_review", 0, 1), confidence
        )

    def costs(self, classes: Array) -> Costs:
        of_review = check_number(self.given.get("review_cost", 0), "review_cost")
        return Costs.of(_costs(self.given.get("costs", {}), classes), of_review)


def _share(value: Any, name: str) -> float:
    return check_number(value, name, 0.0, 1.0, strict=True)


def _rates(given: Any, name: str, classes: Array) -> Array:
    if not hasattr(given, "items"):
        return np.array(_share(given, name))
    given, rates = dict(given), np.full(len(classes), np.nan)
    if not given:
        raise ValueError(f"{name} is an empty dict. Name a class, or give one number for all.")
    rates[_positions([*given], name, classes)] = [
        _share(value, f"{name}[{key!r}]") for key, value in given.items()
    ]
    return rates


def _costs(given: Any, classes: Array) -> Array:
    """By answer and true class, or by true class alone for the cost of missing it."""
    n_classes = len(classes)
    if is_frame(given):
        given = _by_answer(given, n_classes)
    if not hasattr(given, "items"):
        costs = as_floats(given, "costs")[0]
        if costs.shape != (n_classes, n_classes):
            raise ValueError(
                f"costs must have shape ({n_classes}, {n_classes}), with a row for each answer and "
                f"a column for each true class of {classes.tolist()[:_SHOWN]}; got {costs.shape}."
            )
        check_range(costs, "costs")
        return costs
    given = dict(given)
    if not any(hasattr(row, "items") for row in given.values()):
        return _filled(np.ones(n_classes), given, "costs", classes, low=0.0)
    costs = np.where(np.eye(n_classes), 0.0, np.nan)
    for k, (answer, row) in zip(_positions([*given], "costs", classes), given.items(), strict=True):
        if not hasattr(row, "items"):
            raise ValueError(f"costs[{answer!r}] must be a dict by true class, got {row!r}.")
        _filled(costs[k], dict(row), f"costs[{answer!r}]", classes)
    if np.isnan(costs).any():
        answer, truth = classes[np.argwhere(np.isnan(costs))[0]].tolist()
        raise ValueError(f"costs lacks the cost of answering {answer!r} for the class {truth!r}.")
    return costs


def _filled(
    costs: Array, given: Mapping[Any, Any], name: str, classes: Array, low: float = -np.inf
) -> Array:
    costs[_positions([*given], name, classes)] = [
        check_number(value, f"{name}[{key!r}]", low) for key, value in given.items()
    ]
    return costs


def _by_answer(costs: Data, n_classes: int) -> dict[Any, dict[Any, Any]]:
    """A frame's index or first column names the answers; if neither does, its columns do."""
    frame = frame_of(costs)
    names, rows, index = frame.columns, frame.rows(), nw.maybe_get_index(frame)
    answers = names
    if len(names) == n_classes + 1:
        answers, names, rows = [row[0] for row in rows], names[1:], [row[1:] for row in rows]
    elif index is not None and ([*index] != [*range(len(rows))] or {*index} == {*names}):
        answers = [*index]
    if not len({*answers}) == len(rows) == len(names) == n_classes:
        raise ValueError(
            f"costs must have one row for each answer and one column for each true class, "
            f"{n_classes} of each; got shape {frame.shape}."
        )
    return {a: dict(zip(names, row, strict=True)) for a, row in zip(answers, rows, strict=True)}


def _positions(keys: list[Any], name: str, classes: Array) -> Array:
    if not keys:
        return np.empty(0, int)
    is_mixed = len({isinstance(key, str) for key in keys}) > 1
    found = positions_among(np.array([*map(written, keys)] if is_mixed else keys, object), classes)
    if (found < 0).any():
        raise ValueError(
            f"{name} names {keys[found.argmin()]!r}, which is not among the classes "
            f"{classes.tolist()[:_SHOWN]}."
        )
    if (n_named := np.bincount(found)).max() > 1:
        raise ValueError(f"{name} names the class {classes.tolist()[n_named.argmax()]!r} twice.")
    return found
