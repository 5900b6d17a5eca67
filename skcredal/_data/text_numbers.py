"""Numbers written as text: with a unit or a limit, grouped digits or a decimal comma."""

import math
import re
from typing import NamedTuple

from skcredal._utils.spelling import tidy

_SIGN = r"[$\u00a2-\u00a5\u20a0-\u20bf]|(?:US|[ACR])\$|USD|EUR|GBP|JPY|CHF|CAD|AUD|CNY|INR|kr\b\.?"
_DECORATED = re.compile(
    rf"(?P<limit>[<>~\u2264\u2265\u2248]=?|) ?"
    rf"(?P<open>\(?)(?P<sign>[+-]?) ?(?P<before>{_SIGN}|) ?(?P<late_sign>[+-]?)"
    rf"(?P<digits>[\d.,][\d.,' _]*?(?:[eE][+-]?\d+)?) ?(?P<after>{_SIGN}|%|)(?P<close>\)?|-)"
    r" ?(?P<tail>|(?:[^\W\d_]|[\u00b0+*/\"])\D{0,20}[23]?)"
)
_PUNCTUATION = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})
_PLAIN = re.compile(r"-?\d+(?:\.\d+)?")


def _layout(point: str, group: str) -> re.Pattern[str]:
    whole = (
        rf"\d*|[1-9]\d{{0,2}}(?:[{group} '_]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    )
    return re.compile(rf"(?=[{point}]?\d)({whole})(?:[{point}](\d*))?([eE][+-]?\d+)?")


_LAYOUTS = {".": _layout(".", ","), ",": _layout(",", ".")}
DECIMAL_MARKS = tuple(_LAYOUTS)


class Written(NamedTuple):
    """A number's text, taken apart."""

    digits: str
    is_negative: bool
    unit: str  # "%", a currency or nothing
    limit: str = ""  # such as "<"
    tail: str = ""  # any other words after it, such as "kg"

    @property
    def words(self) -> str:
        """All that is left beside the number."""
        return self.limit + self.unit + self.tail


def take_apart(text: str) -> Written | None:
    if _PLAIN.fullmatch(text):
        return Written(text.lstrip("-"), text[0] == "-", "")
    found = _DECORATED.fullmatch(tidy(text).translate(_PUNCTUATION))
    if found is None or (found["open"] == "(") != (found["close"] == ")"):
        return None
    is_negative = "-" in found["sign"] + found["late_sign"] or found["close"] != ""
    unit = found["before"] or found["after"]
    return Written(found["digits"], is_negative, unit, found["limit"], found["tail"].casefold())


def value_of(number: Written | None, mark: str) -> float:
    """The value if ``mark`` is the decimal mark, or NaN. 12% is 0.12."""
    found = number and _LAYOUTS[mark].fullmatch(number.digits)
    if not number or not found:
        return math.nan
    whole, fraction, exponent = found.groups("")
    whole = whole if whole.isdigit() else re.sub(r"\D", "", whole)
    if number.unit == "%":
        exponent = f"e{int(exponent[1:] or 0) - 2}"
    value = float(f"0{whole}.{fraction}{exponent}")
    return -value if number.is_negative else value
