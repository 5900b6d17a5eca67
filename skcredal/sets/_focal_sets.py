"""Reading focal sets into one form: a sparse incidence matrix with distinct rows."""

import array
import contextlib
from collections.abc import Hashable, Iterable, Sequence
from itertools import chain

import numpy as np
from scipy import sparse

from skcredal._numba.jit import inline, kernel
from skcredal._utils.arguments import check_integer
from skcredal._utils.arrays import first_true, from_tensor
from skcredal._utils.buffers import frozen
from skcredal._utils.messages import warn
from skcredal._utils.typing import Array, Data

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


def warn_if_like_a_matrix(focal_sets: Data) -> None:
    """Rows of 0 and 1 are read as indices, but few who mean indices repeat them."""
    rows = as_sequence(focal_sets)
    if not isinstance(rows, list | tuple | np.ndarray) or not isinstance(
        rows[0], list | tuple | np.ndarray
    ):
        return
    if not all({*row} <= {0, 1} and len(row) == len(rows[0]) for row in rows):
        return
    matrix = np.array([list(row) for row in rows])
    has_repeats = matrix.shape[1] > 2 or (
        matrix.shape[1] == 2 and (len(matrix) > 1 or matrix.std() == 0)
    )
    if matrix.dtype.kind in "iu" and matrix.max() <= 1 and has_repeats:
        warn(
            "focal_sets holds only the integers 0 and 1, and they are read as outcome indices. "
            "If it is an incidence matrix, give it dtype=bool."
        )


def runs_as_incidence(first: Array, last: Array, n_outcomes: int) -> sparse.csr_array:
    """Focal sets that each span a run of outcomes."""
    sizes = last - first + 1
    indptr = np.cumsum(np.append(0, sizes))
    check_size(int(indptr[-1]))
    indices = np.arange(indptr[-1]) + np.repeat(first - indptr[:-1], sizes)
    return _incidence(indices, indptr, n_outcomes)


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
            f"focal_sets must hold integer indices, got {indices.dtype}. "
            "For named outcomes use BeliefFunction.from_dict."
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
    return _incidence(indices, indptr, n_outcomes)


def _end_to_end(focal_sets: list[Data]) -> Array:
    members = list(chain.from_iterable(focal_sets))
    if members and type(members[0]) is int:
        with contextlib.suppress(TypeError, OverflowError):  # thrice as fast, and as strict
            return np.frombuffer(array.array("q", members), np.int64)
    return np.array(members)


def _incidence(indices: Array, indptr: Array, n_outcomes: int) -> sparse.csr_array:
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
    indptr, merged = (
        np.append(0, sizes[is_kept].cumsum()),
        add_columns(original, masses, len(sizes)),
    )
    return indptr, incidence.indices[np.repeat(is_kept, sizes)], merged[:, is_kept]


def add_columns(targets: Array, masses: Array, width: int) -> Array:
    """Add each column of ``masses`` to the column that ``targets`` names."""
    cells = targets + width * np.arange(len(masses))[:, None]
    sums = np.bincount(cells.ravel(), masses.ravel(), len(masses) * width)
    return sums.reshape(len(masses), width).astype(float, copy=False)


def first_equal_rows(incidence: sparse.csr_array) -> Array:
    """For each row of a matrix with sorted indices, the first row that equals it."""
    n_rows = incidence.shape[0]
    slots, original = (
        np.full(1 << (2 * n_rows).bit_length(), -1, np.int32),
        np.empty(n_rows, np.int64),
    )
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
            code = (code ^ code >> np.uint64(29) ^ np.uint64(member + 1)) * np.uint64(
                0x9E3779B97F4A7C15
            )
        slot = np.int64(code >> np.uint64(32)) & len(slots) - 1
        while slots[slot] >= 0 and not _are_equal(
            members, indices[indptr[slots[slot]] : indptr[slots[slot] + 1]]
        ):
            slot = slot + 1 & len(slots) - 1
        if slots[slot] < 0:
            slots[slot] = row
        original[row] = slots[slot]


def as_names(focal_set: Data) -> list[Hashable]:
    """The outcomes of a named set; text and other single values are one outcome."""
    if isinstance(focal_set, str | bytes) or not isinstance(focal_set, Iterable):
        return [focal_set]
    return list(focal_set)


def index_names(
    focal_sets: Sequence[list[Hashable]], outcomes: Iterable[Hashable] | None
) -> tuple[list[list[int]], tuple[Hashable, ...]]:
    """Replace names by their positions in ``outcomes``, which default to all names, sorted."""
    if outcomes is None:
        seen: Data = set(chain.from_iterable(focal_sets))
        try:
            outcomes = sorted(seen)
        except TypeError:
            outcomes = sorted(seen, key=repr)
    outcomes = tuple(outcomes)
    position = {name: i for i, name in enumerate(outcomes)}
    if len(position) < len(outcomes):
        raise ValueError("outcomes must not repeat a name.")
    try:
        return [[position[name] for name in names] for names in focal_sets], outcomes
    except KeyError as error:
        raise ValueError(f"{error.args[0]!r} is not one of the outcomes.") from None
