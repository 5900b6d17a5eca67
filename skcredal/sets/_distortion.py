"""Distorted probabilities, with total-variation and pari-mutuel sets as special cases."""

from collections.abc import Callable, Hashable, Iterable
from functools import partial
from typing import Any, Self

import numpy as np

from skcredal._utils.buffers import frozen
from skcredal._utils.docstrings import documented
from skcredal._utils.messages import warn
from skcredal._utils.typing import Array, ByOutcome, Data, Vector
from skcredal.sets._base import CredalSet, Solvers
from skcredal.sets._inputs import as_distributions, per_row
from skcredal.sets._intervals import EnclosedByIntervals
from skcredal.sets._outcomes import read_named
from skcredal.sets._two_monotone import TwoMonotoneSet, increments
from skcredal.solvers import envelope, table
from skcredal.solvers.entropy import exact
from skcredal.solvers.solution import Request, Solution
from skcredal.solvers.weighted import divergence

Distortion = Callable[[Array], Array]

_GRID = np.linspace(0.0, 1.0, 4097)
_NOISE = 1e-12
_SPACING = 2.0**-53  # of the floats just below 1
_SMALL = 1e-3  # rounding moves a greater mass's upper probability by under 1e-13
_UNSEEN_STEP = 1e-14
_STEEP_ADVICE = (
    "The distortion is too steep at 1 for such small masses; give its conjugate to "
    "DistortedProbability.from_conjugate."
)


