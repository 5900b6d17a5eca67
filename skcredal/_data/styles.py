"""Choosing the style in which a column is written, and saying when that is a guess."""

from datetime import date
from typing import NamedTuple

import numpy as np

from skcredal._data.dates import POSIX_FIRST_YEAR
from skcredal._data.readings import Dates, Durations, Numbers, Readings
from skcredal._data.times import SECONDS_IN_A_DAY
from skcredal._utils.typing import Array

_THIN = 0.05  # so few decimal commas may be slips in a column that groups by commas
_CLEARLY = 2  # times as wide: dates that one reading scatters so much more are misread
_MONTHLY_DAYS = (1, 15, 28, 29, 30, 31)
_YEARS_AHEAD = 10  # a two-digit year that lies further off may be last century's


class Choice(NamedTuple):
    style: str
    doubt: int | None = None  # a value that another style, as likely, would read differently


def choose_style(readings: Readings, counts: Array) -> Choice:
    """The style that reads the most rows; among equals, the one that makes the most sense."""
    n_read = {style: counts @ ~np.isnan(readings.in_style(style)) for style in readings.styles}
    tied = [style for style in n_read if n_read[style] == max(n_read.values())]
    if len(n_read) == 1:
        return Choice(tied[0])
    if isinstance(readings, Numbers):
        return _choose_mark(readings, tied, counts)
    if isinstance(readings, Durations):
        return _choose_clock(readings, counts > 0)
    return _choose_order(readings, tied, counts > 0)


def first_of(mask: Array) -> int | None:
    return int(mask.argmax()) if mask.any() else None


def _choose_mark(numbers: Numbers, tied: list[str], counts: Array) -> Choice:
    differ = numbers.differ(".", ",") & (counts > 0)
    if tied == [","]:
        settle = np.isnan(numbers.in_style(".")) & ~np.isnan(numbers.in_style(","))
        may_group = differ & [bool(part and "," in part.digits) for part in numbers.parts]
        is_thin = counts @ settle < _THIN * (counts @ may_group)
        return Choice(",", first_of(may_group) if is_thin else None)
    if tied == ["."] or not differ.any():
        return Choice(".")
    return _grouping_or_decimals(numbers, differ, counts)


def _grouping_or_decimals(numbers: Numbers, differ: Array, counts: Array) -> Choice:
    """Every mark has three digits after it, as in "1,200" or "1.200"."""
    parts = [(part, differ[i]) for i, part in enumerate(numbers.parts) if part and counts[i]]
    marked = [part.digits for part, is_marked in parts if is_marked]
    bare = [part.digits for part, _ in parts if part.digits.isdigit()]
    is_money, end_in_zero = bool(numbers.units - {"", "%"}), [text[-1] == "0" for text in marked]
    # A writer who leaves the decimals off "2" would not pad "1.200"; and "950" leads up to 1,200.
    groups = (bare and any(end_in_zero)) or any(len(text) == 3 for text in bare)
    marks, doubt = {text[-4] for text in marked}, first_of(differ)
    if marks != {"."}:
        return Choice(".", None if groups and marks == {","} else doubt)
    if groups or (is_money and all(end_in_zero)):
        return Choice(",", doubt)
    return Choice(".", doubt if bare or is_money or all(end_in_zero) else None)


def _choose_order(dates: Readings, tied: list[str], is_present: Array) -> Choice:
    if len(tied) > 1 and tied[-1] == "year first":
        spreads = [_spread(dates.in_style(order)[is_present]) for order in tied]
        if spreads[-1] > _CLEARLY * min(spreads[:-1]):
            tied = tied[:-1]
        elif _CLEARLY * spreads[-1] < min(spreads[:-1]):
            tied = tied[::-1]
    differ = [dates.differ(tied[0], rival) & is_present for rival in tied]
    return Choice(tied[0], first_of(np.any(differ, axis=0)))


def _spread(seconds: Array) -> float:
    """From the first date to the last, in days; in months for dates that are monthly."""
    days = np.floor(seconds[~np.isnan(seconds)] / SECONDS_IN_A_DAY).astype(int).astype("M8[D]")
    months = days.astype("M8[M]")
    is_monthly = np.isin((days - months).astype(int) + 1, _MONTHLY_DAYS).all()
    return 1.0 + np.ptp((months if is_monthly else days).astype(int)) if len(days) else 1.0


def _choose_clock(durations: Durations, is_present: Array) -> Choice:
    """ "9:30" is a time of day, unless it is past 24:00 or stands beside longer forms."""
    as_hours, is_short = durations.in_style("h:mm"), durations.is_short & is_present
    if not is_short.any():
        return Choice("h:mm")
    longest = int(np.where(is_short, as_hours, -1).argmax())
    others = as_hours[is_present & ~is_short & ~np.isnan(as_hours)]
    if not len(others):
        return Choice("h:mm", longest if as_hours[longest] > SECONDS_IN_A_DAY else None)
    return Choice("m:ss" if as_hours[longest] > 2 * others.max() else "h:mm", longest)


def choose_century(dates: Dates, order: str, is_present: Array) -> tuple[int, int | None]:
    """The first of the hundred years that two digits stand for, and a value in doubt.

    Years that POSIX's rule would put far ahead are taken as past, unless that scatters them.
    """
    usual, this_year = dates.in_style(order), date.today().year
    far_ahead = np.datetime64(str(this_year + _YEARS_AHEAD + 1), "s").astype(float)
    if not (is_ahead := is_present & (usual >= far_ahead)).any():
        return POSIX_FIRST_YEAR, None
    past = dates.in_style(order, this_year - 99)
    if (doubt := first_of(is_ahead & (past < usual))) is None:
        return POSIX_FIRST_YEAR, None
    scatters = _spread(past[is_present]) > _spread(usual[is_present]) + 1
    return POSIX_FIRST_YEAR if scatters else this_year - 99, doubt
