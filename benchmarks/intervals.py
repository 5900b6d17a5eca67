"""Upper and lower entropy of probability intervals, validation included."""

import numpy as np
import peers
from common import extra_memory, figures, race, report, speedup

from skcredal import ProbabilityIntervals, lower_entropy, upper_entropy


def compare(label, bounds, peer, **target):
    def ours():
        return upper_entropy(ProbabilityIntervals(*bounds), n_jobs=2)

    np.testing.assert_allclose(ours(), peer(*bounds), rtol=0, atol=1e-8)
    speedup(label, *race(ours, lambda: peer(*bounds), repeats=3), **target)


def batches(n_sets):
    rng = np.random.default_rng(0)
    p = rng.dirichlet(np.ones(10), n_sets)
    yield "wide", (p * rng.random(p.shape), np.minimum(1, p + 0.2 * rng.random(p.shape)))
    idm = ProbabilityIntervals.from_counts(rng.poisson(30 * p))
    yield "IDM", (idm.lower, idm.upper)
    members = p[:, None] * rng.lognormal(0, 0.3, (n_sets, 5, 10))
    ensemble = ProbabilityIntervals.from_ensemble(members / members.sum(axis=2, keepdims=True))
    yield "ensemble", (ensemble.lower, ensemble.upper)


def compare_lower(name, bounds):
    lower, upper = race(
        lambda: lower_entropy(ProbabilityIntervals(*bounds)),
        lambda: upper_entropy(ProbabilityIntervals(*bounds)),
    )
    label = f"1e5 x 10 {name}: time of lower / upper entropy"
    report(label, lower / upper, at_most=50, detail=f"{lower:.3g} s against {upper:.3g} s")


def main():
    bounds = peers.paper_intervals(10**7)
    compare("1e7 intervals: speed-up on NumPy Algorithm 4", bounds, peers.numpy_newton, at_least=10)
    bounds = peers.paper_intervals(30_000)
    compare("3e4 intervals: speed-up on Abellan-Moral", bounds, peers.abellan_moral_intervals)
    setup = (
        "import peers, skcredal as sk\n"
        "solve = lambda b: sk.upper_entropy(sk.ProbabilityIntervals(*b), n_jobs=2)\n"
        "solve(peers.paper_intervals(2 * 10**6)); bounds = peers.paper_intervals(10**8)"
    )
    extra = extra_memory(setup, "solve(bounds)")
    report("1e8 intervals: extra memory, % of the input", extra / 16e6, at_most=10)
    for name, bounds in batches(10**6):
        label = f"1e6 x 10 {name}: speed-up on NumPy bisection"
        compare(label, bounds, peers.numpy_bisection, at_least=50)
    for name, bounds in batches(10**5):
        compare_lower(name, bounds)
    figures("Intervals")


if __name__ == "__main__":
    main()
