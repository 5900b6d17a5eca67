"""``Categories.read`` for strings in ONNX, which can neither trim them nor change their case.

Each category gets a regular expression for its spellings. One match can only say yes or no, so the
categories are numbered, and each bit of the number is a match against half of them.
"""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from decimal import Decimal
from functools import partial, reduce
from typing import Any

import numpy as np

from skcredal._data.categories import UNSEEN, Categories
from skcredal._data.columns import Column
from skcredal._utils.messages import hush
from skcredal._utils.spelling import KEYS, MARKERS, folded, meaning, text_meaning, tidy, written
from skcredal.integrations._onnx.graph import INT64, Graph

HOLE = -2
_SPACE = r"[\s\v\x1c-\x1f\x85\pZ]"
_MARGIN = r"[\s\v\x1c-\x1f\x85\pZ\x{feff}\x{200b}\x{200e}\x{200f}\x{2060}]*"
_FULL_WIDTH = 0xFEE0  # from an ASCII character to its wide form
_PATTERNS_AT_A_TIME = 500  # a runtime limits the size of one expression


def codes_of_numbers(known: Categories, codes: set[int]) -> dict[float, int]:
    """What Python makes of each number, in either precision, that could mean one of some codes."""
    values = [*(known.values[code] for code in codes), *known.missing]
    both = (*values, *map(meaning, values))
    numbers = np.array([v for v in both if isinstance(v, int | float | Decimal)], float)
    with np.errstate(over="ignore"):
        numbers = np.unique(np.append(numbers, numbers.astype(np.float32)))
    numbers = numbers[~np.isnan(numbers)]
    found = np.nan_to_num(known.read(Column(numbers, "", 0), hush), nan=HOLE).astype(int)
    return dict(zip(numbers.tolist(), found.tolist(), strict=True))


def codes_of_strings(graph: Graph, column: str, known: Categories, codes: set[int]) -> str:
    """Only some ``codes`` are looked for, and those that could be taken for them."""
    meanings = {meaning(known.values[code]) for code in codes}
    kept = {value: code for value, code in known._exact.items() if meaning(value) in meanings}
    fractions = {code for code in codes if isinstance(known.values[code], float)}
    exact = {str(number): code for number, code in codes_of_numbers(known, fractions).items()}
    exact |= {written(value): code for value, code in kept.items()}
    exact |= {value: code for value, code in kept.items() if isinstance(value, str)}
    patterns = {code: _spellings(known.values[code], known) for code in sorted({*kept.values()})}
    patterns[HOLE] = hole_pattern(known.missing, known._by_key[-1])
    found = graph.look_up(column, {"": HOLE} | exact, int(UNSEEN))
    is_other = graph("Equal", found, int(UNSEEN))
    others = graph("Where", is_other, column, [""])
    return graph("Where", is_other, _matched(graph, others, patterns), found)


def hole_pattern(stated: list[Any], categories: Mapping[Any, int]) -> str:
    """A marker is no hole where it is a category."""
    usual = [_any_case(marker) for marker in sorted(MARKERS) if meaning(marker) not in categories]
    return "|".join(["", *usual, *(_by_meaning(marker, is_loose=True) for marker in stated)])


def matches(graph: Graph, strings: str, pattern: str) -> str:
    return graph("RegexFullMatch", strings, pattern=f"{_MARGIN}(?:{pattern}){_MARGIN}")


def _matched(graph: Graph, strings: str, patterns: dict[int, str | None]) -> str:
    """The key of the one pattern that each string matches."""
    numbered = [*enumerate(((code, own) for code, own in patterns.items() if own), 1)]
    terms = []
    for bit in (1 << k for k in range(len(numbered).bit_length())):
        half = [pattern for number, (_, pattern) in numbered if number & bit]
        starts = range(0, len(half), _PATTERNS_AT_A_TIME)
        unions = ("|".join(half[start : start + _PATTERNS_AT_A_TIME]) for start in starts)
        is_set = reduce(partial(graph, "Or"), (matches(graph, strings, own) for own in unions))
        terms.append(graph("Mul", graph("Cast", is_set, to=INT64), bit))
    by_number = [int(UNSEEN), *(code for _, (code, _) in numbered)]
    return graph("Gather", by_number, reduce(partial(graph, "Add"), terms))


def _spellings(value: Any, known: Categories) -> str | None:
    """By the loosest key that no other category shares."""
    _, by_tidied, by_folded, by_meaning = (
        table[key(value)] >= 0 for key, table in zip(KEYS, known._by_key, strict=True)
    )
    if by_meaning:
        return _by_meaning(value, is_loose=not isinstance(value, str))
    if by_folded:
        return _any_case(written(value))
    return "".join(map(_forms, tidy(written(value)))) if by_tidied else None


def _by_meaning(value: Any, is_loose: bool) -> str:
    """A number that ``is_loose`` may have any needless zeros, which in a text tell codes apart."""
    key = meaning(value) if is_loose else text_meaning(value)
    if isinstance(key, int | Decimal):
        return "|".join(_numerals(Decimal(key), is_loose))
    text = tidy(written(value))
    return _word(text if key == folded(value) else text[:-1])


def _numerals(number: Decimal, is_padded: bool) -> Iterator[str]:
    whole, _, fraction = f"{abs(number):f}".partition(".")
    zeros, fraction = f"{_forms('0')}*", fraction.rstrip("0")
    sign = "|".join(map(_forms, "-" if number < 0 else "+" if number else "+-"))
    start = f"(?:{sign}{'|' * (number >= 0)}){zeros * is_padded}{_any_case(whole)}"
    end = f"(?:{_any_case(f'.{fraction}')}{zeros})"
    yield f"{start}{'?' * (whole == '0')}{end}" if fraction else f"{start}{end}?"
    if number in (0, 1):
        yield _word("true" if number else "false")


def _word(text: str) -> str:
    return _any_case(text) + f"{_forms('.')}?" * text[-1:].isalpha()


def _any_case(text: str) -> str:
    pieces = re.findall(r"ss|.", folded(text), re.DOTALL)
    forms = {" ": f"{_SPACE}+", "ss": f"(?:{_forms('s') * 2}|\u00df)"}
    return f"(?i:{''.join(forms.get(piece) or _forms(piece) for piece in pieces)})"


def _forms(character: str) -> str:
    """Of either width, and with its accent joined or apart."""
    if "!" <= character <= "~":
        return f"[{_escaped(character + chr(ord(character) + _FULL_WIDTH))}]"
    forms = dict.fromkeys([character, unicodedata.normalize("NFD", character)])
    return f"(?:{'|'.join(map(_escaped, forms))})"


def _escaped(text: str) -> str:
    return "".join(c if c.isalnum() else f"\\x{{{ord(c):x}}}" for c in text)
