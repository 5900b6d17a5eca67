import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import skcredal as sk
from tests.oracles import FAMILIES, masks, random_set, tabulate, violation


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_agrees_with_cvxpy(family):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        credal_set, mu = random_set(family, rng, 5)
        prior = rng.dirichlet(np.ones(5))
        p = cp.Variable(5)
        table, found = tabulate(mu, 5), sk.minimize_divergence(credal_set, prior)
        constraints = [masks(5) @ p >= table - 1e-9, cp.sum(p) == 1]
        problem = cp.Problem(cp.Minimize(cp.sum(cp.rel_entr(p, prior))), constraints)
        problem.solve(cp.CLARABEL)
        expected = problem.solution.opt_val  # its value is infinite where p is -1e-10
        assert found.divergence == pytest.approx(expected, abs=1e-5)
        assert violation(table, found.distribution) < 1e-12 and found.gap < 1e-10
        uniform = sk.minimize_divergence(credal_set, np.full(5, 0.2), base=2)
        assert uniform.divergence == pytest.approx(
            np.log2(5) - sk.upper_entropy(credal_set, base=2), abs=1e-10
        )


@pytest.mark.parametrize("seed", range(4))
def test_a_hull_agrees_with_cvxpy(seed):
    *points, prior = np.random.default_rng(seed).dirichlet(np.ones(6), 5)
    weights = cp.Variable(4, nonneg=True)
    objective = cp.Minimize(cp.sum(cp.rel_entr(weights @ np.array(points), prior)))
    expected = cp.Problem(objective, [cp.sum(weights) == 1]).solve(cp.CLARABEL)
    assert sk.minimize_divergence(sk.ConvexHull(points), prior).divergence == pytest.approx(
        expected, abs=1e-6
    )


@pytest.mark.parametrize("needed", [0, 1e-300, 1e-12, 0.2])
@pytest.mark.parametrize(
    "build",
    [
        lambda m: sk.ProbabilityIntervals([m, 0, 0], [0.5, 0.7, 0.7]),
        lambda m: sk.BeliefFunction([[0], [0, 1, 2]], [m, 1 - m]),
        lambda m: sk.BeliefFunction.from_pbox([m, m, 1], [0.5, 1, 1]),
        lambda m: sk.DistortedProbability([m, 0.5, 0.5 - m], lambda x: x / 2),
        lambda m: sk.DistortedProbability.total_variation([m, 0.5 - m / 2, 0.5 - m / 2], 0),
        lambda m: sk.ConvexHull([[m, 0.5 - m / 2, 0.5 - m / 2], [0.3, 0.3, 0.4]]),
    ],
)
def test_a_zero_in_the_prior(build, needed):
    found = sk.minimize_divergence(build(needed), [0, 0.5, 0.5])
    assert found.divergence == (np.inf if needed else pytest.approx(0, abs=1e-12))
    assert build(needed).contains(found.distribution) and (needed or found.distribution[0] == 0)


def test_batches_of_sets_and_of_priors():
    rng = np.random.default_rng(0)
    sets = sk.ProbabilityIntervals.from_counts(rng.poisson(1, (3, 4, 5)))
    priors = rng.dirichlet(np.ones(5), (3, 4))
    priors[1] = [0, 0.25, 0.25, 0.25, 0.25]
    found = sk.minimize_divergence(sets, priors).divergence
    assert_allclose(
        found,
        [[sk.minimize_divergence(sets[i, j], priors[i, j])[0] for j in range(4)] for i in range(3)],
    )
    assert sk.minimize_divergence(sets[2, 3], priors).divergence[2, 3] == found[2, 3]
    assert sk.minimize_divergence(sets, priors[2, 3]).divergence[2, 3] == found[2, 3]
    with pytest.raises(ValueError, match="prior must sum to 1"):
        sk.minimize_divergence(sets, np.ones(5))


def test_rtol_stops_early_within_its_gap():
    rng = np.random.default_rng(0)
    spread = 1e-3 * rng.random(10)
    for solve, credal_set, options in (
        (sk.maximize_entropy, sk.ConvexHull(rng.dirichlet(np.ones(30), 40)), {}),
        (sk.maximize_entropy, random_set("belief", rng, 60)[0], {"method": "frank-wolfe"}),
        (sk.minimize_entropy, sk.ProbabilityIntervals(0.03 - spread, 0.2 + spread), {}),
    ):
        exact, rough = solve(credal_set, **options), solve(credal_set, rtol=0.01, **options)
        assert rough.n_iter < exact.n_iter
        assert abs(rough.entropy - exact.entropy) <= rough.gap + 1e-12 <= 0.01 * rough.entropy
