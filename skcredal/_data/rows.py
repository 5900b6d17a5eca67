"""Counting and selecting the rows of any container, without reading its values."""

import numpy as np
from scipy import sparse

from skcredal._data.columns import frame_library
from skcredal._utils.arrays import refuse_lazy_frame
from skcredal._utils.typing import Array, Data


def take_rows(X: Data, rows: slice | Array) -> Data:
    """Select rows by position from any container that an estimator may be given."""
    if hasattr(X, "iloc"):
        return X.iloc[rows]
    if isinstance(X, list | tuple):
        return X[rows] if isinstance(rows, slice) else [X[i] for i in rows]
    return (X.tocsr() if sparse.issparse(X) else X)[rows]


def as_indexable(X: Data) -> Data:
    """Make ``take_rows`` and ``count_rows`` cheap and possible, without reading the values."""
    refuse_lazy_frame(X, "X")
    if sparse.issparse(X):
        return X.tocsr()
    if isinstance(X, list | tuple | np.ndarray) or frame_library(X):
        return X
    array = np.asarray(X)
    if array.ndim == 0:
        raise ValueError(f"X must be a table with one row per sample, got {type(X).__name__}.")
    return array


def count_rows(X: Data) -> int:
    return int(X.shape[0]) if hasattr(X, "shape") else len(X)
