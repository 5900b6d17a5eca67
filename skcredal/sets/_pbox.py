"""What a p-box can do through its two CDFs, in linear time and without focal sets."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from skcredal._utils.typing import Array
from skcredal.sets._base import CredalSet, Solvers
from skcredal.sets._two_monotone import TwoMonotoneSet, by_outcome
from skcredal.solvers import taut_string
from skcredal.solvers.entropy import entropy
from skcredal.solvers.slices import MOST_MERGES, count_merges, least_entropic, pour, slices
from skcredal.solvers.solution import Request, Solution, empty_solution


class PBoxSolvers(TwoMonotoneSet):
    _lower_cdf: Array
    _upper_cdf: Array

    def _cdf_pairs(self) -> Iterator[tuple[Array, Array]]:
        return zip(self._lower_cdf, self._upper_cdf, strict=True)

    def _row_cost(self) -> int:
        return self._n_outcomes

    def _least_at(self, values: Array) -> Array:
        return pour(self._lower_cdf, self._upper_cdf, values)

    _lower_expectation = CredalSet._lower_expectation

    def _shares(self, orders: Array) -> Array:
        positions = by_outcome(orders, np.broadcast_to(np.arange(self._n_outcomes), orders.shape))
        return np.take_along_axis(self._least_at(positions), orders, axis=1)

    def _violation(self, p: Array) -> Array:
        cdf = p.cumsum(axis=1)
        return np.maximum(self._lower_cdf - cdf, cdf - self._upper_cdf).max(axis=1)

    def _bounds(self) -> tuple[Array, Array]:
        before = ((0, 0), (1, 0))
        least = self._lower_cdf - np.pad(self._upper_cdf[:, :-1], before)
        return np.maximum(least, 0.0), self._upper_cdf - np.pad(self._lower_cdf[:, :-1], before)

    def _hartley(self) -> Array:
        cut = (slices(*cdfs) for cdfs in self._cdf_pairs())
        return np.array(
            [np.diff(heights) @ np.log(last - first + 1) for heights, first, last in cut]
        )

    def _maximizers(self) -> Solvers:
        string = partial(taut_string.solve, self._lower_cdf, self._upper_cdf)
        return {"taut-string": string, **super()._maximizers()}

    def _approximators(self, widths: Array) -> Solvers:
        return {
            "taut-string": lambda request: taut_string.solve_weighted(
                self._lower_cdf, self._upper_cdf, widths
            ),
            **super()._approximators(widths),
        }

    def _minimizers(self) -> Solvers:
        return {"shortest-path": self._shortest_paths, **super()._minimizers()}

    def _shortest_paths(self, request: Request) -> Solution:
        solution = empty_solution(self._n_sets, self._n_outcomes)
        for i, cdfs in enumerate(self._cdf_pairs()):
            if count_merges(*cdfs) <= MOST_MERGES:
                solution.distribution[i], solution.n_iter[i] = least_entropic(*cdfs), 1
            else:
                rough = self._rows(slice(i, i + 1))._minimize_roughly(request)
                solution.distribution[i], solution.gap[i], solution.n_iter[i] = (
                    part[0] for part in rough[1:]
                )
        return solution._replace(entropy=entropy(solution.distribution))

    def _is_consistent(self) -> bool:
        lower, upper = self._lower_cdf, self._upper_cdf
        if not lower.shape[1:] == upper.shape[1:] == (self._n_outcomes,):
            return False
        rise = all((np.diff(cdf) >= 0).all() and (cdf[:, -1] == 1).all() for cdf in (lower, upper))
        return bool(rise and (lower <= upper).all())
