"""Reading an event: names, indices or a mask."""

from collections.abc import Set

import numpy as np

from skcredal._utils.arrays import from_tensor
from skcredal._utils.typing import Array, Data
from skcredal.sets._outcomes import Names, as_names, has_numbers, in_order, indices_of, named


def event_mask(event: Data, names: Names | None, n_outcomes: int) -> Array:
    """Numbers are names if the outcomes are named by numbers, and otherwise indices."""
    event = from_tensor(event)
    given = named(event, "event")
    if given.names is not None:  # a mask by name, or else a column of outcomes
        event = np.ravel(given.values)
        is_keyed = names is not None and not has_numbers(given.names)
        if _kind_of(event) == "b" or (is_keyed and _kind_of(event) != "O" and _are_0_or_1(event)):
            event = np.ravel(in_order(given, "event", names)).astype(bool)
    members: Data = event if isinstance(event, np.ndarray) and event.ndim else as_names(event)
    kind, is_ordered = _kind_of(members), not isinstance(event, Set | range)
    if kind == "b" and is_ordered and np.shape(members) == (n_outcomes,):
        return np.asarray(members, bool)
    is_like_a_mask = (
        kind in "if" and is_ordered and len(members) == n_outcomes > 1 and _are_0_or_1(members)
    )
    mask = np.zeros(n_outcomes, bool)
    try:
        mask[_indices(members, kind, names, n_outcomes)] = True
    except ValueError:
        if not is_like_a_mask:
            raise
    if is_like_a_mask and not (mask.any() and np.array_equal(mask, members)):
        raise ValueError(
            f"event holds {n_outcomes} numbers that are all 0 or 1, which may be a mask or a list "
            "of outcomes. Give a mask dtype=bool, or give the outcomes as a set, such as {0, 1}."
        )
    return mask


def _kind_of(members: Data) -> str:
    """NumPy's letter if all are booleans, integers or floats, and that of objects otherwise."""
    is_typed = isinstance(members, np.ndarray) and members.dtype != object
    types = {members.dtype} if is_typed and members.ndim == 1 else {*map(type, members)}
    kinds = {np.dtype(own).kind.replace("u", "i") for own in types} or {"i"}
    return kinds.pop() if len(kinds) == 1 and kinds <= {*"bif"} else "O"


def _are_0_or_1(members: Data) -> bool:
    return bool(np.isin(members, (0, 1)).all())


def _indices(members: Data, kind: str, names: Names | None, n_outcomes: int) -> Array:
    if not len(members) or (kind == "i" and not (names and has_numbers(names))):
        indices = np.asarray(members)
        if (outside := indices[(indices < 0) | (indices >= n_outcomes)]).size:
            raise ValueError(
                f"event has index {outside[0]}, out of range for {n_outcomes} outcomes."
            )
        return indices.astype(np.intp)
    # True equals 1, so a mask of the wrong length must not pass for names.
    if names is not None and (kind != "b" or bool in map(type, names)):
        try:
            return np.array(indices_of([members], names)[0])
        except TypeError:
            pass
    raise ValueError(
        f"event must be outcome {'indices' if names is None else 'names'} or a boolean mask of "
        f"length {n_outcomes}, got {members!r}."
    )
