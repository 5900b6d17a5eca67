"""Belief functions."""

from collections.abc import Hashable, Iterable, Mapping
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy import sparse

from skcredal._utils.arguments import check_choice, check_number
from skcredal._utils.buffers import frozen
from skcredal._utils.docstrings import documented
from skcredal._utils.typing import Array, ByOutcome, Event, PerSet, Vector
from skcredal.sets._base import Solvers
from skcredal.sets._cdfs import checked_cdfs
from skcredal.sets._components import split
from skcredal.sets._evidence import Evidence, certainty, combined, conflict, discounted
from skcredal.sets._focal_sets import (
    add_columns,
    masses_in_order,
    merge_repeats,
    read_focal_sets,
    runs_as_incidence,
)
from skcredal.sets._inputs import MAX_TABLE_OUTCOMES, as_distributions, per_row
from skcredal.sets._intervals import EnclosedByIntervals
from skcredal.sets._outcomes import (
    Names,
    as_names,
    checked_outcomes,
    indices_of,
    named,
    order_of,
    sorted_names,
)
from skcredal.sets._pbox import PBoxSolvers
from skcredal.sets._sides import read_bounds
from skcredal.sets._two_monotone import TwoMonotoneSet
from skcredal.solvers import envelope, flow, flow_networkx, taut_string
from skcredal.solvers.entropy import entropy, exact
from skcredal.solvers.slices import slices
from skcredal.solvers.solution import Request, Solution, empty_solution

if TYPE_CHECKING:
    import networkx

_WORTH_RECOGNISING = 1000  # outcomes; the flow is as quick on fewer
_TOTAL_CONFLICT = (
    "The sources are in total conflict{}: no focal set of one meets any of the other's. Discount "
    "them first, or use rule='disjunctive'."
)
_IMPOSSIBLE = "event is in total conflict with the evidence{}: its upper probability is 0."


