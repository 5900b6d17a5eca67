"""Fitting an inner model, on all the rows or on a fold's, with the groups that it can use."""

from typing import Any

import sklearn
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.validation import has_fit_parameter

from skcredal._base.pipelines import is_frozen, is_search, split_rows
from skcredal._base.reading import as_input, is_ours
from skcredal._holdout.units import Fold, Units
from skcredal._utils.typing import Array, Data, Estimator


def fit_on(model: Estimator, X: Data, labels: Array, units: Units | None) -> Estimator:
    """A model of ours gets the units, and a user's only the groups that the user gave."""
    groups = units if is_ours(model) or units is None else units.groups
    names = [] if groups is None else _names_for_groups(model)
    return model.fit(as_input(model, X), labels, **dict.fromkeys(names, groups))


def fit_on_fold(
    unfitted: Estimator, X: Data, labels: Array, units: Units | None, fold: Fold
) -> tuple[Estimator, Data]:
    """A clone fitted on the kept rows, and the held-out rows."""
    train, test = split_rows(unfitted, X, *fold)
    return fit_on(clone(unfitted), train, labels[fold[0]], units and units.take(fold[0])), test


def _names_for_groups(model: Estimator) -> list[str]:
    """The arguments of ``fit`` that take groups to a step, a splitter or the model itself."""
    if not hasattr(model, "fit") or (is_frozen(model) and not isinstance(model, Pipeline)):
        return []
    if has_fit_parameter(model, "groups"):
        return ["groups"]
    if sklearn.get_config()["enable_metadata_routing"]:
        return ["groups"] * _consumes_groups(model, "fit")
    if isinstance(model, Pipeline):
        return [f"{step}__{name}" for step, own in model.steps for name in _names_for_groups(own)]
    if is_search(model):
        for_folds = ["groups"] * _consumes_groups(model.cv, "split")
        return for_folds + [n for n in _names_for_groups(model.estimator) if n != "groups"]
    return []


def _consumes_groups(item: Any, method: str) -> bool:
    try:
        return bool(get_routing_for_object(item).consumes(method, ["groups"]))
    except NotImplementedError:  # some of scikit-learn's own estimators do not route
        return False
