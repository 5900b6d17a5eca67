"""The names of a fitted estimator's input columns."""

import numpy as np
from sklearn.utils.validation import validate_data

from skcredal._data.frames import as_table, column_names, has_names
from skcredal._data.records import Records
from skcredal._utils.typing import Data, Estimator


def learn_columns(estimator: Estimator, table: Data, y: Data = "no_validation") -> None:
    """Set ``n_features_in_`` and ``feature_names_in_``, as scikit-learn does."""
    validate_data(estimator, table, y, skip_check_array=True)
    if isinstance(table, Records) and all(isinstance(name, str) for name in table.columns):
        estimator.feature_names_in_ = np.array([*table.columns], object)


def with_known_columns(estimator: Estimator, X: Data, spreads_vectors: bool = True) -> Data:
    """``X`` as a table, which must have the columns of ``fit``. Records are put in that order."""
    seen = getattr(estimator, "feature_names_in_", None)
    n_seen = getattr(estimator, "n_features_in_", None)
    table, names = as_table(X, spreads_vectors=False), None if seen is None else seen.tolist()
    own = column_names(table) if has_names(table) else None
    # scikit-learn's check and the search for vectors each take longer than to predict a row.
    if own == names and table.shape[1] == n_seen:
        return table
    table = as_table(table, spreads_vectors)
    if isinstance(table, Records):
        return table.in_order(names or range(n_seen or table.shape[1]))
    validate_data(estimator, table, reset=False, skip_check_array=True)
    return table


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
