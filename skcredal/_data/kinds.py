"""Deciding, on all of training's rows, whether a column is a quantity, and in which format."""

import re
from collections import Counter
from datetime import date, time, timedelta
from functools import cached_property
from typing import Any
from uuid import UUID

import numpy as np

from skcredal._data.categories import COMMON
from skcredal._data.codes import are_codes, have_code_shapes, merged_pair, possible_code
from skcredal._data.columns import Column
from skcredal._data.dates import POSIX_FIRST_YEAR
from skcredal._data.formats import STYLE_SETTING, Format, how_to_state
from skcredal._data.quantities import NEARLY_ALL, Quantity, in_two_ways, other_kind
from skcredal._data.readings import READERS, Dates, Numbers, readings_of
from skcredal._data.styles import Choice, choose_century, choose_style
from skcredal._utils.messages import Tell
from skcredal._utils.spelling import (
    NUMBER_TYPES,
    PLAIN_NUMBER,
    fingerprint,
    folded,
    is_blank,
    is_number,
    marks_a_hole,
)
from skcredal._utils.typing import Array

_SAMPLE = 200
_REMEMBERED = 100
_NUMERAL = re.compile(r"\d|inf", re.IGNORECASE)  # every quantity is written with one
_TIME_TYPES = (date, time, timedelta, np.datetime64, np.timedelta64)
_LABEL_TYPES = (str, bytes, bool, np.bool_)
_PANDAS_TYPES = ("NAType", "Period", "Interval")


def learn_quantity(
    column: Column, stated: Format, weights: Array | None, must: bool, tell: Tell
) -> Quantity | None:
    """None for a column of categories, unless it is stated to be a quantity, or ``must`` be one."""
    kind = stated.get("kind")
    if kind in ("category", "text"):
        return None
    if column.storage in READERS and kind in (None, column.storage):
        return _as_stated(column.storage, stated, ["zoned" * column.is_zoned])
    if kind is None and column.storage != "text" and not must:
        return None
    likeliest = kind or _likeliest_kind(column)
    if likeliest is None:
        return _as_stated("number", stated, [""]) if must else None
    text = _Text(column, likeliest, stated, weights)
    if kind or must:
        if text.share < (1 - NEARLY_ALL if kind else NEARLY_ALL):
            raise other_kind(column, likeliest, text.strays[0])
    elif not _is_quantity(text, tell):
        return None
    return text.finish(tell)


def _as_stated(kind: str, stated: Format, units: list[str]) -> Quantity:
    style = stated.get(STYLE_SETTING[kind], "")
    return Quantity(
        kind,
        style,
        units,
        is_stated=bool(style),
        first_year=stated.get("first_year", POSIX_FIRST_YEAR),
        missing=stated.get("missing", ()),
    )


class _Text:
    """A column tried as one kind of quantity, in the stated style or else the likeliest."""

    def __init__(self, column: Column, kind: str, stated: Format, weights: Array | None) -> None:
        self.column, self.kind, self.stated = column, kind, stated
        self.distinct, index = column.factorized
        counts = np.bincount(index, weights, len(self.distinct))
        self.is_present, self.readings = counts > 0, readings_of(column, kind)
        self.quantity = quantity = _as_stated(kind, stated, [""])
        self.choice = Choice(quantity.style)
        if not quantity.style and self.readings.shows_style:
            self.choice = choose_style(self.readings, counts)
            quantity.style = self.choice.style
        if isinstance(self.readings, Numbers):
            quantity.tails = [tail for tail in _common(self.readings.tails, counts) if tail]
        self.is_read = ~np.isnan(quantity.values_of(self.readings)) & self.is_present
        is_unread = self.is_present & ~self.is_read
        self.strays = quantity.strays_among(self.distinct, is_unread)
        self.unread = [self.distinct[i] for i in np.flatnonzero(is_unread)]
        self.counts, self.n_read = counts, counts[self.is_read].sum()
        n_strays = counts[self.strays].sum()
        self.share = self.n_read / (self.n_read + n_strays) if n_strays else 1.0

    @property
    def is_mostly_read(self) -> bool:
        """By distinct values, since a word such as "pending" may fill most of the rows."""
        return bool(np.count_nonzero(self.is_read) > len(self.strays))

    def _words(self, numbers: Numbers) -> list[str]:
        read = np.flatnonzero(self.is_read)
        parts = (numbers.parts[i] for i in read)
        beside = _common([part.words if part else "" for part in parts], self.counts[read])
        alone = Counter[str]()
        for i in self.strays:
            alone[folded(self.distinct[i])] += self.counts[i]
        return beside + sorted(word for word, n in alone.items() if n >= COMMON)

    @cached_property
    def read_values(self) -> list[Any]:
        return [self.distinct[i] for i in np.flatnonzero(self.is_read)]

    def is_code(self) -> bool:
        values = self.read_values
        if any(isinstance(v, _TIME_TYPES) or _is_fractional(v) for v in values):
            return False
        if self.kind == "date" and self.choice.doubt is None:
            return False
        has_text = any(isinstance(v, _LABEL_TYPES) for v in self.distinct)
        return has_text and are_codes(values, self.n_read)

    def finish(self, tell: Tell) -> Quantity:
        """Record the rest of the format, and tell of what was guessed."""
        column, quantity = self.column, self.quantity
        if self.choice.doubt is not None:
            tell(in_two_ways(column, self.kind, quantity.style, self.choice.doubt))
        if isinstance(self.readings, Dates) and "first_year" not in self.stated:
            order = quantity.style or self.readings.styles[0]
            quantity.first_year, doubt = choose_century(self.readings, order, self.is_present)
            if doubt is not None:
                tell(
                    f"{column} holds {self.distinct[doubt]!r}, whose century is not written. Years "
                    f"are taken to be from {quantity.first_year} to {quantity.first_year + 99}. To "
                    f"settle it, fit with {how_to_state(column, first_year=quantity.first_year)}, "
                    "or another year."
                )
        markers = [v for v in self.unread if marks_a_hole(v) and not is_blank(v)]
        quantity.missing = [*dict.fromkeys([*quantity.missing, *markers[:_REMEMBERED]])]
        if isinstance(self.readings, Numbers) and self.n_read:
            quantity.words = words if (words := self._words(self.readings)) != [""] else []
            texts = (v.strip(" ").lower() for v in self.read_values if isinstance(v, str))
            quantity.was_decorated = not all(map(PLAIN_NUMBER.fullmatch, texts))
        quantity.strays = [fingerprint(self.distinct[i]) for i in self.strays[:_REMEMBERED]]
        quantity.units = sorted(self.readings.units or [""])
        return quantity


