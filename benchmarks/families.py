"""Belief functions, possibilities, distortions and black-box oracles, construction included."""

import warnings
from functools import partial
from itertools import pairwise

import numpy as np
import peers
from common import extra_memory, figures, once, race, report, speedup

import skcredal as sk


def belief(instance, n, **options):
    return sk.maximize_entropy(sk.BeliefFunction(*instance, n), **options)


def belief_against_clarabel():
    instance = peers.zipf_belief(300)
    assert abs(belief(instance, 300).entropy - peers.clarabel_belief(*instance, 300)) < 1e-4
    times = race(lambda: belief(instance, 300), lambda: peers.clarabel_belief(*instance, 300))
    speedup("belief, 300 outcomes: speed-up on cvxpy/Clarabel", *times, at_least=60)


def belief_scaling():
    sizes = (10**4, 10**5, 10**6)
    instances = [(peers.zipf_belief(n), n) for n in sizes]
    built = [sk.BeliefFunction(*instance, n) for instance, n in instances]
    for name, jobs in (
        ("time", [partial(belief, *instance) for instance in instances]),
        ("solving alone", [partial(sk.maximize_entropy, ready) for ready in built]),
    ):
        times = race(*jobs)
        for (n, small), (_, large) in pairwise(zip(sizes, times, strict=True)):
            label = f"belief, {n:.0e} to {10 * n:.0e} outcomes: {name} grows"
            report(label, large / small, at_most=15, detail=f"{small:.3g} s to {large:.3g} s")
    setup = "from families import *; belief(peers.zipf_belief(9), 9); big = peers.zipf_belief({})"
    peaks = [extra_memory(setup.format(n), f"belief(big, {n})") / 1e6 for n in (10**4, 10**5)]
    detail = f"{peaks[0]:.3g} MB to {peaks[1]:.3g} MB; linear is 10"
    report("belief, 1e4 to 1e5 outcomes: memory grows", peaks[1] / peaks[0], detail=detail)


def flow_against_frank_wolfe(n):
    instance = peers.zipf_belief(n)
    best = belief(instance, n).entropy
    for share in (1e-3, 1e-6):
        options = {"method": "frank-wolfe", "tol": share * best}
        with warnings.catch_warnings(action="ignore"):  # the gap is printed
            belief(instance, n, **options, max_iter=1)
            seconds, result = once(lambda options=options: belief(instance, n, **options))
        (flow,) = race(lambda: belief(instance, n))
        detail = f"{flow:.3g} s against {seconds:.3g} s, gap {result.gap / best:.1e}"
        report(
            f"belief, {n} outcomes: speed-up on our Frank-Wolfe at a gap of {share:g}",
            seconds / flow,
            detail=detail,
        )


def possibility():
    degrees = np.random.default_rng(0).random(10**7)
    degrees /= degrees.max()
    ours, sort = race(
        lambda: sk.upper_entropy(sk.PossibilityDistribution(degrees)), lambda: np.sort(degrees)
    )
    detail = f"{ours:.3g} s against {sort:.3g} s"
    report("possibility, 1e7: time / np.sort", ours / sort, at_most=4, detail=detail)


def distortion(name, f):
    p = np.random.default_rng(0).dirichlet(np.ones(500_000))

    def ours():
        return sk.upper_entropy(sk.DistortedProbability(p, f))

    assert 0 <= 1 - peers.numpy_frank_wolfe(p, f) / ours() <= 1e-3
    times = race(ours, lambda: peers.numpy_frank_wolfe(p, f), repeats=3)
    speedup(f"{name}, 5e5: speed-up on NumPy Frank-Wolfe", *times, at_least=8)


def black_box(name, known):
    """Hide a set with its own exact solver behind an oracle that counts its calls."""
    calls = []

    def oracle(event):
        calls.append(None)
        return known.lower_probability(event)

    for method in ("min-norm", "decomposition", "abellan-moral"):
        calls.clear()
        seconds, found = once(
            lambda method=method: sk.upper_entropy(sk.LowerProbability(oracle, 200), method=method)
        )
        error = abs(found - sk.upper_entropy(known))
        detail = f"{len(calls):,} calls, {seconds:.1f} s"
        report(f"{name} oracle, n = 200, {method}: error", error, at_most=1e-9, detail=detail)


def main():
    belief_against_clarabel()
    belief_scaling()
    flow_against_frank_wolfe(300)
    flow_against_frank_wolfe(10**4)
    possibility()
    for name, f in peers.DISTORTIONS.items():
        distortion(name, f)
    figures("Other families")
    p = np.random.default_rng(0).dirichlet(np.ones(200))
    black_box("x^2", sk.DistortedProbability(p, np.square))
    black_box("belief", sk.BeliefFunction(*peers.zipf_belief(200), 200))
    figures("Oracles")


if __name__ == "__main__":
    main()
