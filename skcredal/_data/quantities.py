"""A column of numbers, dates or durations, however it is stored or written."""

import math
from collections.abc import Callable, Iterable, Set
from datetime import date, time, timedelta
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from skcredal._data.columns import Column, ColumnError
from skcredal._data.spelling import NUMBER_TYPES, is_padded, marks_a_hole, tidy, written
from skcredal._data.text_numbers import DECIMAL_MARKS, grouping_mark, take_apart, value_of
from skcredal._data.times import (
    DATE_ORDERS,
    array_seconds,
    as_moment,
    duration_seconds,
    moment_seconds,
    show_seconds,
)
from skcredal._utils.arrays import is_missing
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array

Tell = Callable[[str], None]

_NEARLY_ALL = 0.9  # of the rows that are not holes
_FEW_VALUES = 12  # that repeat; they are codes
_SAMPLE = 200
_REMEMBERED = 100
_LONGEST_INTEGER = 15  # digits; a float would merge longer identifiers
_TIME_TYPES = (date, time, timedelta, np.datetime64, np.timedelta64)
_LABEL_TYPES = (str, bytes, bool, np.bool_)
_ADVICE = "Convert the column yourself, or name it in categorical_features."


class _Reading(NamedTuple):
    """One way to read a column's distinct values; NaN where it fails."""

    style: str
    values: Array
    units: frozenset[str]  # currencies, "%" and ""; for dates "zoned" and ""


def _as_numbers(distinct: list[Any]) -> list[_Reading]:
    parts = [take_apart(value) if isinstance(value, str) else None for value in distinct]
    units = frozenset(part.unit for part in parts if part and part.digits.strip("0.,"))
    given = [_as_float(value) for value in distinct]
    marks = DECIMAL_MARKS
    if not any(part and ("," in part.digits or part.digits.count(".") > 1) for part in parts):
        if not any(part and part.digits[-4:-3] == "." for part in parts):
            marks = marks[:1]  # nothing that a decimal comma would read otherwise
    elif grouping_mark(parts) == ",":
        marks = marks[:1]
    return [
        _Reading(mark, np.fmax([value_of(part, mark) for part in parts], given), units)
        for mark in marks
    ]


def _as_float(value: Any) -> float:
    is_infinite = isinstance(value, str) and value.strip(" +-").lower() in ("inf", "infinity")
    is_number = isinstance(value, NUMBER_TYPES) and not isinstance(value, np.timedelta64)
    return float(value) if is_number or (is_infinite and len(value.split("-")) < 3) else math.nan


def _is_fractional(value: Any) -> bool:
    return isinstance(value, NUMBER_TYPES) and not float(value).is_integer()


def _as_dates(distinct: list[Any]) -> list[_Reading]:
    readings = []
    has_orders = any(isinstance(v, str) and not tidy(v)[:4].isdigit() for v in distinct)
    for order in DATE_ORDERS[: 1 + has_orders]:
        moments = [None if is_missing(value) else as_moment(value, order) for value in distinct]
        zones = frozenset("zoned" if moment.tzinfo else "" for moment in moments if moment)
        readings.append(_Reading(order, np.array([*map(moment_seconds, moments)]), zones))
    return readings


def _as_durations(distinct: list[Any]) -> list[_Reading]:
    return [_Reading("", np.array([*map(duration_seconds, distinct)]), frozenset())]


_READERS = {"number": _as_numbers, "date": _as_dates, "duration": _as_durations}


