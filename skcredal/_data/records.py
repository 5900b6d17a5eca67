"""A list of dicts as a table, as JSON gives it. It needs no library of frames."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skcredal._utils.arrays import is_missing
from skcredal._utils.typing import Array, Data

_NONE = type(None)
_EXACT = 2**53  # up to which a float holds every integer


@dataclass(eq=False)
class Records:
    """Named columns, each of the type that a frame would give it. It is indexed as an array is."""

    columns: dict[Any, Array]
    dtype = np.dtype(object)
    ndim = 2

    @classmethod
    def of(cls, rows: Sequence[Mapping[Any, Any]]) -> Self:
        keys = rows[0].keys()
        for i, row in enumerate(rows):
            if not isinstance(row, Mapping):
                raise ValueError(f"X is a list of records, but row {i} is {row!r}.")
            if row.keys() != keys:
                key = next(key for key in (*keys, *row) if (key in keys) != (key in row))
                raise _no_key(key, i if key in keys else 0)
        if not keys:
            raise ValueError("X must have at least one column, but its records have no keys.")
        names = range(len(keys)) if keys == {*range(len(keys))} else keys
        return cls({name: _as_column([row[name] for row in rows]) for name in names})

    def in_order(self, names: Sequence[Any]) -> Self:
        """With the columns of a fitted model, in its order."""
        if [*self.columns] == [*names]:
            return self
        for name in names:
            if name in self.columns:
                continue
            if isinstance(name, str):
                raise _no_key(name, 0)
            raise ValueError(
                f"X has the keys {[*self.columns]}, but the model was fitted on {len(names)} "
                "columns without names. Pass lists in their order, or fit on records or a frame."
            )
        if len(self.columns) > len(names):
            others = [key for key in self.columns if key not in {*names}]
            raise ValueError(f"X has the keys {others}, which fit did not see. Leave them out.")
        return type(self)({name: self.columns[name] for name in names})

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), len(self.columns)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def __iter__(self) -> Iterator[Array]:
        return iter(np.asarray(self))

    def __getitem__(self, index: Any) -> Any:
        rows, chosen = index if isinstance(index, tuple) else (index, slice(None))
        places, items = np.arange(len(self.columns))[chosen], [*self.columns.items()]
        if not places.ndim:
            return items[places][1][rows]
        return type(self)({items[j][0]: items[j][1][rows] for j in places})

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.stack([*self.columns.values()], axis=1, dtype=dtype or object, casting="unsafe")


def are_records(X: Data) -> bool:
    return isinstance(X, list | tuple) and len(X) > 0 and isinstance(X[0], Mapping)


def _no_key(key: Any, row: int) -> ValueError:
    return ValueError(f"Row {row} of X lacks the key {key!r}. Give None for a missing value.")


def _as_column(values: list[Any]) -> Array:
    kinds = {*map(type, values)}
    if kinds <= {float, _NONE}:
        return np.array(values, float)
    if kinds == {bool} or (kinds == {int} and max(map(abs, values)) < 2**63):
        return np.array(values)
    if str not in kinds and all(map(_fits_a_float, values)):
        return np.array([np.nan if is_missing(value) else value for value in values], float)
    return np.fromiter(values, object, len(values))


def _fits_a_float(value: Any) -> bool:
    if isinstance(value, int | np.integer) and not isinstance(value, bool | np.timedelta64):
        return abs(int(value)) <= _EXACT
    return isinstance(value, float | np.floating) or is_missing(value)
