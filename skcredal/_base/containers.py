"""Which Pipelines and searches need not be fitted again for each fold.

Such a container is fitted once, on all the rows, and the model inside it then holds rows out as it
would alone. That is honest only if the container learns next to nothing from any one row.
"""

from collections.abc import Callable

import joblib
import numpy as np
from sklearn.base import OneToOneFeatureMixin
from sklearn.model_selection import ParameterGrid
from sklearn.pipeline import Pipeline

from skcredal._base.cloning import cloned
from skcredal._base.fitting import fit_on
from skcredal._base.pipelines import best_of, is_search, learns_nothing, own_steps
from skcredal._data.rows import as_given
from skcredal._holdout.units import Units
from skcredal._utils.typing import Array, Data, Estimator


def fit_containers(
    model: Estimator,
    X: Data,
    labels: Array,
    groups: Units | None,
    weights: Array | None,
    has_hook: Callable[[Estimator], object],
) -> tuple[Estimator, Data]:
    """Return what is left to fit, and the rows as it sees them.

    A container with nothing to learn is always passed. One that chooses parameters, or rescales
    columns, is passed on the way to a hook, where folds would cost several times as much.
    """
    while _is_idle(model) or _leads_to(has_hook, model):
        if is_search(model):  # which may choose how X is read
            model, X = best_of(fit_on(model, X, labels, groups, weights)), as_given(X)
            continue
        seen = X
        for step in own_steps(model):
            if (seen := _transformed(step, as_given(seen), labels)) is None:
                return model, X
        model, X = model[-1], seen
    return model, X


def _is_pipeline(model: Estimator) -> bool:
    """One with a ``fit`` of its own may do more, such as resample the rows."""
    return getattr(type(model), "fit", None) is Pipeline.fit


def _is_idle(model: Estimator) -> bool:
    if _is_pipeline(model):
        return not own_steps(model)
    return hasattr(model, "param_grid") and len(ParameterGrid(model.param_grid)) == 1


def _leads_to(has_hook: Callable[[Estimator], object], model: Estimator) -> bool:
    if _is_pipeline(model) and all(map(_keeps_rows_apart, own_steps(model))):
        inner = model[-1]
    elif is_search(model):
        inner = model.estimator
    else:
        return False
    return bool(has_hook(inner)) or _leads_to(has_hook, inner)


def _keeps_rows_apart(step: Estimator) -> bool:
    """A step that mixes columns, such as PCA, fits its training rows better than new ones."""
    return learns_nothing(step) or isinstance(step, OneToOneFeatureMixin)


def _transformed(step: Estimator, X: Data, labels: Array) -> Data | None:
    """Fit the step, and return its output; None if other labels would have given another."""
    found, other = (
        own.fit(X, y).transform(X)
        for own, y in ((step, labels), (cloned(step), np.roll(labels, 1)))
    )
    return found if joblib.hash(found) == joblib.hash(other) else None
