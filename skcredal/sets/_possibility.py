"""Possibility distributions."""

from collections.abc import Hashable, Iterable
from functools import partial

import numpy as np

from skcredal._utils.arrays import check_range, first_true, in_row
from skcredal._utils.buffers import frozen
from skcredal._utils.docstrings import documented
from skcredal._utils.typing import Array, ByOutcome
from skcredal.sets._base import Solvers
from skcredal.sets._inputs import as_rows
from skcredal.sets._intervals import EnclosedByIntervals
from skcredal.sets._outcomes import read_named
from skcredal.sets._two_monotone import TwoMonotoneSet, increments
from skcredal.solvers import envelope
from skcredal.solvers.entropy import exact
from skcredal.solvers.solution import Request, Solution


@documented
class PossibilityDistribution(EnclosedByIntervals, TwoMonotoneSet):
    """All distributions that give no event more than its greatest possibility.

    Parameters
    ----------
    possibility : array-like of shape (K,), or (..., K) for a batch
        Degrees in [0, 1] with maximum 1, in any order; ties and zeros are allowed.
    %(outcomes)s

    Examples
    --------
    >>> from skcredal import PossibilityDistribution, maximize_entropy
    >>> maximize_entropy(PossibilityDistribution([0.6, 1.0, 0.3])).distribution
    array([0.3, 0.4, 0.3])
    """

    _batched = ("_possibility",)

    def __init__(self, possibility: ByOutcome, outcomes: Iterable[Hashable] | None = None) -> None:
        possibility, names = read_named(possibility, "possibility", outcomes)
        degrees, rounding = as_rows(possibility, "possibility")
        check_range(degrees, "possibility", low=0.0)
        top = degrees.max(axis=-1)
        wrong = np.abs(top - 1) > rounding
        if wrong.any():
            row = first_true(wrong)
            raise ValueError(
                f"possibility must have maximum 1, but the maximum{in_row(row)} is {top[row]:.10g}."
            )
        self._set_shape(degrees.shape)
        self._possibility = frozen(degrees / top[..., None]).reshape(-1, self._n_outcomes)
        self._named(names)

    @property
    def possibility(self) -> Array:
        """The degrees of possibility, read-only."""
        return self._shaped(self._possibility)

    def _shares(self, orders: Array) -> Array:
        ordered = np.take_along_axis(self._possibility, orders, axis=1)
        return increments(np.maximum.accumulate(ordered, axis=1))

    def _violation(self, p: Array) -> Array:
        orders = np.argsort(self._possibility, axis=1)
        below = np.take_along_axis(p, orders, axis=1).cumsum(axis=1)
        return (below - np.take_along_axis(self._possibility, orders, axis=1)).max(axis=1)

    def _top(self) -> Array:
        return np.arange(self._n_outcomes) == self._possibility.argmax(axis=1, keepdims=True)

    def _bounds(self) -> tuple[Array, Array]:
        top = self._top()
        runner_up = np.where(top, 0.0, self._possibility).max(axis=1, keepdims=True)
        return top * (1 - runner_up), self._possibility

    def _table(self) -> Array:
        upper = np.zeros((self._n_sets, 1))
        for degree in self._possibility.T:
            upper = np.hstack([upper, np.maximum(upper, degree[:, None])])
        return 1 - upper[:, ::-1]

    def _hartley(self) -> Array:
        masses = increments(np.sort(self._possibility, axis=1))
        return (masses * np.log(np.arange(self._n_outcomes, 0, -1))).sum(axis=1)

    def _maximizers(self) -> Solvers:
        # Sorted degrees are already the upper probabilities of their prefixes.
        hull = partial(envelope.solve, self._possibility, np.asarray)
        return {"envelope": hull, **super()._maximizers()}

    def _approximators(self, widths: Array) -> Solvers:
        hull = partial(self._level_chain, self._possibility, widths)
        return {"envelope": hull, **super()._approximators(widths)}

    def _minimizers(self) -> Solvers:
        return {"closed-form": self._certain_outcome, "table": self._minimize_by_table}

    def _certain_outcome(self, request: Request) -> Solution:
        return exact(self._top().astype(float))
