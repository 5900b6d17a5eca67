"""Probability intervals."""

from collections.abc import Hashable, Iterable
from functools import partial
from typing import Self

import numpy as np

from skcredal._utils.arguments import check_number
from skcredal._utils.buffers import frozen
from skcredal._utils.docstrings import documented
from skcredal._utils.typing import Array, ByOutcome, Data, Vector
from skcredal.sets._base import CredalSet, Solvers
from skcredal.sets._inputs import as_counts, as_distributions, as_members, as_rows, per_row
from skcredal.sets._interval_checks import checked_bounds
from skcredal.sets._outcomes import read_named
from skcredal.sets._sides import read_bounds
from skcredal.sets._two_monotone import TwoMonotoneSet
from skcredal.solvers import branch_and_bound, newton, table
from skcredal.solvers.weighted import clip_to_bounds

_LARGEST_COPIED = 1 << 17


def _summable(counts: Array, extra: float) -> tuple[Array, Data]:
    """Scale down, together with ``extra``, the rows whose total could overflow."""
    if max(counts.max(initial=0.0), extra) < 1e290:
        return counts, extra
    scale = np.where(np.maximum(counts.max(axis=-1, keepdims=True), extra) < 1e290, 1.0, 2.0**-64)
    return counts * scale, extra * scale


class EnclosedByIntervals(CredalSet):
    """``to_intervals`` for every family. It is here, as the base class cannot name a subclass."""

    def to_intervals(self) -> "ProbabilityIntervals":
        """The tightest probability intervals that hold the set; each bound is reached.

        Returns
        -------
        ProbabilityIntervals
            With the same batch shape and outcomes.
        """
        box = ProbabilityIntervals._unchecked(*self._enclosure(), self._batch_shape)
        return box._named(self._names)