@documented
class BeliefFunction(EnclosedByIntervals, TwoMonotoneSet):
    """All distributions obtained by sharing each focal set's mass among its members.

    Parameters
    ----------
    focal_sets : list of collections, or boolean or sparse matrix of shape (F, K)
        The members of each focal set, as indices or names. Repeated sets are merged. Rows of the
        integers 0 and 1 are refused where they may be either a matrix or indices.
    masses : array-like of shape (F,), or (..., F) for a batch
        Non-negative, and summing to 1. Labels such as ``"a or b"`` are matched to the focal sets.
    n_outcomes : int, optional
        K; by default the largest index plus one.
    outcomes : sequence, optional
        The outcomes' names, in order. By default they are the columns of a boolean frame, or the
        names in ``focal_sets``, sorted.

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

    def __init__(
        self,
        focal_sets: ByOutcome,
        masses: ByOutcome,
        n_outcomes: int | None = None,
        outcomes: Iterable[Hashable] | None = None,
    ) -> None:
        incidence, names = read_focal_sets(focal_sets, n_outcomes, outcomes)
        masses = as_distributions(masses_in_order(masses, incidence, names), "masses")
        n_focal, n_outcomes = incidence.shape
        if masses.shape[-1] != n_focal:
            raise ValueError(
                f"masses must have one entry per focal set ({n_focal}), got shape {masses.shape}."
            )
        self._set_shape((*masses.shape[:-1], n_outcomes))
        self._named(names)._store(*merge_repeats(incidence, masses.reshape(-1, n_focal)))

    def _store(self, indptr: Array, indices: Array, masses: Array) -> None:
        self._indptr = frozen(indptr, np.int64)
        self._indices = frozen(indices, np.int64)
        self._masses = frozen(masses)

    @classmethod
    def from_dict(
        cls, masses: Mapping[Any, float], outcomes: Iterable[Hashable] | None = None
    ) -> Self:
        """Build from ``{focal set: mass}``.

        Parameters
        ----------
        masses : dict
            A key is a name, or a tuple or frozenset of names. For a batch, each value is an array
            with a mass for each set.
        outcomes : sequence, optional
            The outcomes' names, in order. By default they are all names in ``masses``, sorted.

        Returns
        -------
        BeliefFunction
        """
        if not isinstance(masses, Mapping) or not masses:
            raise ValueError(f"masses must be a non-empty dict of focal sets, got {masses!r}.")
        members = [*map(as_names, masses)]
        names = sorted_names(members) if outcomes is None else checked_outcomes(outcomes)
        focal_sets = [*map(set, indices_of(members, names))]
        return cls(focal_sets, named(masses, "masses").values, len(names) or None)._named(names)

    @classmethod
    def from_pbox(
        cls,
        lower_cdf: ByOutcome,
        upper_cdf: ByOutcome,
        *,
        outcomes: Iterable[Hashable] | None = None,
    ) -> "BeliefFunction":
        """All distributions on ordered outcomes whose CDF lies between two others.

        Its focal sets, which can have K^2 members in all, are listed only if they are asked for.

        Parameters
        ----------
        lower_cdf, upper_cdf : array-like of shape (K,), or (..., K) for a batch
            Each rises to 1.
        %(outcomes)s

        Returns
        -------
        BeliefFunction
        """
        lower_cdf, upper_cdf, names = read_bounds(lower_cdf, upper_cdf, outcomes, "_cdf")
        box = _PBox(*checked_cdfs(lower_cdf, upper_cdf))
        return (box if cls is BeliefFunction else cls(*box._evidence()))._named(names)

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

    def combine(self, other: "BeliefFunction", rule: str = "dempster") -> "BeliefFunction":
        """Fuse the evidence of two independent sources.

        Each pair of focal sets gives the product of its masses to one set. The time follows the
        members of those sets, and not the 2**K events.

        Parameters
        ----------
        %(other)s
        rule : {"dempster", "disjunctive"}, default="dempster"
            Dempster's rule trusts both sources. It takes each pair's intersection, and shares out
            the :meth:`conflict`. The disjunctive rule trusts at least one, and takes the union.

        Returns
        -------
        BeliefFunction

        Raises
        ------
        ValueError
            If the conflict is total under Dempster's rule, or the product is too large.

        Examples
        --------
        >>> from skcredal import BeliefFunction
        >>> radar = BeliefFunction.from_dict({"car": 0.5, ("car", "van"): 0.5})
        >>> camera = BeliefFunction.from_dict({"van": 0.4, ("car", "van"): 0.6})
        >>> radar.conflict(camera)
        0.2
        >>> radar.combine(camera).pignistic().round(4)
        array([0.5625, 0.4375])
        """
        unite = check_choice(rule, "rule", ("dempster", "disjunctive")) == "disjunctive"
        theirs = self._evidence_of(other)
        # Only names that were matched by position can stand for this one's numbers.
        adopts = self._names is None and order_of(other._names, None, "other") is None
        names = other._names if adopts else self._names
        return _belief_of(combined(self._evidence(), theirs, unite, _TOTAL_CONFLICT), names)

    def conflict(self, other: "BeliefFunction") -> PerSet:
        """How far two sources contradict each other: the mass of the pairs that do not meet.

        Parameters
        ----------
        %(other)s

        Returns
        -------
        %(by_set)s
        """
        found = conflict(self._evidence(), self._evidence_of(other))
        return found if found.ndim else found.item()

    def discount(self, rate: Vector) -> "BeliefFunction":
        """Weaken the evidence of a source that may be wrong.

        Parameters
        ----------
        rate : float, or array-like with one for each set
            The share of each mass that moves to the set of all outcomes, from 0 to 1.

        Returns
        -------
        BeliefFunction
        """
        evidence = self._evidence()
        rate = per_row(rate, "rate", evidence.masses, high=1.0)
        return _belief_of(discounted(evidence, rate), self._names)

    def condition(self, event: Event) -> "BeliefFunction":
        """Learn that the outcome is in an event, by Dempster's rule. The outcomes stay the same.

        Parameters
        ----------
        %(event)s

        Returns
        -------
        BeliefFunction

        Raises
        ------
        ValueError
            If the event's upper probability is 0.
        """
        found = combined(self._evidence(), certainty(self._mask(event)), False, _IMPOSSIBLE)
        return _belief_of(found, self._names)

    def pignistic(self) -> Array:
        """The distribution to bet on, which shares each mass evenly among its focal set.

        Returns
        -------
        ndarray of shape (K,), or (..., K) for a batch
            In the order of ``outcomes``.
        """
        evidence = self._evidence()
        return self._shaped(evidence.rows / np.diff(evidence.incidence.indptr) @ evidence.incidence)

    def to_networkx(self, alpha: float | None = None) -> "networkx.DiGraph[Any]":
        """The flow network whose minimum cut minimises ``Pl(A) - alpha * |A|``.

        Edges run from ``"source"`` to each ``("outcome", i)``, on to each ``("focal", j)`` that
        holds it, and on to ``"sink"``. Their ``capacity`` is an exact fraction, and is absent
        where it is unbounded.

        Parameters
        ----------
        alpha : float, optional
            The capacity of each edge from the source; by default 1 / K.

        Returns
        -------
        networkx.DiGraph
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

    def _evidence(self) -> Evidence:
        return Evidence(self._incidence(), self.masses)

    def _evidence_of(self, other: "BeliefFunction") -> Evidence:
        """With the outcomes in this one's order."""
        if not isinstance(other, BeliefFunction):
            raise TypeError(f"other must be a BeliefFunction, got {type(other).__name__}.")
        order = order_of(other._names, self._names, "other")
        if other._n_outcomes != self._n_outcomes:
            raise ValueError(
                f"other has {other._n_outcomes} outcomes, but this belief function has "
                f"{self._n_outcomes}. Give both the same n_outcomes or outcomes."
            )
        incidence, masses = other._evidence()
        return Evidence(
            incidence if order is None else incidence[:, order].sorted_indices(), masses
        )

    def _describe(self) -> str:
        return f"{super()._describe()}, n_focal_sets={self._masses.shape[1]}"

    def _row_cost(self) -> int:
        return 8 * (self._n_outcomes + len(self._indices))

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


def _belief_of(evidence: Evidence, names: Names | None) -> BeliefFunction:
    belief, (incidence, masses) = object.__new__(BeliefFunction), evidence
    belief._set_shape((*masses.shape[:-1], incidence.shape[1]))
    belief._store(incidence.indptr, incidence.indices, evidence.rows)
    return belief._named(names)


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
            return BeliefFunction([range(self._n_outcomes)], self._shaped(np.zeros((0, 1))))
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
