"""The private methods by which a model offers a shortcut to the meta-estimators around it.

``_takes_read_tables`` marks a model that takes a ``ReadTable`` as ``X``, and ``Units`` as groups.

``_fit_and_hold_out(X, plan, request)`` fits the model and returns a ``HeldOut`` for about the price
of that one fit. If it cannot serve the request, it returns None and fits nothing.
"""

import sys
from collections.abc import Callable
from enum import Enum, auto
from typing import Any, NamedTuple

from skcredal._holdout.plan import Plan
from skcredal._holdout.units import Fold
from skcredal._utils.typing import Array, Estimator

_METHODS = frozenset({"fit", "predict", "predict_proba", "predict_credal", "predict_set"})


def offers(model: Estimator, hook: str) -> bool:
    """A hook stands for the public methods beside it, so a subclass that replaces one loses it."""
    for owner in type(model).__mro__:
        if hook in vars(owner) or not _METHODS.isdisjoint(vars(owner)):
            return hook in vars(owner)
    return False


class Output(Enum):
    PROBABILITIES = auto()  # as from ``predict_proba``
    UNCALIBRATED = auto()  # the same, but before any link that the model fits to the labels
    CREDAL_SETS = auto()


class Request(NamedTuple):
    """What is wanted of the held-out rows."""

    seed: int
    output: Output = Output.PROBABILITIES
    folds: Callable[[Plan, int], list[Fold]] = Plan.folds
    enough_rows: int = sys.maxsize  # for a model that saves time by holding out just a sample
    most_rows: int = sys.maxsize  # past which any model scores a sample
    strata: int | None = None  # a column whose values recur in new rows, so it names no subject
    # From a fitted model and its credal sets to a number for each row.
    measure: Callable[[Estimator, Any], Array] = lambda model, credal_sets: credal_sets


class HeldOut(NamedTuple):
    rows: Array  # a splitter may hold one out several times, or never
    values: Array  # their probabilities, or the measure of their credal sets
    how: str

    def by_row(self) -> Array:
        """The values in the table's order, where each row was held out once."""
        return self.values[self.rows.argsort()]