class _Text:
    """A column read value by value as one kind of quantity, in the style that reads most of it."""

    def __init__(self, column: Column, kind: str, style: str, weights: Array | None = None) -> None:
        self.column, self.kind = column, kind
        self.distinct, self.index = column.factorized
        self.counts = np.bincount(self.index, weights, len(self.distinct))
        if kind not in column.readings:
            column.readings[kind] = _READERS[kind](self.distinct)
        readings = sorted(column.readings[kind], key=lambda r: r.style != style)
        scores = [self.counts[~np.isnan(reading.values)].sum() for reading in readings]
        self.best = readings[int(np.argmax(scores))]
        self.rivals = [r for r, n in zip(readings, scores, strict=True) if n == max(scores)][1:]
        self.others = [reading for reading in readings if reading is not self.best]
        unread = np.flatnonzero(np.isnan(self.best.values) & (self.counts > 0))
        self.strays = [i for i in unread if not marks_a_hole(self.distinct[i])]
        self.n_read = max(scores)
        self.share = self.n_read / (self.n_read + self.counts[self.strays].sum() or 1)
        self.has_markers = any(isinstance(self.distinct[i], str) for i in unread)

    @cached_property
    def read_values(self) -> list[Any]:
        is_read = ~np.isnan(self.best.values) & (self.counts > 0)
        return [self.distinct[i] for i in np.flatnonzero(is_read)]

    def doubt(self) -> Any:
        """A value that another style, which fits as well, would read differently."""
        for rival in self.rivals:
            differs = np.abs(rival.values - self.best.values) > 0
            for i in np.flatnonzero(differs):
                if self.best.style != "." or "," in self.distinct[i]:
                    return self.distinct[i]
            # "1.234" is what it seems, unless it stands beside "950".
            texts = [take_apart(v) for v in self.read_values if isinstance(v, str)]
            if differs.any() and grouping_mark(texts):
                return self.distinct[differs.argmax()]
        return None

    def decided_style(self) -> str:
        """The style, if the values show it; else empty."""
        if self.kind == "number" and not self.others:
            texts = (v for v in self.read_values if isinstance(v, str))
            return "." if any("," in text or "." in text for text in texts) else ""
        return self.best.style if self.others and not self.rivals else ""

    def is_code(self) -> bool:
        values = self.read_values
        if any(isinstance(v, _TIME_TYPES) or _is_fractional(v) for v in values):
            return False
        has_text = any(isinstance(v, _LABEL_TYPES) for v in self.distinct)
        if not has_text:
            return False
        if self.kind == "date" and self.doubt() is None:
            return False
        digits = [text for text in (tidy(written(v)) for v in values) if text.isdigit()]
        if any(is_padded(text) or len(text) > _LONGEST_INTEGER for text in digits):
            return True
        are_flags = all(isinstance(value, bool | np.bool_) for value in values)
        repeat = self.n_read >= 2 * len(values)
        return are_flags or (len(values) <= _FEW_VALUES and (repeat or len(digits) == len(values)))

    def may_be_code(self) -> bool:
        """Whether these could be postcodes: integers of one width that repeat, with no marker."""
        values = self.read_values
        if self.has_markers or not all(isinstance(v, str) and v.isdigit() for v in values):
            return False
        widths = {*map(len, values)}
        return len(widths) == 1 and widths.pop() >= 4 and self.n_read >= 2 * len(values)


