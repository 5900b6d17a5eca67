"""Frank-Wolfe on a 2-monotone credal set, with line search and corrective steps.

An iteration costs a sort and one greedy vertex. The iterate is a mixture of vertices, so its
entropy is a lower bound. Each vertex's chain gives an upper bound that is never looser than the
duality gap and holds for the true entropy, whichever objective the steps climb.
"""

import math

import numpy as np

from skcredal._utils.buffers import frozen
from skcredal._utils.typing import Array
from skcredal.solvers import mixture
from skcredal.solvers.entropy import entropy
from skcredal.solvers.greedy import Greedy, Optimum, certified_gap, in_place, relaxed_optimum
from skcredal.solvers.solution import Request

STARTS = ("positive", "smoothed")
_DEFAULT_MAX_ITER = 2000
_CORRECTION_WORK = 16_000_000  # atoms**2 * outcomes that a corrective step may cost


def positive_start(greedy: Greedy, n_outcomes: int, max_rounds: int) -> Array:
    """Average vertices, outcomes still at zero going first, until every possible one is reached."""
    total, waiting = np.zeros(n_outcomes), np.ones(n_outcomes, bool)
    n_rounds = 0
    while waiting.any() and n_rounds < max_rounds:
        order = np.argsort(~waiting, kind="stable")
        shares = greedy(order, 0, n_outcomes)
        total[order] += shares
        waiting[order[shares > 0]] = False
        waiting[order[: np.argmax(shares > 0)]] = False  # nothing even when first: impossible
        n_rounds += 1
    return total / n_rounds


def _make_room(atoms: Array, weights: Array) -> int:
    """Return a free slot, merging the two lightest atoms if there is none."""
    lightest, second = np.argsort(weights)[:2]
    if weights[lightest] > 0:
        share = weights[lightest] / (weights[lightest] + weights[second])
        atoms[second] += share * (atoms[lightest] - atoms[second])
        weights[second] += weights[lightest]
        weights[lightest] = 0.0
    return int(lightest)


def solve(greedy: Greedy, n_outcomes: int, request: Request) -> Optimum:
    max_iter = request.max_iter or _DEFAULT_MAX_ITER
    if request.start == "positive":
        start, epsilon = positive_start(greedy, n_outcomes, max_iter), mixture.NO_SMOOTHING
    else:
        start = greedy(np.arange(n_outcomes), 0, n_outcomes)
        epsilon = max(0.01 * request.tol / n_outcomes, mixture.NO_SMOOTHING)
    affordable = max(math.isqrt(_CORRECTION_WORK // n_outcomes), 3)
    n_atoms = min(n_outcomes + 2, affordable, mixture.MAX_NEWTON_MEMBERS)
    atoms, weights = np.tile(start, (n_atoms, 1)), np.zeros(n_atoms)
    weights[0] = 1.0
    work, p, bound = mixture.workspace(n_atoms, n_outcomes), start, math.inf
    for n_iter in range(max_iter + 1):
        order = np.argsort(p)  # the gradient falls as p rises
        shares = greedy(order, 0, n_outcomes)
        bound = min(bound, float(entropy(relaxed_optimum(shares))))
        gap = certified_gap(p, bound)
        if gap <= request.allowed_gap(bound - gap) or n_iter == max_iter:
            break
        atoms[_make_room(atoms, weights)] = in_place(order, shares)
        mixture.improve(frozen(atoms), weights, epsilon, 0.0, 0.0, work)
        p = np.einsum("a,ak->k", weights, atoms)
    return Optimum(p, gap, n_iter)
