"""Combining belief functions, beside pyds; and what names cost a batch."""

import numpy as np
import pandas as pd
import pyds
from common import figures, race, report, speedup

import skcredal as sk

N_FOCAL = 1000


def source(rng, n_outcomes, largest):
    sets = set()
    while len(sets) < N_FOCAL:
        size = rng.integers(1, largest + 1)
        sets.add(frozenset(rng.choice(n_outcomes, size, replace=False).tolist()))
    return dict(zip(sets, rng.dirichlet(np.ones(N_FOCAL)).tolist(), strict=True))


def combine(n_outcomes, largest):
    rng = np.random.default_rng(0)
    sources = [source(rng, n_outcomes, largest) for _ in range(2)]
    a, b = (sk.BeliefFunction.from_dict(own, range(n_outcomes)) for own in sources)
    first, second = map(pyds.MassFunction, sources)
    for rule, peer in (
        ("dempster", first.combine_conjunctive),
        ("disjunctive", first.combine_disjunctive),
    ):
        ours, theirs = a.combine(b, rule), peer(second)
        expected = [theirs[own] for own in ours.focal_sets]
        assert len(expected) == len(theirs) and np.allclose(ours.masses, expected, atol=0)
        del ours, theirs  # or the garbage collector would slow the peer down
        times = race(
            lambda rule=rule: a.combine(b, rule), lambda peer=peer: peer(second), repeats=3
        )
        label = f"{rule}, sets of up to {largest} of {n_outcomes:,} outcomes: speed-up on pyds"
        speedup(label, *times, at_least=20)


def names():
    counts = np.random.default_rng(0).poisson(3, (10**6, 10)).astype(float)
    frame, outcomes = pd.DataFrame(counts, copy=False), [*"abcdefghij"]
    named, plain = race(
        *(
            lambda own=own: sk.upper_entropy(sk.ProbabilityIntervals.from_counts(own))
            for own in (frame.set_axis(outcomes, axis=1), frame)
        )
    )
    report("1e6 sets of intervals: time with names / without", named / plain, at_most=1.1)


if __name__ == "__main__":
    for shape in ((12, 12), (30, 30), (64, 32), (100, 60), (1000, 10)):
        combine(*shape)
    names()
    figures("Evidence and names")
