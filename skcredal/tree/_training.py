"""From a user's table to what trees are grown on."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from sklearn.utils.validation import validate_data

from skcredal._data.encoding import TableEncoder
from skcredal._data.frames import as_table
from skcredal._data.labels import as_labels
from skcredal._data.weights import as_row_counts, as_weights, final_weights
from skcredal._utils.buffers import frozen
from skcredal._utils.typing import Array, Data, Estimator
from skcredal.tree._kernels.growing import Growth
from skcredal.tree._kernels.ranking import RankedData, rank_data
from skcredal.tree._structure import INDEX_FIELDS, Tree


@dataclass
class TrainingSet:
    """The rows of positive weight: encoded, ranked, and with their final weights."""

    encoder: TableEncoder
    classes: Array
    X: Data
    ranked: RankedData
    weights: Array
    is_used: Array  # by row of the user's table

    @classmethod
    def read(cls, estimator: Estimator, X: Data, y: Data, sample_weight: Data) -> Self:
        """Validate the arguments of ``fit``, and record the features on the estimator."""
        parameters = estimator.get_params()
        table = as_table(X)
        validate_data(estimator, table, y, skip_check_array=True)
        classes, labels = as_labels(y, table.shape[0])
        given = as_weights(sample_weight, len(labels))
        weights = final_weights(given, parameters.get("class_weight"), classes, labels)
        is_used = weights > 0
        rows = slice(None) if is_used.all() else np.flatnonzero(is_used)
        counts = as_row_counts(given * is_used)
        encoder, encoded = TableEncoder.learn_and_encode(
            table, parameters["categorical_features"], counts
        )
        encoded = encoded if is_used.all() else encoded[rows]
        ranked = rank_data(
            encoded, labels[rows], len(classes), encoder.is_categorical, parameters.get("n_jobs")
        )
        return cls(encoder, classes, encoded, ranked, weights[rows], is_used)

    def finish(self, growth: Growth) -> Tree:
        return _with_thresholds(growth, self.X, self.ranked.is_categorical)


def _with_thresholds(growth: Growth, X: Data, is_categorical: Array) -> Tree:
    """``X`` is the encoded training table, from which the thresholds are read."""
    nodes, threshold = growth.nodes, np.full(len(growth.nodes), np.nan)
    is_cut = (nodes["feature"] >= 0) & ~is_categorical[nodes["feature"]]
    if is_cut.any():
        rows = (nodes[side][is_cut] for side in ("left_row", "right_row"))
        low, high = (_values(X, side, nodes["feature"][is_cut]) for side in rows)
        middle = low / 2 + high / 2  # cannot overflow, but can round up to high
        middle = np.where((low <= middle) & (middle < high), middle, low)
        threshold[is_cut] = np.where(np.isnan(high), np.inf, middle)
    return Tree(
        n_features=X.shape[1],
        threshold=frozen(threshold),
        gain=frozen(nodes["gain"].copy()),
        counts=frozen(growth.counts.copy()),
        **{name: frozen(nodes[name].copy(), np.int32) for name in INDEX_FIELDS},
    )


def _values(X: Data, rows: Array, features: Array) -> Array:
    if not sparse.issparse(X):
        return X[rows, features].astype(float)
    is_real = rows < X.shape[0]  # the others stand for zeros
    return np.where(is_real, np.ravel(X[np.where(is_real, rows, 0), features]), 0.0)
