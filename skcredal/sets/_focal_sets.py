"""Reading focal sets into one form: a sparse incidence matrix with distinct rows."""

import array
import contextlib
import numbers
from collections.abc import Hashable, Iterable, Iterator
from itertools import chain

import numpy as np
from scipy import sparse

from skcredal._numba.jit import inline, kernel
from skcredal._utils.arguments import check_integer
from skcredal._utils.arrays import first_true, from_tensor
from skcredal._utils.buffers import frozen
from skcredal._utils.typing import Array, Data
from skcredal.sets._outcomes import (
    Names,
    as_names,
    has_numbers,
    indices_of,
    named,
    outcomes_of,
    parts_of,
    read_named,
    sorted_names,
)

MAX_MEMBERSHIPS = 100_000_000


def read_incidence(focal_sets: Data, n_outcomes: int | None) -> sparse.csr_array:
    """Return a boolean (F, K) matrix with sorted rows, from index lists or an incidence matrix."""
    if n_outcomes is not None:
        n_outcomes = check_integer(n_outcomes, "n_outcomes")
    focal_sets = as_sequence(focal_sets)
    if sparse.issparse(focal_sets) or (
        isinstance(focal_sets, np.ndarray) and focal_sets.dtype == bool
    ):
        incidence = _from_matrix(focal_sets, n_outcomes)
    else:
        incidence = _from_lists(focal_sets, n_outcomes)
    if 0 in incidence.shape:
        raise ValueError("focal_sets must hold at least one non-empty set.")
    check_size(incidence.nnz + sum(incidence.shape))
    incidence.sum_duplicates()
    return incidence


def as_sequence(focal_sets: Data) -> Data:
    return np.asarray(focal_sets) if hasattr(focal_sets, "columns") else from_tensor(focal_sets)


def read_focal_sets(
    focal_sets: Data, n_outcomes: int | None, outcomes: Iterable[Hashable] | None
) -> tuple[sparse.csr_array, Names | None]:
    """The incidence matrix and the names. Members are names or indices, as in an event."""
    given, names = named(focal_sets, "focal_sets"), outcomes_of(outcomes)
    rows = as_sequence(given.values)
    rows = [*rows] if isinstance(rows, Iterator) else rows
    if given.names is not None and np.ndim(rows) == 2 and np.asarray(rows).dtype == bool:
        rows, names = read_named(given, "focal_sets", outcomes)
    n_outcomes = len(names) if names and n_outcomes is None else n_outcomes
    refuse_ambiguous_rows(rows, "focal_sets", n_outcomes)
    if _hold_names(rows, names):
        members = [*map(as_names, rows)]
        names = names or sorted_names(members)
        rows, n_outcomes = indices_of(members, names), n_outcomes or len(names)
    return read_incidence(rows, n_outcomes), names


def masses_in_order(masses: Data, incidence: sparse.csr_array, names: Names | None) -> Data:
    """By position, unless their labels name the focal sets."""
    masses, labels = named(masses, "masses")
    if names is None or len(names) != incidence.shape[1] or not isinstance(labels, tuple):
        return masses
    place = {frozenset(parts_of(label)): j for j, label in enumerate(labels)}
    listed = np.split(incidence.indices, incidence.indptr[1:-1])
    order = [place.get(frozenset(names[k] for k in own), -1) for own in listed]
    return np.asarray(masses)[..., order] if sorted(order) == [*range(len(labels))] else masses


def _hold_names(rows: Data, names: Names | None) -> bool:
    if sparse.issparse(rows) or not np.iterable(rows):
        return False
    members = (own if np.iterable(own) and not isinstance(own, str) else [own] for own in rows)
    first = next(chain.from_iterable(members), False)
    if isinstance(first, bool | np.bool_):
        return False
    return has_numbers(names or ()) if isinstance(first, numbers.Number) else np.isscalar(first)


def refuse_ambiguous_rows(rows: Data, argument: str, n_outcomes: int | None) -> None:
    """Rows of 0 and 1 may be a matrix, or lists of outcomes. One set of two is taken as a list."""
    if not isinstance(rows, list | tuple | np.ndarray) or not len(rows):
        return
    for row in rows:
        if not isinstance(row, list | tuple | np.ndarray) or len(row) != len(rows[0]):
            return
        if not all(isinstance(k, int | np.integer) and k in (0, 1) for k in row):
            return
    matrix = np.array(rows)
    width = matrix.shape[1]
    if matrix.dtype == bool or width < 2 or n_outcomes not in (None, width):
        return
    as_lists = np.zeros_like(matrix)
    np.put_along_axis(as_lists, matrix, 1, axis=1)
    is_same = n_outcomes is not None and (as_lists == matrix).all()
    if not is_same and (matrix.shape != (1, 2) or not as_lists.all()):
        raise ValueError(
            f"{argument} holds only the integers 0 and 1, which may be a matrix or lists of "
            "outcomes. Give a matrix dtype=bool, or give each list as a set, such as {0, 1}."
        )


def runs_as_incidence(first: Array, last: Array, n_outcomes: int) -> sparse.csr_array:
    """Focal sets that each span a run of outcomes."""
    sizes = last - first + 1
    indptr = np.cumsum(np.append(0, sizes))
    check_size(int(indptr[-1]))
    indices = np.arange(indptr[-1]) + np.repeat(first - indptr[:-1], sizes)
    return as_incidence(indices, indptr, n_outcomes)


def check_size(n_memberships: int) -> None:
    if n_memberships > MAX_MEMBERSHIPS:
        raise ValueError(
            f"A belief function is limited to {MAX_MEMBERSHIPS:,} outcomes, focal sets and "
            f"members in all; this one needs {n_memberships:,}."
        )


