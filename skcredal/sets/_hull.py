"""Convex hulls of finitely many distributions."""

from collections.abc import Hashable, Iterable
from functools import partial

import numpy as np
from scipy.optimize import nnls

from skcredal._utils.buffers import frozen
from skcredal._utils.docstrings import documented
from skcredal._utils.typing import Array, ByOutcome
from skcredal.sets._base import Solvers
from skcredal.sets._inputs import as_members
from skcredal.sets._intervals import EnclosedByIntervals
from skcredal.sets._outcomes import read_named
from skcredal.solvers import mixture, table
from skcredal.solvers.dominance import dominated_outcomes
from skcredal.solvers.entropy import entropy, exact
from skcredal.solvers.solution import Request, Solution
from skcredal.solvers.weighted import ZERO_WIDTH, log_priors


@documented
class ConvexHull(EnclosedByIntervals):
    """All mixtures of some distributions, such as the predictions of an ensemble's members.

    It is not 2-monotone in general, so only ``method="frank-wolfe"`` applies.

    Parameters
    ----------
    points : array-like of shape (..., members, K)
        Leading axes make a batch.
    %(outcomes)s

    Examples
    --------
    >>> from skcredal import ConvexHull, upper_entropy
    >>> round(upper_entropy(ConvexHull([[0.9, 0.1], [0.2, 0.8]]), base=2), 9)
    1.0
    """

    _batched = ("_points",)

    def __init__(self, points: ByOutcome, outcomes: Iterable[Hashable] | None = None) -> None:
        points, names = read_named(points, "points", outcomes)
        members = as_members(points, "points")
        self._set_shape((*members.shape[:-2], members.shape[-1]))
        self._points = members.reshape(-1, *members.shape[-2:])
        self._named(names)

    @property
    def points(self) -> Array:
        """The distributions that span the set, read-only."""
        return self._shaped(self._points)

    def _describe(self) -> str:
        return f"{super()._describe()}, n_members={self._points.shape[1]}"

    def _row_cost(self) -> int:
        return 8 * self._points.shape[1] * self._n_outcomes

    def _lower_expectation(self, values: Array) -> Array:
        return (self._points @ values[:, :, None]).min(axis=(1, 2))

    def _least_at(self, values: Array) -> Array:
        best = (self._points @ values[:, :, None])[:, :, 0].argmin(axis=1)
        return self._points[np.arange(len(best)) % max(self._n_sets, 1), best]

    def _violation(self, p: Array) -> Array:
        # Members and p all sum to 1, so non-negative weights that reproduce p sum to 1 too.
        misses = []
        for hull, row in self._pairs(p):
            members = hull._points[0]
            weights, _ = nnls(members.T, row, maxiter=30 * len(members))
            misses.append(np.abs(weights @ members - row).max())
        return np.array(misses)

    def _is_dominated(self) -> Array:
        return dominated_outcomes(self._points)

    def _bounds(self) -> tuple[Array, Array]:
        return self._points.min(axis=1), self._points.max(axis=1)

    def _table(self) -> Array:
        lowest = np.ones((self._n_sets, 1 << self._n_outcomes))
        for member in range(self._points.shape[1]):
            np.minimum(lowest, table.event_sums(self._points[:, member]), out=lowest)
        return lowest

    def _maximizers(self) -> Solvers:
        return {"frank-wolfe": partial(mixture.solve, self._points)}

    def _minimizers(self) -> Solvers:
        return {"closed-form": self._least_entropic_member}

    def _approximators(self, widths: Array) -> Solvers:
        return {"frank-wolfe": partial(self._closest_mixture, widths)}

    def _closest_mixture(self, widths: Array, request: Request) -> Solution:
        # A member with any mass where the prior has none is out, unless all are.
        is_out = ((self._points > 0) & (widths == ZERO_WIDTH)[:, None]).any(axis=2)
        members = np.where(is_out, is_out.argmin(axis=1)[:, None], np.arange(is_out.shape[1]))
        points = np.take_along_axis(self._points, members[:, :, None], axis=1)
        return mixture.solve(frozen(points), request, log_priors(widths))

    def _least_entropic_member(self, request: Request) -> Solution:
        return exact(self._points[np.arange(self._n_sets), entropy(self._points).argmin(axis=1)])

    def _is_consistent(self) -> bool:
        return self._points.shape[2:] == (self._n_outcomes,) and self._points.shape[1] > 0
