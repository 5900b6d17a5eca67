"""Dates from text and from Python's types. ISO text has a quick path; dateutil reads the rest."""

import re
from datetime import date, datetime, time
from functools import cache, lru_cache
from typing import Any

import numpy as np
from dateutil import parser

from skcredal._utils.arrays import is_missing
from skcredal._utils.spelling import tidy

DATE_ORDERS = ("month first", "day first", "year first")
# Those who write points put the day first, so only a user's word makes "02.03.2024" February.
STRICTLY_MONTH_FIRST = "month first, with points too"
POSIX_FIRST_YEAR = 1969  # of the hundred that two digits stand for
_LONGEST = 50  # characters; the parser is slow on prose
_REMEMBERED = 1 << 14
_HAS_FIELDS = re.compile(r"\d\D+\d|\d{4}")
_VERSION = re.compile(r"(\d+\.\d|\d\.\d+)\.\d\d?")
_FIRST_FIELD = re.compile(r"(\d\d?)([-/.])(\w+)\2(\d+)")
_EAST_ASIAN = str.maketrans("\u5e74\u6708\u65e5", "-- ")
_ZONE_BEFORE_OFFSET = re.compile(r"(GMT|UTC)(?=[+-])")  # dateutil would invert the offset
# A field that the text lacks comes from the default, and so differs between these two.
_DEFAULTS = datetime(4, 1, 1), datetime(4, 3, 1)


class _Century(parser.parserinfo):
    def __init__(self, first_year: int) -> None:
        super().__init__()
        self.first_year = first_year

    def convertyear(self, year: int, century_specified: bool = False) -> int:
        is_whole = century_specified or year >= 100
        return year if is_whole else self.first_year + (year - self.first_year) % 100


@cache
def _parser(first_year: int) -> parser.parser:
    return parser.parser(_Century(first_year))


def as_moment(value: Any, order: str, first_year: int) -> datetime | None:
    """A date in any form as a ``datetime``; None for anything else, or for another order."""
    if isinstance(value, str):
        try:
            return _parse(tidy(value), order, first_year)
        except (ValueError, ArithmeticError):
            return None
    if is_missing(value):
        return None
    if isinstance(value, np.datetime64):
        value = value.astype("M8[us]").item()
    if hasattr(value, "to_timestamp"):  # a period
        value = value.to_timestamp()
    if isinstance(value, date) and not isinstance(value, datetime):
        return datetime.combine(value, time())
    return value if isinstance(value, datetime) else None


def open_fields(value: Any) -> re.Match[str] | None:
    """The first field, its separator and the next two, if the order decides what they mean."""
    found = _FIRST_FIELD.match(tidy(value)) if isinstance(value, str) else None
    return found if found and (found[3].isdigit() or len(found[4]) <= 2) else None


def _parse(text: str, order: str, first_year: int) -> datetime | None:
    if text[4:5] == text[7:8] == "-" and text[5:7].isdigit():
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            pass  # it may go on in another form, such as "9:30 pm"
    if len(text) > _LONGEST or not _HAS_FIELDS.search(text) or _VERSION.fullmatch(text):
        return None
    if (fields := open_fields(text)) is None:
        return _whole_date(text, first_year)
    # A table has far fewer days, and times of day, than it has moments.
    day = _day_in_order(*fields.groups(), order, first_year)
    return day and datetime.combine(day, _time_of_day(text[fields.end() :]))


@lru_cache(_REMEMBERED)
def _day_in_order(
    first: str, mark: str, middle: str, last: str, order: str, first_year: int
) -> datetime | None:
    """The parser takes an order as a hint, and silently tries the others, so it is checked."""
    if order == "month first" and (mark == "." or not middle.isdigit()):
        order = "day first"
    elif order == STRICTLY_MONTH_FIRST:
        order = "month first" if middle.isdigit() else "day first"
    hints = {"dayfirst": order == "day first", "yearfirst": order == "year first"}
    day = _parser(first_year).parse(mark.join([first, middle, last]), _DEFAULTS[0], **hints)
    leading = (day.month, day.day, day.year % 100)[DATE_ORDERS.index(order)]
    second = day.day if order == "month first" else day.month
    is_in_order = leading == int(first) and (not middle.isdigit() or second == int(middle))
    has_year = day.year > 100 and len(first + last) > 2  # "2-1-1" is a score
    return day if is_in_order and has_year else None


@lru_cache(_REMEMBERED)
def _time_of_day(text: str) -> time:
    """After a date, so that the parser refuses a second one."""
    return parser.parse(f"2000-01-01 {_ZONE_BEFORE_OFFSET.sub('', text)}", tzinfos=_offset).timetz()


def _whole_date(text: str, first_year: int) -> datetime | None:
    """A date needs a year and a month. Without a day, "10-49" would be one, so the year is long."""
    text = _ZONE_BEFORE_OFFSET.sub("", text.translate(_EAST_ASIAN))
    moments = (_parser(first_year).parse(text, default, tzinfos=_offset) for default in _DEFAULTS)
    moment = next(moments)
    has_year = moment.year > 1000 and (str(moment.year) in text or len(text) > len("Oct 49"))
    return moment if has_year and (moment.month > 1 or next(moments) == moment) else None


def _offset(name: str | None, seconds: int | None) -> int | None:
    """A name such as "CST" has several meanings, and the machine's own zone must not pick one."""
    if name and seconds is None:
        raise ValueError(f"{name} is no offset.")
    return seconds
