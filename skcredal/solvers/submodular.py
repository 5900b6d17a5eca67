"""Submodular minimisation by the Fujishige-Wolfe method: quick, but not strongly polynomial."""

import numpy as np

from skcredal._utils.typing import Array
from skcredal.solvers.greedy import Greedy
from skcredal.solvers.wolfe import NOISE, iterates


def cut_at_mean(greedy: Greedy, order: Array, start: int, stop: int) -> tuple[int, Array]:
    """Minimise ``upper(A) - mean * |A|`` over the subsets of the block ``order[start:stop]``.

    Moves the largest minimiser to the front of the block and returns where it ends, with a
    feasible point of the block. If the minimiser is the whole block, that point is level.
    """
    for iterate in iterates(greedy, order, start, stop):
        values = np.cumsum(iterate.vertex)
        # Edmonds: the negative part of any feasible point bounds the minimum from below.
        if values.min() - np.minimum(iterate.point, 0.0).sum() <= NOISE:
            break
    else:
        # Rounding hid the last digits. A proven level set of the optimum serves callers as well.
        cuts = iterate.proven_cuts()
        if len(cuts):
            return start + int(cuts[values[cuts - 1].argmin()]), iterate.point + iterate.mean
    size = int(np.flatnonzero(values <= values.min() + NOISE)[-1]) + 1
    return start + size, iterate.point + iterate.mean
