"""Belief functions."""

from collections.abc import Hashable, Iterable, Mapping
from fractions import Fraction
from functools import partial
from typing import Any, Self

import numpy as np
from scipy import sparse

from skcredal._utils.arguments import check_number
from skcredal._utils.buffers import frozen
from skcredal._utils.typing import Array, Data
from skcredal.sets._base import Solvers
from skcredal.sets._cdfs import checked_cdfs
from skcredal.sets._components import split
from skcredal.sets._focal_sets import (
    add_columns,
    as_names,
    index_names,
    merge_repeats,
    read_incidence,
    runs_as_incidence,
    warn_if_like_a_matrix,
)
from skcredal.sets._inputs import MAX_TABLE_OUTCOMES, as_distributions
from skcredal.sets._intervals import EnclosedByIntervals
from skcredal.sets._pbox import PBoxSolvers
from skcredal.sets._two_monotone import TwoMonotoneSet
from skcredal.solvers import envelope, flow, flow_networkx, taut_string
from skcredal.solvers.entropy import entropy, exact
from skcredal.solvers.slices import slices
from skcredal.solvers.solution import Request, Solution, empty_solution

_WORTH_RECOGNISING = 1000  # outcomes; the flow is as quick on fewer


class BeliefFunction(EnclosedByIntervals, TwoMonotoneSet):
    """All distributions obtained by sharing each focal set's mass among its members.

    Parameters
    ----------
    focal_sets : list of lists of int, or boolean or sparse matrix of shape (F, K)
        The members of each focal set. A dense integer array is read as index lists, with a warning
        if it looks like a matrix. Repeated sets are merged.
    masses : array-like of shape (F,), or (..., F) for a batch
        Non-negative, and summing to 1.
    n_outcomes : int, optional
        K; by default the largest index plus one.

    Examples
    --------
    >>> from skcredal import BeliefFunction, maximize_entropy
    >>> belief = BeliefFunction.from_dict({"rain": 0.6, ("rain", "snow", "sun"): 0.4})
    >>> maximize_entropy(belief).distribution
    array([0.6, 0.2, 0.2])
    >>> belief.upper_probability({"snow", "sun"})
    0.4
    """

    _batched = ("_masses",)
    _names: tuple[Hashable, ...] | None = None

    def __init__(self, focal_sets: Data, masses: Data, n_outcomes: int | None = None) -> None:
        incidence = read_incidence(focal_sets, n_outcomes)
        warn_if_like_a_matrix(focal_sets)
        masses = as_distributions(masses, "masses")
        n_focal, n_outcomes = incidence.shape
        if masses.shape[-1] != n_focal:
            raise ValueError(
                f"masses must have one entry per focal set ({n_focal}), got shape {masses.shape}."
            )
        self._set_shape((*masses.shape[:-1], n_outcomes))
        indptr, indices, masses = merge_repeats(incidence, masses.reshape(-1, n_focal))
        self._indptr = frozen(indptr, np.int64)
        self._indices = frozen(indices, np.int64)
        self._masses = frozen(masses)

    @classmethod
    def from_dict(
        cls, masses: Mapping[Any, float], outcomes: Iterable[Hashable] | None = None
    ) -> Self:
        """Build from ``{focal set: mass}``, where a key is a name or a collection of names.

        ``outcomes`` fixes the outcomes and their order; by default they are all names, sorted.
        Events are then given by name.
        """
        if not isinstance(masses, Mapping) or not masses:
            raise ValueError(f"masses must be a non-empty dict of focal sets, got {masses!r}.")
        focal_sets, names = index_names([as_names(key) for key in masses], outcomes)
        belief = cls(
            [set(members) for members in focal_sets], list(masses.values()), len(names) or None
        )
        belief._names = names
        return belief

    @classmethod
    def from_pbox(cls, lower_cdf: Data, upper_cdf: Data) -> "BeliefFunction":
        """All distributions on ordered outcomes whose CDF lies between two of shape (..., K).

        Its focal sets, which can have K^2 members in all, are listed only if they are asked for.
        """
        box = _PBox(*checked_cdfs(lower_cdf, upper_cdf))
        if cls is BeliefFunction:
            return box
        return cls(box._incidence(), box.masses)

    @property
    def outcomes(self) -> tuple[Hashable, ...]:
        """The outcomes' names, or their indices, in the order of a distribution's entries."""
        return self._names or tuple(range(self._n_outcomes))

    @property
    def focal_sets(self) -> list[tuple[int, ...]]:
        """The distinct focal sets, as outcome indices."""
        listed = self._incidence()
        return [
            tuple(members.tolist()) for members in np.split(listed.indices, listed.indptr[1:-1])
        ]

    @property
    def masses(self) -> Array:
        """The masses of ``focal_sets``, read-only."""
        return self._shaped(self._masses)

    def to_networkx(self, alpha: float | None = None) -> Any:
        """The flow network whose minimum cut minimises ``Pl(A) - alpha * |A|``.

        Edges run from ``"source"`` to each ``("outcome", i)``, on to each ``("focal", j)`` that
        holds it, and on to ``"sink"``. Their ``capacity`` is an exact fraction, and is absent
        where it is unbounded. ``alpha`` defaults to 1 / K.
        """
        if self._batch_shape:
            raise ValueError("to_networkx needs one belief function; index the batch first.")
        if alpha is None:
            capacity = Fraction(1, self._n_outcomes)
        else:
            capacity = Fraction(check_number(alpha, "alpha"))
        masses = map(Fraction, self._masses[0].tolist())
        focal_sets = list(zip(map(frozenset, self.focal_sets), masses, strict=True))
        return flow_networkx.network(range(self._n_outcomes), focal_sets, capacity)

    def _incidence(self) -> sparse.csr_array:
        stored = (np.ones(len(self._indices), bool), self._indices, self._indptr)
        return sparse.csr_array(stored, (len(self._indptr) - 1, self._n_outcomes), copy=True)

    def _describe(self) -> str:
        return f"{super()._describe()}, n_focal_sets={self._masses.shape[1]}"

    def _row_cost(self) -> int:
        return 8 * (self._n_outcomes + len(self._indices))

    def _mask(self, event: Data) -> Array:
        if self._names is None:
            return super()._mask(event)
        names = as_names(event)
        # Masks and indices remain usable where they cannot be mistaken for names.
        kinds = {np.asarray(name).dtype.kind for name in names}
        if kinds <= set("biu") - {np.asarray(name).dtype.kind for name in self._names}:
            return super()._mask(names)
        return super()._mask(index_names([names], self._names)[0][0])

    def _shares(self, orders: Array) -> Array:
        positions = np.empty_like(orders)
        np.put_along_axis(positions, orders, np.arange(self._n_outcomes)[None], axis=1)
        earliest = np.minimum.reduceat(positions[:, self._indices], self._indptr[:-1], axis=1)
        earliest, masses = np.broadcast_arrays(earliest, self._masses)
        return add_columns(earliest, masses, self._n_outcomes)

    def _violation(self, p: Array) -> Array:
        (n_rows,) = np.broadcast_shapes((self._n_sets,), (len(p),))
        masses = np.broadcast_to(self._masses, (n_rows, self._masses.shape[1]))
        offsets = np.broadcast_to(-p, (n_rows, self._n_outcomes))
        surplus, _ = flow.solve(self._indptr, self._indices, masses, offsets)
        return np.maximum(surplus, 0.0).sum(axis=1)

    def _bounds(self) -> tuple[Array, Array]:
        sizes = np.diff(self._indptr)
        singletons = self._indices[self._indptr[:-1][sizes == 1]]
        return (
            add_columns(singletons, self._masses[:, sizes == 1], self._n_outcomes),
            add_columns(self._indices, np.repeat(self._masses, sizes, axis=1), self._n_outcomes),
        )

    def _table(self) -> Array:
        events = np.add.reduceat(1 << self._indices, self._indptr[:-1])
        belief = add_columns(events, self._masses, 1 << self._n_outcomes)
        for i in range(self._n_outcomes):
            halves = belief.reshape(-1, 2, 1 << i)
            halves[:, 1] += halves[:, 0]
        return belief

    def _hartley(self) -> Array:
        return (self._masses * np.log(np.diff(self._indptr))).sum(axis=1)

    def _maximizers(self) -> Solvers:
        solvers = {
            "flow": self._flow,
            "flow-networkx": self._flow_networkx,
            **super()._maximizers(),
        }
        return self._direct_solvers() | solvers

    def _direct_solvers(self) -> Solvers:
        """A large chain, band or nest of focal sets is a p-box or a possibility distribution."""
        if self._n_outcomes < _WORTH_RECOGNISING:
            return {}
        sizes, starts = np.diff(self._indptr), self._indptr[:-1]
        first, last = self._indices[starts], self._indices[self._indptr[1:] - 1]
        if (last - first + 1 == sizes).all() and (
            np.diff(last[np.argsort(first * self._n_outcomes + last, kind="stable")]) >= 0
        ).all():
            return {"taut-string": partial(self._pull_string, first, last)}
        if len(sizes) <= self._n_outcomes and len(np.unique(sizes)) == len(sizes):
            # Nested, if the set with r larger ones holds only outcomes that are in r + 1 sets.
            depths = np.minimum.reduceat(np.bincount(self._indices)[self._indices], starts)
            if (depths[np.argsort(-sizes)] > np.arange(len(sizes))).all():
                return {
                    "envelope": lambda request: envelope.solve(
                        self._bounds()[1], np.asarray, request
                    )
                }
        return {}

    def _pull_string(self, first: Array, last: Array, request: Request) -> Solution:
        lower, upper = (
            add_columns(ends, self._masses, self._n_outcomes).cumsum(axis=1)
            for ends in (last, first)
        )
        upper /= upper[:, -1:].copy()
        return taut_string.solve(
            frozen(np.minimum(lower / lower[:, -1:], upper)), frozen(upper), request
        )

    def _minimizers(self) -> Solvers:
        solvers = {"components": self._minimize_by_components}
        is_large = self._n_outcomes > MAX_TABLE_OUTCOMES
        return solvers | super()._minimizers() if is_large else super()._minimizers() | solvers

    def _approximators(self, widths: Array) -> Solvers:
        return {"flow": partial(self._flow, widths=widths), **super()._approximators(widths)}

    def _minimize_by_components(self, request: Request) -> Solution:
        solution, incidence = empty_solution(self._n_sets, self._n_outcomes), self._incidence()
        for i, masses in enumerate(self._masses):
            solution.distribution[i], components = split(incidence, masses)
            for outcomes, own, own_masses in components:
                total = own_masses.sum()
                part = BeliefFunction(own, own_masses / total)
                found = next(iter(TwoMonotoneSet._minimizers(part).values()))(request)
                solution.distribution[i, outcomes] = total * found.distribution[0]
                solution.gap[i] += total * found.gap[0]
            solution.n_iter[i] = len(components)
        return solution._replace(entropy=entropy(solution.distribution))

    def _flow(self, request: Request, widths: Array | None = None) -> Solution:
        offsets = np.zeros((self._n_sets, self._n_outcomes))
        distributions, n_cuts = flow.solve(
            self._indptr, self._indices, self._masses, offsets, widths
        )
        return exact(distributions)._replace(n_iter=n_cuts)

    def _flow_networkx(self, request: Request) -> Solution:
        members = [frozenset(focal_set) for focal_set in self.focal_sets]
        distributions = np.empty((self._n_sets, self._n_outcomes))
        n_cuts = np.empty(self._n_sets, np.int64)
        for i, masses in enumerate(self._masses):
            distributions[i], n_cuts[i] = flow_networkx.solve(members, masses, self._n_outcomes)
        return exact(distributions)._replace(n_iter=n_cuts)

    def _is_consistent(self) -> bool:
        indptr, indices = self._indptr, self._indices
        return bool(
            indptr.shape == (self._masses.shape[1] + 1,)
            and indptr[0] == 0
            and (np.diff(indptr) > 0).all()
            and indices.shape == (indptr[-1],)
            and 0 <= indices.min() <= indices.max() < self._n_outcomes
            and np.allclose(self._masses.sum(axis=1), 1.0)
        )


