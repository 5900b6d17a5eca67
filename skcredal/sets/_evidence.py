"""The arithmetic of evidence: combining, discounting and conditioning focal sets with masses."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skcredal._utils.arrays import first_true, in_row
from skcredal._utils.typing import Array
from skcredal.sets._focal_sets import MAX_MEMBERSHIPS, as_incidence, merge_repeats
from skcredal.solvers import combination


class Evidence(NamedTuple):
    incidence: sparse.csr_array  # (F, K), with sorted and distinct rows
    masses: Array  # (..., F)

    @property
    def rows(self) -> Array:
        return self.masses.reshape(-1, self.masses.shape[-1])

    def without_idle_sets(self) -> "Evidence":
        """Without those that have no mass in any row; a batch of no rows keeps them all."""
        is_used = self.rows.any(axis=0)
        if is_used.all() or not is_used.any():
            return self
        return Evidence(self.incidence[is_used], self.masses[..., is_used])


def certainty(event: Array) -> Evidence:
    return Evidence(sparse.csr_array(event[None]), np.ones(1))


def combined(first: Evidence, second: Evidence, unite: bool, if_contradicted: str) -> Evidence:
    """``if_contradicted`` is the error for a total conflict, with ``{}`` for the row."""
    first, second, shape = _paired(first, second, unite)
    product = combination.multiply(first.incidence, second.incidence, unite)
    n_rows, n_sets = math.prod(shape), len(product.indptr) - 1
    _check_product(n_rows * n_sets, "masses")
    rows = (np.broadcast_to(own.masses, (*shape, own.masses.shape[-1])) for own in (first, second))
    masses = combination.product_masses(product, *(m.reshape(n_rows, m.shape[-1]) for m in rows))
    # The sum of what is kept, since 1 less the conflict loses its digits as that nears 1.
    kept = masses.sum(axis=1, keepdims=True)
    if not (kept.all() and n_sets):
        row = first_true(kept.reshape(shape) == 0) if n_rows else ()
        raise ValueError(if_contradicted.format(in_row(row)))
    masses /= kept
    incidence = as_incidence(product.indices, product.indptr, first.incidence.shape[1])
    return Evidence(incidence, masses.reshape(*shape, n_sets)).without_idle_sets()


def conflict(first: Evidence, second: Evidence) -> Array:
    first, second, _ = _paired(first, second, unite=False)
    meets = first.incidence @ second.incidence.T
    # Each second set's share of the first's mass that misses it; exactly 0 where none does.
    missed = np.maximum(1 - first.rows @ meets, 0.0) * (meets.sum(axis=0) < meets.shape[0])
    missed = missed.reshape(*first.masses.shape[:-1], meets.shape[1])
    return np.minimum((missed * second.masses).sum(axis=-1), 1.0)


def discounted(evidence: Evidence, rate: Array) -> Evidence:
    """``rate`` has a row for each set."""
    n_outcomes = evidence.incidence.shape[1]
    incidence = sparse.vstack([evidence.incidence, np.ones((1, n_outcomes), bool)], format="csr")
    rate = rate.reshape(-1, 1)
    indptr, indices, masses = merge_repeats(
        incidence, np.hstack([evidence.rows * (1 - rate), rate])
    )
    masses = masses.reshape(*evidence.masses.shape[:-1], len(indptr) - 1)
    return Evidence(as_incidence(indices, indptr, n_outcomes), masses).without_idle_sets()


def _paired(
    first: Evidence, second: Evidence, unite: bool
) -> tuple[Evidence, Evidence, tuple[int, ...]]:
    """Both without idle sets, and the shape of their batch."""
    shapes = first.masses.shape[:-1], second.masses.shape[:-1]
    try:
        shape = np.broadcast_shapes(*shapes)
    except ValueError:
        raise ValueError(
            f"other is a batch of shape {shapes[1]}, which does not fit this one's, {shapes[0]}."
        ) from None
    first, second = first.without_idle_sets(), second.without_idle_sets()
    size = sum(combination.size_of(first.incidence, second.incidence, unite))
    _check_product(size, "pairs of focal sets and members")
    return first, second, shape


def _check_product(size: int, parts: str) -> None:
    if size > MAX_MEMBERSHIPS:
        raise ValueError(
            f"The product of two belief functions is limited to {MAX_MEMBERSHIPS:,} {parts} in "
            f"all; this one needs {size:,}."
        )
