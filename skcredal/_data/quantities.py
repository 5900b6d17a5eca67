"""A column of numbers, dates or durations, read in the format that ``fit`` decided."""

from collections.abc import Iterable, Set
from typing import Any, cast

import numpy as np

from skcredal._data.columns import Column, ColumnError
from skcredal._data.dates import POSIX_FIRST_YEAR, STRICTLY_MONTH_FIRST
from skcredal._data.formats import STYLE_SETTING, STYLES, Format, how_to_state
from skcredal._data.readings import READERS, Numbers, Readings, readings_of
from skcredal._data.styles import choose_style, first_of
from skcredal._data.times import array_seconds, show_seconds
from skcredal._utils.messages import Tell
from skcredal._utils.persistence import Versioned
from skcredal._utils.spelling import fingerprint, folded, marks_a_hole, meaning, written
from skcredal._utils.typing import Array

NEARLY_ALL = 0.9  # of the rows that are not holes
_FEW_ROWS = 5  # fewer are no sign of a changed column
_HOW = {".": "with a decimal point", ",": "with a decimal comma"}
_HOW |= {"h:mm": "as hours and minutes", "m:ss": "as minutes and seconds"}


class OtherKindError(ColumnError):
    """A batch whose column is not what it was in training."""


class Quantity(Versioned):
    """How a column becomes numbers. Dates are seconds since 1970, and durations are seconds.

    ``style`` is empty if training did not show one; each value is then read in the first style that
    fits it. ``missing`` marks holes. ``words`` are those that training often had beside a number,
    such as "kg", commonest first, or in its place, such as "pending".
    """

    def __init__(
        self,
        kind: str,
        style: str = "",
        units: Iterable[str] = ("",),
        *,
        is_stated: bool = False,
        first_year: int = POSIX_FIRST_YEAR,
        missing: Iterable[Any] = (),
    ) -> None:
        self.kind, self.style, self.units = kind, style, sorted(units)
        self.words: list[str] = []
        self.tails: list[str] = []  # those of the words that follow a number
        self.strays: list[int] = []  # fingerprints of training's other unreadable values
        self.was_decorated = False  # whether training wrote a number like "1,200" or "(5)"
        self.is_stated, self.first_year, self.missing = is_stated, first_year, list(missing)

    def describe(self) -> Format:
        century = {"first_year": self.first_year} if self.kind == "date" else {}
        style = {STYLE_SETTING[self.kind]: self.style or None}
        return {"kind": self.kind, **style, **century, "missing": list(self.missing)}

    def read(self, column: Column, tell: Tell) -> Array:
        storage = "number" if column.storage == "boolean" else column.storage
        values = column.to_numpy() if storage == self.kind else np.empty(0, object)
        if values.dtype.kind == "O":
            return self._without_placeholders(self._read_text(column, tell))
        values = values.astype(float, copy=False) if storage == "number" else array_seconds(values)
        if self.units != [unit := "zoned" * column.is_zoned] and not np.isnan(values).all():
            example = float(values[0]) if storage == "number" else column.values[0]
            self._check_units(column, {unit}, example, tell)
        return self._without_placeholders(values)

    def values_of(self, readings: Readings) -> Array:
        """A number in a unit that training did not have is no number of this column."""
        if self.style:
            values = readings.preferring(self._own_style, self.first_year)
        else:
            values = readings.in_any_style(self.first_year)
        if isinstance(readings, Numbers) and any(readings.tails):
            known = {"", *self.tails}
            return np.where([tail in known for tail in readings.tails], values, np.nan)
        return values

    @property
    def _own_style(self) -> str:
        is_strict = self.is_stated and self.style == "month first"
        return STRICTLY_MONTH_FIRST if is_strict else self.style

    @property
    def has_texts(self) -> bool:
        return len(self.words) > 1

    @property
    def has_plain_numbers(self) -> bool:
        """Whether training held only holes, and numbers as a program would print them."""
        is_plain = self.kind == "number" and self.style != "," and self.units == [""]
        return is_plain and not (self.was_decorated or self.words or self.strays)

    def texts(self, column: Column) -> Array:
        """Each row's words. A number that has none, or rare ones, gets the commonest."""
        readings, known = cast(Numbers, readings_of(column, "number")), {*self.words}
        is_read = ~np.isnan(self._without_placeholders(self.values_of(readings)))
        found = []
        for value, part, has_number in zip(readings.distinct, readings.parts, is_read, strict=True):
            words = (part.words if part else "") if has_number else folded(value)
            found.append(words if words in known else self.words[0] if has_number else None)
        return np.array(found, object)[column.factorized[1]]

    def strays_among(self, distinct: list[Any], is_unread: Array) -> list[int]:
        markers = {*map(meaning, [*self.missing, *self.words])}
        unread = (int(i) for i in np.flatnonzero(is_unread) if not marks_a_hole(distinct[i]))
        return [i for i in unread if not markers or meaning(distinct[i]) not in markers]

    def placeholders(self) -> Array:
        """The markers that can be read, such as -999, in either precision."""
        marked = self.values_of(READERS[self.kind](self.missing))
        if self.kind == "number":
            with np.errstate(over="ignore"):
                marked = np.append(marked, marked.astype(np.float32))
        return np.unique(marked[~np.isnan(marked)])

    def _without_placeholders(self, values: Array) -> Array:
        return (
            np.where(np.isin(values, self.placeholders()), np.nan, values)
            if self.missing
            else values
        )

    def _read_text(self, column: Column, tell: Tell) -> Array:
        readings, index = readings_of(column, self.kind), column.factorized[1]
        values = self.values_of(readings)
        counts = np.bincount(index, minlength=len(values))
        if strays := self.strays_among(readings.distinct, np.isnan(values)):
            self._check_strays(column, strays, counts, counts[~np.isnan(values)].sum(), tell)
        if len(readings.styles) > 1 and self.style:
            self._refuse_other_style(column, readings, counts)
        elif len(readings.styles) > 1:
            self._check_doubt(column, readings, counts, tell)
        if (example := first_of(~np.isnan(values))) is not None:
            self._check_units(column, readings.units or {""}, readings.distinct[example], tell)
        return values[index]

    def _check_strays(
        self, column: Column, strays: list[int], counts: Array, n_read: float, tell: Tell
    ) -> None:
        distinct, known = column.factorized[0], {*self.strays}
        new = [i for i in strays if fingerprint(distinct[i]) not in known]
        n_new, n_filled = counts[new].sum(), n_read + counts[strays].sum()
        if n_new > NEARLY_ALL * n_filled and (column.storage in READERS or n_new >= _FEW_ROWS):
            raise other_kind(column, self.kind, new[0])
        stray = (new or strays)[0]
        as_marker = how_to_state(column, missing=[written(distinct[stray])])
        tell(
            f"{column} is read as {self.kind}s, but {_where(column, stray)}. Such values count "
            f"as missing. To settle it, fit with {as_marker}, or with the kind 'category'."
        )

    def _refuse_other_style(self, column: Column, readings: Readings, counts: Array) -> None:
        """If many rows prove another style, those that fit both would be misread."""
        is_own = ~np.isnan(readings.in_style(self._own_style, self.first_year))
        if counts[readings.is_open] @ ~is_own[readings.is_open] < _FEW_ROWS:
            return
        for other in readings.styles:
            is_other = ~np.isnan(readings.in_style(other, self.first_year))
            n_for, n_against = counts @ (is_other & ~is_own), counts @ (is_own & ~is_other)
            if n_for < max(_FEW_ROWS, n_against):
                continue
            if (doubt := first_of(readings.differ(self._own_style, other))) is not None:
                proof = _where(column, int((is_other & ~is_own).argmax()))
                raise OtherKindError(
                    f"{column} is read {_HOW.get(self.style, self.style)}, but {n_for} rows can "
                    f"only be read {_HOW.get(other, other)}: {proof}. So {_where(column, doubt)}, "
                    "which may be misread. Write the column as in training, or fit with "
                    f"{how_to_state(column, **{STYLE_SETTING[self.kind]: other})}."
                )

    def _check_doubt(self, column: Column, readings: Readings, counts: Array, tell: Tell) -> None:
        """The batch has no say in how a value is read, only in whether that is worth a warning."""
        usual, (style, doubt) = readings.styles[0], choose_style(readings, counts)
        if style != usual:
            doubt = first_of(readings.differ(usual, style))
        if doubt is not None:
            tell(in_two_ways(column, self.kind, usual, doubt))

    def _check_units(self, column: Column, units: Set[str], example: Any, tell: Tell) -> None:
        if len(self.units) > 1 and units <= {*self.words}:  # the words tell them apart
            return
        every = {*self.units, *units}
        advice = "Write it in one way throughout."
        if self.kind == "date" and len(every) > 1:
            cause = "dates with and without a time zone; those without are taken as UTC"
        elif "short" in every and len(every) > len(self.units) and not self.is_stated:
            cause = "durations of two and of three parts; 9:30 is taken as hours and minutes"
            advice = f"To settle it, fit with {how_to_state(column, clock='h:mm')}, or 'm:ss'."
        elif "%" in every and len(every) > 1:
            cause = "percentages and plain numbers; 12% is taken as 0.12"
        elif len(every - {""}) > 1:
            cause = f"the currencies {' and '.join(sorted(every - {''}))}, which are not converted"
        else:
            return
        tell(
            f"{column}, with values such as {example!r}, mixes (in itself or with training) "
            f"{cause}. {advice}"
        )

    def show(self, value: float) -> str | None:
        """A date or duration as text; None for a number."""
        return (
            None if self.kind == "number" else show_seconds(value, self.kind, "zoned" in self.units)
        )


def _where(column: Column, value: int) -> str:
    return f"row {column.first_row(value)} holds {column.factorized[0][value]!r}"


def other_kind(column: Column, kind: str, value: int) -> OtherKindError:
    use = "numeric" if kind == "number" else f"{kind}s"
    return OtherKindError(
        f"{column} is used as {use}, but {_where(column, value)}. Convert it to {kind}s, or fit "
        f"with {how_to_state(column, kind='category')}."
    )


def in_two_ways(column: Column, kind: str, style: str, value: int) -> str:
    others = " or ".join(repr(other) for other in STYLES[kind] if other != style)
    return (
        f"{column} holds {column.factorized[0][value]!r}, which can be read in two ways. It is "
        f"read {_HOW.get(style, style)}. To settle it, fit with "
        f"{how_to_state(column, **{STYLE_SETTING[kind]: style})}, or {others}."
    )
