"""One view of a table's columns, whatever holds them."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, Literal

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse

from skcredal._data.arrow import with_common_type
from skcredal._data.frames import frame_of, is_frame
from skcredal._utils.typing import Array, Data

# "text" is anything that has to be read value by value.
Storage = Literal["number", "boolean", "category", "date", "duration", "text"]

_BY_KIND: dict[str, Storage] = {"b": "boolean", "M": "date", "m": "duration"}
_BY_KIND |= {"i": "number", "u": "number", "f": "number"}
_BY_KIND |= {"O": "text", "S": "text", "U": "text", "T": "text"}
_BY_TYPE: dict[Any, Storage] = {nw.Boolean: "boolean", nw.Duration: "duration"}
_BY_TYPE |= {nw.Categorical: "category", nw.Enum: "category", nw.Date: "date", nw.Datetime: "date"}
_MAY_BE_RARE = {nw.Unknown, nw.String, nw.Binary, nw.Categorical}
_TOO_WIDE = {nw.Int128, nw.UInt128}  # for NumPy
_FEW_ROWS = 256  # a dictionary is quicker on these than any library's call


class ColumnError(ValueError, TypeError):
    """A column that cannot be used. scikit-learn expects either base class, by the cause."""


class Column:
    """A NumPy vector or a narwhals series, with the name that messages give it."""

    def __init__(self, values: Data, name: Any, position: int) -> None:
        self.name, self.position = name, position
        self.is_array = isinstance(values, np.ndarray)
        self._given = values if self.is_array else values.to_native()
        self.values, self.dtype = values, values.dtype
        self.storage = self._storage()
        self.readings: dict[str, Any] = {}

    def __str__(self) -> str:
        return f"Column {self.name!r} of X"

    def _storage(self) -> Storage:
        if self.is_array:
            if self.dtype.kind not in _BY_KIND:
                raise self.unsupported(f"has dtype {self.dtype}")
            return _BY_KIND[self.dtype.kind]
        if self.dtype.is_integer() or self.dtype.is_float():
            return "number"
        if type(self.dtype) in _MAY_BE_RARE:
            self.values = _in_common_type(self.values)
            self.dtype, self.is_array = self.values.dtype, isinstance(self.values, np.ndarray)
            if self.is_array:
                return self._storage()
        return _BY_TYPE.get(type(self.dtype), "text")

    @property
    def is_zoned(self) -> bool:
        return getattr(self.dtype, "time_zone", None) is not None

    @property
    def may_hold_integers(self) -> bool:
        is_float = self.dtype.kind == "f" if self.is_array else self.dtype.is_float()
        return self.storage in ("number", "text") and not is_float

    def to_numpy(self) -> Array:
        """Numbers, booleans or times. Holes may make it an array of objects."""
        if self.is_array:
            return self.values
        if self.is_zoned:
            return self.values.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
        if type(self.dtype) in _TOO_WIDE:
            return self.values.cast(nw.Float64).to_numpy()
        return self.values.to_numpy()

    @cached_property
    def factorized(self) -> tuple[list[Any], Array]:
        """The distinct values, which may include missing ones, and each row's index in them."""
        if not self.is_array and self.dtype.is_nested():
            raise self.unsupported("holds several values a row")
        try:
            if self.is_array and self.dtype.kind in "biufmM":
                distinct, index = np.unique(self.values, return_inverse=True)
                return list(distinct) if self.dtype.kind in "mM" else distinct.tolist(), index
            if self.is_array or len(self.values) <= _FEW_ROWS:
                return _factorize_objects(self._objects())
            return self._factorize_series()
        except TypeError as error:
            raise self.unsupported(f"holds an {error}") from error

    def _objects(self) -> list[Any]:
        return list(self.values.tolist() if self.is_array else self.values.to_list())

    def _factorize_series(self) -> tuple[list[Any], Array]:
        native = self.values.to_native()
        if hasattr(native, "factorize"):  # narwhals would use a join, at ten times the cost
            try:
                index, found = native.factorize()
            except NotImplementedError:  # for Arrow's rarer types
                return _factorize_objects(self._objects())
            return [*found.tolist(), None], np.where(index < 0, len(found), index)
        if self.dtype == nw.String and hasattr(native, "dictionary_encode"):  # Arrow, likewise
            coded = native.dictionary_encode().combine_chunks()
            found = coded.dictionary.to_pylist()
            return [*found, None], coded.indices.fill_null(len(found)).to_numpy()
        if self.dtype != nw.String and self.storage != "category":
            return _factorize_objects(self._objects())
        try:
            text = self.values.cast(nw.String)
        except (TypeError, ValueError, NotImplementedError):
            return _factorize_objects(self._objects())
        first = self.values.filter(text.is_first_distinct() & ~text.is_null())
        keys = first.cast(nw.String).to_list()
        if not keys:
            return [None], np.zeros(len(text), int)
        index = text.replace_strict(keys, range(len(keys)), return_dtype=nw.Int64)
        return [*first.to_list(), None], index.fill_null(len(keys)).to_numpy()

    def first_row(self, position: int) -> int:
        """The first row that holds one of the distinct values."""
        return int((self.factorized[1] == position).argmax())

    def unsupported(self, cause: str) -> ColumnError:
        own_type = self._given.dtype if hasattr(self._given, "dtype") else self._given.type
        return ColumnError(
            f"{self} {cause}, but each value in this argument must be a string, a real number, a "
            f"date or a duration. Convert the column, whose type is {own_type}, or drop it."
        )


def _in_common_type(series: Data) -> Data:
    native = series.to_native()
    own = getattr(native, "dtype", None)
    is_numpy = isinstance(own, np.dtype) or type(own).__name__ == "SparseDtype"
    if is_numpy and series.dtype == nw.Unknown:
        return np.asarray(native)  # such as pandas' float16 and sparse columns
    common = with_common_type(native)
    return series if common is native else nw.from_native(common, series_only=True)


def _factorize_objects(values: list[Any]) -> tuple[list[Any], Array]:
    position = {value: i for i, value in enumerate(dict.fromkeys(values))}
    return list(position), np.fromiter(map(position.__getitem__, values), np.intp, len(values))


def columns_of(table: Data, positions: Iterable[int] | None = None) -> Iterator[Column]:
    frame = frame_of(table) if is_frame(table) else None
    names: Sequence[Any] = range(table.shape[1]) if frame is None else frame.columns
    for j in range(table.shape[1]) if positions is None else positions:
        if frame is not None:
            yield Column(frame.get_column(names[j]), names[j], j)
        else:
            values = table[:, [j]].toarray()[:, 0] if sparse.issparse(table) else table[:, j]
            yield Column(values, j, j)
