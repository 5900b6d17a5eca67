"""The mixture of given distributions with the greatest entropy, by corrective Frank-Wolfe.

A Frank-Wolfe step brings in the most promising member; Newton steps then re-weigh the members in
use and drop those that reach zero. Every step has an exact line search. The objective is the
paper's ``-sum(p log(p + epsilon))``, within ``K * epsilon`` of the entropy. Adding
``sum(p log q)`` makes it minus the divergence from a prior q.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from skcredal._numba.jit import inline, kernel, step, vectorised
from skcredal._utils.buffers import frozen
from skcredal._utils.typing import Array
from skcredal.solvers.entropy import entropy, log
from skcredal.solvers.solution import ROUNDING_GAP, Request, Solution

NO_SMOOTHING = 1e-30  # only keeps the gradient finite at zero
MAX_NEWTON_MEMBERS = 256
_DEFAULT_MAX_ITER = 10_000
_WORK_PER_CALL = 200_000_000  # multiplications before Python gets a chance to see Ctrl-C
_RIDGE = 1e-13


class Workspace(NamedTuple):
    log_prior: Array  # zeros for entropy
    p: Array
    gradient: Array
    curvature: Array
    direction: Array  # the change of p ...
    move: Array  # ... and of the weights, along the line searched
    scores: Array
    active: Array
    system: Array


def workspace(n_members: int, n_outcomes: int) -> Workspace:
    size = min(n_members, MAX_NEWTON_MEMBERS)
    p, gradient, curvature, direction = np.empty((4, n_outcomes))
    move, scores = np.empty((2, n_members))
    active, system = np.empty(n_members, np.int64), np.empty((size + 1, size))
    return Workspace(
        np.zeros(n_outcomes), p, gradient, curvature, direction, move, scores, active, system
    )


def solve(points: Array, request: Request, log_priors: Array | None = None) -> Solution:
    """Solve each (members, K) slice of ``points``, starting from its best member."""
    n_sets, n_members, n_outcomes = points.shape
    weights = np.zeros((n_sets, n_members))
    scores = entropy(points)
    if log_priors is None:
        log_priors = np.zeros((1, n_outcomes))
    else:
        scores += np.einsum("nmk,nk->nm", points, log_priors)
    weights[np.arange(n_sets), scores.argmax(axis=1)] = 1.0
    distribution = np.empty((n_sets, n_outcomes))
    gaps, n_iter = np.empty(n_sets), np.zeros(n_sets, np.int64)
    work, max_iter = workspace(n_members, n_outcomes), request.max_iter or _DEFAULT_MAX_ITER
    row = 0
    while row < n_sets:
        row = _advance(
            points,
            weights,
            work,
            frozen(log_priors),
            request.tol,
            request.rtol,
            max_iter,
            row,
            distribution,
            gaps,
            n_iter,
        )
    return Solution(entropy(distribution), distribution, gaps, n_iter)


@vectorised
def _derivatives(p: float, epsilon: float) -> tuple[float, float]:
    """The objective's slope plus 1, which mixtures do not feel, and minus its curvature."""
    inverse = 1.0 / (p + epsilon)
    return epsilon * inverse - log(p + epsilon), inverse * (1.0 + epsilon * inverse)


@step
def _combine(points: Array, weights: Array, out: Array) -> None:
    for k in range(len(out)):
        out[k] = 0.0
    for member in range(len(points)):
        weight, point = weights[member], points[member]
        if weight != 0:
            for k in range(len(out)):
                out[k] += weight * point[k]


@vectorised
def _score(point: Array, work: Workspace) -> float:
    total = 0.0
    for k in range(len(point)):
        total += work.gradient[k] * (point[k] - work.p[k])
    return total


@step
def _survey(points: Array, weights: Array, epsilon: float, work: Workspace) -> int:
    """Score each member by the slope towards it, and return the best: its score is the gap."""
    _combine(points, weights, work.p)
    for k in range(len(work.p)):
        slope, work.curvature[k] = _derivatives(work.p[k], epsilon)
        work.gradient[k] = slope + work.log_prior[k]
    best = 0
    for member in range(len(points)):
        work.scores[member] = _score(points[member], work)
        if work.scores[member] > work.scores[best]:
            best = member
    return best


@vectorised
def _along(work: Workspace, length: float, epsilon: float) -> tuple[float, float]:
    slope, bend = 0.0, 0.0
    for k in range(len(work.p)):
        change = work.direction[k]
        p = work.p[k] + length * change
        gradient, curvature = _derivatives(p if p > 0 else 0.0, epsilon)
        slope += (gradient + work.log_prior[k]) * change
        bend += curvature * change * change
    return slope, bend


@step
def _line_search(work: Workspace, longest: float, epsilon: float) -> float:
    if _along(work, longest, epsilon)[0] >= 0:
        return longest
    below, above = 0.0, longest
    length = min(1.0, 0.5 * longest)
    for _ in range(60):
        slope, bend = _along(work, length, epsilon)
        below, above = (length, above) if slope > 0 else (below, length)
        newton = length + slope / bend
        if abs(newton - length) <= 1e-4 * length or above - below <= 1e-4 * length:
            break
        # The best step can be many orders of magnitude short, so shrink fast until bracketed.
        fallback = 0.5 * (below + above) if below > 0 else 0.05 * above
        length = newton if below < newton < above else fallback
    return length