@documented
class DistortedProbability(EnclosedByIntervals, TwoMonotoneSet):
    """All distributions that give each event A at least ``distortion(p(A))``.

    Parameters
    ----------
    %(p)s
    distortion : callable
        A convex, non-decreasing function from [0, 1] to [0, 1] that maps 0 to 0 and acts on
        each entry of an array. It is checked on 4,097 evenly spaced points. The set can be
        pickled if the function can. A function that is very steep at 1 cannot see masses below
        1e-16; :meth:`from_conjugate` can.
    %(outcomes)s

    Examples
    --------
    >>> from skcredal import DistortedProbability, maximize_entropy
    >>> ball = DistortedProbability.total_variation([0.45, 0.45, 0.05, 0.05], radius=0.1)
    >>> maximize_entropy(ball).distribution
    array([0.4, 0.4, 0.1, 0.1])
    """

    # Without a function, an event's upper probability is the line
    # min(1, intercept + slope * p(A)), held as two columns so that each set can have its own.
    _batched = ("_p", "_line")
    _distortion: Distortion | None
    _is_conjugate = False  # whether the function gives upper probabilities
    _rounds_up = False  # whether this is the outer of the two sets that rounding leaves possible

    def __init__(
        self, p: ByOutcome, distortion: Distortion, outcomes: Iterable[Hashable] | None = None
    ) -> None:
        _check_distortion(distortion)
        self._store(p, outcomes, distortion)

    def _store(
        self, p: Data, outcomes: Iterable[Hashable] | None, distortion: Distortion | None
    ) -> Self:
        p, names = read_named(p, "p", outcomes)
        p = as_distributions(p, "p")
        self._set_shape(p.shape)
        self._p, self._distortion = p.reshape(-1, self._n_outcomes), distortion
        return self._with_line(0.0, 1.0)._named(names)

    def _with_line(self, intercept: Data, slope: Data) -> Self:
        line = np.empty((self._n_sets, 2))
        line[:, 0], line[:, 1] = np.ravel(intercept), np.ravel(slope)
        self._line = frozen(line)
        return self

    @classmethod
    def from_conjugate(
        cls, p: ByOutcome, conjugate: Distortion, *, outcomes: Iterable[Hashable] | None = None
    ) -> Self:
        """All distributions that give each non-empty event A at most ``conjugate(p(A))``.

        Parameters
        ----------
        %(p)s
        conjugate : callable
            ``1 - distortion(1 - x)``: concave, non-decreasing, and 1 at 1. Given in this form, as
            ``x ** 0.1`` say, it is exact on masses of any size.
        %(outcomes)s

        Returns
        -------
        DistortedProbability
        """
        if not callable(conjugate):
            raise ValueError(f"conjugate must be a function, got {conjugate!r}.")
        try:
            _check_distortion(lambda x: 1 - np.asarray(conjugate(1 - x)))
        except ValueError as error:
            raise ValueError(f"With distortion(x) = 1 - conjugate(1 - x): {error}") from error
        credal_set = object.__new__(cls)._store(p, outcomes, conjugate)
        credal_set._is_conjugate = True
        return credal_set

    @classmethod
    def total_variation(
        cls, p: ByOutcome, radius: Vector, *, outcomes: Iterable[Hashable] | None = None
    ) -> Self:
        """All distributions within ``radius`` of ``p`` on every event.

        Parameters
        ----------
        %(p)s
        radius : float, or array-like with one for each set
            Half the L1 distance, from 0 to 1.
        %(outcomes)s

        Returns
        -------
        DistortedProbability
        """
        ball = object.__new__(cls)._store(p, outcomes, None)
        return ball._with_line(per_row(radius, "radius", ball.p, high=1.0), 1.0)

    @classmethod
    def pari_mutuel(
        cls, p: ByOutcome, delta: Vector, *, outcomes: Iterable[Hashable] | None = None
    ) -> Self:
        """All distributions below ``(1 + delta) * p``.

        Parameters
        ----------
        %(p)s
        delta : float, or array-like with one for each set
            The margin, which is 0 or more.
        %(outcomes)s

        Returns
        -------
        DistortedProbability
        """
        book = object.__new__(cls)._store(p, outcomes, None)
        return book._with_line(0.0, 1 + per_row(delta, "delta", book.p))

    @property
    def p(self) -> Array:
        """The central distribution, read-only."""
        return self._shaped(self._p)

    def _upper(self, masses: Array) -> Array:
        """The upper probability of non-empty events, from their probability under ``p``.

        It overwrites ``masses``: on a long row, fresh pages cost more than the arithmetic.
        """
        if self._distortion is None:
            masses *= self._line[:, 1:]
            masses += self._line[:, :1]
            return np.minimum(masses, 1.0, out=masses)
        if self._is_conjugate:
            return np.clip(_evaluate(self._distortion, np.minimum(masses, 1.0)), 0.0, 1.0)
        is_small = masses < _SMALL
        small = self._upper_of_small(self._distortion, masses[is_small])
        rest = np.clip(np.subtract(1, masses, out=masses), 0.0, 1.0, out=masses)
        upper = np.subtract(1, _evaluate(self._distortion, rest), out=masses)
        upper[is_small] = small
        return upper

    def _upper_of_small(self, distortion: Distortion, masses: Array) -> Array:
        """``1 - mass`` is a multiple of 2^-53, so the function is known only on each side of it.

        By concavity the chord between the two sides lies below the truth, and the higher above.
        """
        if not masses.size:
            return masses
        steps = masses / _SPACING
        low, high = (
            1 - _evaluate(distortion, 1 - _SPACING * side(steps)) for side in (np.floor, np.ceil)
        )
        return high if self._rounds_up else low + (high - low) * (steps - np.floor(steps))

    def _outer(self) -> Self | None:
        """The widest set that the function could mean, if that is visibly wider than this one."""
        if self._distortion is None or self._is_conjugate or self._rounds_up:
            return None
        ends = _evaluate(self._distortion, np.array([1.0, 1 - _SPACING]))
        if ends[0] - ends[1] < _UNSEEN_STEP:  # the steepest of all steps
            return None
        outer = self._with_rows(lambda array: array, self._batch_shape)
        outer._rounds_up = True
        return outer

    def _hidden_by_rounding(self, widths: Array) -> Any:
        outer = self._outer()
        if outer is None:
            return 0.0
        found = (s._approximators(widths)["envelope"](Request()) for s in (self, outer))
        inner, wider = (divergence(solution.distribution, widths) for solution in found)
        return np.maximum(inner - wider, 0.0)

    def _rounding_advice(self) -> str:
        return "" if self._outer() is None else _STEEP_ADVICE

    def _warn_if_unresolved(self) -> None:
        outer = self._outer()
        doubt = (
            0.0
            if outer is None
            else (outer._upper(self._p.copy()) - self._upper(self._p.copy())).max(initial=0.0)
        )
        if doubt > 1e-9:
            warn(f"Rounding hides up to {doubt:.3g} of a probability. {_STEEP_ADVICE}")

    def _least_at(self, values: Array) -> Array:
        self._warn_if_unresolved()
        return super()._least_at(values)

    _lower_expectation = CredalSet._lower_expectation

    def _needs(self, event: Array) -> Array:
        masses, (intercept, slope) = self._p[:, event].sum(axis=1), self._line.T
        if self._distortion is None:
            excused = (slope - 1) + intercept  # the lower probability is slope * mass - excused
            return slope * masses > excused * (1 + 1e-14)
        if self._is_conjugate:
            return self._lower_probability(event) > 0
        return _evaluate(self._distortion, np.minimum(masses, 1.0)) > 0

    def _prefix_upper(self, ordered: Array) -> Array:
        """The upper probability of each prefix; it overwrites ``ordered``."""
        masses = ordered.cumsum(axis=1, out=ordered)
        masses /= masses[:, -1:].copy()
        upper = self._upper(masses)
        upper[:, -1] = 1.0
        return upper

    def _shares(self, orders: Array) -> Array:
        return increments(self._prefix_upper(np.take_along_axis(self._p, orders, axis=1)))

    def _violation(self, p: Array) -> Array:
        # The distortion is convex, so the tightest events are prefixes by the ratio p / centre.
        orders = np.argsort(np.arctan2(self._p, p), axis=1)
        upper = (self._outer() or self)._prefix_upper(np.take_along_axis(self._p, orders, axis=1))
        return (np.take_along_axis(p, orders, axis=1).cumsum(axis=1) - upper).max(axis=1)

    def _bounds(self) -> tuple[Array, Array]:
        if self._n_outcomes == 1:
            return self._p, self._p
        self._warn_if_unresolved()
        others = np.zeros_like(self._p)  # summed, not 1 - p, which would lose tiny masses
        others[:, 1:] += self._p[:, :-1].cumsum(axis=1)
        others[:, :-1] += self._p[:, :0:-1].cumsum(axis=1)[:, ::-1]
        return 1 - self._upper(others), self._upper(self._p.copy())

    def _table(self) -> Array:
        upper = self._upper(table.event_sums(self._p))
        upper[:, 0], upper[:, -1] = 0.0, 1.0
        return 1 - upper[:, ::-1]

    def _maximizers(self) -> Solvers:
        general = super()._maximizers()
        return {"envelope": self._envelope} | {
            name: partial(self._with_hidden_gap, solve) for name, solve in general.items()
        }

    def _envelope(self, request: Request) -> Solution:
        outer = self._outer()
        at_most = None if outer is None else outer._prefix_upper
        return envelope.solve(self._p, self._prefix_upper, request, at_most)

    def _with_hidden_gap(self, solve: Callable[[Request], Solution], request: Request) -> Solution:
        solution = solve(request)
        return solution._replace(gap=solution.gap + self._envelope(Request(False)).gap)

    def _approximators(self, widths: Array) -> Solvers:
        with np.errstate(divide="ignore"):
            hull = partial(self._level_chain, np.log(self._p) - np.log(widths), widths)
        return {"envelope": hull, **super()._approximators(widths)}

    def _minimizers(self) -> Solvers:
        return {"closed-form": self._most_peaked, "table": self._minimize_by_table}

    def _most_peaked(self, request: Request) -> Solution:
        # This vertex gives the k likeliest outcomes all they can get, for every k at once.
        return exact(super()._least_at(-self._p))

    def _is_consistent(self) -> bool:
        return self._p.shape[1:] == (self._n_outcomes,) and self._line.shape[1:] == (2,)


