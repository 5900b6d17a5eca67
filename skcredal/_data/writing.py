"""Writing numbers back into a user's table, for a model that reads the table itself."""

from datetime import UTC, datetime
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse

from skcredal._data.encoding import TableEncoder
from skcredal._data.frames import frame_of, is_frame
from skcredal._data.ordered import Ordered
from skcredal._data.quantities import Quantity
from skcredal._data.rows import ReadTable
from skcredal._utils.typing import Array, Data


def can_be_written(table: ReadTable) -> Array:
    """By column. Text that holds a number or a date could not be spelled as it was."""
    given, encoder = table.given, table.encoder
    if is_frame(given):
        dtypes = frame_of(given).schema.dtypes()
        is_stored = np.array([own.is_numeric() or own == nw.Datetime for own in dtypes])
    else:
        is_stored = np.full(table.shape[1], given.dtype.kind in "iuf")
    is_stored[[j for j, own in encoder.quantities.items() if not isinstance(own, Quantity)]] = False
    for j, role in (encoder.categories | encoder.quantities).items():
        is_stored[j] |= isinstance(role, Ordered) or getattr(role, "is_text", True) is False
    return is_stored


def rewritten(table: ReadTable, numbers: Data) -> Data:
    """The table as it came, but for the cells in which ``numbers`` differ from its own."""
    if sparse.issparse(table.given):
        return type(table.given)(numbers)
    is_changed = (numbers != table.numbers) & ~np.isnan(numbers)
    written = frame_of(table.given) if is_frame(table.given) else table.given.copy()
    for j in np.flatnonzero(is_changed.any(axis=0)).tolist():
        rows = np.flatnonzero(is_changed[:, j])
        values = _values(table.encoder, j, numbers[rows, j])
        if isinstance(written, np.ndarray):
            is_text = written.dtype.kind in "SU"  # whose width may be too small
            written = written.astype(object) if is_text else written
            written[rows, j] = values
        else:
            written = written.with_columns(_column_with(written[:, j], rows, values))
    return written if isinstance(written, np.ndarray) else written.to_native()


def _values(encoder: TableEncoder, j: int, numbers: Array) -> list[Any]:
    role = encoder.format_of(j)
    if isinstance(role, Quantity):
        return (
            [datetime.fromtimestamp(own, UTC) for own in numbers]
            if j in encoder.dates
            else [*numbers]
        )
    known = role.levels if isinstance(role, Ordered) else encoder.categories[j]
    return [known.values[int(code)] for code in numbers]


def _column_with(column: nw.Series[Any], rows: Array, values: list[Any]) -> nw.Series[Any]:
    cells, dtype = np.array(column.to_list(), object), column.dtype
    if isinstance(values[0], datetime) and getattr(dtype, "time_zone", None) is None:
        values = [own.replace(tzinfo=None) for own in values]
    cells[column.is_null().to_numpy()] = None
    cells[rows] = values
    # Otherwise the values say what they are, since a column of holes may have come as any type.
    is_kept = dtype in (nw.Categorical, nw.Enum, nw.Datetime, nw.Float32)
    own = nw.new_series(column.name, cells.tolist(), backend=column.implementation)
    return own.cast(dtype) if is_kept else own
