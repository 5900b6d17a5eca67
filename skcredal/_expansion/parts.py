"""Columns drawn from one input column without the labels."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from skcredal._data.categories import Categories
from skcredal._data.ordered import Ordered
from skcredal._data.quantities import Quantity
from skcredal._data.roles import Role
from skcredal._data.rows import ReadTable
from skcredal._data.times import SECONDS_IN_A_DAY
from skcredal._utils.arrays import as_dense
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array

# Written out, since the calendar module follows the machine's language.
_WEEKDAYS = "Monday Tuesday Wednesday Thursday Friday Saturday Sunday"
_MONTHS = "January February March April May June July August September October November December"
FIRST_WEEKDAY = 3  # 1 January 1970 was a Thursday


class Part(Protocol):
    source: int

    def roles(self) -> list[Role]:
        """One for each of its columns."""

    def names(self, column: str, classes: list[str]) -> list[str]: ...

    def read(self, table: ReadTable) -> list[Array]: ...


class _Hours(Ordered):
    def show_range(self, first: int, last: int) -> str:
        return f"{first}:00 to {last}:59"


@dataclass
class Cycle(Versioned):
    """A time's hour, weekday or month. It is ordered, so one that training lacked has a place."""

    source: int
    unit: str
    is_zoned: bool

    def roles(self) -> list[Role]:
        if self.unit == "hour":
            return [_Hours(range(24))]
        return [Ordered((_WEEKDAYS if self.unit == "weekday" else _MONTHS).split())]

    def names(self, column: str, classes: list[str]) -> list[str]:
        return [f"{'UTC ' * self.is_zoned}{self.unit} of {column}"]

    def read(self, table: ReadTable) -> list[Array]:
        seconds = as_dense(table.numbers[:, [self.source]])[:, 0]
        days = np.floor(seconds / SECONDS_IN_A_DAY)
        if self.unit == "hour":
            return [np.floor(seconds / 3600) % 24]
        if self.unit == "weekday":
            return [(days + FIRST_WEEKDAY) % 7]
        months = np.nan_to_num(days).astype(np.int64).astype("M8[D]").astype("M8[M]")
        return [np.where(np.isnan(days), np.nan, months.astype(np.int64) % 12)]


@dataclass
class Words(Versioned):
    """The words beside a number, or in its place, as a small category."""

    source: int
    words: list[str]

    def roles(self) -> list[Role]:
        return [Categories([word or "none" for word in self.words], 0.0)]

    def names(self, column: str, classes: list[str]) -> list[str]:
        return [f"words in {column}"]

    def read(self, table: ReadTable) -> list[Array]:
        codes = {word: code for code, word in enumerate(self.words)}
        return [np.array([codes.get(word, np.nan) for word in table.texts[self.source]], float)]


def parts_of(table: ReadTable) -> Iterator[Part]:
    """Those that say more than the table's numbers do."""
    for j, role in sorted(table.encoder.quantities.items()):
        if isinstance(role, Quantity) and role.kind == "date":
            cycles = (
                Cycle(j, unit, "zoned" in role.units) for unit in ("hour", "weekday", "month")
            )
            yield from (cycle for cycle in cycles if _varies(*cycle.read(table)))
        elif isinstance(role, Quantity) and role.has_texts:
            words = Words(j, role.words)
            codes = np.nan_to_num(words.read(table)[0], nan=-1)
            is_hole = np.isnan(as_dense(table.numbers[:, [j]])[:, 0])
            if _varies(codes[is_hole]) or _varies(codes[~is_hole]):
                yield words


def _varies(values: Array) -> bool:
    return bool(np.fmin.reduce(values, initial=np.inf) < np.fmax.reduce(values, initial=-np.inf))
