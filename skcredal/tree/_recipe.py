"""From an estimator's parameters to the rules of growth."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from skcredal._data.weights import LARGEST_COUNT
from skcredal._utils.arguments import check_choice, check_flag, check_integer, check_number, is_auto
from skcredal._utils.typing import Array
from skcredal.tree._kernels import MOST_IN_SUBSETS, Plan, prune
from skcredal.tree._kernels.growing import Growth
from skcredal.tree._kernels.node import Rules
from skcredal.tree._kernels.subtrees import grow
from skcredal.tree._training import TrainingSet

_NO_BINS = 2**62


@dataclass(frozen=True)
class Recipe:
    """Validated parameters: all but ``s`` and the smoothing of how to grow and prune a tree."""

    model: str
    rules: Rules
    pruning_confidence: float | None
    keeps_ranking: bool = False

    @classmethod
    def read(cls, parameters: Mapping[str, Any], data: TrainingSet) -> Self:
        criterion = check_choice(parameters["criterion"], "criterion", ("gain", "gain_ratio"))
        kinds = check_choice(
            parameters["categorical_splits"], "categorical_splits", ("auto", "binary", "multiway")
        )
        depth, confidence = parameters["max_depth"], parameters["pruning_confidence"]
        charges, n_rows = (
            check_flag(parameters["threshold_penalty"], "threshold_penalty"),
            len(data.weights),
        )
        bins = parameters.get("max_bins")
        rules = Rules(
            by_ratio=criterion == "gain_ratio",
            charges_thresholds=charges,
            second_chance=charges and confidence is not None,  # pruning will judge those cuts
            # Just short, so that weights which add up to it only but for rounding still count.
            min_leaf=_min_leaf(parameters["min_samples_leaf"], data.weights.sum()) * (1 - 1e-12),
            max_features=_max_features(parameters["max_features"], max(len(data.features), 1)),
            max_depth=n_rows if depth is None else min(check_integer(depth, "max_depth"), n_rows),
            max_bins=_NO_BINS
            if bins is None
            else min(check_integer(bins, "max_bins", 2), _NO_BINS),
            allows_multiway=kinds != "binary",
            allows_subsets=kinds != "multiway",
            scores_all=False,
        )
        if confidence is not None:
            confidence = check_number(confidence, "pruning_confidence", 0.0, 1.0, strict=True)
        return cls(check_choice(parameters["model"], "model", ("idm", "npi")), rules, confidence)

    def grow(
        self, data: TrainingSet, weights: Array, s: float, seed: int, n_jobs: int | None = 1
    ) -> Growth:
        n_codes = max(
            (n for j, n in data.n_codes.items() if data.n_crowded[j] <= MOST_IN_SUBSETS),
            default=0,
        )
        plan = Plan(
            self.model, s, self.rules, data.features, data.n_crowded, n_codes, data.n_invented
        )
        growth = grow(data.ranked, weights, plan, seed, n_jobs)
        return (
            growth
            if self.pruning_confidence is None
            else prune(growth, self.pruning_confidence, self.keeps_ranking)
        )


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


def _is_share(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral)


def _min_leaf(value: Any, total_weight: float) -> float:
    if _is_share(value):
        return total_weight * check_number(
            value, "min_samples_leaf, as a share,", 0, 1, strict=True
        )
    return check_integer(value, "min_samples_leaf")


def _max_features(value: Any, n_features: int) -> int:
    if value is None:
        return n_features
    if isinstance(value, str):
        is_sqrt = check_choice(value, "max_features", ("sqrt", "log2")) == "sqrt"
        return max(1, int(math.sqrt(n_features) if is_sqrt else math.log2(n_features)))
    if _is_share(value) and value > 0:
        return max(1, int(n_features * check_number(value, "max_features, as a share,", 0, 1)))
    return min(check_integer(value, "max_features"), n_features)
