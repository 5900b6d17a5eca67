"""The decomposition algorithm (the paper's Algorithm 2): under 2n submodular minimisations."""

import numpy as np

from skcredal.solvers.greedy import Greedy, Optimum, certify
from skcredal.solvers.solution import Request
from skcredal.solvers.submodular import cut_at_mean


def solve(greedy: Greedy, n_outcomes: int, request: Request) -> Optimum:
    order, shares, n_cuts = np.arange(n_outcomes), np.empty(n_outcomes), 0
    blocks = [(0, n_outcomes)]
    while blocks:
        start, stop = blocks.pop()
        cut, shares[start:stop] = cut_at_mean(greedy, order, start, stop)
        n_cuts += 1
        if cut < stop:
            blocks += [(start, cut), (cut, stop)]
    return certify(greedy, order, shares, n_cuts)
