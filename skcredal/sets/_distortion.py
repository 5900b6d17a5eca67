"""Distorted probabilities, with total-variation and pari-mutuel sets as special cases."""

from collections.abc import Callable
from functools import partial
from typing import Self

import numpy as np

from skcredal._utils.buffers import frozen
from skcredal._utils.typing import Array, Data
from skcredal.sets._base import Solvers
from skcredal.sets._inputs import as_distributions, per_row
from skcredal.sets._intervals import EnclosedByIntervals
from skcredal.sets._two_monotone import TwoMonotoneSet, increments
from skcredal.solvers import envelope, table
from skcredal.solvers.entropy import exact
from skcredal.solvers.solution import Request, Solution

Distortion = Callable[[Array], Array]

_GRID = np.linspace(0.0, 1.0, 4097)
_NOISE = 1e-12


class DistortedProbability(EnclosedByIntervals, TwoMonotoneSet):
    """All distributions that give each event A at least ``distortion(p(A))``.

    Parameters
    ----------
    p : array-like of shape (K,), or (n, K) for a batch
        The central distribution.
    distortion : callable
        A convex, non-decreasing function from [0, 1] to [0, 1] that maps 0 to 0 and acts on
        each entry of an array. It is checked on 4,097 evenly spaced points. The set can be
        pickled if the function can.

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

    def __init__(self, p: Data, distortion: Distortion) -> None:
        _check_distortion(distortion)
        self._store(as_distributions(p, "p"), distortion, 0.0, 1.0)

    def _store(self, p: Array, distortion: Distortion | None, intercept: Data, slope: Data) -> Self:
        self._set_shape(p.shape)
        self._p, self._distortion = p.reshape(-1, self._n_outcomes), distortion
        line = np.empty((self._n_sets, 2))
        line[:, 0], line[:, 1] = np.ravel(intercept), np.ravel(slope)
        self._line = frozen(line)
        return self

    @classmethod
    def total_variation(cls, p: Data, radius: Data) -> Self:
        """All distributions within ``radius`` of ``p`` on every event: half the L1 distance.

        ``radius`` is in [0, 1], and may be one per row.
        """
        p = as_distributions(p, "p")
        return object.__new__(cls)._store(p, None, per_row(radius, "radius", p, high=1.0), 1.0)

    @classmethod
    def pari_mutuel(cls, p: Data, delta: Data) -> Self:
        """All distributions below ``(1 + delta) * p``; ``delta >= 0`` may be one per row."""
        p = as_distributions(p, "p")
        return object.__new__(cls)._store(p, None, 0.0, 1 + per_row(delta, "delta", p))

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
        rest = np.clip(np.subtract(1, masses, out=masses), 0.0, 1.0, out=masses)
        return np.subtract(1, _evaluate(self._distortion, rest), out=masses)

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
        upper = self._prefix_upper(np.take_along_axis(self._p, orders, axis=1))
        return (np.take_along_axis(p, orders, axis=1).cumsum(axis=1) - upper).max(axis=1)

    def _bounds(self) -> tuple[Array, Array]:
        if self._n_outcomes == 1:
            return self._p, self._p
        others = np.zeros_like(self._p)  # summed, not 1 - p, which would lose tiny masses
        others[:, 1:] += self._p[:, :-1].cumsum(axis=1)
        others[:, :-1] += self._p[:, :0:-1].cumsum(axis=1)[:, ::-1]
        return 1 - self._upper(others), self._upper(self._p.copy())

    def _table(self) -> Array:
        upper = self._upper(table.event_sums(self._p))
        upper[:, 0], upper[:, -1] = 0.0, 1.0
        return 1 - upper[:, ::-1]

    def _maximizers(self) -> Solvers:
        hull = partial(envelope.solve, self._p, self._prefix_upper)
        return {"envelope": hull, **super()._maximizers()}

    def _minimizers(self) -> Solvers:
        return {"closed-form": self._most_peaked, "table": self._minimize_by_table}

    def _most_peaked(self, request: Request) -> Solution:
        # This vertex gives the k likeliest outcomes all they can get, for every k at once.
        orders, vertices = np.argsort(-self._p, axis=1), np.empty_like(self._p)
        np.put_along_axis(vertices, orders, self._shares(orders), axis=1)
        return exact(vertices)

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
