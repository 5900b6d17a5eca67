"""Text that reads as numbers, but may be codes: postcodes, versions, identifiers."""

import re
from typing import Any

import numpy as np

from skcredal._data.readings import Numbers
from skcredal._utils.spelling import is_padded, tidy, written
from skcredal._utils.typing import Array

_FEW_VALUES = 12  # that repeat; they are codes
_LONGEST_INTEGER = 15  # digits; a float would merge longer identifiers
_SHORTEST_POSTCODE = 4
_CODE = re.compile(r"\d+(?:\.(?:0|[1-9]\d*)|[eE]\d+)?")  # no version is "1.05" or "1.00"
_NEEDLESS_DIGITS = re.compile(r"\d+(?:\.\d*[1-9]0+|[eE]\d+)")  # as a number, it has a shorter form


def are_codes(values: list[Any], n_rows: float) -> bool:
    """Whether some have leading zeros or too many digits, or all are flags or a few levels."""
    digits = [text for text in (tidy(written(v)) for v in values) if text.isdigit()]
    if any(is_padded(text) or len(text) > _LONGEST_INTEGER for text in digits):
        return True
    are_flags = all(isinstance(value, bool | np.bool_) for value in values)
    return are_flags or len(values) <= min(_FEW_VALUES, n_rows / 2)


def merged_pair(numbers: Numbers, is_present: Array) -> tuple[str, str] | None:
    """Two texts, such as "1.1" and "1.10", that only a reading as numbers would make equal."""
    _, group, sizes = np.unique(numbers.in_style("."), return_inverse=True, return_counts=True)
    first: dict[int, tuple[str, str]] = {}
    for i in np.flatnonzero((sizes[group] > 1) & is_present):
        if (part := numbers.parts[i]) and not part.words and _is_bare(part.digits):
            digits, text = first.setdefault(group[i], (part.digits.lower(), numbers.distinct[i]))
            pair = (digits, part.digits.lower())
            if pair[0] != pair[1] and any(map(_NEEDLESS_DIGITS.fullmatch, pair)):
                return text, numbers.distinct[i]
    return None


def _is_bare(digits: str) -> bool:
    return digits.lower().replace(".", "", 1).replace("e", "", 1).isdigit()


def have_code_shapes(values: list[Any]) -> bool:
    return all(isinstance(value, str) and _CODE.fullmatch(tidy(value)) for value in values)


def possible_code(values: list[Any], n_rows: float, has_markers: bool) -> str | None:
    """One of some values that could be postcodes, versions such as "3.10", or codes like "1E2"."""
    if not have_code_shapes(values):
        return None
    texts = [*map(tidy, values)]
    if all(text.isdigit() for text in texts):
        widths, repeat = {*map(len, texts)}, n_rows >= 2 * len(texts)
        is_postcode = len(widths) == 1 and widths.pop() >= _SHORTEST_POSTCODE and repeat
        return values[0] if is_postcode and not has_markers else None
    has_fixed_decimals = len({len(text.partition(".")[2]) for text in texts} - {0}) == 1
    return None if has_fixed_decimals else next(filter(_NEEDLESS_DIGITS.fullmatch, texts), None)