class _PBox(PBoxSolvers, BeliefFunction):
    """A belief function that is held as two CDFs."""

    _batched = ("_lower_cdf", "_upper_cdf")  # type: ignore[assignment]

    def __init__(self, lower: Array, upper: Array) -> None:
        self._set_shape(lower.shape)
        self._lower_cdf = frozen(lower).reshape(-1, self._n_outcomes)
        self._upper_cdf = frozen(upper).reshape(-1, self._n_outcomes)

    def __repr__(self) -> str:
        return super().__repr__().replace("PBox", "BeliefFunction", 1)

    def _describe(self) -> str:
        return f"n_outcomes={self._n_outcomes}, a p-box"

    def _direct_solvers(self) -> Solvers:
        return {}

    def _incidence(self) -> sparse.csr_array:
        return self._listed()._incidence()

    def _listed(self) -> BeliefFunction:
        """The same sets by their focal sets, for what has no way through the CDFs."""
        if not self._n_sets:  # a belief function needs a focal set, so it gets that of all outcomes
            return BeliefFunction([list(range(self._n_outcomes))], self._shaped(np.zeros((0, 1))))
        cut = [slices(*cdfs) for cdfs in self._cdf_pairs()]
        heights, first, last = ([part[i] for part in cut] for i in range(3))
        runs, run = np.unique(
            np.concatenate(first) * self._n_outcomes + np.concatenate(last), return_inverse=True
        )
        masses = np.zeros((self._n_sets, len(runs)))
        owners = np.repeat(np.arange(self._n_sets), [*map(len, first)])
        np.add.at(masses, (owners, run), np.concatenate([*map(np.diff, heights)]))
        incidence = runs_as_incidence(*np.divmod(runs, self._n_outcomes), self._n_outcomes)
        return BeliefFunction(incidence, self._shaped(masses))

    def __getattr__(self, name: str) -> Any:
        if name not in ("_indptr", "_indices", "_masses"):
            raise AttributeError(name)
        return getattr(self._listed(), name)
