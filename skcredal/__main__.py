"""``python -m skcredal warm-up`` compiles every kernel, for an image build or a CI cache."""

import argparse
import sys
import time

import numpy as np
from scipy import sparse

import skcredal as sk
from skcredal._numba import jit
from skcredal.solvers.renumbering import renumbered
from skcredal.tree._attribution import shapley_values

_RANDOM = np.random.default_rng(0)


def _trees() -> None:
    X, y = _RANDOM.random((60, 8)), np.arange(60) % 2
    for table in (X, sparse.csr_array(X)):
        tree = sk.CredalTreeClassifier().fit(table, y)
        tree.predict_credal(table)
    shapley_values(np.arange(8), 8, [tree.tree_], X, None)
    sk.CredalTreeClassifier(categorical_features=[0], monotonic_cst={1: 1}).fit(X > 0.5, y)
    sk.CredalOODDetector(sk.CredalClassifier(sk.CredalForestClassifier(2))).fit(X, y)
    sk.NaiveCredalClassifier().fit(X, y).predict_set(X)


def _intervals() -> None:
    for shape in ((8, 3), (2, 100), (1 << 21,)):
        p = _RANDOM.random(shape)
        p /= p.sum(axis=-1, keepdims=True)
        sk.upper_entropy(sk.ProbabilityIntervals(0.5 * p, np.minimum(1.5 * p, 1)))
    sk.lower_entropy(sk.ProbabilityIntervals([0.1, 0.2, 0.3], [0.4, 0.5, 0.6]))


def _other_sets() -> None:
    hull = sk.ConvexHull([[0.9, 0.1], [0.2, 0.8]])
    belief = sk.BeliefFunction([[0, 1], [1]], [0.2, 0.8])
    table = sk.LowerProbability.from_table([0, 0.1, 0.4, 1])
    box, intervals = sk.BeliefFunction.from_pbox([0.2, 1], [0.4, 1]), hull.to_intervals()
    for credal_set in (hull, belief, table, box, intervals, sk.PossibilityDistribution([1, 0.5])):
        sk.decompose_uncertainty(credal_set)
        sk.minimize_divergence(credal_set, [0.3, 0.7])
        credal_set.undominated()
    box.lower_expectation([0, 1])
    for source in (belief, sk.BeliefFunction([[99]], [1])):  # sets as words, and as lists
        source.combine(source).combine(source, "disjunctive")
    needs_steps = sk.BeliefFunction([[0, 1], [1, 2], [0]], [0.5, 0.3, 0.2])
    sk.upper_entropy(needs_steps, method="frank-wolfe")
    renumbered(np.array([0, 2, 3]), np.array([0, 1, 0]), 2)  # as for a large belief function


_JOBS = {"trees and forests": _trees, "intervals": _intervals, "other credal sets": _other_sets}


def warm_up() -> int:
    """Call every kernel, and return the exit status: 1 if any could not be cached."""
    jit.notice_is_due = False
    for number, (name, job) in enumerate(_JOBS.items(), start=1):
        print(f"[{number}/{len(_JOBS)}] {name} ...", end="", file=sys.stderr, flush=True)
        start = time.perf_counter()
        job()
        print(f" {time.perf_counter() - start:.1f} s", file=sys.stderr)
    n_cached = sum(cache.is_stored for cache in jit.CACHES)
    print(f"{n_cached} of {len(jit.CACHES)} kernels are cached.")
    if n_cached < len(jit.CACHES):
        print(
            "Set NUMBA_CACHE_DIR to a writable folder with free space. If it is one, this numba is "
            "too new for skcredal's cache.",
            file=sys.stderr,
        )
    return int(n_cached < len(jit.CACHES))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m skcredal", description=__doc__)
    parser.add_argument("command", choices=["warm-up"])
    parser.parse_args()
    sys.exit(warm_up())
