"""Independent references: each family's definition, and brute force in exact fractions."""

import itertools
import math
from fractions import Fraction

import numpy as np

import skcredal as sk

FAMILIES = [
    "intervals",
    "idm",
    "possibility",
    "belief",
    "pbox",
    "square",
    "exponential",
    "total_variation",
    "pari_mutuel",
    "table",
    "oracle",
    "vacuous",
    "precise",
]


def shannon(p):
    return -math.fsum(float(x) * math.log(x) for x in p if x > 0)


def members(event, n):
    return [i for i in range(n) if event >> i & 1]


def awkward_distribution(rng, n):
    """Plain, tied, with zeros, or with masses down to 1e-15."""
    kind = rng.integers(4)
    weights = [
        rng.random(n),
        rng.integers(1, 4, n).astype(float),
        rng.random(n) * (rng.random(n) < 0.6),
        10.0 ** rng.uniform(-15, 0, n),
    ][kind]
    weights[rng.integers(n)] = 1.0
    return weights / weights.sum()


def interval_mu(lower, upper):
    return lambda a: max(lower[a].sum(), 1 - upper[~a].sum())


def random_belief(rng, n):
    focal = [rng.choice(n, rng.integers(1, min(n, 4) + 1), replace=False) for _ in range(2 * n)]
    masses = awkward_distribution(rng, len(focal))

    def belief(a):
        return sum(m for f, m in zip(focal, masses, strict=True) if a[f].all())

    return sk.BeliefFunction(focal, masses, n), belief


def pbox_mu(lower, upper):
    def mu(a):
        runs = [list(run) for inside, run in itertools.groupby(range(len(a)), a.item) if inside]
        return sum(max(0, lower[r[-1]] - (upper[r[0] - 1] if r[0] else 0)) for r in runs)

    return mu


def random_set(family, rng, n):
    """Return a credal set and its lower probability, written from the definition."""
    p, r = awkward_distribution(rng, n), rng.choice([0.0, 1e-9, 0.05, 0.3, 1.0])
    if family in ("intervals", "vacuous", "precise"):
        lower, upper = {
            "intervals": (
                p * rng.choice([0, 0.5, rng.random(), 1], n),
                np.minimum(1, p + rng.choice([0, 0.1, 1], n) * awkward_distribution(rng, n)),
            ),
            "vacuous": (np.zeros(n), np.ones(n)),
            "precise": (p, p),
        }[family]
        return sk.ProbabilityIntervals(lower, upper), interval_mu(lower, upper)
    if family == "idm":
        counts, s = rng.integers(0, 4, n) * rng.choice([1, 0.3]), rng.choice([0.5, 1, 5])
        total = counts.sum() + s
        mu = interval_mu(counts / total, (counts + s) / total)
        return sk.ProbabilityIntervals.from_counts(counts, s), mu
    if family == "possibility":
        degrees = p / p.max()
        return sk.PossibilityDistribution(degrees), lambda a: 1 - degrees[~a].max(initial=0)
    if family == "belief":
        return random_belief(rng, n)
    if family == "pbox":
        cdfs = np.array([p.cumsum(), awkward_distribution(rng, n).cumsum()])
        lower, upper = cdfs.min(axis=0), cdfs.max(axis=0)
        return sk.BeliefFunction.from_pbox(lower, upper), pbox_mu(lower, upper)
    if family in ("table", "oracle"):
        # With a pari-mutuel part this is 2-monotone but no belief function.
        _, belief = random_belief(rng, n)

        def mu(a):
            return 0.5 * belief(a) + 0.5 * max(0, 1.3 * p[a].sum() - 0.3)

        if family == "oracle":
            return sk.LowerProbability(mu, n), mu
        return sk.LowerProbability.from_table(tabulate(mu, n)), mu
    f = {
        "square": lambda x: 0.9 * x**2,
        "exponential": lambda x: np.expm1(2 * x) / np.expm1(2),
        "total_variation": lambda x: max(0, x - r),
        "pari_mutuel": lambda x: max(0, (1 + r) * x - r),
    }[family]
    if family in ("total_variation", "pari_mutuel"):
        credal_set = getattr(sk.DistortedProbability, family)(p, r)
    else:
        credal_set = sk.DistortedProbability(p, f)
    return credal_set, lambda a: 1.0 if a.all() else f(p[a].sum())


def masks(n):
    return (np.arange(1 << n)[:, None] >> np.arange(n) & 1).astype(bool)


def tabulate(mu, n):
    return np.array([mu(mask) for mask in masks(n)], dtype=float)


def max_entropy_point(table):
    """Abellan and Moral's rule, trying every event, in exact fractions."""
    n = len(table).bit_length() - 1
    exact, p, done = [Fraction(x) for x in table], np.zeros(n), 0
    while done < len(table) - 1:
        ratio, _, event = max(
            ((exact[e | done] - exact[done]) / e.bit_count(), e.bit_count(), e)
            for e in range(1, len(table))
            if not e & done
        )
        p[members(event, n)] = max(ratio, 0)
        done |= event
    return p


def vertices(table):
    n = len(table).bit_length() - 1
    orders = np.array(list(itertools.permutations(range(n))))
    shares = np.diff(table[(1 << orders).cumsum(axis=1)], prepend=0, axis=1)
    return np.take_along_axis(shares, orders.argsort(axis=1), axis=1)


def violation(table, p):
    return max((table - masks(len(p)) @ p).max(), abs(p.sum() - 1))


def hartley(table):
    total = 0.0
    for a in range(1, len(table)):
        mass = sum((-1) ** (a ^ b).bit_count() * table[b] for b in range(a + 1) if b & a == b)
        total += mass * math.log(a.bit_count())
    return total


def bisect_level(lower, upper):
    low, high = np.zeros((*lower.shape[:-1], 1)), np.ones((*lower.shape[:-1], 1))
    for _ in range(64):
        middle = (low + high) / 2
        short = np.minimum(np.maximum(middle, lower), upper).sum(axis=-1, keepdims=True) < 1
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return np.clip(high, lower, upper)
