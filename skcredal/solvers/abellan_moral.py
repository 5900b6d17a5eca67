"""Abellan and Moral's algorithm (the paper's Algorithm 1): O(n^2) submodular minimisations.

Each round finds the largest event A of greatest ``lower(A) / |A|``, levels it and removes it.
"""

import numpy as np

from skcredal.solvers.greedy import Greedy, Optimum, certify
from skcredal.solvers.solution import Request
from skcredal.solvers.submodular import cut_at_mean


def solve(greedy: Greedy, n_outcomes: int, request: Request) -> Optimum:
    order, shares, n_cuts = np.arange(n_outcomes), np.empty(n_outcomes), 0
    stop = n_outcomes
    while stop > 0:
        # Dinkelbach's steps: with ratio = lower(A) / |A| for A = order[start:stop], the maximiser
        # of lower(B) - ratio * |B| is what lies past the cut. It becomes the next A.
        start = cut = 0
        while cut < stop:
            start = cut
            cut, shares[start:stop] = cut_at_mean(greedy, order, start, stop)
            n_cuts += 1
        stop = start
    return certify(greedy, order, shares, n_cuts)
