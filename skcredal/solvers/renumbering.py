"""A numbering of outcomes and focal sets in which a flow reads memory nearly in order.

An outcome in few focal sets tends to get little mass, and a focal set pours its mass on its
poorest members. So outcomes are sorted by their octave, the logarithm of how many sets hold them,
and each set follows its first member. What ends in one block of the solution then lies together.

If most outcomes share an octave, it tells little, and the sets keep their order. That is often one
along a chain or a grid, in which the flow's greedy start leaves far less to move.
"""

from typing import NamedTuple

import numpy as np

from skcredal._numba.jit import kernel
from skcredal._utils.buffers import frozen
from skcredal._utils.typing import Array


class Renumbered(NamedTuple):
    indptr: Array
    indices: Array
    focal_order: Array  # by new number: the old one
    numbers: Array  # by old outcome: its new number


def renumbered(indptr: Array, indices: Array, n_outcomes: int) -> Renumbered:
    """In linear time. ``indptr`` and ``indices`` list the members of each focal set."""
    octaves, n_focal = np.frexp(np.bincount(indices, minlength=n_outcomes))[1], len(indptr) - 1
    is_used = octaves > 0
    is_even = 2 * np.bincount(octaves)[1:].max() > is_used.sum()
    numbers, members = _by_rank(indices, frozen(is_used if is_even else octaves, np.int8))
    if is_even:
        return Renumbered(indptr, members, np.arange(n_focal), numbers)
    new = Renumbered(
        np.full(n_focal + 1, len(indices), np.int64),
        np.empty(len(indices), np.int64),
        np.empty(n_focal, np.int32),
        numbers,
    )
    buffers = np.empty(n_focal, np.int32), np.zeros((n_outcomes, 2), np.int32)
    _sort_sets(frozen(indptr, np.int64), members, *buffers, new)
    return new


def _by_rank(indices: Array, ranks: Array) -> tuple[Array, Array]:
    """The outcomes' new numbers, and ``indices`` in those. Those of rank 0 are in no set."""
    sizes, is_unused = np.bincount(ranks), ranks == 0
    numbers = np.where(is_unused, is_unused.cumsum() - 1, -1).astype(np.int32)
    members = np.empty(len(indices), np.int32)
    _number_outcomes(frozen(indices, np.int64), ranks, sizes.cumsum() - sizes, numbers, members)
    return numbers, members


@kernel
def _number_outcomes(
    indices: Array, ranks: Array, next_in: Array, numbers: Array, members: Array
) -> None:
    """Within a rank, by first appearance."""
    for edge, outcome in enumerate(indices):
        if numbers[outcome] < 0:
            numbers[outcome] = next_in[ranks[outcome]]
            next_in[ranks[outcome]] += 1
        members[edge] = numbers[outcome]


@kernel
def _sort_sets(indptr: Array, members: Array, keys: Array, cursors: Array, new: Renumbered) -> None:
    """A counting sort. An outcome's cursors say where its sets go, and where their members.

    The loops that jump about in memory are kept free of branches, so that their misses overlap.
    """
    for focal in range(len(keys)):
        first = len(cursors)
        for member in members[indptr[focal] : indptr[focal + 1]]:
            first = min(first, member)
        keys[focal] = first
    for focal, first in enumerate(keys):
        cursors[first, 0] += 1
        cursors[first, 1] += indptr[focal + 1] - indptr[focal]
    place, start = 0, 0
    for cursor in cursors:
        cursor[0], cursor[1], place, start = place, start, place + cursor[0], start + cursor[1]
    starts = keys  # each key is read for the last time
    for focal, first in enumerate(keys):
        place, start = cursors[first, 0], cursors[first, 1]
        new.focal_order[place], new.indptr[place], starts[focal] = focal, start, start
        cursors[first, 0] = place + 1
        cursors[first, 1] = start + indptr[focal + 1] - indptr[focal]
    for focal, start in enumerate(starts):
        for i in range(indptr[focal + 1] - indptr[focal]):
            new.indices[start + i] = members[indptr[focal] + i]
