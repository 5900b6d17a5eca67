"""Bounds on the lower entropy of a 2-monotone set that is too large for the exact search.

A locally best vertex bounds it from above, and the enclosing intervals bound it from below.
"""

import numpy as np

from skcredal._utils.buffers import frozen
from skcredal._utils.typing import Array
from skcredal.solvers import branch_and_bound
from skcredal.solvers.entropy import entropy
from skcredal.solvers.greedy import Greedy, Optimum, in_place
from skcredal.solvers.solution import Request

_MAX_ROUNDS = 100


def solve(greedy: Greedy, lower: Array, upper: Array, request: Request) -> Optimum:
    order = np.argsort(-upper, kind="stable")
    for _ in range(_MAX_ROUNDS):  # serving the largest shares first never raises the entropy
        shares = greedy(order, 0, len(order))
        vertex = in_place(order, shares)
        if (np.diff(shares) <= 1e-15).all():
            break
        order = order[np.argsort(-shares, kind="stable")]
    box = branch_and_bound.solve(frozen(lower[None]), frozen(upper[None]), request)
    gap = float(entropy(vertex) - (box.entropy[0] - box.gap[0]))
    return Optimum(vertex, max(gap, 0.0), int(box.n_iter[0]))
