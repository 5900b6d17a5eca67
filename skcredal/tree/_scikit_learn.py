"""What to tell code that was written for scikit-learn's trees, where ours have no such name."""

import functools
from collections.abc import Callable, Iterable
from typing import Any, NoReturn, TypeVar, cast

Init = TypeVar("Init", bound=Callable[..., None])

_PARAMETERS = {
    "splitter": "Splits are always the best found; max_features and max_bins narrow the search.",
    "min_impurity_decrease": "Use ccp_alpha, the least fall in entropy that a leaf must bring.",
}
TREE_ARRAYS = {
    "children_left": "first_child",
    "children_right": "first_child and n_children",
    "value": "counts",
    "n_node_samples": "weights",
    "weighted_n_node_samples": "weights",
    "impurity": "counts and gain",
    "missing_go_to_left": "missing_child",
}


def advice_on(estimator: object, names: Iterable[str]) -> str | None:
    for name in names:
        if name in _PARAMETERS:
            return f"{type(estimator).__name__} has no parameter {name!r}. {_PARAMETERS[name]}"
    return None


def lacking(advice: str) -> property:
    """In place of a fitted attribute."""

    def refuse(estimator: object) -> NoReturn:
        raise AttributeError(f"{type(estimator).__name__} {advice}")

    return property(refuse)


def naming_equivalents(init: Init) -> Init:
    @functools.wraps(init)
    def checked(self: object, *args: Any, **parameters: Any) -> None:
        if advice := advice_on(self, parameters):
            raise TypeError(advice)
        init(self, *args, **parameters)

    return cast(Init, checked)
