"""Keeping rows in a fitted model without keeping the user's frame."""

import numpy as np

from skcredal._data.columns import columns_of
from skcredal._data.frames import is_frame
from skcredal._data.quantities import Quantity
from skcredal._data.spelling import as_builtin
from skcredal._utils.arrays import is_missing
from skcredal._utils.messages import warn
from skcredal._utils.typing import Data


def snapshot(table: Data) -> Data:
    """A copy that reads as the table does, in an array that holds only Python's own types."""
    if not is_frame(table):
        return table.copy()
    columns = list(columns_of(table))
    are_numbers = all(column.storage == "number" for column in columns)
    copied = np.empty(table.shape, float if are_numbers else object)
    for j, column in enumerate(columns):
        if column.storage == "number":
            copied[:, j] = Quantity("number").read(column, warn)
        else:
            distinct, index = column.factorized
            plain = [None if is_missing(value) else as_builtin(value) for value in distinct]
            copied[:, j] = np.array(plain, object)[index]
    return copied
