"""Dates and durations as seconds, from NumPy's types, from Python's and from text."""

import math
import re
from datetime import UTC, date, datetime, time, timedelta
from typing import Any, cast

import numpy as np

from skcredal._data.spelling import tidy, written
from skcredal._utils.arrays import is_missing
from skcredal._utils.typing import Array

_EPOCH = datetime(1970, 1, 1)
SECONDS_IN_A_DAY = 86_400
_TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_CLOCK = (
    r"(?:[ T,]+(?P<H>\d\d?):(?P<M>\d\d)(?::(?P<S>\d\d(?:\.\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(?P<zone>z|utc|gmt|[+-]\d\d:?\d\d)?)?"
)
_YEAR, _SHORT_YEAR = r"(?P<y>\d{4}|\d\d)", r"(?P<y>\d\d)"
_D, _M = r"(?P<d>\d\d?)", r"(?P<m>\d\d?)"
_DAY, _NAME = rf"{_D}(?:st|nd|rd|th)?", r"(?P<m>[a-z]{3,9})\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_ANY_ORDER = (
    rf"(?P<y>\d{{4}})[-/.\u5e74]{_M}[-/.\u6708]{_D}\u65e5?",
    r"(?P<y>(?:19|20)\d\d)[-/](?P<m>\d\d)(?P<d>)",
    rf"{_WEEKDAY}{_DAY}\.?[- /]{_NAME}[- /,]+{_YEAR}",
    rf"{_WEEKDAY}{_NAME}[- ]{_DAY}[-, ]+{_YEAR}",
    rf"{_NAME}[- ](?P<y>\d{{4}})(?P<d>)",
)
_POINTED = r"(?=\d\d\.\d\d\.|\d\d?\.\d\d?\.\d{4})"  # "1.2.10" is a version
_DAY_POINT_MONTH = rf"{_POINTED}{_D}\.{_M}\.{_YEAR}"
_MONTH_DAY = rf"{_M}[-/]{_D}[-/]{_YEAR}"
DATE_ORDERS = ("month first", "day first", "year first")
# Those who write points put the day first, so only a user's word makes "02.03.2024" February.
STRICTLY_MONTH_FIRST = "month first, with points too"
_PATTERNS = {
    order: [re.compile(day + _CLOCK, re.IGNORECASE) for day in (*own, *_ANY_ORDER)]
    for order, own in {
        "month first": (_MONTH_DAY, _DAY_POINT_MONTH),
        "day first": (rf"{_D}[-/]{_M}[-/]{_YEAR}", _DAY_POINT_MONTH),
        "year first": (
            rf"{_SHORT_YEAR}[-/]{_M}[-/]{_D}",
            rf"{_POINTED}{_SHORT_YEAR}\.{_M}\.{_D}",
            rf"{_SHORT_YEAR}[-/]{_NAME}[-/]{_D}",
        ),
        STRICTLY_MONTH_FIRST: (_MONTH_DAY, rf"{_POINTED}{_M}\.{_D}\.{_YEAR}"),
    }.items()
}
_NEEDS_ORDER = re.compile(r"\d\d?[-/]\d\d?[-/]\d|\d\d(?:\.\d\d\.|[-/][a-zA-Z]+[-/])\d\d(?!\d)")
POSIX_FIRST_YEAR = 1969  # of the hundred that two digits stand for
CLOCKS = ("h:mm", "m:ss")  # the meanings of "9:30"
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {m[:k]: i for i, m in enumerate(_MONTHS.split(), start=1) for k in (3, 4, 9)}
_DURATION = re.compile(r"(?=.)(?:(-?\d+) days?,? ?)?(?:\+?(\d+):([0-5]\d)(?::(\d\d(?:\.\d+)?))?)?")
_TWO_PARTS = re.compile(r"\+?(\d+):([0-5]\d)(\.\d+)?")


def array_seconds(values: Array) -> Array:
    """Whole seconds and their fraction are taken apart, so that every unit rounds alike."""
    unit, step = np.datetime_data(values.dtype)
    if unit not in _TICKS or step != 1:
        unit = "ns" if unit in _TICKS or unit in ("ps", "fs", "as") else "s"
        values = values.astype(f"{values.dtype.kind}8[{unit}]")
    whole, ticks = np.divmod(values.astype(np.int64), _TICKS[unit])
    return np.where(np.isnat(values), np.nan, whole + ticks / _TICKS[unit])


