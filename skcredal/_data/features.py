"""Rows of any kind as a table that distances can be taken on."""

import numpy as np

from skcredal._data.frames import as_table
from skcredal._data.records import are_records
from skcredal._data.rows import ReadTable, as_indexable, count_axes
from skcredal._data.vectors import NoDistanceError, holds_vectors
from skcredal._utils.typing import Data


def as_features(X: Data) -> Data:
    """A table as it is, and images or other arrays flattened."""
    X = as_indexable(X)
    if isinstance(X, ReadTable):
        return X
    n_axes = count_axes(X)
    if n_axes == 2 or are_records(X) or holds_vectors(X):
        return as_table(X)
    if n_axes > 2 and (array := np.asarray(X)).dtype.kind in "biuf":
        return as_table(array.reshape(len(array), -1))
    raise NoDistanceError(
        "No distance can be derived from X, which is neither a table nor an array of numbers for "
        "each row. Pass embedding=, a function or transformer from X to features. Reshape your "
        "data with X.reshape(-1, 1) if it has a single feature."
    )
