"""Tables: data frames of any library, through narwhals, and arrays."""

from collections.abc import Mapping, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals.exceptions import DuplicateError
from sklearn.utils import check_array

from skcredal._data.vectors import holds_vectors, stacked, with_vectors_spread
from skcredal._utils.arrays import as_unpadded, from_tensor, refuse_lazy_frame
from skcredal._utils.optional import import_optional
from skcredal._utils.typing import Array, Data


def is_frame(X: Data) -> bool:
    return not isinstance(X, np.ndarray | list) and nw.dependencies.is_into_dataframe(X)


def is_series(X: Data) -> bool:
    return not isinstance(X, np.ndarray | list) and nw.dependencies.is_into_series(X)


def frame_of(X: Data) -> nw.DataFrame[Any]:
    try:
        return nw.from_native(X, eager_only=True)
    except DuplicateError:  # pandas allows a name twice, and columns are read by position
        return nw.from_native(X.set_axis(range(X.shape[1]), axis=1), eager_only=True)


def as_eager(X: Data) -> Data:
    """Refuse a lazy frame, and make an Arrow record batch the table that narwhals reads."""
    refuse_lazy_frame(X, "X")
    if type(X).__name__ == "RecordBatch":
        return nw.dependencies.get_pyarrow().Table.from_batches([X])
    return X


def as_table(X: Data, spreads_vectors: bool = True) -> Data:
    """Return a data frame as one, and anything else as a 2-D array or a CSR matrix."""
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
