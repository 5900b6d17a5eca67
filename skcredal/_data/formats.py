"""The ``column_formats`` argument: what a user states about the columns."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from skcredal._data.columns import Column
from skcredal._data.dates import DATE_ORDERS
from skcredal._data.text_numbers import DECIMAL_MARKS
from skcredal._data.times import CLOCKS
from skcredal._utils.arguments import check_choice, check_integer
from skcredal._utils.spelling import as_builtin
from skcredal._utils.typing import Data

Format = dict[str, Any]

KINDS = ("number", "date", "duration", "category", "ordered", "text", "key")
# A style is a way to write one kind of quantity. Each kind has one setting for it.
STYLE_SETTING = {"number": "decimal", "date": "date_order", "duration": "clock"}
STYLES = {"number": DECIMAL_MARKS, "date": DATE_ORDERS, "duration": CLOCKS}
_KIND_OF_SETTING = {setting: kind for kind, setting in STYLE_SETTING.items()}
_KIND_OF_SETTING |= {"first_year": "date", "missing_as": "category", "levels": "ordered"}
_SETTINGS = ("kind", *_KIND_OF_SETTING, "missing")


class Inherited(dict[str, Any]):
    """A format decided on all the rows, for a fold. A Pipeline may make other columns there."""

    def __init__(self, decided: Format, n_columns: int) -> None:
        super().__init__(decided)
        self.n_columns = n_columns

    def applies(self, key: Any, names: Sequence[Any]) -> bool:
        return key in names if isinstance(key, str) else len(names) == self.n_columns


def how_to_state(column: Column, **settings: Any) -> str:
    """The argument that would settle a column, ready to paste."""
    key = column.name if isinstance(column.name, str) else column.position
    return f"column_formats={ {key: settings['kind'] if [*settings] == ['kind'] else settings} }"


def checked_mapping(column_formats: Any) -> Mapping[Any, Any]:
    if column_formats is not None and not isinstance(column_formats, Mapping):
        raise ValueError(
            "column_formats must be a dict from columns to their formats, such as "
            f"{{'zip': 'category'}}; got {column_formats!r}."
        )
    return column_formats or {}


def stated_formats(
    names: Sequence[Any], categorical_features: Data, column_formats: Any
) -> dict[int, Format]:
    """By column position. ``column_formats`` overrules ``categorical_features``."""
    given = {
        key: own
        for key, own in checked_mapping(column_formats).items()
        if not isinstance(own, Inherited) or own.applies(key, names)
    }
    stated: dict[int, Format] = {
        j: {"kind": "category"} for j in _named_categorical(names, categorical_features)
    }
    for j, key in zip(column_positions(names, [*given], "column_formats"), given, strict=True):
        own = _checked_format(given[key], f"column_formats[{key!r}]")
        if j not in stated or not isinstance(given[key], Inherited):
            stated[j] = own if "kind" in own else stated.get(j, {}) | own
    return stated


def infers_categories(categorical_features: Data) -> bool:
    return isinstance(categorical_features, str) and categorical_features == "from_dtype"


def _checked_format(given: Any, name: str) -> Format:
    if isinstance(given, str):
        return {"kind": check_choice(given, name, KINDS)}
    if not isinstance(given, Mapping):
        raise ValueError(f"{name} must be a kind or a dict of settings, got {given!r}.")
    own: Format = {}
    for setting, value in given.items():
        check_choice(setting, f"A setting of {name}", _SETTINGS)
        if value is not None or setting == "missing_as":
            own[setting] = _checked_setting(setting, value, f"{name}[{setting!r}]")
    for setting in [setting for setting in own if setting in _KIND_OF_SETTING]:
        kind = _KIND_OF_SETTING[setting]
        if own.setdefault("kind", kind) != kind:
            raise ValueError(f"{name} is of kind {own['kind']!r}, but {setting!r} is for a {kind}.")
    return own


def _checked_setting(setting: str, value: Any, name: str) -> Any:
    if setting == "missing":
        is_many = isinstance(value, list | tuple | set | frozenset | np.ndarray)
        return [as_builtin(marker) for marker in (value if is_many else [value])]
    if setting == "levels":
        levels = [*map(as_builtin, value)] if np.ndim(value) == 1 else []
        if not levels or len({*levels}) < len(levels):
            raise ValueError(f"{name} must list each level once, lowest first; got {value!r}.")
        return levels
    if setting == "missing_as":
        return None if value is None else as_builtin(value)
    if setting == "first_year":
        return check_integer(value, name, low=100)
    choices = KINDS if setting == "kind" else STYLES[_KIND_OF_SETTING[setting]]
    return check_choice(value, name, choices)


def _named_categorical(names: Sequence[Any], selection: Data) -> list[int]:
    if selection is None or infers_categories(selection):
        return []
    if np.ndim(selection) != 1:
        raise ValueError(
            "categorical_features must be 'from_dtype', None, or a list of column names, "
            f"indices or booleans; got {selection!r}."
        )
    if np.asarray(selection).dtype != bool:
        return column_positions(names, list(selection), "categorical_features")
    if len(selection) != len(names):
        raise ValueError(
            f"categorical_features is a mask of length {len(selection)}, but X has "
            f"{len(names)} columns."
        )
    return np.flatnonzero(selection).tolist()


def column_positions(names: Sequence[Any], items: list[Any], argument: str) -> list[int]:
    """Text is a column's name, and an integer its position."""
    position = {name: j for j, name in enumerate(names)} if items else {}
    found = []
    for item in items:
        j = position.get(item) if isinstance(item, str) else item
        if not isinstance(j, int | np.integer) or not 0 <= j < len(names):
            raise ValueError(f"{argument} names {item!r}, which is not a column of X.")
        found.append(int(j))
    return found
