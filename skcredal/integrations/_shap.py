"""Explanations for shap's plots."""

import contextlib
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import softmax

from skcredal._base.lineage import Lineage, trace
from skcredal._base.pipelines import steps_before, unwrap
from skcredal._data.categories import UNSEEN
from skcredal._data.columns import ColumnError, columns_of
from skcredal._data.feature_names import input_feature_names
from skcredal._data.quantities import Quantity
from skcredal._data.readings import READERS, readings_of
from skcredal._data.rows import as_table_or_rows
from skcredal._data.snapshot import snapshot
from skcredal._holdout.link import ProbabilityLink
from skcredal._utils.arrays import as_dense, is_missing
from skcredal._utils.messages import hush
from skcredal._utils.optional import import_optional
from skcredal._utils.typing import Array, Data, Estimator, Model, Table
from skcredal.cautious import CautiousClassifier
from skcredal.integrations._trees import tree_model
from skcredal.tree._attribution import shapley_values

if TYPE_CHECKING:
    import shap

_QUADRATURE = np.polynomial.legendre.leggauss(48)


def explain(model: Model, X: Table) -> "shap.Explanation":
    """Exact tree SHAP values of a credal tree or forest, as a ``shap.Explanation``.

    They are those of ``shap.TreeExplainer`` without background data: an absent column follows the
    training weights.

    Parameters
    ----------
    model : fitted tree or forest, or a CautiousClassifier, Pipeline or search around one
        A step that cannot be traced to the input columns, such as PCA, gives a warning, and its
        outputs are explained in their place. An oblique forest is refused. A CautiousClassifier's
        values are its trees', rescaled by its calibration.
    X : table
        The rows to explain.

    Returns
    -------
    shap.Explanation
        ``values``, of shape (n, columns, classes), and ``base_values``, (n, classes), add up to
        ``predict_proba``. ``data`` has categories as codes, and ``display_data`` as given.
    """
    shap, (last, cautious) = import_optional("shap", "explain"), tree_model(model, "explain")
    trees = last._trees()
    if any(tree.derived is not None and tree.derived.rotation is not None for tree in trees):
        raise ValueError(
            "explain cannot take an oblique forest: a split on several columns has no exact tree "
            "SHAP value for each. Use shap.PermutationExplainer."
        )
    steps, X, seen = _way_to_the_trees(model, cautious, X)
    seen = last._as_read(seen)
    X = X if steps else seen.given
    lineage = trace(steps, X, seen.encoder.names or seen.shape[1])
    names = lineage.names if steps else input_feature_names(last)
    numbers = last._encode(seen)
    players = lineage.sources[last._expansion.sources]
    data = as_dense(seen.numbers)
    data = np.where(seen.encoder.is_categorical & (data == UNSEEN), np.nan, data)
    data, shown = _before_steps(X, data, lineage) if steps else (data, as_dense(snapshot(X)))
    if shown.dtype == object:  # shap's plots fail on None
        shown[np.reshape([*map(is_missing, shown.flat)], shown.shape)] = np.nan
    values, base = shapley_values(players, len(names), trees, numbers, last.n_jobs)
    if cautious is not None and cautious._link is not None:
        values, base = _through_link(cautious._link, values, base)
    return shap.Explanation(
        values,
        base_values=np.tile(base, (len(data), 1)),
        data=data,
        display_data=shown,
        feature_names=names,
        output_names=[str(label) for label in last.classes_],
    )


def _way_to_the_trees(
    model: Estimator, cautious: CautiousClassifier | None, X: Data
) -> tuple[list[Estimator], Data, Data]:
    """The steps on it, and ``X`` as the first of them takes it, and as the trees do."""
    steps = steps_before(model)
    X = as_table_or_rows(X) if steps else X
    seen = unwrap(model, X)[1]
    if cautious is None:
        return steps, X, seen
    inner, seen = cautious.estimator_, cautious._decisions.inputs(cautious._read(seen, reset=False))
    return steps + steps_before(inner), X if steps else seen, unwrap(inner, seen)[1]


def _through_link(link: ProbabilityLink, values: Array, base: Array) -> tuple[Array, Array]:
    """Scale the values by the link's mean slope between the base and each row, so that they add up.

    With two classes, that multiplies all of a row's values by one positive number.
    """
    changes, start = values.sum(axis=1), base + link.floor
    logs = np.log(np.maximum(start + changes, link.floor) / start)
    is_flat = np.abs(logs) < 1e-8
    slopes = np.where(is_flat, 1 / start, logs / np.where(is_flat, 1.0, changes))
    logits = link.weights[0] * slopes[:, None] * values
    first, found = link.weights[0] * np.log(start) + link.shifts, np.zeros_like(values)
    for point, weight in zip(*_QUADRATURE, strict=True):
        p = softmax(first + (point + 1) / 2 * logits.sum(axis=1), axis=1)[:, None]
        found += weight / 2 * p * (logits - (p * logits).sum(axis=2, keepdims=True))
    return (1 - link.noise) * found, link.label(base[None])[0]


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
