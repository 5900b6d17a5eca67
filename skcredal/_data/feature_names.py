"""The names of a fitted estimator's input columns."""

import numpy as np

from skcredal._utils.typing import Data, Estimator


def input_feature_names(estimator: Estimator, input_features: Data = None) -> list[str]:
    """The given names, checked as scikit-learn does; else those seen in ``fit``; else x0, x1..."""
    seen, n_features = getattr(estimator, "feature_names_in_", None), estimator.n_features_in_
    if input_features is None:
        return [f"x{j}" for j in range(n_features)] if seen is None else list(seen)
    if seen is not None and not np.array_equal(seen, input_features):
        raise ValueError("input_features is not equal to feature_names_in_.")
    if len(input_features) != n_features:
        raise ValueError(
            f"input_features should have length equal to the number of features ({n_features}), "
            f"got {len(input_features)}."
        )
    return [str(name) for name in input_features]
