"""Keys, such as a row number. They name a row, and say nothing of a new one."""

import re
from typing import Any

import numpy as np

from skcredal._data.columns import Column
from skcredal._data.formats import Format
from skcredal._utils.messages import Tell
from skcredal._utils.persistence import Versioned
from skcredal._utils.spelling import written
from skcredal._utils.typing import Array

_EXPECTED_REPEATS = 20  # that chance would give a column of measurements, which has none
_FIRST_ROWS = 100
_CODE = re.compile(r"\S*\d\S*")


class Key(Versioned):
    """It is read as missing throughout, and nothing of it is kept."""

    kind = "key"

    def __init__(self, column: Column) -> None:
        self.is_text = column.storage in ("text", "category")

    def describe(self) -> Format:
        return {"kind": self.kind}

    def read(self, column: Column, tell: Tell) -> Array:
        return np.full(len(column.values), np.nan)

    def show(self, value: float) -> None:
        return None


def counters_among(numbers: Array, candidates: Array) -> list[int]:
    """The columns of integers that lie too close together to be all distinct by chance."""
    head = numbers[:_FIRST_ROWS]
    may_be = candidates & ((head == np.round(head)) & (np.abs(head) < 2.0**64)).all(axis=0)
    may_be[may_be] = np.diff(np.sort(head[:, may_be], axis=0), axis=0).all(axis=0)
    return [j for j in np.flatnonzero(may_be).tolist() if _is_counter(numbers[:, j])]


def _is_counter(values: Array) -> bool:
    gaps = np.diff(np.sort(values))
    if not len(gaps) or not ((gaps >= 1) & (gaps == np.round(gaps))).all():
        return False
    return bool(len(values) / (2 * np.median(gaps)) >= _EXPECTED_REPEATS)


def are_serial_codes(values: list[Any], n_rows: int) -> bool:
    """Whether each row has a code of its own, such as "ORD-0042"."""
    return len(values) == n_rows and all(_CODE.fullmatch(written(v).strip()) for v in values)
