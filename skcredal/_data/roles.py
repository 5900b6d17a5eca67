"""Giving each column one role: a quantity, a category, an ordered category, text or a key."""

import numpy as np

from skcredal._data.categories import Categories
from skcredal._data.columns import Column, columns_of
from skcredal._data.formats import Format, how_to_state
from skcredal._data.keys import Key, are_serial_codes, counters_among
from skcredal._data.kinds import learn_quantity
from skcredal._data.ordered import Ordered
from skcredal._data.quantities import Quantity
from skcredal._data.rows import ReadTable
from skcredal._utils.messages import Tell
from skcredal._utils.typing import Array

Role = Categories | Quantity | Ordered | Key

_LARGEST_EXACT = 2.0**53
_FIRST_ROWS = 1000


def learn_role(
    column: Column,
    stated: Format,
    weights: Array | None,
    labels: Array | None,
    must_be_quantity: bool,
    tell: Tell,
) -> Role:
    if stated.get("kind") == "key":
        return Key(column)
    if ("kind" in stated or not must_be_quantity) and (ordered := Ordered.learn(column, stated)):
        return ordered
    quantity = learn_quantity(column, stated, weights, must_be_quantity, tell)
    return quantity or Categories.learn(column, stated, weights, labels)


def identifiers_in(
    table: ReadTable, is_open: Array, weights: Array | None, tell: Tell
) -> dict[int, Role]:
    """New roles for the open columns whose values are names, though they may look like numbers."""
    encoder, numbers = table.encoder, table.numbers
    is_number = is_open & ~encoder.is_categorical
    is_number[[j for j, own in encoder.quantities.items() if not _is_bare_number(own)]] = False
    is_huge = is_number & (np.abs(numbers[:_FIRST_ROWS]) >= np.float64(_LARGEST_EXACT)).any(axis=0)
    found: dict[int, Role] = {
        column.position: Categories.learn(column, {}, weights, None)
        for column in columns_of(table.given, np.flatnonzero(is_huge).tolist())
        if _is_lost_in_floats(column, numbers[:, column.position])
    }
    if weights is not None and weights.min() > 1:  # a table of counts, whose rows repeat
        return found
    roles = {**encoder.categories, **found}
    texts = [j for j, own in roles.items() if is_open[j] and getattr(own, "is_text", False)]
    keys = counters_among(numbers, is_number) + [
        column.position
        for column in columns_of(table.given, texts)
        if are_serial_codes([v for v in column.factorized[0] if v is not None], len(numbers))
    ]
    if not 0 < len(keys) < len(is_open):  # a model needs some column
        return found
    columns = [*columns_of(table.given, sorted(keys))]
    names = ", ".join(repr(column.name) for column in columns)
    other = "text" if columns[0].position in roles else "number"
    tell(
        f"Nothing is learned from these columns of X, which have another value in each row, as "
        f"keys do: {names}. To settle it, fit with {how_to_state(columns[0], kind='key')}, or "
        f"{other!r}."
    )
    return found | {column.position: Key(column) for column in columns}


def _is_bare_number(role: Role) -> bool:
    return isinstance(role, Quantity) and role.kind == "number" and not role.words


def _is_lost_in_floats(column: Column, floats: Array) -> bool:
    """Whether most of its integers are too long to be told apart as numbers."""
    return column.may_hold_integers and len(column.factorized[0]) >= 2 * len(np.unique(floats))