@documented
class ProbabilityIntervals(EnclosedByIntervals, TwoMonotoneSet):
    """All distributions with ``lower <= p <= upper``.

    Parameters
    ----------
    lower, upper : array-like of shape (K,), or (..., K) for a batch
        Bounds in [0, 1]; a miss by rounding is mended. Float64 arrays of more than 131,072
        entries are not copied, so leave those unchanged while the set is in use.
    %(outcomes)s

    Examples
    --------
    >>> from skcredal import ProbabilityIntervals, maximize_entropy
    >>> credal_set = ProbabilityIntervals([0.1, 0.4, 0.2], [0.4, 0.5, 0.6])
    >>> maximize_entropy(credal_set).distribution
    array([0.3, 0.4, 0.3])
    """

    _batched = ("_lower", "_upper")

    def __init__(
        self, lower: ByOutcome, upper: ByOutcome, outcomes: Iterable[Hashable] | None = None
    ) -> None:
        lower, upper, names = read_bounds(lower, upper, outcomes)
        lower, lower_rounding = as_rows(lower, "lower")
        upper, upper_rounding = as_rows(upper, "upper")
        if lower.shape != upper.shape:
            raise ValueError(
                f"lower and upper must have the same shape, got {lower.shape} and {upper.shape}."
            )
        lower, upper = checked_bounds(lower, upper, max(lower_rounding, upper_rounding))
        if lower.size <= _LARGEST_COPIED:
            lower, upper = lower.copy(), upper.copy()
        self._store(lower, upper, lower.shape[:-1])
        self._named(names)

    def _store(self, lower: Array, upper: Array, batch_shape: tuple[int, ...]) -> None:
        self._set_shape((*batch_shape, lower.shape[-1]))
        self._lower = frozen(lower).reshape(-1, self._n_outcomes)
        self._upper = frozen(upper).reshape(-1, self._n_outcomes)

    @classmethod
    def _unchecked(
        cls, lower: Array, upper: Array, batch_shape: tuple[int, ...] | None = None
    ) -> Self:
        """Wrap fresh arrays that are valid by construction."""
        intervals = object.__new__(cls)
        intervals._store(lower, upper, lower.shape[:-1] if batch_shape is None else batch_shape)
        return intervals

    @classmethod
    def _of_pairs(cls, bounds: Array) -> Self:
        """The same for one array of shape (n, 2, K)."""
        return cls._unchecked(bounds[:, 0], bounds[:, 1])

    @classmethod
    def from_counts(
        cls, counts: ByOutcome, s: float = 1.0, *, outcomes: Iterable[Hashable] | None = None
    ) -> Self:
        """The imprecise Dirichlet model: from ``c / (N + s)`` to ``(c + s) / (N + s)``.

        Parameters
        ----------
        %(counts)s
        %(s)s
        %(outcomes)s

        Returns
        -------
        ProbabilityIntervals
        """
        counts, names = read_named(counts, "counts", outcomes)
        counts, extra = _summable(as_counts(counts), check_number(s, "s"))
        total = counts.sum(axis=-1, keepdims=True) + extra
        is_empty = total == 0
        total[is_empty] = 1.0
        return cls._unchecked(counts / total, (counts + (extra + is_empty)) / total)._named(names)

    @classmethod
    def from_npi(cls, counts: ByOutcome, *, outcomes: Iterable[Hashable] | None = None) -> Self:
        """Approximate nonparametric predictive inference: ``(c - 1) / N`` to ``(c + 1) / N``.

        The bounds are clipped to [0, 1].

        Parameters
        ----------
        %(counts)s
        %(outcomes)s

        Returns
        -------
        ProbabilityIntervals
        """
        counts, names = read_named(counts, "counts", outcomes)
        counts, one = _summable(as_counts(counts), 1.0)
        total = np.maximum(counts.sum(axis=-1, keepdims=True), one)  # below 1 all is vacuous
        lower = np.maximum(counts - one, 0.0) / total
        upper = np.minimum((counts + one) / total, 1.0)
        return cls._unchecked(lower, upper)._named(names)

    @classmethod
    def from_ensemble(
        cls, probabilities: ByOutcome, *, outcomes: Iterable[Hashable] | None = None
    ) -> Self:
        """Each outcome's least and greatest probability among an ensemble's members.

        Parameters
        ----------
        probabilities : array-like of shape (..., members, K)
            Leading axes make a batch.
        %(outcomes)s

        Returns
        -------
        ProbabilityIntervals
        """
        probabilities, names = read_named(probabilities, "probabilities", outcomes)
        members = as_members(probabilities, "probabilities")
        return cls._unchecked(members.min(axis=-2), members.max(axis=-2))._named(names)

    @classmethod
    def from_contamination(
        cls, p: ByOutcome, epsilon: Vector, *, outcomes: Iterable[Hashable] | None = None
    ) -> Self:
        """All mixtures ``(1 - epsilon) * p + epsilon * q``, for any distribution ``q``.

        Parameters
        ----------
        %(p)s
        epsilon : float, or array-like with one for each set
            The share of the mass that is free, from 0 to 1.
        %(outcomes)s

        Returns
        -------
        ProbabilityIntervals
        """
        p, names = read_named(p, "p", outcomes)
        p = as_distributions(p, "p")
        epsilon = per_row(epsilon, "epsilon", p, high=1.0)
        lower = (1 - epsilon) * p
        return cls._unchecked(lower, np.minimum(lower + epsilon, 1.0))._named(names)

    @property
    def lower(self) -> Array:
        """The lower bounds, read-only."""
        return self._shaped(self._lower)

    @property
    def upper(self) -> Array:
        """The upper bounds, read-only."""
        return self._shaped(self._upper)

    def _describe(self) -> str:
        if self._batch_shape or self._n_outcomes > 5:
            return super()._describe()
        return f"lower={self.lower.round(3).tolist()}, upper={self.upper.round(3).tolist()}"

    def _room(self) -> tuple[Array, Array]:
        """The mass that the lower bounds leave, and how much of it each outcome can take."""
        slack = np.maximum(1 - self._lower.sum(axis=1, keepdims=True), 0.0)
        return slack, np.minimum(self._upper - self._lower, slack)

    def _shares(self, orders: Array) -> Array:
        slack, widths = self._room()
        widths = np.take_along_axis(widths, orders, axis=1)
        left = slack - (widths.cumsum(axis=1) - widths)
        return np.take_along_axis(self._lower, orders, axis=1) + np.clip(left, 0.0, widths)

    def _needs(self, event: Array) -> Array:
        has_floor = self._lower.any(axis=1, where=event)
        return has_floor | ((self._upper * ~event).sum(axis=1) < 1 - newton.EXCESS_TOL)

    def _violation(self, p: Array) -> Array:
        return np.maximum(self._lower - p, p - self._upper).max(axis=1)

    def _bounds(self) -> tuple[Array, Array]:
        slack, widths = self._room()
        forced = slack - (widths.sum(axis=1, keepdims=True) - widths)
        return self._lower + np.clip(forced, 0.0, widths), self._lower + widths

    def _table(self) -> Array:
        return np.maximum(table.event_sums(self._lower), 1 - table.event_sums(self._upper)[:, ::-1])

    def _hartley(self) -> Array:
        # If all outcomes with room can take the whole slack, as in the IDM, they are one focal set.
        slack, widths = self._room()
        has_room = widths > 1e-14
        result = slack[:, 0] * np.log(np.maximum(has_room.sum(axis=1), 1))
        general = np.flatnonzero((has_room & (widths < slack - 1e-14)).any(axis=1))
        if len(general):
            result[general] = TwoMonotoneSet._hartley(self._take(general))
        return result

    def _maximizers(self) -> Solvers:
        return {"newton": partial(newton.solve, self._lower, self._upper), **super()._maximizers()}

    def _approximators(self, widths: Array) -> Solvers:
        return {
            "clipping": lambda request: clip_to_bounds(self._lower, self._upper, widths),
            **super()._approximators(widths),
        }

    def _minimizers(self) -> Solvers:
        search = partial(branch_and_bound.solve, self._lower, self._upper)
        return {"branch-and-bound": search, "table": self._minimize_by_table}
