"""The paper's generators, and the solvers that skcredal is timed against."""

import numba
import numpy as np
from scipy import sparse
from scipy.optimize import brentq
from scipy.special import entr

DISTORTIONS = {
    "x^2": np.square,
    "1 - sqrt(1 - x)": lambda x: 1 - np.sqrt(1 - x),
    "(e^2x - 1) / (e^2 - 1)": lambda x: np.expm1(2 * x) / np.expm1(2),
}


def paper_intervals(n, margin=0.2, seed=0):
    rng = np.random.default_rng(seed)
    upper, lower = rng.random(n), rng.random(n)
    lower *= upper
    lower *= (1 - margin) / lower.sum()
    return lower, np.maximum(upper, lower, out=upper)


def zipf_belief(n_outcomes, seed=0):
    """Five focal sets an outcome, of 1 to 5 members drawn with probability 1 / rank."""
    rng = np.random.default_rng(seed)
    sizes, weights = rng.integers(1, 6, 5 * n_outcomes), 1 / np.arange(1, n_outcomes + 1)
    members = rng.choice(n_outcomes, sizes.sum(), p=weights / weights.sum())
    focal_sets = [sorted(set(part.tolist())) for part in np.split(members, sizes.cumsum()[:-1])]
    return focal_sets, rng.dirichlet(np.ones(len(sizes)))


def shannon(p):
    return -np.einsum("...k,...k", p, np.log(np.maximum(p, 1e-300)))


def numpy_newton(lower, upper, tol=1e-10):
    """Algorithm 4 as printed, with one reused buffer and no validation."""
    a, b, p = lower.min(), upper.max(), np.empty_like(lower)
    x = (a + b) / 2
    while abs(excess := np.clip(x, lower, upper, out=p).sum() - 1) > tol:
        a, b = (x, b) if excess < 0 else (a, x)
        slope = np.count_nonzero(p == x)
        newton = x - excess / slope if slope else a
        x = newton if a < newton < b else (a + b) / 2
    return shannon(p)


def numpy_bisection(lower, upper):
    """64 steps for all rows at once, with one reused buffer and no validation."""
    low, high, p = lower.min(axis=1), upper.max(axis=1), np.empty_like(lower)
    for _ in range(64):
        middle = (low + high) / 2
        short = np.einsum("ik->i", np.clip(middle[:, None], lower, upper, out=p)) < 1
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return shannon(p)


@numba.njit
def _raise_minima(p, upper):
    left = 1 - p.sum()
    while left > 1e-13:
        least, second, n_least = np.inf, np.inf, 0
        for i in range(len(p)):
            if p[i] >= upper[i]:
                continue
            if p[i] < least:
                least, second, n_least = p[i], least, 1
            elif p[i] == least:
                n_least += 1
            else:
                second = min(second, p[i])
        level = min(second, least + left / n_least)
        if level == least:
            break
        for i in range(len(p)):
            if p[i] == least and p[i] < upper[i]:
                p[i] = min(level, upper[i])
                left -= p[i] - least


def abellan_moral_intervals(lower, upper):
    """The quadratic algorithm, compiled: lift the lowest outcomes to the next lowest, repeat."""
    p = lower.copy()
    _raise_minima(p, upper)
    return shannon(p)


def numpy_vertex(p, distortion, order):
    upper = 1 - distortion(np.clip(1 - np.cumsum(p[order]), 0, 1))
    upper[-1] = 1
    vertex = np.empty_like(p)
    vertex[order] = np.diff(upper, prepend=0)
    return vertex


def numpy_frank_wolfe(p, distortion, epsilon=1e-12):
    """The paper's Frank-Wolfe with line search, until its gap proves 0.1%."""
    x = numpy_vertex(p, distortion, np.arange(len(p)))

    def gradient(point):
        return -np.log(point + epsilon) - point / (point + epsilon)

    def slope(length):
        return np.einsum("k,k", gradient(x + length * direction), direction)

    while True:
        direction = numpy_vertex(p, distortion, np.argsort(x)) - x
        gap, entropy = slope(0), shannon(x)
        if gap <= 1e-3 * (entropy + gap):
            return entropy
        x = x + direction * (1 if slope(1) >= 0 else brentq(slope, 0, 1, xtol=1e-3))


def clarabel_belief(focal_sets, masses, n_outcomes):
    """One variable a membership, sparse constraints, default tolerances."""
    import cvxpy as cp

    members = np.concatenate(focal_sets)
    owners = np.repeat(np.arange(len(focal_sets)), [len(f) for f in focal_sets])
    edges, ones = np.arange(len(members)), np.ones(len(members))
    flow = cp.Variable(len(members), nonneg=True)
    p = sparse.csr_array((ones, (members, edges)), (n_outcomes, len(edges))) @ flow
    shared = sparse.csr_array((ones, (owners, edges))) @ flow == masses
    cp.Problem(cp.Maximize(cp.sum(cp.entr(p[np.unique(members)]))), [shared]).solve(cp.CLARABEL)
    return entr(np.maximum(p.value, 0)).sum()
