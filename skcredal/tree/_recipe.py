"""From an estimator's parameters to the rules of growth."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from skcredal._data.weights import LARGEST_COUNT
from skcredal._utils.arguments import check_choice, check_flag, check_integer, check_number
from skcredal._utils.typing import Array
from skcredal.tree._kernels.growing import Growth, grow
from skcredal.tree._kernels.impurity import make_impurity
from skcredal.tree._kernels.pruning import prune
from skcredal.tree._kernels.ranking import RankedData
from skcredal.tree._kernels.search import Rules


@dataclass(frozen=True)
class Recipe:
    """Validated parameters: all but ``s`` of how to grow and prune a tree."""

    model: str
    rules: Rules
    pruning_confidence: float | None

    @classmethod
    def read(cls, parameters: Mapping[str, Any], n_rows: int, n_features: int) -> Self:
        criterion = check_choice(parameters["criterion"], "criterion", ("gain", "gain_ratio"))
        depth, confidence = parameters["max_depth"], parameters["pruning_confidence"]
        charges = check_flag(parameters["threshold_penalty"], "threshold_penalty")
        rules = Rules(
            by_ratio=criterion == "gain_ratio",
            charges_thresholds=charges,
            second_chance=charges and confidence is not None,  # pruning will judge those cuts
            # Just short, so that weights which add up to it only but for rounding still count.
            min_leaf=_min_leaf(parameters["min_samples_leaf"], n_rows) * (1 - 1e-12),
            max_features=_max_features(parameters["max_features"], n_features),
            max_depth=n_rows if depth is None else min(check_integer(depth, "max_depth"), n_rows),
            scores_all=False,
        )
        if confidence is not None:
            confidence = check_number(confidence, "pruning_confidence", 0.0, 1.0, strict=True)
        return cls(check_choice(parameters["model"], "model", ("idm", "npi")), rules, confidence)

    def grow(self, ranked: RankedData, weights: Array, s: float, seed: int) -> Growth:
        impurity = make_impurity(self.model, s, ranked.n_classes, weights)
        growth = grow(ranked, weights, impurity, self.rules, seed)
        return growth if self.pruning_confidence is None else prune(growth, self.pruning_confidence)


def check_s(s: Any) -> float:
    return check_number(check_number(s, "s"), "s", 0.0, LARGEST_COUNT)


def _is_share(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral)


def _min_leaf(value: Any, n_rows: int) -> int:
    if _is_share(value):
        return math.ceil(
            n_rows * check_number(value, "min_samples_leaf, as a share,", 0, 1, strict=True)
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
