"""From an estimator's parameters to the rules of growth, and those of finishing."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import entr

from skcredal._data.weights import LARGEST_COUNT
from skcredal._holdout.units import GROUPS
from skcredal._utils.arguments import check_choice, check_flag, check_integer, check_number, is_auto
from skcredal._utils.typing import Array
from skcredal.tree._kernels import Grower, Plan, Rules
from skcredal.tree._statistics import CROWDED
from skcredal.tree._training import TrainingSet

NO_LIMITS = {
    "max_depth": None,
    "max_leaf_nodes": None,
    "min_samples_leaf": 1,
    "min_samples_split": 2,
    "min_weight_fraction_leaf": 0.0,
}
UNPRUNED = {"pruning_confidence": None, "ccp_alpha": 0.0}
_PRICE = 0.44  # chosen for about 15 leaves on a table of a few thousand rows
_OVER_ONE = 1.5  # observations in a leaf of the default tree: one row alone makes no rule
_UNLIMITED = 2**62
_JUST_SHORT = 1 - 1e-12  # so that weights which reach a limit but for rounding still count


@dataclass(frozen=True)
class Recipe:
    """Validated parameters: all but ``s`` and the smoothing of how to grow and finish a tree."""

    model: str
    rules: Rules
    surplus: Array  # by feature: categories that a split pays for, beyond those at its node
    min_split: float
    max_leaves: int
    pruning_confidence: float | None  # for C4.5's pruning, or else ...
    leaf_price: float  # ... in nats, for pruning by log loss; 0 for none
    ccp_alpha: float
    rows_per_observation: float

    @classmethod
    def read(cls, parameters: Mapping[str, Any], data: TrainingSet) -> Self:
        def limit(name: str, low: int) -> int:
            value = parameters.get(name)
            return _UNLIMITED if value is None else min(check_integer(value, name, low), _UNLIMITED)

        kinds = check_choice(
            parameters["categorical_splits"], "categorical_splits", ("auto", "binary", "multiway")
        )
        total, max_leaves = float(data.counts.sum()), limit("max_leaf_nodes", 2)
        fraction = parameters["min_weight_fraction_leaf"]
        is_textbook = parameters.get("growth") == "plain" and data.units.kind != GROUPS
        rules = Rules(
            by_ratio=_criterion(parameters["criterion"]) == "gain_ratio",
            charges_thresholds=check_flag(parameters["threshold_penalty"], "threshold_penalty"),
            unit=1.0 if is_textbook else data.unit,
            min_rows=_rows(parameters, "min_samples_leaf", 1, total),
            min_weight=check_number(fraction, "min_weight_fraction_leaf", 0, 0.5)
            * total
            * _JUST_SHORT,
            max_features=_max_features(parameters["max_features"], data.X.shape[1]),
            max_depth=limit("max_depth", 1),
            max_bins=limit("max_bins", 2),
            most_branches=2 if kinds == "binary" else max_leaves,
            allows_subsets=kinds != "multiway",
            scores_all=False,
        )
        confidence, price = parameters["pruning_confidence"], 0.0
        if confidence is not None:
            confidence = check_number(confidence, "pruning_confidence", 0.0, 1.0, strict=True)
            if parameters.get("growth") == "auto":
                price, confidence = _leaf_price(data, confidence), None
                least = _OVER_ONE * data.rows_per_observation
                rules = rules._replace(min_rows=max(rules.min_rows, least))
        return cls(
            check_choice(parameters["model"], "model", ("idm", "npi")),
            rules,
            # A node holds a few rows of many categories, and some subset would fit any labels.
            np.maximum(data.n_codes - CROWDED, 0) * (data.unit / rules.unit),
            _rows(parameters, "min_samples_split", 2, total),
            max_leaves,
            confidence,
            price,
            check_number(parameters["ccp_alpha"], "ccp_alpha"),
            1.0 if is_textbook else data.rows_per_observation,
        )

    def grower(self, data: TrainingSet, s: float) -> Grower:
        s = min(s * self.rules.unit, LARGEST_COUNT)
        directions = np.pad(data.directions, (0, data.X.shape[1] - len(data.directions)))
        directions *= -1 if data.class_of[0] else 1
        plan = Plan(self.model, s, self.rules, data.n_codes, self.surplus, directions)
        return Grower(data.ranked, plan)


def fixed_s(s: Any) -> float | None:
    """None for a rule that chooses it."""
    if isinstance(s, str):
        check_choice(s, "s, unless it is a number,", ("auto", "search"))
        return None
    return check_s(s)


def fixed_smoothing(smoothing: Any) -> float | None:
    return None if is_auto(smoothing) else check_number(smoothing, "smoothing", 0.0, LARGEST_COUNT)


def check_s(s: Any) -> float:
    return check_number(check_number(s, "s"), "s", 0.0, LARGEST_COUNT)


def is_share(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral)


def _leaf_price(data: TrainingSet, confidence: float) -> float:
    """It rises with all that there is to learn, so that a larger table gets few more leaves."""
    shares = np.bincount(data.ranked.labels, data.weights) / data.weights.sum()
    information = max(data.weights.sum() / data.unit * min(entr(shares).sum(), math.log(2)), 1.0)
    return data.unit * _PRICE * -math.log2(confidence) * float(information) ** (1 / 3)


def _criterion(value: Any) -> str:
    if isinstance(value, str) and value in ("gini", "entropy", "log_loss"):
        raise ValueError(
            f"criterion={value!r} is scikit-learn's. The nearest here is criterion='gain', which "
            "with s=0 is its 'entropy'; or leave criterion out."
        )
    return check_choice(value, "criterion", ("gain", "gain_ratio"))


def _rows(parameters: Mapping[str, Any], name: str, low: int, total: float) -> float:
    value = parameters[name]
    if is_share(value):
        is_whole = value == 1 and low > 1  # only the root may be split
        share = check_number(value, f"{name}, as a share,", 0, 1, strict=not is_whole)
        return total * share * _JUST_SHORT
    return check_integer(value, name, low) * _JUST_SHORT


def _max_features(value: Any, n_features: int) -> int:
    if value is None:
        return n_features
    if isinstance(value, str):
        is_sqrt = check_choice(value, "max_features", ("sqrt", "log2")) == "sqrt"
        return max(1, int(math.sqrt(n_features) if is_sqrt else math.log2(n_features)))
    if is_share(value) and value > 0:
        return max(1, int(n_features * check_number(value, "max_features, as a share,", 0, 1)))
    return min(check_integer(value, "max_features"), n_features)
