"""A meta-estimator's own, unfitted copy of the model that it was given."""

import copy

from sklearn.base import BaseEstimator, clone
from sklearn.frozen import FrozenEstimator
from sklearn.utils import check_random_state

from skcredal._base.pipelines import final_step
from skcredal._utils.typing import Estimator, Seed


def check_classifier(estimator: Estimator) -> None:
    model = final_step(estimator)
    if isinstance(model, type) or not hasattr(model, "fit"):
        raise ValueError(
            "estimator must be a scikit-learn classifier, with fit and predict_proba; got "
            f"{model!r}. In place of a bare booster, use its library's scikit-learn class."
        )


def cloned(estimator: Estimator) -> Estimator:
    try:
        return clone(estimator, safe=False)
    except RuntimeError:  # CatBoost copies a list such as cat_features, which clone takes amiss
        return copy.deepcopy(estimator)


def clone_around(meta: Estimator, parameter: str) -> Estimator:
    """Also where ``clone`` refuses the model in that parameter, as cross-validation needs."""
    shell = copy.copy(meta)
    setattr(shell, parameter, None)
    fresh = BaseEstimator.__sklearn_clone__(shell)
    setattr(fresh, parameter, cloned(getattr(meta, parameter)))
    return fresh


def seeded_clone(estimator: Estimator, random_state: Seed) -> Estimator:
    """Clone, and seed every step that has no seed of its own."""
    check_classifier(estimator)
    fresh = cloned(estimator)
    if random_state is None or isinstance(fresh, FrozenEstimator):
        return fresh
    rng = check_random_state(random_state)
    seeds = {
        name: rng.randint(2**31)
        for name, value in sorted(fresh.get_params().items())
        if name.rpartition("__")[2] == "random_state" and value is None
    }
    return fresh.set_params(**seeds) if seeds else fresh
