"""Ctrl-C is seen between kernel calls, so no call may hold a whole long job."""

import signal

import numpy as np
import pytest

import skcredal as sk
from skcredal.sets import _batches
from skcredal.solvers import branch_and_bound, flow, mixture
from skcredal.tree import _finishing
from skcredal.tree._kernels import growing


def deep_tree():
    n = 30_000
    tree = sk.CredalTreeClassifier(0, threshold_penalty=False, pruning_confidence=None, smoothing=0)
    tree.fit(np.arange(n)[:, None], np.arange(n) % 2)


def forest(n_jobs):
    rng = np.random.default_rng(0)
    sk.CredalForestClassifier(2000, n_jobs=n_jobs).fit(
        rng.random((3000, 4)), rng.integers(2, size=3000)
    )


def hard_intervals():
    spread = 1e-3 * np.random.default_rng(0).random((500, 60))  # nested, with nearly equal chords
    sk.lower_entropy(sk.ProbabilityIntervals(0.006 - spread, 0.03 + spread), tol=1)


def large_belief():
    n, rng = 200_000, np.random.default_rng(0)
    sk.upper_entropy(
        sk.BeliefFunction(rng.integers(n, size=(3 * n, 3)), rng.dirichlet([1] * 3 * n))
    )


@pytest.mark.parametrize(
    ("module", "step", "job"),
    [
        (growing, "_advance_plain", deep_tree),
        (_finishing, "as_tree", lambda: forest(1)),
        (_finishing, "as_tree", lambda: forest(2)),
        (
            _batches,
            "_solve_chunk",
            lambda: sk.upper_entropy(sk.PossibilityDistribution(np.ones((400_000, 9)))),
        ),
        (branch_and_bound, "_advance", hard_intervals),
        (flow, "_advance", large_belief),
        (mixture, "_advance", lambda: sk.upper_entropy(sk.ConvexHull(np.eye(300)))),
    ],
)
def test_a_long_job_is_stopped_part_way(monkeypatch, module, step, job):
    original, calls = getattr(module, step), []

    def interrupt_the_third_call(*args):
        calls.append(None)
        if len(calls) == 3:
            signal.raise_signal(signal.SIGINT)
        return original(*args)

    monkeypatch.setattr(module, step, interrupt_the_third_call)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            job()
    finally:
        signal.signal(signal.SIGINT, previous)
    assert len(calls) < 500
