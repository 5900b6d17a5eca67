"""Pairing lower and upper bounds whose columns have names such as "lower_a" and "a_max"."""

import re
from collections.abc import Hashable, Iterable, Sequence

from skcredal._utils.typing import Data
from skcredal.sets._outcomes import Named, Names, in_order, named, outcomes_of

_WORDS = [
    ("lower", "upper"),
    ("lb", "ub"),
    ("l", "u"),
    ("min", "max"),
    ("lo", "hi"),
    ("low", "high"),
]
SEPARATORS = "_ .:-"


def sides_of(columns: Sequence[Hashable]) -> list[tuple[bool, str]] | None:
    """For each column, whether it is an upper bound, and of what; None unless all say so."""
    for words in _WORDS:
        if all(found := [side_of(name, words) for name in columns]):
            return [own for own in found if own]
    return None


def side_of(column: Hashable, words: tuple[str, str] = _WORDS[0]) -> tuple[bool, str] | None:
    pattern = rf"(?<![^{SEPARATORS}])(?:({words[0]})|{words[1]})(?![^{SEPARATORS}])"
    if not (found := re.search(pattern, name := as_text(column), re.IGNORECASE)):
        return None
    rest = name[: found.start()] + name[found.end() + 1 :]
    return not found[1], rest[:-1] if found.end() == len(name) else rest


def as_text(column: Hashable) -> str:
    """Also of a pandas column with several levels, such as ("a", "min")."""
    return "_".join(map(str, column)) if isinstance(column, tuple) else str(column)


def read_bounds(
    lower: Data, upper: Data, outcomes: Iterable[Hashable] | None, suffix: str = ""
) -> tuple[Data, Data, Names | None]:
    """Both in the order of the set's names; and those. ``suffix`` ends the arguments' names."""
    arguments = f"lower{suffix}", f"upper{suffix}"
    low, high = map(named, (lower, upper), arguments)
    if isinstance(low.names, tuple) and isinstance(high.names, tuple):
        are_apart = {*low.names}.isdisjoint(high.names)
        if are_apart and (sides := sides_of(low.names + high.names)):
            rest, n = (*(outcome for _, outcome in sides),), len(low.names)
            low, high = Named(low.values, rest[:n]), Named(high.values, rest[n:])
    names = outcomes_of(outcomes, low, high)
    return in_order(low, arguments[0], names), in_order(high, arguments[1], names), names
