"""The rows that are given to ``fit``, once their sample weights are read."""

from typing import Any, NamedTuple

import numpy as np

from skcredal._data.hashes import number_hashes, with_texts_told_apart
from skcredal._data.labels import as_label_array
from skcredal._data.rows import ReadTable, count_rows, take_rows
from skcredal._data.weights import as_weights
from skcredal._holdout.copies import find_copies
from skcredal._holdout.plan import comparable, splits_of
from skcredal._holdout.units import Units
from skcredal._utils.typing import Array, Data


class Training(NamedTuple):
    X: Data
    labels: Array
    units: Units | None
    weights: Array | None
    cv: Any


def read_training(
    X: Data, y: Data, sample_weight: Data, groups: Data, cv: Any, is_frozen: bool
) -> Training:
    """Rows of no weight are left out, and a tally of several observations becomes several rows."""
    labels = as_label_array(y, count_rows(X))
    units, weights = Units.of_groups(groups, len(labels)), as_weights(sample_weight, len(labels))
    if (weights == 1).all():
        return Training(X, labels, units, None, cv)
    splits, rows = splits_of(cv, X, labels, units), np.flatnonzero(weights)
    units, weights = units and units.take(rows), weights[rows]
    if not (units or is_frozen) and (found := _tallies(take_rows(X, rows), labels[rows], weights)):
        parts, weights, _ = found.unfolded(weights)
        rows, units = rows[parts], Units.singles(len(parts))
    if splits is not None:
        cv = [[np.flatnonzero(np.isin(rows, side)) for side in fold] for fold in splits]
    is_whole = np.array_equal(rows, np.arange(len(labels)))
    return Training(X if is_whole else take_rows(X, rows), labels[rows], units, weights, cv)


def _tallies(X: Data, labels: Array, weights: Array) -> Units | None:
    """A table of tallies has each combination of values once, and its weights count repeats.

    Holding such a row out whole would hide the combination, which a new row will have.
    """
    if weights.max() < 2 or not isinstance(table := comparable(X), ReadTable):
        return None
    classes = np.unique(labels, return_inverse=True)[1].astype(np.uint64)
    if len(np.unique(number_hashes(with_texts_told_apart(table)) + classes)) < len(labels):
        return None
    units = find_copies(table, labels, weights)
    return units if units.observations.max() > 1 else None