def _from_matrix(matrix: Data, n_outcomes: int | None) -> sparse.csr_array:
    if matrix.ndim != 2 or n_outcomes not in (None, matrix.shape[1]):
        raise ValueError(
            f"As a matrix, focal_sets must have shape (F, n_outcomes), got {matrix.shape}."
        )
    incidence = sparse.csr_array(matrix, copy=True)
    if not np.isin(incidence.data, (0, 1)).all():
        raise ValueError("An incidence matrix in focal_sets must hold only 0 and 1.")
    incidence.eliminate_zeros()
    return incidence.astype(bool)


def _from_lists(focal_sets: Data, n_outcomes: int | None) -> sparse.csr_array:
    try:
        focal_sets = list(focal_sets)
        indptr = np.append(0, np.fromiter(map(len, focal_sets), np.int64, len(focal_sets)).cumsum())
        indices = _end_to_end(focal_sets if indptr[-1] <= MAX_MEMBERSHIPS else [])
    except (TypeError, ValueError) as error:
        raise ValueError(f"focal_sets must be a list of lists of indices: {error}") from error
    check_size(int(indptr[-1]))
    if indices.dtype == bool and len(set(np.diff(indptr))) == 1:
        return _from_matrix(indices.reshape(len(focal_sets), -1), n_outcomes)
    if indices.ndim != 1 or (indices.size and indices.dtype.kind not in "iu"):
        raise ValueError(
            f"focal_sets must hold only integer indices or only names, got {indices.dtype}. If "
            "other numbers are the names, list them in outcomes."
        )
    indices = indices.astype(np.int64, copy=False)
    if n_outcomes is None:
        n_outcomes = int(indices.max(initial=-1)) + 1
    outside = (indices < 0) | (indices >= n_outcomes)
    if outside.any():
        (position,) = first_true(outside)
        raise ValueError(
            f"focal_sets[{np.searchsorted(indptr, position, 'right') - 1}] has index "
            f"{indices[position]}, out of range for {n_outcomes} outcomes."
        )
    return as_incidence(indices, indptr, n_outcomes)


def _end_to_end(focal_sets: list[Data]) -> Array:
    members = list(chain.from_iterable(focal_sets))
    if members and type(members[0]) is int:
        with contextlib.suppress(TypeError, OverflowError):  # thrice as fast, and as strict
            return np.frombuffer(array.array("q", members), np.int64)
    return np.array(members)


def as_incidence(indices: Array, indptr: Array, n_outcomes: int) -> sparse.csr_array:
    shape = (len(indptr) - 1, n_outcomes)
    return sparse.csr_array((np.ones(len(indices), bool), indices, indptr), shape=shape)


def merge_repeats(incidence: sparse.csr_array, masses: Array) -> tuple[Array, Array, Array]:
    """Add up the (n, F) masses of equal focal sets, and drop empty sets, which must have none.

    Returns where each set starts, the members, and the masses.
    """
    sizes = np.diff(incidence.indptr)
    is_empty = sizes == 0
    if masses[:, is_empty].any():
        _, column = first_true((masses > 0) & is_empty)
        raise ValueError(f"focal_sets[{column}] is the empty set, which cannot have mass.")
    original = first_equal_rows(incidence)
    is_kept = (original == np.arange(len(original))) & ~is_empty
    if is_kept.all():
        return incidence.indptr, incidence.indices, masses
    indptr = np.append(0, sizes[is_kept].cumsum())
    merged = add_columns(original, masses, len(sizes))
    return indptr, incidence.indices[np.repeat(is_kept, sizes)], merged[:, is_kept]


def add_columns(targets: Array, masses: Array, width: int) -> Array:
    """Add each column of ``masses`` to the column that ``targets`` names."""
    cells = targets + width * np.arange(len(masses))[:, None]
    sums = np.bincount(cells.ravel(), masses.ravel(), len(masses) * width)
    return sums.reshape(len(masses), width).astype(float, copy=False)


def first_equal_rows(incidence: sparse.csr_array) -> Array:
    """For each row of a matrix with sorted indices, the first row that equals it."""
    n_rows = incidence.shape[0]
    slots = np.full(1 << (2 * n_rows).bit_length(), -1, np.int32)
    original = np.empty(n_rows, np.int64)
    _find_equal_rows(
        frozen(incidence.indptr, np.int64), frozen(incidence.indices, np.int64), slots, original
    )
    return original


@inline
def _are_equal(a: Array, b: Array) -> bool:
    n_equal = 0
    while n_equal < min(len(a), len(b)) and a[n_equal] == b[n_equal]:
        n_equal += 1
    return n_equal == len(a) == len(b)


@kernel
def _find_equal_rows(indptr: Array, indices: Array, slots: Array, original: Array) -> None:
    """A hash table with linear probing."""
    for row in range(len(original)):
        members, code = indices[indptr[row] : indptr[row + 1]], np.uint64(0)
        for member in members:
            code ^= code >> np.uint64(29) ^ np.uint64(member + 1)
            code *= np.uint64(0x9E3779B97F4A7C15)
        slot = np.int64(code >> np.uint64(32)) & len(slots) - 1
        while slots[slot] >= 0 and not _are_equal(
            members, indices[indptr[slots[slot]] : indptr[slots[slot] + 1]]
        ):
            slot = slot + 1 & len(slots) - 1
        if slots[slot] < 0:
            slots[slot] = row
        original[row] = slots[slot]
