"""One view of a table's columns, for arrays, lists, pandas and polars alike."""

import numbers
from decimal import Decimal
from typing import Any, Literal

import numpy as np
from sklearn.utils import check_array

from skcredal._utils.arrays import is_missing, refuse_lazy_frame
from skcredal._utils.typing import Array, Data

Kind = Literal["numeric", "categorical"]

_NUMBER = (numbers.Real, Decimal, np.bool_)
_LABEL = (str, bytes, bool, np.bool_)


class ColumnError(ValueError, TypeError):
    """A column that cannot be used. scikit-learn expects either base class, by the cause."""


def frame_library(X: Data) -> str:
    """The library, pandas or polars, of a frame or series (subclasses included); else empty."""
    modules = {base.__module__.partition(".")[0] for base in type(X).__mro__}
    return next((name for name in ("pandas", "polars") if name in modules), "")


def is_frame(X: Data) -> bool:
    return bool(frame_library(X)) and hasattr(X, "columns")


def as_table(X: Data) -> Data:
    """Return a data frame as it is, and anything else as a 2-D array or a CSR matrix."""
    refuse_lazy_frame(X, "X")
    if is_frame(X):
        if 0 in X.shape:
            raise ValueError(f"X must have at least one row and one column, got shape {X.shape}.")
        return X
    if np.ma.isMaskedArray(X):
        hole: Any = None if X.dtype.kind in "OSU" else np.nan
        X = np.where(np.ma.getmaskarray(X), hole, X.data)
    if isinstance(X, list | tuple):
        array = np.asarray(X)
        # Asked for nothing else, NumPy would turn the numbers beside any text into text.
        X = np.asarray(X, dtype=object) if array.dtype.kind in "SU" else array
    return check_array(X, accept_sparse="csr", dtype=None, ensure_all_finite=False, input_name="X")


def column_names(table: Data) -> list[Any]:
    return list(table.columns) if is_frame(table) else list(range(table.shape[1]))


class Column:
    """Column ``index`` of a dense table."""

    def __init__(self, table: Data, index: int) -> None:
        self.library = frame_library(table)
        if self.library == "pandas":
            self.values, self.name = table.iloc[:, index], table.columns[index]
        elif self.library == "polars":
            self.values = table.to_series(index)
            self.name = self.values.name
        else:
            self.values, self.name = table[:, index], index

    def kind(self) -> Kind:
        """Text, categories and booleans are categorical; object columns go by their values."""
        code, name = self._dtype_code(), str(self.values.dtype)
        if code in "iuf":
            return "numeric"
        if code in "bSUT" or name == "category":
            return "categorical"
        if code != "O":
            raise self._unsupported(f"has dtype {name}")
        types = {type(value) for value in self._objects() if not is_missing(value)}
        for unusable in (t for t in types if not issubclass(t, _NUMBER + _LABEL)):
            raise self._unsupported(f"holds a {unusable.__name__}")
        # A column with no values yet may hold text later, which only a categorical one accepts.
        if types and not any(issubclass(t, _LABEL) for t in types):
            return "numeric"
        if any(issubclass(t, float | np.floating) for t in types):
            raise ColumnError(
                f"Column {self.name!r} of X mixes text and decimal numbers. Replace the text "
                "with None if it marks missing values, or list the column in categorical_features."
            )
        return "categorical"

    def numbers(self) -> Array:
        code = self._dtype_code()
        if code in "biuf":
            if self.library == "pandas":
                return self.values.to_numpy(dtype=float, na_value=np.nan)
            return (self.values.cast(float).to_numpy() if self.library else self.values).astype(
                float
            )
        values = self._objects()
        for row, value in enumerate(values):
            if not isinstance(value, _NUMBER) and not is_missing(value):
                raise ColumnError(
                    f"Column {self.name!r} of X is used as numeric, but row {row} holds "
                    f"{value!r}. Convert it to numbers, or fit with it in categorical_features."
                )
        return np.array([np.nan if is_missing(value) else value for value in values], dtype=float)

    def factorize(self) -> tuple[list[Any], Array]:
        """The distinct values, which may include missing ones, and each row's index in them."""
        try:
            if self.library == "pandas":
                codes, distinct = self.values.factorize()
                return [*distinct.tolist(), None], codes  # missing values have code -1
            if not self.library and self._dtype_code() in "biufSU":
                distinct, codes = np.unique(self.values, return_inverse=True)
                return distinct.tolist(), codes
            index: dict[Any, int] = {}
            codes = [index.setdefault(value, len(index)) for value in self._objects()]
        except TypeError as error:
            raise self._unsupported(f"holds an {error}") from error
        return list(index), np.array(codes)

    def _dtype_code(self) -> str:
        dtype = self.values.dtype
        if self.library != "polars":
            return str(dtype.kind)
        if dtype.is_numeric():
            return "f"
        codes = {
            "Boolean": "b",
            "String": "U",
            "Categorical": "U",
            "Enum": "U",
            "Object": "O",
            "Null": "O",
        }
        return codes.get(dtype.base_type().__name__, "V")

    def _objects(self) -> list[Any]:
        return list(self.values.to_list() if self.library else self.values.tolist())

    def _unsupported(self, cause: str) -> ColumnError:
        return ColumnError(
            f"Column {self.name!r} of X {cause}, but each value in this argument must be a string "
            "or a real number. Convert the column (a date to a timestamp, say) or drop it."
        )
