"""A categorical column: the values seen in training, and matching later values to them."""

import math
from collections.abc import Callable, Hashable, Iterable
from functools import cached_property
from typing import Any, Self

import numpy as np

from skcredal._data.columns import Column
from skcredal._data.formats import Format
from skcredal._data.variants import usual_spellings
from skcredal._utils.messages import Tell
from skcredal._utils.persistence import Versioned
from skcredal._utils.spelling import (
    KEYS,
    NUMBER_TYPES,
    as_builtin,
    folded,
    is_blank,
    is_padded,
    marks_a_hole,
    meaning,
    only_marks_a_hole,
    text_meaning,
    written,
)
from skcredal._utils.typing import Array

UNSEEN = -1.0

# A column is text if about one new row in ten would have a new value. The rows that are imagined
# keep a small table of categories from passing for it.
_NEW_SHARE, _IMAGINED_ROWS = 0.1, 100
COMMON = 5  # rows. A rarer text or word may be personal, and is not kept.
_FEW_UNSEEN = 5  # rows; fewer are no sign of a changed column
_AMBIGUOUS = -2


class Categories(Versioned):
    """A value's code is its position in ``values``. Of a column of text, only common ones count."""

    def __init__(
        self,
        values: list[Any],
        unseen_share: float,
        hole: float = np.nan,
        missing: Iterable[Any] = (),
        is_text: bool = False,
    ) -> None:
        self.values = values
        self.unseen_share = unseen_share  # of fresh rows like those of training
        self.hole = hole  # the code of a missing value
        self.missing = list(missing)  # the markers that a user stated
        self.is_text = is_text
        self.variants: dict[Any, int] = {}  # the codes of training's other spellings

    @classmethod
    def learn(
        cls, column: Column, stated: Format, weights: Array | None, labels: Array | None
    ) -> Self:
        distinct, index = column.factorized
        totals, missing = np.bincount(index, weights, len(distinct)), stated.get("missing", [])
        is_missing = _marked_by(missing)
        counts = {v: n for v, n in zip(distinct, totals, strict=True) if n and not is_missing(v)}
        has_holes = len(counts) < np.count_nonzero(totals)
        counts, n_rows = _merged_across_types(counts), sum(counts.values())
        usual = usual_spellings(counts, column, labels, weights)
        for variant, value in usual.items():
            counts[value] += counts.pop(variant)
        is_varied = _count_one_offs(counts) > _NEW_SHARE * (n_rows + _IMAGINED_ROWS)
        if is_text := stated.get("kind", "text" if is_varied else "") == "text":
            counts = {value: n for value, n in counts.items() if n >= COMMON}
        # One reader keeps "NA" as text where another makes it a hole.
        markers = [] if has_holes or is_text else [*filter(only_marks_a_hole, counts)]
        stand_in = stated.get("missing_as", markers[0] if len(markers) == 1 else None)
        if stand_in is not None:
            stand_in = next((v for v in counts if written(v) == written(stand_in)), stand_in)
            counts.setdefault(stand_in, 0.0)
        try:
            values = sorted(counts)
        except TypeError:
            values = sorted(counts, key=repr)
        # Good and Turing: fresh rows are new about as often as training rows are alone.
        unseen_share = float(1 - sum(n for n in counts.values() if n >= 2) / (n_rows + 1))
        hole = np.nan if stand_in is None else values.index(stand_in)
        known = cls([*map(as_builtin, values)], unseen_share, hole, missing, is_text)
        codes = {value: code for code, value in enumerate(values)} if usual else {}
        known.variants = {as_builtin(v): codes[own] for v, own in usual.items() if own in codes}
        return known

    @property
    def rows_to_be_known(self) -> int:
        """The fewest that a category needed in training."""
        return COMMON if self.is_text else 1

    def describe(self) -> Format:
        if self.is_text:
            return {"kind": "text", "missing": list(self.missing)}
        stand_in = None if math.isnan(self.hole) else self.values[int(self.hole)]
        return {"kind": "category", "missing": list(self.missing), "missing_as": stand_in}

    @property
    def has_texts(self) -> bool:
        return self.is_text

    def texts(self, column: Column) -> Array:
        """Each row's text in one spelling, or "" for a hole."""
        (distinct, index), is_missing = column.factorized, _marked_by(self.missing)
        found = ["" if is_missing(v) or only_marks_a_hole(v) else folded(v) for v in distinct]
        # The vectorisers hash UTF-8, which half of a broken emoji is not.
        return np.array([text.encode(errors="replace").decode() for text in found], object)[index]

    def read(self, column: Column, tell: Tell) -> Array:
        """Each row's code; ``UNSEEN`` for a new category."""
        distinct, index = column.factorized
        exact, is_missing = self._exact, _marked_by(self.missing)
        found = [
            exact[v] if v in exact else self.hole if is_missing(v) else self._match(v)
            for v in distinct
        ]
        codes = np.array(found, float)
        if UNSEEN not in found and _AMBIGUOUS not in found:
            return codes[index]
        if (codes == _AMBIGUOUS).any():
            tell(
                f"{column} holds {distinct[(codes == _AMBIGUOUS).argmax()]!r}, which could be any "
                "of several categories that training told apart, or a new one. It counts as "
                "unseen; if it is not new, spell it as in training."
            )
        self._check_unseen(column, codes < 0, tell)
        return np.where(codes < 0, UNSEEN, codes)[index]

    @cached_property
    def _exact(self) -> dict[Any, int]:
        return {value: code for code, value in enumerate(self.values)} | self.variants

    @cached_property
    def _by_key(self) -> list[dict[Hashable, int]]:
        tables: list[dict[Hashable, int]] = [{} for _ in KEYS]
        for key, table in zip(KEYS, tables, strict=True):
            for code, spelling in enumerate(map(key, self.values)):
                table[spelling] = _AMBIGUOUS if spelling in table else code
        return tables

    def _match(self, value: Any) -> float:
        if isinstance(value, NUMBER_TYPES) and self._by_key[-1].get(meaning(value)) == _AMBIGUOUS:
            return _AMBIGUOUS  # 7 may have been read from "7" or from "007"
        for key, table in zip(KEYS, self._by_key, strict=True):
            code = table.get(key(value))
            if code is None:
                continue
            pair = (value, self.values[code]) if key is meaning and code >= 0 else ()
            if not all(isinstance(v, str) for v in pair) or len({*map(text_meaning, pair)}) < 2:
                return code
            if not any(map(is_padded, pair)):
                return _AMBIGUOUS  # "3.10" is a new version, or the number "3.1"
        return self.hole if marks_a_hole(value) else UNSEEN

    def _check_unseen(self, column: Column, is_unseen: Array, tell: Tell) -> None:
        distinct, index = column.factorized
        counts = np.bincount(index, minlength=len(distinct)) * is_unseen
        expected = self.unseen_share
        share, error = counts.sum() / len(index), math.sqrt(expected * (1 - expected) / len(index))
        has_greater_odds = share * (1 - expected) > 3 * expected * (1 - share)
        is_many = counts.sum() >= _FEW_UNSEEN and share - expected > max(0.05, 4 * error)
        if self.values and not self.is_text and is_many and has_greater_odds:
            tell(
                f"{column} has categories unseen in training, such as "
                f"{distinct[counts.argmax()]!r}, in {share:.0%} of its rows, where about "
                f"{expected:.0%} would be normal. Check that it is coded as in training (such as "
                f"{self.values[0]!r}), or fit again."
            )

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        return {name: value for name, value in state.items() if name not in ("_exact", "_by_key")}


def _count_one_offs(counts: dict[Any, float]) -> float:
    """The rows whose value will hardly recur. A phrase or an address in a few rows is a copy."""
    rare = ((value, n) for value, n in counts.items() if n < COMMON)
    return sum(n for value, n in rare if n < 2 or not written(value).strip().isalnum())


def _marked_by(markers: list[Any]) -> Callable[[Any], bool]:
    keys = {*map(meaning, markers)}
    return (lambda value: is_blank(value) or meaning(value) in keys) if keys else is_blank


def _merged_across_types(counts: dict[Any, float]) -> dict[Any, float]:
    """Count 2 as "2" where both occur, as in a file that was read in pieces."""
    others = [value for value in counts if not isinstance(value, str)]
    if not 0 < len(others) < len(counts):
        return counts
    texts = {meaning(v): v for v in counts if isinstance(v, str) and not is_padded(v)}
    for value in others:
        if meaning(value) in texts:
            counts[texts[meaning(value)]] += counts.pop(value)
    return counts