def _span_seconds(span: timedelta, nanoseconds: int = 0) -> float:
    fraction = (1000 * span.microseconds + nanoseconds) / 1e9
    return span.days * SECONDS_IN_A_DAY + span.seconds + fraction


def as_moment(value: Any, order: str, first_year: int) -> datetime | None:
    """A date in any form as a ``datetime``; None for anything else."""
    if isinstance(value, str):
        return _parse(tidy(value), order, first_year)
    if is_missing(value):
        return None
    if isinstance(value, np.datetime64):
        value = value.astype("M8[us]").item()
    if hasattr(value, "to_timestamp"):  # a period
        value = value.to_timestamp()
    if isinstance(value, date) and not isinstance(value, datetime):
        return datetime.combine(value, time())
    return value if isinstance(value, datetime) else None


def moment_seconds(moment: datetime | None) -> float:
    """Seconds since 1970. A moment without a time zone is taken as UTC."""
    if moment is None:
        return math.nan
    span = datetime.combine(moment.date(), moment.time()) - _EPOCH
    return _span_seconds(
        span - (moment.utcoffset() or timedelta()), getattr(moment, "nanosecond", 0)
    )


def depends_on_order(value: Any) -> bool:
    return isinstance(value, str) and _NEEDS_ORDER.match(tidy(value)) is not None


def has_short_year(value: Any) -> bool:
    found = _match(tidy(value), "day first") if isinstance(value, str) else None
    return found is not None and len(found["y"]) == 2


def _match(text: str, order: str) -> re.Match[str] | None:
    for pattern in _PATTERNS[order]:
        if found := pattern.fullmatch(text):
            return found
    return None


def _parse(text: str, order: str, first_year: int) -> datetime | None:
    try:
        if text[4:5] == text[7:8] == "-":
            return datetime.fromisoformat(text)
    except ValueError:
        pass
    found = _match(text, order)
    try:
        return None if found is None else _from_parts(found, first_year)
    except ValueError:
        return None


def _from_parts(found: re.Match[str], first_year: int) -> datetime:
    year, hour = int(found["y"]), int(found["H"] or 0)
    if len(found["y"]) == 2:
        year = first_year + (year - first_year) % 100
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].lower() == "pm")
    month = _MONTH_NUMBERS.get(found["m"].lower()) or int(found["m"])
    zone = None if found["zone"] is None else UTC
    if found["zone"] and found["zone"][0] in "+-":
        zone = cast(Any, datetime.strptime(found["zone"], "%z").tzinfo)
    start = datetime(year, month, int(found["d"] or 1), hour, int(found["M"] or 0), tzinfo=zone)
    return start + timedelta(seconds=float(found["S"] or 0))


def depends_on_clock(value: Any) -> bool:
    """Whether it is like "9:30". In "9:30.5", the fraction shows that 30 is seconds."""
    found = _TWO_PARTS.fullmatch(tidy(value)) if isinstance(value, str) else None
    return found is not None and found[3] is None


def duration_seconds(value: Any, clock: str) -> float:
    """The seconds in a duration or a time of day, or NaN."""
    if isinstance(value, np.timedelta64):
        return float(array_seconds(np.array([value]))[0])
    if isinstance(value, timedelta):
        return _span_seconds(value, getattr(value, "nanoseconds", 0))
    text = tidy(str(value)) if isinstance(value, str | time) else ""
    if (short := _TWO_PARTS.fullmatch(text)) and (short[3] or clock == "m:ss"):
        minutes, seconds = float(short[1]), float(short[2] + (short[3] or ""))
        return _span_seconds(timedelta(minutes=minutes, seconds=seconds))
    found = _DURATION.fullmatch(text)
    if found is None:
        return math.nan
    days, hours, minutes, seconds = map(float, found.groups("0"))
    return _span_seconds(timedelta(days, hours=hours, minutes=minutes, seconds=seconds))


def show_seconds(seconds: float, kind: str, is_zoned: bool) -> str:
    """Seconds as the date or duration that they stand for."""
    try:
        span = timedelta(seconds=seconds)
        if kind == "duration":
            return f"-{-span}" if seconds < 0 else str(span)
        return f"{_EPOCH + span} UTC" if is_zoned else written(_EPOCH + span)
    except OverflowError:  # past the year 9999
        return f"{seconds:.15g} s"
