"""Reading ``monotonic_cst``."""

import numbers
from typing import Any

import numpy as np

from skcredal._data.encoding import TableEncoder
from skcredal._data.formats import column_positions
from skcredal._utils.typing import Array


def read_directions(given: Any, encoder: TableEncoder, classes: Array) -> Array:
    """By input column: 1 if the second class's probability may only rise with it, -1, or 0."""
    directions, names = np.zeros(encoder.n_features), encoder.names or range(encoder.n_features)
    if given is None:
        return directions
    if not hasattr(given, "items"):
        if np.shape(given) != directions.shape:
            raise ValueError(
                f"monotonic_cst must have one value for each of the {len(names)} columns of X, or "
                f"be a dict by column name; got shape {np.shape(given)}."
            )
        given = dict(enumerate(np.asarray(given).tolist()))
    keys, values = [*dict(given)], dict(given).values()
    for j, value in zip(column_positions(names, keys, "monotonic_cst"), values, strict=True):
        if not isinstance(value, numbers.Real) or value not in (-1, 0, 1):
            raise ValueError(
                f"monotonic_cst must be -1, 0 or 1, and is {value!r} for the column {names[j]!r}."
            )
        known = encoder.categories.get(j)
        if value and known and (known.is_text or {*map(type, known.values)} - {bool}):
            raise ValueError(
                f"monotonic_cst constrains the column {names[j]!r}, whose values have no order. "
                f"List them from the lowest to the highest, as in column_formats={{{names[j]!r}: "
                "{'levels': ['low', 'high']}}."
            )
        directions[j] = value
    if directions.any() and len(classes) > 2:
        raise ValueError(f"monotonic_cst needs two classes, and y has {len(classes)}.")
    return directions * (len(classes) == 2)
