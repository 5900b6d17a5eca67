"""Keeping or showing rows without keeping the user's frame."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from skcredal._data.columns import Column, columns_of
from skcredal._data.encoding import read_table
from skcredal._data.frames import has_names
from skcredal._data.quantities import Quantity
from skcredal._data.rows import ReadTable, as_given
from skcredal._utils.arrays import is_missing
from skcredal._utils.messages import hush
from skcredal._utils.spelling import as_builtin
from skcredal._utils.typing import Array, Data


def snapshot(X: Data, positions: Sequence[int] | None = None) -> Data:
    """A copy that reads as the table does, in an array that holds only Python's own types."""
    table = as_given(X)
    if not has_names(table):
        return table.copy() if positions is None else table[:, positions]
    columns = list(columns_of(table, positions))
    categories = X.encoder.categories if isinstance(X, ReadTable) else {}
    is_float = [c.storage == "number" and c.position not in categories for c in columns]
    copied = np.empty((table.shape[0], len(columns)), float if all(is_float) else object)
    for j, column in enumerate(columns):
        if is_float[j]:
            copied[:, j] = Quantity("number").read(column, hush)
        else:
            is_date = (
                isinstance(X, ReadTable) and X.encoder.quantity(column.position).kind == "date"
            )
            copied[:, j] = _builtins(column, is_date)
    return copied


def snapshot_of_what_is_read(X: Data) -> Data:
    """Without keys, rare texts and other values that the table's numbers do not stand for."""
    if sparse.issparse(copied := snapshot(X)) or (copied.dtype.kind in "biuf" and as_given(X) is X):
        return copied
    X = read_table(X, tell=hush)
    is_unread = np.isnan(X.numbers) | (X.encoder.is_categorical & (X.numbers < 0))
    if not is_unread.any():
        return copied
    copied = copied.astype(float if copied.dtype.kind in "biuf" else object)
    copied[is_unread] = np.nan
    return copied


def _builtins(column: Column, is_date: bool) -> Array:
    distinct, index = column.factorized
    if is_date:  # a period's own text, such as "2010Q1", does not say when it starts
        distinct = [v.to_timestamp() if hasattr(v, "to_timestamp") else v for v in distinct]
    return np.array([None if is_missing(v) else as_builtin(v) for v in distinct], object)[index]
