"""A column of ordered categories, which is read as each level's rank."""

import math
from collections.abc import Iterable
from typing import Any, Self

import narwhals.stable.v2 as nw
import numpy as np

from skcredal._data.categories import Categories
from skcredal._data.columns import Column, ColumnError
from skcredal._data.formats import Format, how_to_state
from skcredal._utils.messages import Tell, hush
from skcredal._utils.persistence import Versioned
from skcredal._utils.spelling import as_builtin
from skcredal._utils.typing import Array


class Ordered(Versioned):
    kind = "ordered"

    def __init__(self, levels: Iterable[Any], missing: Iterable[Any] = ()) -> None:
        self.levels = Categories([*map(as_builtin, levels)], 0.0, missing=missing)

    @classmethod
    def learn(cls, column: Column, stated: Format) -> Self | None:
        """None unless the user or the column's type gives an order."""
        if stated.get("kind", cls.kind) != cls.kind:
            return None
        levels = stated.get("levels") or _levels_of_type(column)
        if not levels and "kind" in stated:
            raise ColumnError(
                f"{column} has no order of its own. List its levels from the lowest to the "
                f"highest, as in {how_to_state(column, levels=['low', 'high'])}."
            )
        if not levels:
            return None
        ordered = cls(levels, stated.get("missing", ()))
        if "levels" in stated and (is_other := ordered.levels.read(column, hush) < 0).any():
            (distinct, index), row = column.factorized, is_other.argmax()
            raise ColumnError(
                f"{column} holds {distinct[index[row]]!r} in row {row}, which is not among its "
                "levels in column_formats. Add it to 'levels' or 'missing'."
            )
        return ordered

    def describe(self) -> Format:
        return {
            "kind": self.kind,
            "levels": [*self.levels.values],
            "missing": [*self.levels.missing],
        }

    def read(self, column: Column, tell: Tell) -> Array:
        """A value that is no level has no place in the order, so it is missing."""
        ranks = self.levels.read(column, tell)
        return np.where(ranks < 0, np.nan, ranks)

    def show(self, value: float) -> str:
        return str(self.levels.values[math.floor(value)])

    def show_range(self, first: int, last: int) -> str:
        return self.show(first) if first == last else f"{self.show(first)} to {self.show(last)}"


def _levels_of_type(column: Column) -> list[Any]:
    if column.storage != "category":
        return []
    native = column.values.to_native()
    if hasattr(native.dtype if hasattr(native, "dtype") else None, "ordered"):  # pandas
        return native.dtype.categories.tolist() if native.dtype.ordered else []
    if column.dtype == nw.Enum:
        return [*column.dtype.categories]
    if nw.dependencies.is_pyarrow_chunked_array(native) and native.type.ordered:
        return native.unify_dictionaries().chunk(0).dictionary.to_pylist()
    return []
