"""Running a solver on a batch of sets, in tasks that do not depend on ``n_jobs``."""

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np

from skcredal._utils.buffers import frozen
from skcredal._utils.parallel import row_slices, run_tasks
from skcredal._utils.typing import Array
from skcredal.sets._base import CredalSet, Solvers
from skcredal.sets._two_monotone import GENERAL_SOLVERS, TwoMonotoneSet
from skcredal.solvers.solution import Request, Solution, empty_solution
from skcredal.solvers.weighted import ZERO_WIDTH, divergence

_WORK_PER_TASK = 1 << 19


_SETS_PER_SLOW_TASK = 4


def solvers_of(credal_set: CredalSet, maximize: bool) -> Solvers:
    return credal_set._maximizers() if maximize else credal_set._minimizers()


def _solve_chunk(chunk: CredalSet, maximize: bool, method: str, request: Request) -> Solution:
    solution = solvers_of(chunk, maximize)[method](request)
    np.maximum(solution.entropy, 0.0, out=solution.entropy)
    if request.with_distribution:
        return solution
    return solution._replace(distribution=np.empty((chunk._n_sets, 0)))


def _approximate_chunk(chunk: CredalSet, widths: Array, method: str, request: Request) -> Solution:
    """The solution's ``entropy`` is the divergence."""
    widths = frozen(widths)
    _, p, gap, n_iter = chunk._approximators(widths)[method](request)
    is_zero, is_infinite = widths == ZERO_WIDTH, np.zeros(len(p), bool)
    if is_zero.any():
        rows_of = defaultdict(list)  # by the event that the prior rules out
        for row in np.flatnonzero(is_zero.any(axis=1)).tolist():
            rows_of[np.packbits(is_zero[row]).tobytes()].append(row)
        for rows in rows_of.values():
            sets = chunk if len(rows) == len(p) else chunk._take(np.array(rows))
            is_infinite[rows] = sets._needs(is_zero[rows[0]])
        p[is_zero & ~is_infinite[:, None]] = 0.0
    found = np.where(is_infinite, np.inf, np.maximum(divergence(p, widths), 0.0))
    return Solution(
        found, p, np.where(is_infinite, 0.0, gap + chunk._hidden_by_rounding(widths)), n_iter
    )


def _gathered(tasks: list[Any], credal_set: CredalSet, size: int, request: Request) -> Solution:
    if len(tasks) == 1:
        return tasks[0]()
    whole = empty_solution(credal_set._n_sets, credal_set.n_outcomes, request.with_distribution)
    for part, rows in zip(
        run_tasks(tasks, request.n_jobs), row_slices(credal_set._n_sets, size), strict=True
    ):
        whole.entropy[rows] = part.entropy
        if request.with_distribution:
            whole.distribution[rows], whole.n_iter[rows] = part.distribution, part.n_iter
        if part.gap.any():  # pages left untouched cost nothing
            whole.gap[rows] = part.gap
    return whole


def _sets_per_task(credal_set: CredalSet, method: str) -> int:
    runs_in_python = method in GENERAL_SOLVERS and isinstance(credal_set, TwoMonotoneSet)
    if runs_in_python or method in ("flow-networkx", "bounds", "components"):
        return _SETS_PER_SLOW_TASK
    cost = 1 << min(credal_set.n_outcomes, 30) if method == "table" else credal_set._row_cost()
    return max(1, _WORK_PER_TASK // cost)


def solve_batch(credal_set: CredalSet, maximize: bool, method: str, request: Request) -> Solution:
    size = _sets_per_task(credal_set, method)
    tasks = [
        partial(_solve_chunk, chunk, maximize, method, request)
        for chunk in credal_set._chunks(size)
    ]
    return _gathered(tasks, credal_set, size, request)


def approximate_batch(sets: CredalSet, widths: Array, method: str, request: Request) -> Solution:
    size = _sets_per_task(sets, method)
    pieces = zip(sets._chunks(size), row_slices(sets._n_sets, size), strict=True)
    tasks = [
        partial(_approximate_chunk, chunk, widths[rows], method, request) for chunk, rows in pieces
    ]
    return _gathered(tasks, sets, size, request)