def _common(words: list[str], counts: Array) -> list[str]:
    """The commonest first, and that one even in a small table."""
    totals = Counter[str]()
    for word, n in zip(words, counts.tolist(), strict=True):
        totals[word] += n
    ranked = sorted(totals, key=lambda word: (-totals[word], word))
    return ranked[:1] + [word for word in ranked[1:] if totals[word] >= COMMON]


def _is_quantity(text: _Text, tell: Tell) -> bool:
    column = text.column
    if not text.is_mostly_read:
        return False
    settle = f"To settle it, fit with {how_to_state(column, kind='category')}, or {text.kind!r}."
    is_code, pair = text.is_code(), None
    if isinstance(text.readings, Numbers) and text.quantity.style != ",":
        pair = merged_pair(text.readings, text.is_read)
    if pair is not None:
        is_code = is_code or have_code_shapes(text.read_values)
        how = "categories" if is_code else "numbers"
        tell(
            f"{column} holds {pair[0]!r} and {pair[1]!r}, which differ as codes or versions, but "
            f"not as numbers. It is read as {how}. {settle}"
        )
    if is_code:
        return False
    has_markers = any(isinstance(value, str) for value in text.unread)
    if pair is None and (code := possible_code(text.read_values, text.n_read, has_markers)):
        tell(
            f"{column} holds text such as {code!r}, which is read as numbers. If these are codes "
            f"or versions, that is wrong. {settle}"
        )
    return True


def _is_fractional(value: Any) -> bool:
    return is_number(value) and not float(value).is_integer()


def _likeliest_kind(column: Column) -> str | None:
    """Try each kind on a sample of the distinct values, so that words cost almost nothing."""
    distinct = column.factorized[0]
    for kind in {*map(type, distinct)}:
        is_known = issubclass(kind, (str, bytes, UUID, type(None), *NUMBER_TYPES, *_TIME_TYPES))
        if not (is_known or kind.__name__ in _PANDAS_TYPES) and column.storage == "text":
            raise column.unsupported(f"holds a {kind.__name__}")
    sample = distinct[:: -(-len(distinct) // _SAMPLE)]
    if all(isinstance(v, str) and not _NUMERAL.search(v) for v in sample if v is not None):
        return None
    numbers = Numbers(sample)
    is_number = ~np.isnan(numbers.in_any_style())
    # Words after a number count for less, or "3 days" and "5 May 2020" would be no times.
    has_tail = np.array([*map(bool, numbers.tails)])
    n_read = {"number": is_number.sum() - (is_number & has_tail).sum() / 4}
    rest = [
        value for value, is_plain in zip(sample, is_number & ~has_tail, strict=True) if not is_plain
    ]
    for name in ("date", "duration"):
        n_read[name] = np.count_nonzero(~np.isnan(READERS[name](rest).in_any_style()))
    return max(n_read, key=n_read.__getitem__) if any(n_read.values()) else None
