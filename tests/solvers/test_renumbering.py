"""A large belief function is renumbered before its flow. Here small ones are, too."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import skcredal as sk
from skcredal.solvers import flow
from skcredal.solvers.renumbering import renumbered


def belief_of(seed, skew, n=60):
    """A batch of two, with massless sets, and outcomes that are in none."""
    rng = np.random.default_rng(seed)
    names, weights = rng.permutation(n)[5:], np.arange(1.0, n - 4) ** -skew
    if skew:
        sizes = rng.integers(1, 5, 3 * n)
        focal_sets = [rng.choice(names, k, replace=False, p=weights / weights.sum()) for k in sizes]
    else:
        focal_sets = [names[i : i + 3] for i in range(len(names) - 2)]
    masses = rng.random((2, len(focal_sets))) * (rng.random((2, len(focal_sets))) < 0.9)
    return sk.BeliefFunction(focal_sets, masses / masses.sum(axis=1, keepdims=True), n)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("skew", [0, 1])
def test_answers_do_not_depend_on_the_numbering(seed, skew, monkeypatch):
    belief, prior = belief_of(seed, skew), np.random.default_rng(seed).dirichlet(np.ones(60), 2)
    exact = sk.maximize_entropy(belief, method="flow-networkx").distribution
    nearest = sk.minimize_divergence(belief, prior).distribution
    monkeypatch.setattr(flow, "_CACHED_EDGES", 0)
    assert_allclose(sk.maximize_entropy(belief).distribution, exact, atol=1e-15)
    assert_allclose(sk.minimize_divergence(belief, prior).distribution, nearest, atol=1e-15)
    assert belief.contains(exact).all() and not belief.contains(exact[::-1]).any()


def test_rare_outcomes_come_first_and_sets_follow_their_first_member():
    belief = belief_of(0, 1)
    new = renumbered(belief._indptr, belief._indices, 60)
    octaves = np.frexp(np.bincount(new.indices, minlength=60))[1]
    firsts = np.minimum.reduceat(new.indices, new.indptr[:-1])
    assert (np.diff(octaves) >= 0).all() and (np.diff(firsts) >= 0).all()
    for members, old in zip(np.split(new.indices, new.indptr[1:-1]), new.focal_order, strict=True):
        assert_array_equal(members, new.numbers[list(belief.focal_sets[old])])


def test_a_band_keeps_the_order_of_its_sets_and_gets_its_outcomes_in_line():
    belief = belief_of(0, 0)
    new = renumbered(belief._indptr, belief._indices, 60)
    assert_array_equal(new.focal_order, np.arange(53))
    assert np.ptp(new.indices.reshape(-1, 3)[3:], axis=1).max() == 2
