"""A column's distinct values as numbers, dates or durations, in each style of writing them."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from skcredal._data.columns import Column
from skcredal._data.dates import DATE_ORDERS, POSIX_FIRST_YEAR, as_moment, open_fields
from skcredal._data.text_numbers import DECIMAL_MARKS, take_apart, value_of
from skcredal._data.times import CLOCKS, depends_on_clock, duration_seconds, moment_seconds
from skcredal._utils.spelling import is_number
from skcredal._utils.typing import Array, Data


class Readings(ABC):
    """Each value is read alone. One that a style cannot read is NaN in that style."""

    def __init__(self, distinct: list[Any]) -> None:
        self.distinct = distinct
        self._found: dict[tuple[str, int], Array] = {}

    @property
    @abstractmethod
    def styles(self) -> tuple[str, ...]:
        """The usual style, and then each other that might read a value differently."""

    @property
    @abstractmethod
    def shows_style(self) -> bool:
        """Whether it matters to some value which style is used."""

    @property
    @abstractmethod
    def units(self) -> set[str]:
        """What must not be mixed: currencies and "%", "zoned" for dates, or a "short" clock."""

    @abstractmethod
    def _read(self, style: str, first_year: int) -> Data: ...

    def in_style(self, style: str, first_year: int = POSIX_FIRST_YEAR) -> Array:
        if (style, first_year) not in self._found:
            self._found[style, first_year] = np.array(self._read(style, first_year), float)
        return self._found[style, first_year]

    def in_any_style(self, first_year: int = POSIX_FIRST_YEAR) -> Array:
        """Each value in the first style that reads it."""
        values = self.in_style(self.styles[0], first_year)
        for style in self.styles[1:]:
            values = np.where(np.isnan(values), self.in_style(style, first_year), values)
        return values

    def preferring(self, style: str, first_year: int = POSIX_FIRST_YEAR) -> Array:
        """Each value in that style, or else as the other styles read it, if those agree."""
        values = self.in_style(style, first_year)
        others = [other for other in self.styles if other != style]
        if not others or not np.isnan(values[self.is_open]).any():
            return values
        found = [self.in_style(other, first_year) for other in others]
        low, high = np.fmin.reduce(found), np.fmax.reduce(found)
        return np.where(np.isnan(values) & (low == high), low, values)

    @property
    def is_open(self) -> Array | slice:
        """The values whose reading may depend on the style."""
        return slice(None)

    def differ(self, style: str, other: str) -> Array:
        """Which values both styles read, and not alike."""
        a, b = self.in_style(style), self.in_style(other)
        return (a < b) | (a > b)


class Numbers(Readings):
    def __init__(self, distinct: list[Any]) -> None:
        super().__init__(distinct)
        self.parts = [take_apart(value) if isinstance(value, str) else None for value in distinct]

    @cached_property
    def styles(self) -> tuple[str, ...]:
        digits = (part.digits for part in self.parts if part)
        may_have_comma = any("," in text or text[-4:-3] == "." for text in digits)
        return DECIMAL_MARKS[: 1 + may_have_comma]

    @property
    def shows_style(self) -> bool:
        return any(part and ("," in part.digits or "." in part.digits) for part in self.parts)

    @cached_property
    def units(self) -> set[str]:
        return {part.unit for part in self.parts if part and part.digits.strip("0.,")}

    @cached_property
    def tails(self) -> list[str]:
        return [part.tail if part else "" for part in self.parts]

    def _read(self, style: str, first_year: int) -> Data:
        pairs = zip(self.parts, self.distinct, strict=True)
        return [value_of(part, style) if part else _as_float(value) for part, value in pairs]


def _as_float(value: Any) -> float:
    is_infinite = isinstance(value, str) and value.strip(" +-").lower() in ("inf", "infinity")
    return (
        float(value)
        if is_number(value) or (is_infinite and len(value.split("-")) < 3)
        else math.nan
    )


class Dates(Readings):
    def __init__(self, distinct: list[Any]) -> None:
        super().__init__(distinct)
        self._zones: set[str] = set()
        self.fields = [*map(open_fields, distinct)]

    @cached_property
    def is_open(self) -> Array:
        return np.array([fields is not None for fields in self.fields], bool)

    @cached_property
    def styles(self) -> tuple[str, ...]:
        short_years = (len(fields[4]) <= 2 for fields in self.fields if fields)
        return DATE_ORDERS[: 1 + bool(self.is_open.any()) + any(short_years)]

    @property
    def shows_style(self) -> bool:
        return any(fields and (fields[2] != "." or len(fields[4]) <= 2) for fields in self.fields)

    @property
    def units(self) -> set[str]:
        return self._zones

    def _read(self, style: str, first_year: int) -> Data:
        usual = self._found.get((self.styles[0], first_year))
        seconds = np.empty(len(self.distinct)) if usual is None else usual.copy()
        chosen = np.flatnonzero(self.is_open | (usual is None))
        moments = [as_moment(self.distinct[i], style, first_year) for i in chosen]
        self._zones |= {"zoned" if moment.tzinfo else "" for moment in moments if moment}
        seconds[chosen] = [*map(moment_seconds, moments)]
        return seconds


class Durations(Readings):
    @cached_property
    def is_short(self) -> Array:
        return np.array([*map(depends_on_clock, self.distinct)], bool)

    @property
    def styles(self) -> tuple[str, ...]:
        return CLOCKS[: 1 + self.shows_style]

    @property
    def shows_style(self) -> bool:
        return bool(self.is_short.any())

    @property
    def units(self) -> set[str]:
        return {
            "short" * bool(short) for short in set(self.is_short[~np.isnan(self.in_any_style())])
        }

    def _read(self, style: str, first_year: int) -> Data:
        return [duration_seconds(value, style) for value in self.distinct]


READERS: dict[str, type[Readings]] = {"number": Numbers, "date": Dates, "duration": Durations}


def readings_of(column: Column, kind: str) -> Readings:
    """Kept on the column, so that ``fit`` parses its text only once."""
    if kind not in column.readings:
        column.readings[kind] = READERS[kind](column.factorized[0])
    return column.readings[kind]
