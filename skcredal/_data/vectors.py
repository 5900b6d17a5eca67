"""Rows that each hold a vector, as encoders return them: in a list, a series or a frame."""

import contextlib
import re
from collections.abc import Sequence
from numbers import Real
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from skcredal._data.records import Records
from skcredal._utils.arrays import as_unpadded, from_tensor, is_missing
from skcredal._utils.typing import Array, Data

_HEAD = 100  # rows, among which one is not missing
_SEQUENCES = (list, tuple, np.ndarray)
_PRINTED = re.compile(r"\[\s*-?\d+\.[^\s,]*(?:[\s,]+-?\d[^\s,]*){2}")  # "[0.5, 1]" is a range
_OPAQUE = (nw.Unknown, nw.Object)  # such as Arrow's tensors


class NoDistanceError(ValueError):
    """Rows, such as documents, that are no points."""


def holds_vectors(X: Data) -> bool:
    """Whether ``X`` is a list, a series or an array of objects, with numbers in each row."""
    if isinstance(X, _SEQUENCES):
        is_table = isinstance(X, np.ndarray) and (X.ndim != 1 or X.dtype != object)
        return not is_table and _starts_with_vector(X[:_HEAD])
    if len(getattr(X, "shape", ())) > 1 or not nw.dependencies.is_into_series(X):
        return False
    return _starts_with_vector(nw.from_native(X, series_only=True).head(_HEAD).to_list())


def _starts_with_vector(head: Sequence[Any] | Array) -> bool:
    first = _as_vector(next((row for row in head if not is_missing(row)), None))
    is_vector = isinstance(first, _SEQUENCES) and getattr(first, "ndim", 1) == 1 and len(first) > 0
    is_vector &= type(first).__name__ != "MonthDayNano"  # Arrow's span of time is a tuple
    return is_vector and all(isinstance(v, Real) or is_missing(v) for v in first)


def _as_vector(value: Any) -> Any:
    """A CSV file holds a vector as Python or NumPy printed it."""
    if isinstance(value, str) and _PRINTED.match(value):
        with contextlib.suppress(ValueError):
            return np.array(value.rstrip()[1:-1].replace(",", " ").split(), float)
    return from_tensor(value)


def stacked(X: Data, name: str = "X") -> Array:
    """The vectors as the rows of an array."""
    try:
        rows = X if isinstance(X, list | tuple) else np.asarray(X)
    except NotImplementedError:  # for Arrow's rarer types
        rows = list(X)
    if isinstance(rows, np.ndarray) and rows.ndim == 2:  # polars' arrays
        return rows
    vectors = [*map(_as_vector, rows)]
    widths = np.array([len(v) if isinstance(v, _SEQUENCES) else 0 for v in vectors])
    usual = np.bincount(widths)[widths] * (widths > 0)
    is_odd = widths != widths[usual.argmax()]
    if is_odd.any():
        row = int(is_odd.argmax())
        raise NoDistanceError(
            f"{name} holds vectors of {widths[usual.argmax()]} numbers, but row {row} holds "
            f"{widths[row] or repr(vectors[row])}."
        )
    return as_unpadded(vectors)


def with_vectors_spread(frame: Data) -> Data:
    """A frame whose column ``v`` of vectors has become ``v[0]``, ``v[1]`` and so on."""
    if isinstance(frame, Records):
        return _spread_in_records(frame)
    if nw.dependencies.is_pandas_dataframe(frame):
        return _spread_in_pandas(frame)
    table = nw.from_native(frame, eager_only=True)
    nested = (
        name
        for name, dtype in table.schema.items()
        if dtype.is_nested()
        or dtype in _OPAQUE
        or (dtype == nw.String and _may_open(table[name][0]))
    )
    chosen = {name for name in nested if holds_vectors(table[name].to_native())}
    if not chosen:
        return frame
    columns: dict[str, Any] = {}
    for name in table.columns:
        if name in chosen:
            entries, names = _entries(table[name].to_native(), name, table.columns)
            columns |= zip(names, np.ascontiguousarray(entries.T), strict=True)
        else:
            columns[name] = table[name]
    return nw.from_dict(columns, backend=table.implementation).to_native()


def _spread_in_records(records: Records) -> Records:
    columns: dict[Any, Array] = {}
    for name, values in records.columns.items():
        if values.dtype == object and _may_open(values[0]) and holds_vectors(values):
            entries, names = _entries(values, name, [*records.columns])
            columns |= zip(names, np.ascontiguousarray(entries.T), strict=True)
        else:
            columns[name] = values
    is_same = columns.keys() == records.columns.keys()
    return records if is_same else Records({str(name): own for name, own in columns.items()})


def _spread_in_pandas(frame: Data) -> Data:
    # Not through narwhals, which refuses a name that is there twice and would part the block.
    objects = (j for j, dtype in enumerate(frame.dtypes.tolist()) if _may_nest(dtype))
    objects = (j for j in objects if _may_open(frame.iat[0, j]))  # much the quickest
    chosen = [j for j in objects if _starts_with_vector(frame.iloc[:_HEAD, j].tolist())]
    pandas, parts, start = nw.dependencies.get_pandas(), [], 0
    for j in chosen:
        entries, names = _entries(frame.iloc[:, j], frame.columns[j], frame.columns)
        parts += [frame.iloc[:, start:j], pandas.DataFrame(entries, frame.index, names, copy=False)]
        start = j + 1
    if not chosen:
        return frame
    return pandas.concat([*parts, frame.iloc[:, start:]], axis=1).rename(columns=str)


def _may_nest(dtype: Any) -> bool:
    return dtype.kind in "OU" and not hasattr(dtype, "categories")


def _may_open(first: Any) -> bool:
    return not isinstance(first, str) or first.startswith("[")


def _entries(series: Data, name: Any, taken: Sequence[Any]) -> tuple[Array, list[str]]:
    entries = stacked(series, f"Column {name!r} of X")
    if entries.dtype == object:
        entries = np.where(np.vectorize(is_missing)(entries), np.nan, entries).astype(float)
    names = [f"{name}[{i}]" for i in range(entries.shape[1])]
    if clashes := set(names).intersection(taken):
        raise ValueError(
            f"X has a column {min(clashes)!r}, which is also an entry of its column {name!r} of "
            "vectors. Rename one of them."
        )
    return entries.astype(np.result_type(entries.dtype, np.float32), copy=False), names
