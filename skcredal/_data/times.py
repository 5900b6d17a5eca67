"""Dates and durations as seconds, and seconds as text."""

import math
import re
from datetime import datetime, time, timedelta
from typing import Any

import numpy as np

from skcredal._utils.spelling import tidy, written
from skcredal._utils.typing import Array

_EPOCH = datetime(1970, 1, 1)
SECONDS_IN_A_DAY = 86_400
_TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
CLOCKS = ("h:mm", "m:ss")  # the meanings of "9:30"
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


def moment_seconds(moment: datetime | None) -> float:
    """Seconds since 1970. A moment without a time zone is taken as UTC."""
    if moment is None:
        return math.nan
    span = datetime.combine(moment.date(), moment.time()) - _EPOCH
    return _span_seconds(
        span - (moment.utcoffset() or timedelta()), getattr(moment, "nanosecond", 0)
    )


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
