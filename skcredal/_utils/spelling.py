"""The ways in which one value can be written."""

import numbers
import re
import unicodedata
import zlib
from collections.abc import Hashable, Iterable
from decimal import Decimal
from typing import Any

import numpy as np

from skcredal._utils.arrays import is_missing

NUMBER_TYPES = (numbers.Real, Decimal, np.bool_)
# These mark a hole among numbers, but among categories they may be an answer.
_ALSO_ANSWERS = frozenset({"-", "--", "---", "\u2013", "\u2014", "none", "nil"})
MARKERS = _ALSO_ANSWERS | frozenset(
    {"?", "??", ".", "na", "n/a", "n.a.", "n.a", "nan", "nat", "null", "<na>", "(null)", "\\n"}
    | {"missing", "unknown", "#n/a", "#na"}
    | {"#null!", "#value!", "#div/0!", "#ref!", "#num!", "#name?"}
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?")
_WHOLE = re.compile(r"[+-]?(0|[1-9]\d*)(\.0*)?")
_PADDED = re.compile(r"0\d+")


def tidy(text: str) -> str:
    """Without surrounding spaces, invisible marks or Unicode's variants of width and accent."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_INVISIBLE)
    return text.strip()


def is_number(value: Any) -> bool:
    """NumPy counts a duration as an integer, but it is none here."""
    return isinstance(value, NUMBER_TYPES) and not isinstance(value, np.timedelta64)


def is_blank(value: Any) -> bool:
    return not tidy(value) if isinstance(value, str) else is_missing(value)


def marks_a_hole(value: Any) -> bool:
    """Whether a value is missing, blank, or text such as "?" and "n/a"."""
    if not isinstance(value, str):
        return is_missing(value)
    text = tidy(value)
    return not text or text.lower() in MARKERS


def only_marks_a_hole(value: Any) -> bool:
    return marks_a_hole(value) and folded(value) not in _ALSO_ANSWERS


def is_padded(value: Any) -> bool:
    """Whether text is a code such as "007"."""
    return isinstance(value, str) and _PADDED.fullmatch(tidy(value)) is not None


def written(value: Any) -> str:
    """A value as a CSV file would hold it."""
    if isinstance(value, str):
        return value
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, float):
        if value.is_integer():
            return str(int(value))
        with np.errstate(over="ignore"):
            single = np.float32(value)
        return str(single if float(single) == value else value)
    if isinstance(value, np.datetime64):
        value = value.astype("M8[us]").item()
    return str(value).removesuffix(" 00:00:00")


def _tidied(value: Any) -> str:
    return tidy(written(value))


def folded(value: Any) -> str:
    return " ".join(_tidied(value).casefold().split())


def meaning(value: Any) -> Hashable:
    """The loosest key: "2.0" and 2 share one, as do "TRUE", True and 1, or "ok." and "ok"."""
    text = folded(value)
    text = text[:-1] if text[-1:] == "." and text[-2:-1].isalpha() else text
    if text in ("true", "false"):
        return int(text == "true")
    return Decimal(text) if PLAIN_NUMBER.fullmatch(text) else text


KEYS = (written, _tidied, folded, meaning)  # each looser than the one before


def text_meaning(value: Any) -> Hashable:
    """What two texts must share to be one. "2.0" is "2", but "07" is not "7", nor "3.10" "3.1"."""
    text = folded(value)
    is_code = isinstance(value, str) and PLAIN_NUMBER.fullmatch(text) and not _WHOLE.fullmatch(text)
    return text if is_code else meaning(value)


def twins(values: Iterable[Any]) -> tuple[Any, Any] | None:
    """Two of some distinct values that differ only in spelling."""
    first: dict[Hashable, Any] = {}
    for value in values:
        other = first.setdefault(text_meaning(value), value)
        if other is not value:
            return other, value
    return None


def fingerprint(value: Any) -> int:
    """By which a saved model knows a value again, without keeping it."""
    return zlib.crc32(written(value).encode(errors="replace"))


def as_builtin(value: Any) -> Any:
    """A saved model holds no class of a frame library."""
    if isinstance(value, np.generic) and value.dtype.kind not in "mM":
        value = value.item()
    return value if type(value) in (str, bytes, bool, int, float) else written(value)
