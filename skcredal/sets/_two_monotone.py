"""What follows for a 2-monotone set from its greedy vertices alone."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np

from skcredal._utils.typing import Array
from skcredal.sets._base import CredalSet, Solvers
from skcredal.sets._inputs import MAX_TABLE_OUTCOMES, check_table_size
from skcredal.solvers import (
    abellan_moral,
    decomposition,
    entropy_bounds,
    frank_wolfe,
    min_norm,
    table,
)
from skcredal.solvers.dominance import TIE
from skcredal.solvers.entropy import entropy, exact
from skcredal.solvers.greedy import Greedy, Optimum
from skcredal.solvers.solution import Request, Solution, empty_solution, join
from skcredal.solvers.weighted import level_chain

GeneralSolver = Callable[[Greedy, int, Request], Optimum]

GENERAL_SOLVERS: dict[str, GeneralSolver] = {
    "decomposition": decomposition.solve,
    "min-norm": min_norm.solve,
    "abellan-moral": abellan_moral.solve,
    "frank-wolfe": frank_wolfe.solve,
}


class TwoMonotoneSet(CredalSet):
    """A credal set whose lower probability is supermodular."""

    @abstractmethod
    def _shares(self, orders: Array) -> Array:
        """What the outcomes get, by position in the order, when each in turn takes all it can."""

    def _greedy(self, order: Array, start: int, stop: int) -> Array:
        return self._shares(order[None])[0, start:stop]

    def _lower_expectation(self, values: Array) -> Array:
        orders = np.argsort(values, axis=1)
        return (self._shares(orders) * np.take_along_axis(values, orders, axis=1)).sum(axis=1)

    def _least_at(self, values: Array) -> Array:
        orders = np.argsort(values, axis=1)
        return by_outcome(orders, self._shares(orders))

    def _is_dominated(self) -> Array:
        # The least p[b] - p[a] is lower[b] - upper[a] here: the two bounds are reached together.
        lower, upper = self._bounds()
        return upper + TIE < lower.max(axis=1, keepdims=True)

    def _maximizers(self) -> Solvers:
        return {name: partial(self._solve_each, solve) for name, solve in GENERAL_SOLVERS.items()}

    def _minimizers(self) -> Solvers:
        solvers: Solvers = {"table": self._minimize_by_table}
        if self._n_outcomes > MAX_TABLE_OUTCOMES:
            return {"bounds": self._minimize_roughly} | solvers
        return solvers

    def _approximators(self, widths: Array) -> Solvers:
        return {"decomposition": partial(self._decompose_each, widths)}

    def _decompose_each(self, widths: Array, request: Request) -> Solution:
        solution = empty_solution(self._n_sets, self._n_outcomes)
        for i, (single, own) in enumerate(self._pairs(widths)):
            optimum = decomposition.solve_weighted(single._greedy, own)
            solution.distribution[i], solution.gap[i], solution.n_iter[i] = optimum
        return solution

    def _level_chain(self, keys: Array, widths: Array, request: Request) -> Solution:
        """Exact where the events that bind are the prefixes of the order of ``keys``."""
        orders = np.argsort(keys, axis=1)
        levelled = level_chain(self._shares(orders), np.take_along_axis(widths, orders, axis=1))
        return exact(by_outcome(orders, levelled))

    def _solve_each(self, solve: GeneralSolver, request: Request) -> Solution:
        solution = empty_solution(self._n_sets, self._n_outcomes)
        for i in range(self._n_sets):
            optimum = solve(self._rows(slice(i, i + 1))._greedy, self._n_outcomes, request)
            solution.distribution[i], solution.gap[i], solution.n_iter[i] = optimum
        return solution._replace(entropy=entropy(solution.distribution))

    def _minimize_by_table(self, request: Request) -> Solution:
        check_table_size(self._n_outcomes, "method='table'")
        return join([table.minimize(tables) for tables in self._tables()])

    def _minimize_roughly(self, request: Request) -> Solution:
        solution = empty_solution(self._n_sets, self._n_outcomes)
        for i, (lower, upper) in enumerate(zip(*self._enclosure(), strict=True)):
            greedy = self._rows(slice(i, i + 1))._greedy
            optimum = entropy_bounds.solve(greedy, lower, upper, request)
            solution.distribution[i], solution.gap[i], solution.n_iter[i] = optimum
        return solution._replace(entropy=entropy(solution.distribution))


def increments(prefix_upper: Array) -> Array:
    """Shares, from the upper probabilities of an order's prefixes."""
    return np.maximum(np.diff(prefix_upper, axis=-1, prepend=0.0), 0.0)


def by_outcome(orders: Array, shares: Array) -> Array:
    """Index by outcome what is given by position in each order."""
    placed = np.empty(shares.shape)
    np.put_along_axis(placed, np.broadcast_to(orders, shares.shape), shares, axis=1)
    return placed
