"""Fitting an inner model, with the labels, groups and weights in the form that it takes."""

from typing import Any

import numpy as np
import sklearn
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, get_routing_for_object
from sklearn.utils.validation import has_fit_parameter

from skcredal._base.pipelines import final_step, is_frozen, is_search
from skcredal._base.reading import as_input, takes_read_tables
from skcredal._holdout.units import Units
from skcredal._utils.typing import Array, Data, Estimator


def fit_on(
    model: Estimator, X: Data, labels: Array, units: Units | None, weights: Array | None = None
) -> Estimator:
    """A model that takes ``Units`` gets them. Any other gets only the groups that the user gave."""
    X, takes_units = as_input(model, X), takes_read_tables(model)
    arguments: dict[str, Any] = {}
    if units and units.groups is not None:
        arguments = dict.fromkeys(names_for_groups(model), units if takes_units else units.groups)
    elif units and takes_units and has_fit_parameter(model, "groups"):
        arguments = {"groups": units}  # they were found, so they are not the user's to route
    if weights is not None:
        arguments |= dict.fromkeys(names_for_weights(model), weights)
    try:
        model.fit(X, labels, **arguments)
    except ValueError as error:
        if not str(error).startswith(("Invalid classes", "Unknown label type")):
            raise
        # XGBoost takes only 0, 1, 2 and so on with none left out, and scikit-learn no intervals.
        model.fit(X, np.unique(labels, return_inverse=True)[1], **arguments)
    return model


def fitted_classes(estimator: Estimator, labels: Array) -> Array:
    """The classes of a model's columns, after ``fit_on`` with these labels."""
    model = final_step(estimator)
    if not hasattr(model, "classes_"):
        raise ValueError(f"estimator must be a classifier, and {type(model).__name__} is not.")
    own, given = np.asarray(model.classes_), np.unique(labels)
    are_numbered = not is_frozen(estimator) and own.tolist() == [*range(len(given))]
    return given if are_numbered else own


def names_for_groups(model: Estimator) -> list[str]:
    """The arguments of ``fit`` that take groups to a step, a splitter or the model itself."""
    if not hasattr(model, "fit") or (is_frozen(model) and not isinstance(model, Pipeline)):
        return []
    if sklearn.get_config()["enable_metadata_routing"]:
        return _routed_names(model, "groups")
    if isinstance(model, Pipeline):
        return [f"{step}__{name}" for step, own in model.steps for name in names_for_groups(own)]
    names = ["groups"] * (has_fit_parameter(model, "groups") or _splits_by_groups(model))
    if is_search(model):
        names += [name for name in names_for_groups(model.estimator) if name != "groups"]
    return names


def names_for_weights(model: Estimator) -> list[str]:
    """The same for sample weights. There are none if the classifier itself takes no weights."""
    if is_frozen(model):
        return []
    if has_fit_parameter(model, "sample_weight"):
        return ["sample_weight"]
    if sklearn.get_config()["enable_metadata_routing"]:
        return _routed_names(model, "sample_weight")
    if isinstance(model, Pipeline):
        return [f"{model.steps[-1][0]}__{name}" for name in names_for_weights(model[-1])]
    return names_for_weights(model.estimator) if is_search(model) else []


def _splits_by_groups(model: Estimator) -> bool:
    return bool(get_routing_for_object(getattr(model, "cv", None)).consumes("split", ["groups"]))


def _routed_names(model: Any, name: str) -> list[str]:
    """As in scikit-learn, a ``fit`` that takes such an argument must say whether it wants it."""
    mapping = MethodMapping().add(caller="fit", callee="fit")
    try:
        router = MetadataRouter("the skcredal estimator").add(model=model, method_mapping=mapping)
    except NotImplementedError:  # some of scikit-learn's own estimators do not route
        return []
    return [*router.route_params(caller="fit", params={name: ()}).model.fit]
