"""Tables: data frames of any library, through narwhals, and arrays."""

from collections.abc import Mapping, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals.exceptions import DuplicateError
from sklearn.utils import check_array

from skcredal._data.records import Records, are_records
from skcredal._data.vectors import holds_vectors, stacked, with_vectors_spread
from skcredal._utils.arrays import as_unpadded, from_tensor, refuse_lazy_frame
from skcredal._utils.optional import import_optional
from skcredal._utils.typing import Array, Data

_IS_FRAME: dict[type, bool] = {}  # by type, since narwhals takes longer to tell than to read a row


def is_frame(X: Data) -> bool:
    if type(X) not in _IS_FRAME:
        _IS_FRAME[type(X)] = nw.dependencies.is_into_dataframe(X)
    return _IS_FRAME[type(X)]


def has_names(table: Data) -> bool:
    return isinstance(table, Records) or is_frame(table)


def is_series(X: Data) -> bool:
    return not isinstance(X, np.ndarray | list) and nw.dependencies.is_into_series(X)


def frame_of(X: Data) -> nw.DataFrame[Any]:
    try:
        return nw.from_native(X, eager_only=True)
    except DuplicateError:  # pandas allows a name twice, and columns are read by position
        return nw.from_native(X.set_axis(range(X.shape[1]), axis=1), eager_only=True)


def as_eager(X: Data) -> Data:
    """Refuse a lazy frame or a dict, and make an Arrow record batch a table, for narwhals."""
    refuse_lazy_frame(X, "X")
    if type(X) is dict:
        raise ValueError(
            "X is a dict. Put one record in a list, as [X], or make a frame of a dict of columns."
        )
    if type(X).__name__ == "RecordBatch":
        return nw.dependencies.get_pyarrow().Table.from_batches([X])
    return X


def as_table(X: Data, spreads_vectors: bool = True) -> Data:
    """Return a data frame as one, dicts as ``Records``, and the rest as a 2-D or CSR array."""
    if type(X) is np.ndarray and X.ndim == 2 and X.size and X.dtype.kind in "biuf":
        return X  # as check_array would, in many times the time
    X = Records.of(X) if are_records(X) else X
    if isinstance(X, Records):
        return with_vectors_spread(X) if spreads_vectors else X
    X = from_tensor(as_eager(X))
    if is_frame(X):
        if 0 in X.shape:
            raise ValueError(f"X must have at least one row and one column, got shape {X.shape}.")
        return with_vectors_spread(X) if spreads_vectors else X
    if holds_vectors(X):
        X = stacked(X)
    if np.ma.isMaskedArray(X):
        hole: Any = None if X.dtype.kind in "OSU" else np.nan
        X = np.where(np.ma.getmaskarray(X), hole, X.data)
    if isinstance(X, list | tuple):
        X = as_unpadded(X)
    return check_array(X, accept_sparse="csr", dtype=None, ensure_all_finite=False, input_name="X")


def is_plain(table: Data) -> bool:
    """Whether NumPy holds all of a table as numbers, so that there is nothing to read."""
    dtypes = set(getattr(table, "dtypes", [None])) if is_frame(table) else {table.dtype}
    return all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in dtypes)


def column_names(table: Data) -> Sequence[Any]:
    if isinstance(table, Records):
        return [*table.columns]
    if nw.dependencies.is_pandas_dataframe(table):
        names = table.columns.tolist()
        return names if len({*names}) == len(names) else range(len(names))
    return frame_of(table).columns if is_frame(table) else range(table.shape[1])


def frame_like(X: Data, columns: Mapping[Any, Data], rows: Array | None = None) -> Data:
    """A frame of the library of ``X``. With ``rows``, it has their pandas index, if any."""
    backend = frame_of(X).implementation
    frame = nw.from_dict(dict(columns), backend=backend).to_native()
    index = nw.maybe_get_index(frame_of(X))
    return frame if rows is None or index is None else frame.set_axis(index[rows])


def library_of(X: Data) -> str:
    """For a result's frame: that of ``X``, or else pandas."""
    return str(frame_of(X).implementation) if is_frame(X) else "pandas"


def ranked_frame(
    library_name: str, columns: Mapping[str, Array], scores: Array, key: str, keys: Data
) -> Data:
    """The highest scores first. ``keys`` become the pandas index, or else the column ``key``."""
    rows, library = np.argsort(-scores, kind="stable"), import_optional(library_name, "to_frame")
    if library_name == "pandas":
        return library.DataFrame({name: own[rows] for name, own in columns.items()}, keys[rows])
    listed = {name: own[rows].tolist() for name, own in {key: keys, **columns}.items()}
    return nw.from_dict(listed, backend=library).to_native()
