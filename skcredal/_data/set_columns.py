"""Tables whose rows are credal sets: what each column is, by its name or else by its place."""

import re
from collections.abc import Iterator

import numpy as np

from skcredal._utils.arguments import check_integer
from skcredal._utils.typing import Array, Data
from skcredal.sets._outcomes import Named, Names, listed, parts_of
from skcredal.sets._sides import SEPARATORS, as_text, side_of, sides_of

# At the first separator, or at the last.
_SPLITS = [re.compile(rf"({head})[{SEPARATORS}]+(.+)") for head in (".+?", f".*[^{SEPARATORS}]")]


def bounds_in(rows: Array, columns: Names | None) -> tuple[Named, Named]:
    """The lower and the upper bounds."""
    if columns and (sides := sides_of(columns)):
        is_upper = np.array([upper for upper, _ in sides])
        low, high = ((*(name for upper, name in sides if upper == side),) for side in (0, 1))
        if sorted(low) == sorted(high) and len({*low}) == len(low):
            return Named(rows[:, ~is_upper], low), Named(rows[:, is_upper], high)
        raise ValueError(
            f"X has lower bounds for {listed(low)} and upper bounds for {listed(high)}. Each "
            "outcome needs one of each."
        )
    if columns and any(map(side_of, columns)):
        raise ValueError(
            f"Some columns of X are named as lower or upper bounds, but not "
            f"{listed([name for name in columns if not side_of(name)])}."
        )
    if rows.shape[1] % 2:
        raise ValueError(
            "X must have an even number of columns, K lower bounds then K upper bounds; "
            f"got n_features = {rows.shape[1]}."
        )
    lower, upper = np.hsplit(rows, 2)
    return Named(lower, None), Named(upper, None)


def members_in(
    rows: Array, columns: Names | None, n_outcomes: int | None, outcomes: Names | None
) -> Named:
    """Of shape (n, members, K). Of the two parts of a name, the outcome is that which sums to 1."""
    grids = [own for own in _grids(columns or ()) if n_outcomes in (None, len(own[1]))]
    if grids := [own for own in grids if {*own[1]} == {*(outcomes or ())}] or grids:
        readings = (Named(rows[:, places], names) for places, names in grids)
        return min(readings, key=lambda own: np.abs(own.values.sum(axis=2) - 1).mean())
    if n_outcomes is None:
        raise ValueError(
            "representation='members' needs n_outcomes or outcomes, or columns that name a member "
            "and an outcome, such as 'net1_cat'."
        )
    if rows.shape[1] % check_integer(n_outcomes, "n_outcomes"):
        raise ValueError(
            f"X must have {n_outcomes} columns for each member; got n_features = {rows.shape[1]}."
        )
    return Named(rows.reshape(len(rows), -1, n_outcomes), None)


def _grids(columns: Names) -> Iterator[tuple[Array, Names]]:
    """Each way to read the names as every member with every outcome, in two parts."""
    for pattern in _SPLITS:
        pairs = [found.groups() for name in columns if (found := pattern.fullmatch(as_text(name)))]
        place = {pair: j for j, pair in enumerate(pairs)}
        heads, tails = ((*dict.fromkeys(pair[k] for pair in pairs),) for k in (0, 1))
        is_full = len(columns) == len(place) == len(heads) * len(tails)
        if is_full and len(heads) > 1 and len(tails) > 1:
            grid = np.array([[place[head, tail] for tail in tails] for head in heads])
            yield from ((grid, tails), (grid.T, heads))


def focal_sets_in(columns: Names | None, stated: Data) -> Data:
    """One for each column. A column may name its own, as "a or b" and "a|b" do."""
    if stated is None:
        own = [*map(parts_of, columns or ())]
        if max(map(len, own), default=0) < 2:
            raise ValueError(
                "representation='masses' needs focal_sets, one for each column, or columns with "
                "names such as 'a' and 'a or b'."
            )
        return own
    if isinstance(stated, dict):
        if {*stated} != {*(columns or ())}:
            raise ValueError(
                f"The keys of focal_sets, {listed([*stated])}, are not the columns of X, "
                f"{listed(columns or ())}."
            )
        return [stated[name] for name in columns or ()]
    return stated
