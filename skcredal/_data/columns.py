"""One view of a table's columns, whatever holds them."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, Literal

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse

from skcredal._data.arrow import with_common_type
from skcredal._data.frames import column_names, frame_of, is_frame
from skcredal._data.records import Records
from skcredal._utils.typing import Array, Data

# "text" is anything that has to be read value by value.
Storage = Literal["number", "boolean", "category", "date", "duration", "text"]

_BY_KIND: dict[str, Storage] = {"b": "boolean", "M": "date", "m": "duration"}
_BY_KIND |= {"i": "number", "u": "number", "f": "number"}
_BY_KIND |= {"O": "text", "S": "text", "U": "text", "T": "text"}
_BY_TYPE: dict[Any, Storage] = {nw.Boolean: "boolean", nw.Duration: "duration"}
_BY_TYPE |= {nw.Categorical: "category", nw.Enum: "category", nw.Date: "date", nw.Datetime: "date"}
_PANDAS_WORDS: dict[str, Storage] = {"object": "text", "str": "text", "category": "category"}
_AS_OBJECTS = {"str": np.dtype(object)}
_MAY_BE_RARE = {nw.Unknown, nw.String, nw.Binary, nw.Categorical}
_TOO_WIDE = {nw.Int128, nw.UInt128}  # for NumPy
_REQUEST = 16  # rows, which pandas turns into objects sooner than it makes a series of each column
_FEW_ROWS = 256  # a dictionary is quicker on these than any library's call


class ColumnError(ValueError, TypeError):
    """A column that cannot be used. scikit-learn expects either base class, by the cause."""


class Column:
    """A NumPy vector or a series of any library, with the name that messages give it."""

    def __init__(self, values: Data, name: Any, position: int) -> None:
        self.name, self.position = name, position
        self.readings: dict[str, Any] = {}
        self._given, self.is_array = values, isinstance(values, np.ndarray)
        self._is_of_pandas = False
        if self.is_array:
            self.values = values
        elif isinstance(values, nw.Series):
            self._given, self.values = values.to_native(), values
        # To wrap a series of pandas takes longer than to read it, so its usual types are not.
        elif isinstance(own := values.dtype, np.dtype) and own.kind in "biuf":
            self.values, self.is_array = values.to_numpy(), True
            self._is_of_pandas = own != np.float16  # which pandas cannot factorize
        elif own.name in _PANDAS_WORDS:
            self.storage = _PANDAS_WORDS[own.name]
            return
        self.storage = self._storage()

    @cached_property
    def values(self) -> Data:
        """A NumPy vector if it ``is_array``, and otherwise a narwhals series."""
        return nw.from_native(self._given, series_only=True)

    @property
    def _is_wrapped(self) -> bool:
        return not self.is_array and "values" in vars(self)

    @property
    def dtype(self) -> Any:
        return self.values.dtype

    def __str__(self) -> str:
        return f"Column {self.name!r} of X"

    def _storage(self) -> Storage:
        if self.is_array:
            if (storage := _BY_KIND.get(self.values.dtype.kind)) is None:
                raise self.unsupported(f"has dtype {self.dtype}")
            return storage
        if (dtype := self.dtype).is_integer() or dtype.is_float():
            return "number"
        if type(dtype) in _MAY_BE_RARE:
            self.values = _in_common_type(self.values)
            self.is_array = isinstance(self.values, np.ndarray)
            if self.is_array:
                return self._storage()
        return _BY_TYPE.get(type(self.dtype), "text")

    @property
    def is_zoned(self) -> bool:
        return self.storage == "date" and getattr(self.dtype, "time_zone", None) is not None

    @property
    def may_hold_integers(self) -> bool:
        if self.storage != "number":
            return self.storage == "text"
        return not (self.dtype.kind == "f" if self.is_array else self.dtype.is_float())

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
        if self._is_wrapped and self.dtype.is_nested():
            raise self.unsupported("holds several values a row")
        try:
            if self._is_of_pandas and len(self._given) > _FEW_ROWS:
                return self._factorize_series()
            if self.is_array and self.dtype.kind in "biufmM":
                distinct, index = np.unique(self.values, return_inverse=True)
                return list(distinct) if self.dtype.kind in "mM" else distinct.tolist(), index
            if self.is_array or len(self._given) <= _FEW_ROWS:
                return _factorize_objects(self._objects())
            return self._factorize_series()
        except TypeError as error:
            raise self.unsupported(f"holds an {error}") from error

    def _objects(self) -> list[Any]:
        if self._is_wrapped:
            return list(self.values.to_list())
        return list((self.values if self.is_array else np.asarray(self._given, object)).tolist())

    def _factorize_series(self) -> tuple[list[Any], Array]:
        native = self.values.to_native() if self._is_wrapped else self._given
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


def columns_of(table: Data, positions: Sequence[int] | None = None) -> Iterator[Column]:
    chosen = range(table.shape[1]) if positions is None else positions
    if not len(chosen):
        return iter(())  # wrapping a frame takes longer than reading a small column
    names = column_names(table)
    return map(Column, _values_of(table, chosen), (names[j] for j in chosen), chosen)


def _values_of(table: Data, chosen: Sequence[int]) -> Iterator[Data]:
    if isinstance(table, Records):
        return map([*table.columns.values()].__getitem__, chosen)
    if nw.dependencies.is_pandas_dataframe(table):
        if [*chosen] != [*range(table.shape[1])]:
            return (table.iloc[:, j] for j in chosen)
        return _of_pandas(table)
    if is_frame(table):
        frame = frame_of(table)
        return (frame.get_column(name) for name in map(frame.columns.__getitem__, chosen))
    if sparse.issparse(table):
        return (table[:, [j]].toarray()[:, 0] for j in chosen)
    return (table[:, j] for j in chosen)


def _of_pandas(frame: Data) -> Iterator[Data]:
    if len(frame) <= _REQUEST:
        dtypes = frame.dtypes.tolist()
        kinds = [own if isinstance(own, np.dtype) else _AS_OBJECTS.get(own.name) for own in dtypes]
        if all(own is not None and own.kind in "biufO" for own in kinds):
            return map(np.ndarray.astype, frame.to_numpy(object).T, kinds)
    return (series for _, series in frame.items())
