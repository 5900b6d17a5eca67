"""Dates and durations as seconds, from NumPy's types, from Python's and from text."""

import math
import re
from datetime import UTC, date, datetime, time, timedelta
from typing import Any, cast

import numpy as np

from skcredal._data.spelling import tidy, written
from skcredal._utils.typing import Array

_EPOCH = datetime(1970, 1, 1)
_SECONDS_IN_A_DAY = 86_400
_TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_CLOCK = (
    r"(?:[ T,]+(?P<H>\d\d?):(?P<M>\d\d)(?::(?P<S>\d\d(?:\.\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(?P<zone>z|utc|gmt|[+-]\d\d:?\d\d)?)?"
)
_YEAR = r"(?P<y>\d{4}|(?<![.])\d\d)"  # "1.2.10" is a version
_DAY, _NAME = r"(?P<d>\d\d?)(?:st|nd|rd|th)?", r"(?P<m>[a-z]{3,9})\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_UNAMBIGUOUS = (
    r"(?P<y>\d{4})[-/.\u5e74](?P<m>\d\d?)[-/.\u6708](?P<d>\d\d?)\u65e5?",
    r"(?P<y>(?:19|20)\d\d)[-/](?P<m>\d\d)(?P<d>)",
    r"(?P<d>\d\d?)\.(?P<m>\d\d?)\.(?P<y>\d{4})",
    rf"{_WEEKDAY}{_DAY}\.?[- /]{_NAME}[- /,]+{_YEAR}",
    rf"{_WEEKDAY}{_NAME}[- ]{_DAY}[-, ]+{_YEAR}",
    rf"{_NAME}[- ](?P<y>\d{{4}})(?P<d>)",
)
_PATTERNS = {
    order: [re.compile(day + _CLOCK, re.IGNORECASE) for day in (*_UNAMBIGUOUS, own)]
    for order, own in {
        "month first": rf"(?P<m>\d\d?)[-/](?P<d>\d\d?)[-/]{_YEAR}",
        "day first": rf"(?P<d>\d\d?)[-/](?P<m>\d\d?)[-/]{_YEAR}",
    }.items()
}
DATE_ORDERS = tuple(_PATTERNS)
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {m[:k]: i for i, m in enumerate(_MONTHS.split(), start=1) for k in (3, 4, 9)}
_DURATION = re.compile(r"(?=.)(?:(-?\d+) days?,? ?)?(?:\+?(\d+):([0-5]\d)(?::(\d\d(?:\.\d+)?))?)?")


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
    return span.days * _SECONDS_IN_A_DAY + span.seconds + fraction


def as_moment(value: Any, order: str) -> datetime | None:
    """A date in any form as a ``datetime``; None for anything else."""
    if isinstance(value, str):
        return _parse(tidy(value), order)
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


def _parse(text: str, order: str) -> datetime | None:
    try:
        if text[4:5] == text[7:8] == "-":
            return datetime.fromisoformat(text)
    except ValueError:
        pass
    found = next(filter(None, (pattern.fullmatch(text) for pattern in _PATTERNS[order])), None)
    try:
        return None if found is None else _from_parts(found)
    except ValueError:
        return None


def _from_parts(found: re.Match[str]) -> datetime:
    year, hour = int(found["y"]), int(found["H"] or 0)
    if len(found["y"]) == 2:
        year += 1900 if year >= 69 else 2000  # as POSIX has it
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].lower() == "pm")
    month = _MONTH_NUMBERS.get(found["m"].lower()) or int(found["m"])
    zone = None if found["zone"] is None else UTC
    if found["zone"] and found["zone"][0] in "+-":
        zone = cast(Any, datetime.strptime(found["zone"], "%z").tzinfo)
    start = datetime(year, month, int(found["d"] or 1), hour, int(found["M"] or 0), tzinfo=zone)
    return start + timedelta(seconds=float(found["S"] or 0))


def duration_seconds(value: Any) -> float:
    """The seconds in a duration or a time of day, or NaN."""
    if isinstance(value, np.timedelta64):
        return float(array_seconds(np.array([value]))[0])
    if isinstance(value, timedelta):
        return _span_seconds(value, getattr(value, "nanoseconds", 0))
    found = _DURATION.fullmatch(tidy(str(value))) if isinstance(value, str | time) else None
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