class Quantity(Versioned):
    """How a column becomes numbers. Dates are seconds since 1970, and durations are seconds."""

    def __init__(
        self, kind: str, style: str = "", units: Iterable[str] = ("",), strays: Iterable[str] = ()
    ) -> None:
        self.kind, self.style, self.units, self.strays = kind, style, sorted(units), list(strays)

    @classmethod
    def learn(
        cls, column: Column, weights: Array | None, must: bool, tell: Tell
    ) -> "Quantity | None":
        """None for a column of categories, unless it ``must`` be a quantity."""
        if column.storage in ("number", "date", "duration"):
            return cls(column.storage, units=["zoned" * column.is_zoned])
        if column.storage != "text" and not must:
            return None
        text = _likeliest_text(column, weights)
        if text is None:
            return cls("number") if must else None
        if must:
            return cls._from_text(text, must, tell)
        may_be_quantity = text.share >= 0.5 and not text.is_code()
        if may_be_quantity and text.share >= _NEARLY_ALL:
            return cls._from_text(text, must, tell)
        _refuse_mixed_decimals(text)
        if may_be_quantity:
            tell(
                f"{column} is read as categories, although {text.share:.0%} of it is {text.kind}s: "
                f"it also holds {text.distinct[text.strays[0]]!r}. Replace such values, or name "
                "the column in categorical_features."
            )
        return None

    @classmethod
    def _from_text(cls, text: _Text, must: bool, tell: Tell) -> Self:
        if not must and text.may_be_code():
            tell(
                f"{text.column} holds text such as {text.read_values[0]!r}, which is read as "
                "numbers. If these are codes, name the column in categorical_features; if not, "
                "convert it to numbers."
            )
        strays = [written(text.distinct[i]) for i in text.strays[:_REMEMBERED]]
        if text.share < _NEARLY_ALL:
            strays = []  # so that reading refuses the column
        return cls(text.kind, text.decided_style(), text.best.units or [""], strays)

    def read(self, column: Column, tell: Tell) -> Array:
        storage = "number" if column.storage == "boolean" else column.storage
        values = column.to_numpy() if storage in _READERS else np.empty(0, object)
        if values.dtype.kind == "O" or storage != self.kind:
            return self._read_text(_Text(column, self.kind, self.style), tell)
        values = values.astype(float, copy=False) if storage == "number" else array_seconds(values)
        if self.units != ["zoned" * column.is_zoned] and not np.isnan(values).all():
            self._check_units(column, {"zoned" * column.is_zoned}, column.values[0], tell)
        return values

    def _read_text(self, text: _Text, tell: Tell) -> Array:
        column = text.column
        if text.strays:
            self._check_strays(text, tell)
        if text.best.style != self.style and (doubt := text.doubt()) is not None:
            how = {".": "with a decimal point", ",": "with a decimal comma"}
            tell(
                f"{column} holds {doubt!r}, which can be read in two ways. It is read "
                f"{how.get(text.best.style, text.best.style)}. {_ADVICE}"
            )
        if text.n_read:
            self._check_units(column, text.best.units or {""}, text.read_values[0], tell)
        return text.best.values[text.index]

    def _check_strays(self, text: _Text, tell: Tell) -> None:
        new = [i for i in text.strays if written(text.distinct[i]) not in self.strays]
        stray = (new or text.strays)[0]
        where = f"row {text.column.first_row(int(stray))} holds {text.distinct[stray]!r}"
        if new and text.share < _NEARLY_ALL:
            use = "numeric" if self.kind == "number" else f"{self.kind}s"
            raise ColumnError(
                f"{text.column} is used as {use}, but {where}. Convert it to {self.kind}s, or fit "
                "with it in categorical_features."
            )
        tell(
            f"{text.column} is read as {self.kind}s, but {where}. Such values count as missing. "
            + _ADVICE
        )

    def _check_units(self, column: Column, units: Set[str], example: Any, tell: Tell) -> None:
        every = {*self.units, *units}
        if self.kind == "date" and len(every) > 1:
            cause = "dates with and without a time zone; those without are taken as UTC"
        elif "%" in every and len(every) > 1:
            cause = "percentages and plain numbers; 12% is taken as 0.12"
        elif len(every - {""}) > 1:
            cause = f"the currencies {' and '.join(sorted(every - {''}))}, which are not converted"
        else:
            return
        tell(
            f"{column}, with values such as {example!r}, mixes (in itself or with training) "
            f"{cause}. Write it in one way throughout."
        )

    def show(self, value: float) -> str | None:
        """A date or duration as text; None for a number."""
        return (
            None if self.kind == "number" else show_seconds(value, self.kind, "zoned" in self.units)
        )


def _likeliest_text(column: Column, weights: Array | None) -> _Text | None:
    """Try each kind on a sample of the distinct values, so that words cost almost nothing."""
    distinct = column.factorized[0]
    for kind in {*map(type, distinct)}:
        is_known = issubclass(kind, (str, bytes, *NUMBER_TYPES, *_TIME_TYPES))
        is_known |= kind.__name__ in ("NoneType", "NAType", "Period")
        if not is_known and column.storage == "text":
            raise column.unsupported(f"holds a {kind.__name__}")
    sample = distinct[:: -(-len(distinct) // _SAMPLE)]
    n_read = {
        kind: max(np.count_nonzero(~np.isnan(reading.values)) for reading in reader(sample))
        for kind, reader in _READERS.items()
    }
    likeliest = max(n_read, key=n_read.__getitem__)
    return _Text(column, likeliest, "", weights) if n_read[likeliest] else None


def _refuse_mixed_decimals(text: _Text) -> None:
    if text.strays and any(map(_is_fractional, text.read_values)):
        raise ColumnError(
            f"{text.column} mixes text, such as {text.distinct[text.strays[0]]!r}, and decimal "
            "numbers. Replace the text with None if it marks missing values, or list the column "
            "in categorical_features."
        )