def _evaluate(distortion: Distortion, x: Array) -> Array:
    flat = x.flatten()
    try:
        values = np.asarray(distortion(flat), dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"distortion must be vectorised: take an array and return one ({error})."
        ) from error
    if values.shape != flat.shape:
        raise ValueError("distortion must be vectorised: return one value for each entry.")
    if not np.isfinite(values).all():
        raise ValueError(
            f"distortion is NaN or infinite at {x.flat[np.isfinite(values).argmin()]}."
        )
    return values.reshape(x.shape)


def _check_distortion(distortion: Distortion) -> None:
    if not callable(distortion):
        raise ValueError(f"distortion must be a function, got {distortion!r}.")
    values = _evaluate(distortion, _GRID)
    if abs(values[0]) > _NOISE:
        raise ValueError(f"distortion must map 0 to 0, got {values[0]:.10g}.")
    for stride in (1, 64):  # the wider step shows a bend too gentle for the narrow one
        bends = np.diff(values[::stride], 2)
        if bends.min() < -_NOISE:
            where = _GRID[(bends.argmin() + 1) * stride]
            raise ValueError(f"distortion is not convex near {where:.4g}.")
    if values.min() < -_NOISE or values.max() > 1 + _NOISE:
        raise ValueError(
            f"distortion must stay in [0, 1], but spans [{values.min():.6g}, {values.max():.6g}]."
        )
