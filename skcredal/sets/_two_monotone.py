"""What follows for a 2-monotone set from its greedy vertices alone."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np

from skcredal._utils.typing import Array
from skcredal.sets._base import TIE, CredalSet, Solvers
from skcredal.sets._inputs import MAX_TABLE_OUTCOMES, check_table_size
from skcredal.solvers import (
    abellan_moral,
    decomposition,
    entropy_bounds,
    frank_wolfe,
    min_norm,
    table,
)
from skcredal.solvers.entropy import entropy
from skcredal.solvers.greedy import Greedy, Optimum
from skcredal.solvers.solution import Request, Solution, empty_solution, join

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
