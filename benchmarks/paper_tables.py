"""The paper's Tables 1 to 3, its own methods beside skcredal: seconds, mean ± sd over 5 seeds."""

import numpy as np
import peers
from common import once, report

import skcredal as sk

SEEDS = range(5)


def show(label, runs):
    cells = [f"{np.mean(t):.4f} ± {np.std(t):.4f}" for t in zip(*runs, strict=True)]
    print("|", " | ".join([label, *cells]), "|", flush=True)


def distortion_run(f, n, seed, start):
    p = np.random.default_rng(seed).dirichlet(np.ones(n))
    if start == "positive":
        start_time, point = once(lambda: peers.quadratic_start(p, f))
    else:
        start_time, point = once(lambda: peers.numpy_vertex(p, f, np.arange(n)))
    solve_time, _ = once(lambda: peers.numpy_frank_wolfe(p, f, point))
    exact_time, best = once(lambda: sk.upper_entropy(sk.DistortedProbability(p, f)))
    # The centre is in the set, so this tol proves 0.1% without knowing the answer.
    options = {"method": "frank-wolfe", "tol": 1e-3 * peers.shannon(p), "start": start}
    our_time, found = once(lambda: sk.upper_entropy(sk.DistortedProbability(p, f), **options))
    assert -1e-12 <= 1 - found / best <= 1e-3
    return start_time, solve_time, our_time, exact_time


def interval_run(n, margin, seed):
    bounds = peers.paper_intervals(n, margin, seed)
    our_time, found = once(lambda: sk.upper_entropy(sk.ProbabilityIntervals(*bounds), n_jobs=2))
    times = [our_time]
    for peer in (peers.numpy_newton, peers.abellan_moral_intervals)[: 2 if n < 10**5 else 1]:
        seconds, expected = once(lambda peer=peer: peer(*bounds))
        assert abs(found - expected) < 1e-8
        times.append(seconds)
    return times


def main():
    distortion_run(np.square, 100, 0, "positive")  # these three compile
    interval_run(1000, 0.2, 0)
    interval_run(2 * 10**6, 0.2, 0)
    header = "| f, n | paper's start | paper's resolution | Frank-Wolfe, with start | exact |"
    ratios = {}
    print("Table 1: positive start", header, sep="\n")
    for name, f in peers.DISTORTIONS.items():
        for n in (5000, 10_000, 20_000):
            runs = [distortion_run(f, n, seed, "positive") for seed in SEEDS]
            show(f"{name}, {n}", runs)
        ratios[name] = np.mean(runs, axis=0)[0] / np.mean(runs, axis=0)[2]
    print("Table 2: smoothed objective", header, sep="\n")
    for name, f in peers.DISTORTIONS.items():
        show(f"{name}, 5e5", [distortion_run(f, 500_000, seed, "smoothed") for seed in SEEDS])
    print("Table 3: intervals\n| margin, n | skcredal | NumPy Algorithm 4 | Abellan-Moral |")
    for margin in (0.1, 0.2, 0.3):
        for n in (30_000, 10**7, 10**8):
            show(f"{margin}, {n:.0e}", [interval_run(n, margin, seed) for seed in SEEDS])
    for name, ratio in ratios.items():
        report(f"{name}, 20,000: speed-up on the quadratic start", ratio, at_least=10)


if __name__ == "__main__":
    main()
