"""The direct method: a base polytope's minimum-norm point is also its maximum-entropy point.

A norm cannot resolve coordinates below 1e-8 of the largest, though they matter to the entropy. So
after a run, each proven block that is not yet level is solved again at its own scale.
"""

from itertools import pairwise

import numpy as np

from skcredal.solvers.greedy import Greedy, Optimum, certify
from skcredal.solvers.solution import Request
from skcredal.solvers.wolfe import NOISE, iterates


def solve(greedy: Greedy, n_outcomes: int, request: Request) -> Optimum:
    order, shares, n_iter = np.arange(n_outcomes), np.empty(n_outcomes), 0
    blocks = [(0, n_outcomes)]
    while blocks:
        start, stop = blocks.pop()
        for iterate in iterates(greedy, order, start, stop):
            n_iter += 1
            if iterate.squared_error() <= iterate.resolution():
                break
        shares[start:stop] = iterate.point + iterate.mean
        cuts = iterate.proven_cuts()
        if len(cuts) == 0:
            continue
        slack = np.cumsum(iterate.vertex - iterate.point)
        is_tight = np.abs(slack[cuts - 1]).max() <= NOISE
        for low, high in pairwise([0, *cuts, stop - start]):
            part = iterate.point[low:high]
            if not is_tight or np.abs(part - part.mean()).sum() > NOISE:
                blocks.append((start + low, start + high))
    return certify(greedy, order, shares, n_iter)
