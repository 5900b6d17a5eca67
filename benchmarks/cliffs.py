"""P-boxes, belief functions with long chains, and decisions among many classes."""

from functools import partial

import numpy as np
from common import figures, race, report
from scipy.special import softmax
from scipy.stats import norm

import skcredal as sk


def pbox(size):
    x = np.linspace(-5, 5, size - 1)
    return [np.append(norm.cdf(x, mean), 1) for mean in (0.5, -0.5)]


def pboxes():
    cdfs, values = pbox(10**6), np.random.default_rng(0).random(10**6)

    def everything():
        box = sk.BeliefFunction.from_pbox(*cdfs)
        return sk.upper_entropy(box), box.lower_expectation(values)

    ours, sort = race(everything, lambda: np.sort(values))
    report(
        "p-box, 1e6: build, entropy and expectation / np.sort",
        ours / sort,
        at_most=20,
        detail=f"{ours:.3g} s",
    )
    for size in (10**3, 10**4):
        box = sk.BeliefFunction.from_pbox(*pbox(size))
        report(
            f"p-box, {size:.0e}: seconds for the exact lower entropy",
            race(partial(sk.lower_entropy, box), repeats=1)[0],
        )


def shuffled(focal_sets, size):
    names = np.random.default_rng(0).permutation(size).tolist()
    return [[names[i] for i in members] for members in focal_sets]


FAMILIES = {
    "chain": lambda k: [[i, i + 1] for i in range(k - 1)],
    "band": lambda k: [list(range(i, i + 5)) for i in range(k - 4)],
    "30 nested sets": lambda k: shuffled([range(k * i // 30) for i in range(1, 31)], k),
    "shuffled chain": lambda k: shuffled(FAMILIES["chain"](k), k),
    "shuffled band": lambda k: shuffled(FAMILIES["band"](k), k),
    "chain with shortcuts": lambda k: (
        FAMILIES["chain"](k) + [[i * k // 9, i * i * k // 99] for i in range(1, 6)]
    ),
}


def solve(focal_sets):
    return sk.upper_entropy(
        sk.BeliefFunction(focal_sets, np.full(len(focal_sets), 1 / len(focal_sets)))
    )


def beliefs():
    for name, make in FAMILIES.items():
        small, large = race(*(partial(solve, make(size)) for size in (10**4, 10**5)), repeats=3)
        report(
            f"{name}, 1e4 to 1e5: time grows",
            large / small,
            at_most=15,
            detail=f"{small:.3g} s to {large:.3g} s",
        )


def decisions():
    rng = np.random.default_rng(0)
    hull = sk.ConvexHull(
        softmax(3 * rng.normal(size=(20, 1, 1000)) + rng.normal(size=(20, 5, 1000)), -1)
    )
    ours, entropy = race(hull.undominated, partial(sk.upper_entropy, hull))
    report(
        "20 hulls of 1,000 classes: undominated / upper entropy",
        ours / entropy,
        at_most=5,
        detail=f"{ours:.3g} s",
    )
    for size, target in ((200, 0.3), (1000, None)):
        intervals = sk.ProbabilityIntervals.from_counts(np.arange(size) % 7)
        grades = np.arange(size)
        (seconds,) = race(partial(intervals.undominated, abs(grades[:, None] - grades)), repeats=1)
        report(f"intervals, {size} x {size} costs: seconds", seconds, at_most=target)
    sets = sk.ProbabilityIntervals.from_counts(rng.poisson(2, (10**5, 10)))
    prior = rng.dirichlet(np.ones(10))
    ours, entropy = race(
        partial(sk.minimize_divergence, sets, prior), partial(sk.maximize_entropy, sets)
    )
    report(
        "1e5 intervals: minimize_divergence / maximize_entropy",
        ours / entropy,
        detail=f"{ours:.3g} s",
    )


if __name__ == "__main__":
    pboxes()
    beliefs()
    decisions()
    figures("Special shapes")
