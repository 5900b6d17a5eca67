"""Explanations for shap's plots."""

from functools import partial
from typing import Any

import numpy as np

from skcredal._base.pipelines import input_columns, steps_before, unwrap
from skcredal._data.categories import UNSEEN
from skcredal._data.encoding import read_table
from skcredal._data.feature_names import input_feature_names
from skcredal._data.frames import as_table, column_names
from skcredal._data.snapshot import snapshot
from skcredal._utils.arrays import as_dense
from skcredal._utils.messages import hush
from skcredal._utils.optional import import_optional
from skcredal._utils.parallel import row_slices, run_tasks
from skcredal._utils.typing import Data, Estimator
from skcredal.integrations._trees import tree_model
from skcredal.tree._attribution import base_value, shapley_values

_ROWS_PER_TASK = 256


def explain(model: Estimator, X: Data) -> Any:
    """Exact tree SHAP values of a credal tree or forest, as a ``shap.Explanation``.

    They are those of ``shap.TreeExplainer`` without background data: an absent column follows the
    training weights.

    Parameters
    ----------
    model : fitted tree or forest, or a Pipeline or search around one
        A Pipeline's steps must make each column from one input column, as scalers, imputers and
        encoders do. An oblique forest is refused.
    X : table

    Returns
    -------
    shap.Explanation
        ``values``, of shape (n, input columns, classes), and ``base_values``, (n, classes), add up
        to ``predict_proba``. ``data`` has categories as codes, and ``display_data`` as given.
    """
    shap, last = import_optional("shap", "explain"), tree_model(model, "explain")
    trees = last._trees()
    if any(tree.derived is not None and tree.derived.rotation is not None for tree in trees):
        raise ValueError(
            "explain cannot take an oblique forest: a split on several columns has no exact tree "
            "SHAP value for each. Fit with oblique=False, or use shap.PermutationExplainer."
        )
    table, steps = as_table(X), steps_before(model)
    names = [name if isinstance(name, str) else f"x{name}" for name in column_names(table)]
    names = names if steps or table.shape[1] != last.n_features_in_ else input_feature_names(last)
    players, encoded = input_columns(steps, names), last._encode(unwrap(model, table)[1])
    tasks = [
        partial(shapley_values, players, len(names), trees, encoded[rows])
        for rows in row_slices(encoded.shape[0], _ROWS_PER_TASK)
    ]
    encoder = read_table(table, tell=hush).encoder if steps else last._encoder
    numbers = as_dense(encoder.read(table, hush).numbers if steps else encoded)
    return shap.Explanation(
        np.concatenate(list(run_tasks(tasks, last.n_jobs))),
        base_values=np.tile(base_value(trees), (len(numbers), 1)),
        data=np.where(encoder.is_categorical & (numbers == UNSEEN), np.nan, numbers),
        display_data=as_dense(snapshot(table)),
        feature_names=names,
        output_names=[str(label) for label in last.classes_],
    )
