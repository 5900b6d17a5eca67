"""Reading focal sets into one form: a sparse incidence matrix with distinct rows."""

from collections.abc import Hashable, Iterable, Sequence
from itertools import chain

import numpy as np
from scipy import sparse

from skcredal._utils.arguments import check_integer
from skcredal._utils.arrays import as_floats, check_range, first_true
from skcredal._utils.typing import Array, Data

MAX_MEMBERSHIPS = 100_000_000


def read_incidence(focal_sets: Data, n_outcomes: int | None) -> sparse.csr_array:
    """Return a boolean (F, K) matrix with sorted rows, from index lists or an incidence matrix."""
    if n_outcomes is not None:
        n_outcomes = check_integer(n_outcomes, "n_outcomes")
    if hasattr(focal_sets, "columns"):
        focal_sets = np.asarray(focal_sets)
    if sparse.issparse(focal_sets) or (
        isinstance(focal_sets, np.ndarray) and focal_sets.dtype == bool
    ):
        incidence = _from_matrix(focal_sets, n_outcomes)
    else:
        incidence = _from_lists(focal_sets, n_outcomes)
    if 0 in incidence.shape:
        raise ValueError("focal_sets must hold at least one non-empty set.")
    _check_size(incidence.nnz + sum(incidence.shape))
    incidence.sum_duplicates()
    return incidence


def _check_size(n_memberships: int) -> None:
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
        indptr = np.cumsum([0, *map(len, focal_sets)])
        indices = np.array(list(chain.from_iterable(focal_sets)))
    except (TypeError, ValueError) as error:
        raise ValueError(f"focal_sets must be a list of lists of indices: {error}") from error
    if indices.dtype == bool and len(set(np.diff(indptr))) == 1:
        return _from_matrix(indices.reshape(len(focal_sets), -1), n_outcomes)
    if indices.ndim != 1 or (indices.size and indices.dtype.kind not in "iu"):
        raise ValueError(
            f"focal_sets must hold integer indices, got {indices.dtype}. "
            "For named outcomes use BeliefFunction.from_dict."
        )
    indices = indices.astype(np.int64)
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


def _incidence(indices: Array, indptr: Array, n_outcomes: int) -> sparse.csr_array:
    shape = (len(indptr) - 1, n_outcomes)
    return sparse.csr_array((np.ones(len(indices), bool), indices, indptr), shape=shape)


def merge_repeats(incidence: sparse.csr_array, masses: Array) -> tuple[sparse.csr_array, Array]:
    """Add up the (n, F) masses of equal focal sets, and drop empty sets, which must have none."""
    is_empty = np.diff(incidence.indptr) == 0
    if masses[:, is_empty].any():
        _, column = first_true((masses > 0) & is_empty)
        raise ValueError(f"focal_sets[{column}] is the empty set, which cannot have mass.")
    members, ends = incidence.indices.tobytes(), incidence.indptr.astype(np.int64)
    ends = (ends * incidence.indices.itemsize).tolist()
    first_seen: dict[bytes, int] = {}
    original = [
        first_seen.setdefault(members[ends[i] : ends[i + 1]], i) for i in range(len(ends) - 1)
    ]
    first_seen.pop(b"", None)
    if len(first_seen) == len(original):
        return incidence, masses
    merged = np.zeros(masses.shape[::-1])
    np.add.at(merged, original, masses.T)
    kept = list(first_seen.values())
    return incidence[kept], merged[kept].T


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


def pbox_focal_sets(lower_cdf: Data, upper_cdf: Data) -> tuple[sparse.csr_array, Array]:
    """Slice a p-box at every height that either bound takes; each slice spans a run of outcomes."""
    lower, upper = _as_cdf(lower_cdf, "lower_cdf"), _as_cdf(upper_cdf, "upper_cdf")
    if lower.shape != upper.shape:
        raise ValueError(
            f"lower_cdf and upper_cdf differ in shape: {lower.shape} and {upper.shape}."
        )
    crossed = lower > upper + 1e-6
    if crossed.any():
        raise ValueError(f"lower_cdf exceeds upper_cdf at index {crossed.argmax()}.")
    lower = np.minimum(lower, upper)
    heights = np.unique(np.concatenate([[0.0], lower, upper]))
    first, last = np.searchsorted(upper, heights[1:]), np.searchsorted(lower, heights[1:])
    sizes = last - first + 1
    indptr = np.cumsum(np.append(0, sizes))
    _check_size(int(indptr[-1]))
    indices = np.arange(indptr[-1]) + np.repeat(first - indptr[:-1], sizes)
    return _incidence(indices, indptr, len(lower)), np.diff(heights)


def _as_cdf(values: Data, name: str) -> Array:
    cdf, rounding = as_floats(values, name)
    if cdf.ndim != 1 or len(cdf) == 0:
        raise ValueError(f"{name} must have shape (K,), got {cdf.shape}.")
    check_range(cdf, name, 0.0, 1 + rounding)
    falls = np.diff(cdf) < -rounding
    if falls.any():
        raise ValueError(f"{name} must not decrease, but does at index {falls.argmax() + 1}.")
    if cdf[-1] < 1 - rounding:
        raise ValueError(f"{name} must end at 1, got {cdf[-1]:.10g}.")
    rising = np.maximum.accumulate(cdf)
    return rising / rising[-1]
