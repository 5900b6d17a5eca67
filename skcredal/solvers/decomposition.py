"""The decomposition algorithm (the paper's Algorithm 2): under 2n submodular minimisations."""

from functools import partial

import numpy as np

from skcredal._utils.typing import Array
from skcredal.solvers.greedy import Greedy, Optimum, certify, in_place
from skcredal.solvers.solution import Request
from skcredal.solvers.submodular import cut_at_mean
from skcredal.solvers.weighted import divergence, level_chain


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


def _less(greedy: Greedy, target: Array, order: Array, start: int, stop: int) -> Array:
    return greedy(order, start, stop) - target[order[start:stop]]


def solve_weighted(greedy: Greedy, widths: Array) -> Optimum:
    """The same for a prior: each block is cut at ``upper(A) - level * q(A)``."""
    order, (shares, target), n_cuts = np.arange(len(widths)), np.zeros((2, len(widths))), 0
    blocks = [(0, len(widths))]
    while blocks:
        start, stop = blocks.pop()
        block = order[start:stop]
        target[block] = greedy(order, start, stop).sum() * (widths[block] / widths[block].sum())
        cut, offsets = cut_at_mean(partial(_less, greedy, target), order, start, stop)
        shares[start:stop] = np.maximum(offsets + target[order[start:stop]], 0.0)
        n_cuts += 1
        if cut < stop:
            blocks += [(start, cut), (cut, stop)]
    relaxed = level_chain(greedy(order, 0, len(order)), widths[order])
    if np.abs(relaxed - shares).sum() < 1e-12:  # the same point, less the rounding of the search
        return Optimum(in_place(order, relaxed), 0.0, n_cuts)
    gap = divergence(shares, widths[order]) - divergence(relaxed, widths[order])
    return Optimum(in_place(order, shares), max(float(gap), 0.0), n_cuts)
