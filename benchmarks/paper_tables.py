"""The paper's Tables 1 to 3, its own methods beside skcredal: ms, mean ± sd over 5 seeds."""

import numpy as np
import pandas as pd
import peers
from common import once, report, table

import skcredal as sk

SEEDS = range(5)


def show(corner, columns, runs):
    """``runs`` holds, for each row, each seed's times."""
    cells = {
        label: [f"{1e3 * np.mean(t):,.1f} ± {1e3 * np.std(t):,.1f}" for t in zip(*own, strict=True)]
        for label, own in runs.items()
    }
    table(pd.DataFrame.from_dict(cells, "index", columns=columns), corner)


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
    columns = ["Paper's start", "Paper's solve", "skcredal's Frank-Wolfe", "skcredal, exact"]
    for corner, start, sizes in (
        ("Table 1: a positive start", "positive", (5000, 10_000, 20_000)),
        ("Table 2: the smoothed objective", "smoothed", (500_000,)),
    ):
        runs = {
            f"{name}, n = {n:,}": [distortion_run(f, n, seed, start) for seed in SEEDS]
            for name, f in peers.DISTORTIONS.items()
            for n in sizes
        }
        show(corner, columns, runs)
        for label in (label for label in runs if label.endswith("20,000")):
            theirs, _, ours, _ = np.mean(runs[label], axis=0)
            report(f"{label}: speed-up on the quadratic start", theirs / ours, at_least=10)
    runs = {
        f"Margin {margin}, n = {n:,}": [interval_run(n, margin, seed) for seed in SEEDS]
        for margin in (0.1, 0.2, 0.3)
        for n in (30_000, 10**7, 10**8)
    }
    show("Table 3: intervals", ["skcredal", "Algorithm 4 in NumPy", "Abellan-Moral"], runs)


if __name__ == "__main__":
    main()
