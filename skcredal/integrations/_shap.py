"""Explanations for shap's plots."""

import contextlib
from functools import partial
from typing import Any

import numpy as np

from skcredal._base.lineage import Lineage, trace
from skcredal._base.pipelines import steps_before, unwrap
from skcredal._data.categories import UNSEEN
from skcredal._data.columns import ColumnError, columns_of
from skcredal._data.feature_names import input_feature_names
from skcredal._data.frames import as_table
from skcredal._data.quantities import Quantity
from skcredal._data.readings import READERS, readings_of
from skcredal._data.rows import as_table_or_rows
from skcredal._data.snapshot import snapshot
from skcredal._utils.arrays import as_dense
from skcredal._utils.messages import hush
from skcredal._utils.optional import import_optional
from skcredal._utils.parallel import row_slices, run_tasks
from skcredal._utils.typing import Array, Data, Estimator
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
        A step that cannot be traced to the input columns, such as PCA, gives a warning, and its
        outputs are explained in their place. An oblique forest is refused.
    X : table

    Returns
    -------
    shap.Explanation
        ``values``, of shape (n, columns, classes), and ``base_values``, (n, classes), add up to
        ``predict_proba``. ``data`` has categories as codes, and ``display_data`` as given.
    """
    shap, last = import_optional("shap", "explain"), tree_model(model, "explain")
    trees = last._trees()
    if any(tree.derived is not None and tree.derived.rotation is not None for tree in trees):
        raise ValueError(
            "explain cannot take an oblique forest: a split on several columns has no exact tree "
            "SHAP value for each. Fit with oblique=False, or use shap.PermutationExplainer."
        )
    steps = steps_before(model)
    X = as_table_or_rows(X) if steps else as_table(X)
    seen = last._as_read(unwrap(model, X)[1])
    lineage = trace(steps, X, seen.encoder.names or seen.shape[1])
    names = lineage.names if steps else input_feature_names(last)
    numbers = last._encode(seen)
    players = lineage.sources[last._expansion.sources]
    tasks = [
        partial(shapley_values, players, len(names), trees, numbers[rows])
        for rows in row_slices(seen.shape[0], _ROWS_PER_TASK)
    ]
    data = as_dense(seen.numbers)
    data = np.where(seen.encoder.is_categorical & (data == UNSEEN), np.nan, data)
    data, shown = _before_steps(X, data, lineage) if steps else (data, as_dense(snapshot(X)))
    return shap.Explanation(
        np.concatenate(list(run_tasks(tasks, last.n_jobs))),
        base_values=np.tile(base_value(trees), (len(data), 1)),
        data=data,
        display_data=shown,
        feature_names=names,
        output_names=[str(label) for label in last.classes_],
    )


def _before_steps(X: Data, seen: Array, lineage: Lineage) -> tuple[Array, Array]:
    """The reported columns as numbers, and as they are shown.

    What is no number in ``X`` takes the value that the model saw, or the place of its 1 if the
    model saw it as several columns.
    """
    data, n_seen = np.zeros((len(seen), len(lineage.names))), np.zeros(len(lineage.names))
    for values, source in zip(seen.T, lineage.sources, strict=True):
        n_seen[source] += 1
        data[:, source] += n_seen[source] * values
    shown = data.astype(object)
    for place in np.flatnonzero(lineage.inputs >= 0):
        with contextlib.suppress(ColumnError):  # such as vectors, which only the Pipeline reads
            (column,) = columns_of(X, [int(lineage.inputs[place])])
            if column.storage in READERS:
                data[:, place] = Quantity(column.storage).read(column, hush)
            else:
                own = readings_of(column, "number").in_any_style()[column.factorized[1]]
                data[:, place] = np.where(np.isnan(own), data[:, place], own)
            shown[:, place] = as_dense(snapshot(X, [column.position]))[:, 0]
    return data, shown
