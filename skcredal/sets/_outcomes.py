"""The outcomes' names, and the one rule by which an argument is matched to them.

An argument that has names is matched by them. Where either side is only numbered, as an array or a
fresh pandas index is, and the numbers are not the other side's names, it is matched by position.
"""

import numbers
import re
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from typing import NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from skcredal._utils.arrays import from_tensor
from skcredal._utils.spelling import text_meaning, written
from skcredal._utils.typing import Array, Data

Names = tuple[Hashable, ...]

_SHOWN = 10
_OR = re.compile(r"\s+or\s+|\s*\|\s*", re.IGNORECASE)


class Named(NamedTuple):
    """An argument, and the names along its last axis. A ``range`` stands for a fresh index."""

    values: Data
    names: Sequence[Hashable] | None


def named(values: Data, argument: str) -> Named:
    """From a frame's columns, a series' index, a dict's keys, or a list of any of those."""
    if isinstance(values, Named):
        return values
    if isinstance(values, list | tuple):
        if not values or (names := named(values[0], argument).names) is None:
            return Named(values, None)
        return Named([in_order(row, argument, names) for row in values], names)
    if isinstance(values, np.ndarray | numbers.Number):
        return Named(values, None)
    if isinstance(values, Mapping):
        try:
            return Named(np.stack([*map(from_tensor, values.values())], axis=-1), (*values,))
        except ValueError as error:
            raise ValueError(f"{argument} must have as many values for each name.") from error
    if nw.dependencies.is_pandas_dataframe(values) or nw.dependencies.is_pandas_series(values):
        labels = values.axes[-1]
        is_fresh = labels.equals(nw.dependencies.get_pandas().RangeIndex(len(labels)))
        return Named(values, range(len(labels)) if is_fresh else (*labels.tolist(),))
    if nw.dependencies.is_into_dataframe(values):
        columns = nw.from_native(values, eager_only=True).columns
        is_fresh = all(name == f"column_{j}" for j, name in enumerate(columns))
        return Named(values, None if is_fresh else (*columns,))
    return Named(values, None)


def checked_outcomes(outcomes: Iterable[Hashable]) -> Names:
    if isinstance(outcomes, str | bytes | Set) or not isinstance(outcomes, Iterable):
        raise ValueError(f"outcomes must be a list of names in their order, got {outcomes!r}.")
    names = (*map(_as_builtin, from_tensor(outcomes)),)
    try:
        ((name, count),) = Counter(names).most_common(1) or [(None, 1)]
    except TypeError as error:
        raise ValueError(f"outcomes must be single names, but has an {error}.") from None
    if count > 1:
        raise ValueError(f"outcomes must not repeat a name, but has {name!r} {count} times.")
    return names


def outcomes_of(outcomes: Iterable[Hashable] | None, *arguments: Named) -> Names | None:
    """Those stated, or else the first argument's that has a name of its own for each."""
    if outcomes is not None:
        return checked_outcomes(outcomes)
    own = (names for _, names in arguments if isinstance(names, tuple))
    return next((names for names in own if len({*names}) == len(names)), None)


def read_named(
    values: Data, argument: str, outcomes: Iterable[Hashable] | None
) -> tuple[Data, Names | None]:
    """A constructor's one argument, in the order of the set's names; and those."""
    given = named(values, argument)
    names = outcomes_of(outcomes, given)
    return in_order(given, argument, names), names


def in_order(values: Data, argument: str, names: Sequence[Hashable] | None) -> Data:
    """``values`` without their names, and with the last axis in the order of ``names``."""
    values, own = named(values, argument)
    order = order_of(own, names, argument)
    return values if order is None else np.asarray(values)[..., order]


def order_of(
    own: Sequence[Hashable] | None, names: Sequence[Hashable] | None, argument: str
) -> Array | None:
    """Where in ``own`` each of ``names`` stands, or None if they stay as they are."""
    names = range(len(own or ())) if names is None else names
    if own is None or own == names:
        return None
    order = _positions(names, own)
    if len(own) == len(names) and (np.sort(order) == np.arange(len(own))).all():
        return order
    if are_numbered(own) or are_numbered(names):
        return None
    raise ValueError(
        f"The names in {argument}, {listed(own)}, are not those of the outcomes, {listed(names)}. "
        "Give both the same names, or pass an array to match by position."
    )


def indices_of(focal_sets: Sequence[Sequence[Hashable]], names: Names) -> list[list[int]]:
    """Replace names by their positions."""
    distinct = [*dict.fromkeys(name for own in focal_sets for name in own)]
    position = dict(zip(distinct, _positions(distinct, names).tolist(), strict=True))
    for name, k in position.items():
        if k < 0:
            raise ValueError(f"{name!r} is not one of the outcomes, {listed(names)}.")
    return [[position[name] for name in own] for own in focal_sets]


def sorted_names(focal_sets: Iterable[Iterable[Hashable]]) -> Names:
    seen: Data = {_as_builtin(name) for own in focal_sets for name in own}
    try:
        return (*sorted(seen),)
    except TypeError:
        return (*sorted(seen, key=repr),)


def as_names(focal_set: Data) -> list[Hashable]:
    """The outcomes of a named set; text and other single values are one outcome."""
    if isinstance(focal_set, str | bytes) or not np.iterable(focal_set):
        return [np.asarray(focal_set).item() if isinstance(focal_set, np.ndarray) else focal_set]
    return focal_set.to_pylist() if hasattr(focal_set, "to_pylist") else [*focal_set]


def parts_of(label: Data) -> list[Data]:
    """The outcomes that a label names, as "a or b", "a|b" and a frozenset name two."""
    if isinstance(label, str):
        return [part for part in _OR.split(label) if part]
    return [*label] if isinstance(label, frozenset) else [label]


def keeping_indices(labels: Iterable[Hashable]) -> Names:
    """Names under which an integer is still an index: numbers that are not one become text."""
    names = (*labels,)
    return (*map(str, names),) if has_numbers(names) and not are_numbered(names) else names


def has_numbers(names: Iterable[Hashable]) -> bool:
    return any(issubclass(kind, numbers.Number) for kind in {*map(type, names)} - {bool})


def are_numbered(names: Sequence[Hashable]) -> bool:
    return isinstance(names, range) or all(name == k for k, name in enumerate(names))


def listed(names: Sequence[Hashable], most: int = _SHOWN) -> str:
    return f"[{', '.join([*map(repr, names[:most]), '...'][: min(len(names), most + 1)])}]"


def _positions(wanted: Sequence[Hashable], among: Sequence[Hashable]) -> Array:
    """Or -1. Failing an equal name, "Sun" stands for "sun" and "1" for 1, as polars needs."""
    exact = {name: k for k, name in enumerate(among)}
    found = np.array([exact.get(name, -1) for name in wanted], np.intp)
    if (found < 0).any():
        spellings = [*map(_spelling, among)]
        counts = Counter(spellings)
        loose = {text: k for k, text in enumerate(spellings) if counts[text] == 1}
        for i in np.flatnonzero(found < 0).tolist():
            found[i] = loose.get(_spelling(wanted[i]), -1)
    return found


def _spelling(name: Hashable) -> Hashable:
    return text_meaning(written(name))


def _as_builtin(name: Data) -> Data:
    return name.item() if isinstance(name, np.str_ | np.bool_ | np.integer | np.floating) else name