@step
def _take_step(points: Array, weights: Array, epsilon: float, work: Workspace) -> bool:
    """Go the best distance along ``work.move``; tell whether a member dropped out."""
    longest, leaving = math.inf, -1
    for member in range(len(points)):
        if work.move[member] < 0 and weights[member] < -longest * work.move[member]:
            longest, leaving = weights[member] / -work.move[member], member
    if leaving < 0:
        return False
    _combine(points, work.move, work.direction)
    length, total = _line_search(work, longest, epsilon), 0.0
    for member in range(len(points)):
        weight = max(weights[member] + length * work.move[member], 0.0)
        weights[member] = 0.0 if member == leaving and length == longest else weight
        total += weights[member]
    for member in range(len(points)):
        weights[member] /= total
    return length == longest


@inline
def _list_active(weights: Array, active: Array) -> int:
    """List the members in use, the heaviest first."""
    size = 0
    for member in range(len(weights)):
        if weights[member] > 0:
            active[size] = member
            if weights[member] > weights[active[0]]:
                active[size], active[0] = active[0], member
            size += 1
    return size


@vectorised
def _hessian_entry(a: Array, b: Array, pivot: Array, curvature: Array) -> float:
    total = 0.0
    for k in range(len(pivot)):
        total += (a[k] - pivot[k]) * (b[k] - pivot[k]) * curvature[k]
    return total


@vectorised
def _dot(a: Array, b: Array, size: int) -> float:
    total = 0.0
    for k in range(size):
        total += a[k] * b[k]
    return total


@step
def _solve_in_place(system: Array, size: int) -> None:
    """Cholesky on the lower triangle; row ``size`` is the right-hand side, then the answer."""
    for i in range(size + 1):
        for j in range(min(i + 1, size)):
            value = system[i, j] - _dot(system[i], system[j], j)
            if i == j:  # members may be affinely dependent
                system[i, i] = math.sqrt(max(value, 0.0) + _RIDGE * system[i, i] + 1e-300)
            else:
                system[i, j] = value / system[j, j]
    for i in range(size - 1, -1, -1):
        system[size, i] /= system[i, i]
        for j in range(i):
            system[size, j] -= system[i, j] * system[size, i]


@step
def _aim_newton(points: Array, size: int, work: Workspace) -> None:
    pivot, others = work.active[0], work.active[1:size]
    for i in range(len(others)):
        work.system[len(others), i] = work.scores[others[i]] - work.scores[pivot]
        for j in range(i + 1):
            work.system[i, j] = _hessian_entry(
                points[others[i]], points[others[j]], points[pivot], work.curvature
            )
    _solve_in_place(work.system, len(others))
    for i in range(len(others)):
        work.move[others[i]] = work.system[len(others), i]
        work.move[pivot] -= work.move[others[i]]


@inline
def _aim_pairwise(best: int, size: int, work: Workspace) -> None:
    worst = work.active[0]
    for member in work.active[:size]:
        if work.scores[member] < work.scores[worst]:
            worst = member
    work.move[best] += 1.0
    work.move[worst] -= 1.0


@kernel
def improve(
    points: Array, weights: Array, epsilon: float, tol: float, rtol: float, work: Workspace
) -> tuple[float, bool]:
    """Return the gap of ``weights`` and whether it is small enough; if not, improve them."""
    best = _survey(points, weights, epsilon, work)
    gap: Any = work.scores[best]
    if gap <= tol + rtol * abs(_dot(work.p, work.gradient, len(work.p))):
        return gap, True
    for member in range(len(points)):
        work.move[member] = (member == best) - weights[member]
    _take_step(points, weights, epsilon, work)
    dropped = True
    while dropped:
        best, size = _survey(points, weights, epsilon, work), _list_active(weights, work.active)
        for member in range(len(points)):
            work.move[member] = 0.0
        if size <= MAX_NEWTON_MEMBERS:
            _aim_newton(points, size, work)
        else:
            _aim_pairwise(best, size, work)
        dropped = _take_step(points, weights, epsilon, work) and size <= MAX_NEWTON_MEMBERS
    return gap, False


@kernel
def _advance(
    points: Array,
    weights: Array,
    work: Workspace,
    log_priors: Array,
    tol: float,
    rtol: float,
    max_iter: int,
    row: int,
    distribution: Array,
    gaps: Array,
    n_iter: Array,
) -> int:
    """Work for a while from ``row`` on, and return the row to resume at."""
    _, n_members, n_outcomes = points.shape
    step_cost = n_members * n_outcomes * min(n_members, MAX_NEWTON_MEMBERS)
    for _ in range(1 + _WORK_PER_CALL // step_cost):
        enough = max(tol, ROUNDING_GAP) if n_iter[row] < max_iter else math.inf
        for k in range(n_outcomes):
            work.log_prior[k] = log_priors[row % len(log_priors), k]
        gap, is_done = improve(points[row], weights[row], NO_SMOOTHING, enough, rtol, work)
        if not is_done:
            n_iter[row] += 1
            continue
        gaps[row] = max(gap, 0.0)
        for k in range(n_outcomes):
            distribution[row, k] = work.p[k]
        row += 1
        if row == len(points):
            break
    return row
