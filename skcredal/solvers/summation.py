"""Long sums in kernels: vector lanes add up a block, and Kahan's method adds up the blocks."""

from skcredal._numba.jit import inline

BLOCK = 1024


@inline
def compensated(total: float, error: float, term: float) -> tuple[float, float]:
    term -= error
    new_total = total + term
    return new_total, (new_total - total) - term
