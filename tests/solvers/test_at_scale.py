"""Cases too large for brute force: solvers against each other, bisection and cvxpy."""

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import entr
from sklearn.exceptions import ConvergenceWarning

import skcredal as sk
from skcredal._utils.buffers import frozen
from skcredal.solvers import newton
from skcredal.solvers.frank_wolfe import positive_start
from tests import oracles


def random_bounds(rng, n_sets, n_outcomes, width):
    p = rng.dirichlet(np.full(n_outcomes, rng.choice([0.05, 1, 50])), n_sets)
    lower = p * (1 - min(width, 1) * rng.random(p.shape))
    return lower, np.minimum(p + width * rng.random(p.shape) / n_outcomes, 1)


@pytest.mark.parametrize("width", [0, 1e-9, 0.01, 1, 30])
@pytest.mark.parametrize("shape", [(333, 2), (333, 11), (70, 48), (70, 49), (3, 5000)])
def test_newton_against_bisection(shape, width):
    for seed in range(3):
        lower, upper = random_bounds(np.random.default_rng(seed), *shape, width)
        result = sk.maximize_entropy(sk.ProbabilityIntervals(lower, upper))
        best = oracles.bisect_level(lower, upper)
        assert_allclose(result.distribution, best, rtol=0, atol=1e-13)
        assert_allclose(result.entropy, entr(best).sum(axis=1), rtol=0, atol=1e-11)


def test_a_rows_answer_does_not_depend_on_its_lane_or_neighbours():
    rng = np.random.default_rng(0)
    p = rng.dirichlet(np.full(7, 0.5), 26)
    batch = sk.ProbabilityIntervals(
        p * rng.random(p.shape), np.minimum(1, p + rng.random(p.shape) ** 4)
    )
    alone = [sk.maximize_entropy(single) for single in batch]
    for start in range(len(batch) + 1):
        together = sk.maximize_entropy(batch[start:])
        assert together.entropy.tolist() == [result.entropy for result in alone[start:]]
        assert together.n_iter.tolist() == [result.n_iter for result in alone[start:]]


@pytest.mark.parametrize("kind", ["paper", "ties", "spike", "vacuous", "precise"])
def test_one_huge_set_meets_the_optimality_conditions(kind):
    rng, n = np.random.default_rng(0), 2_200_001
    upper, lower = rng.random(n), rng.integers(0, 3, n) * 1.0
    if kind == "paper":
        lower = upper * rng.random(n)
    elif kind == "spike":  # no sample sees it
        lower[1] = n
    lower *= 0.8 / lower.sum()
    bounds = {"vacuous": (0 * lower, 1 + 0 * lower), "precise": (lower / 0.8, lower / 0.8)}
    lower, upper = bounds.get(kind, (lower, np.maximum(lower, upper)))
    credal_set = sk.ProbabilityIntervals(lower, upper)
    result = sk.maximize_entropy(credal_set, n_jobs=2)
    p = result.distribution
    assert p.sum() == pytest.approx(1, abs=1e-13) and credal_set.contains(p, tol=1e-13)
    assert p[p > credal_set.lower].max(initial=0) <= p[p < credal_set.upper].min(initial=1)
    assert result.entropy == pytest.approx(entr(p).sum(), abs=1e-11)
    assert result.entropy == sk.upper_entropy(credal_set)


@pytest.mark.parametrize("n", [1, 7, 8, 9, 1024, 2051])
def test_the_outcomes_left_unsettled_are_those_with_a_bound_in_the_bracket(n):
    bounds = np.sort(np.random.default_rng(n).integers(0, 65, (2, n)), axis=0) / 64
    bounds[:, -1] = 0.5, 1.0  # in the last lanes, which may not be whole
    _, unsettled = newton._settle_part(*frozen(bounds), 0.5, 33 / 64)
    assert np.array_equal(unsettled, bounds[:, ((bounds >= 0.5) & (bounds <= 33 / 64)).any(axis=0)])


@pytest.mark.parametrize(
    "family", ["intervals", "possibility", "belief", "pbox", "square", "total_variation"]
)
def test_general_methods_agree_with_the_familys_own(family):
    for seed in range(4):
        credal_set, _ = oracles.random_set(family, np.random.default_rng(seed), 40)
        best = sk.upper_entropy(credal_set)
        for method in ("min-norm", "decomposition", "abellan-moral", "frank-wolfe"):
            assert sk.upper_entropy(credal_set, method=method) == pytest.approx(best, abs=1e-9)


def test_a_black_box_is_solved_without_enumeration():
    p, calls = np.random.default_rng(0).dirichlet(np.ones(120)), []

    def oracle(event):
        calls.append(None)
        return p[event].sum() ** 2

    best = sk.upper_entropy(sk.DistortedProbability(p, np.square))
    assert sk.upper_entropy(sk.LowerProbability(oracle, 120)) == pytest.approx(best, abs=1e-10)
    assert len(calls) < 120**2 * 5
    chained = sk.LowerProbability(oracle, 120, chain=lambda order: p[order].cumsum() ** 2)
    calls.clear()
    assert sk.upper_entropy(chained) == pytest.approx(best, abs=1e-10) and not calls


@pytest.mark.parametrize("seed", range(3))
def test_flow_against_networkx_and_cvxpy(seed):
    rng, n = np.random.default_rng(seed), 60
    incidence = rng.random((150, n)) < 1.5 / np.arange(2, n + 2)
    incidence[np.arange(150), rng.integers(n, size=150)] = True
    masses = rng.dirichlet(np.ones(150), 3)
    belief = sk.BeliefFunction(incidence, masses)
    result = sk.maximize_entropy(belief)
    readable = sk.maximize_entropy(belief, method="flow-networkx")
    assert_allclose(result.distribution, readable.distribution, rtol=0, atol=1e-15)
    shares = cp.Variable(incidence.shape, nonneg=True)
    constraints = [cp.sum(shares, axis=1) == masses[2], shares[~incidence] == 0]
    problem = cp.Problem(cp.Maximize(cp.sum(cp.entr(cp.sum(shares, axis=0)))), constraints)
    assert result.entropy[2] == pytest.approx(problem.solve(cp.CLARABEL), abs=1e-5)


def test_flow_on_a_long_chain_of_nested_sets():
    degrees = np.sort(np.random.default_rng(0).random(1500)) ** 3
    degrees /= degrees[-1]
    belief = sk.BeliefFunction(np.triu(np.ones((1500, 1500), bool)), np.diff(degrees, prepend=0))
    expected = sk.upper_entropy(sk.PossibilityDistribution(degrees))
    assert sk.upper_entropy(belief) == pytest.approx(expected, abs=1e-12)


def test_the_networks_minimum_cut_minimises_plausibility():
    belief = sk.BeliefFunction([[0, 1], [1, 2], [2, 3]], [0.125, 0.125, 0.75])
    least = min(belief.upper_probability(a) - 0.25 * a.sum() for a in oracles.masks(4))
    assert nx.minimum_cut_value(belief.to_networkx(0.25), "source", "sink") - 1 == least == -0.25


@pytest.mark.parametrize(("members", "n"), [(1, 4), (2, 2), (5, 10), (30, 4), (12, 60), (300, 3)])
@pytest.mark.parametrize("concentration", [0.02, 1, 1000])
def test_hull_is_certified_and_agrees_with_cvxpy(members, n, concentration):
    rng = np.random.default_rng(members)
    points = rng.dirichlet(np.full(n, concentration), (40, members))
    points[::2, -1] = points[::2, 0]
    hull = sk.ConvexHull(points)
    result = sk.maximize_entropy(hull)
    # For any q, the members' greatest cross-entropy bounds the optimum from above.
    bound = -(points * np.log(result.distribution + 1e-30)[:, None]).sum(axis=2).min(axis=1)
    assert (bound - result.entropy <= 1.1e-10).all() and hull.contains(result.distribution).all()
    weights = cp.Variable(members, nonneg=True)
    problem = cp.Problem(cp.Maximize(cp.sum(cp.entr(weights @ points[1]))), [cp.sum(weights) == 1])
    assert result.entropy[1] == pytest.approx(problem.solve(cp.CLARABEL), abs=1e-5)
    assert_allclose(sk.lower_entropy(hull), entr(points).sum(axis=2).min(axis=1))


def test_hull_with_more_members_in_use_than_newton_steps_take():
    assert sk.upper_entropy(sk.ConvexHull(np.eye(270)), tol=1e-8) == pytest.approx(np.log(270))


def test_the_positive_start_reaches_every_possible_outcome():
    credal_set = sk.PossibilityDistribution([1, 0, 0.5, 0.5, 1e-12, 0])
    start = positive_start(credal_set._greedy, 6, max_rounds=6)
    assert (start > 0).tolist() == [True, False, True, True, True, False]
    assert credal_set.contains(start)


@pytest.mark.parametrize("width", [0.3, 1, 3])
def test_branch_and_bound_against_the_table(width):
    sets = sk.ProbabilityIntervals(*random_bounds(np.random.default_rng(1), 1500, 10, width))
    result = sk.minimize_entropy(sets)
    assert_allclose(result.entropy, sk.lower_entropy(sets, method="table"), rtol=0, atol=1e-11)
    assert sets.contains(result.distribution).all()


@pytest.mark.parametrize("n", [64, 65])
def test_impossible_outcomes_leave_lower_entropy_alone_with_either_sort(n):
    rng = np.random.default_rng(n)
    bounds = np.array(random_bounds(rng, 200, 4, 1))
    bounds = np.concatenate([bounds, bounds], axis=2) / 2  # so that every slope has a tie
    padded = np.zeros((2, 200, n))
    padded[..., rng.choice(n, 8, replace=False)] = bounds
    best = sk.lower_entropy(sk.ProbabilityIntervals(*bounds), method="table")
    assert_allclose(sk.lower_entropy(sk.ProbabilityIntervals(*padded)), best, rtol=0, atol=1e-11)


@pytest.mark.parametrize("n", [1023, 1024, 1025, 2048, 300_001])
def test_a_hull_with_an_edge_for_every_outcome(n):
    p = np.random.default_rng(n).dirichlet(np.ones(n))
    result = sk.maximize_entropy(sk.DistortedProbability.pari_mutuel(p, 0.0))
    assert result.entropy == pytest.approx(entr(p).sum(), abs=1e-11)
    assert_allclose(result.distribution, p, rtol=0, atol=1e-12)


def test_lower_entropy_of_large_structured_intervals_needs_no_search():
    counts = np.random.default_rng(0).poisson(3, 20_000)
    result = sk.minimize_entropy(sk.ProbabilityIntervals.from_counts(counts, 2))
    counts[counts.argmax()] += 2
    assert (result.entropy, result.n_iter) == (
        pytest.approx(oracles.shannon(counts / counts.sum())),
        0,
    )
    equal = sk.ProbabilityIntervals(np.zeros(500), np.full(500, 0.03))
    assert sk.lower_entropy(equal) == pytest.approx(oracles.shannon([0.03] * 33 + [0.01]))


def test_past_its_budget_lower_entropy_gives_both_bounds():
    sets = sk.ProbabilityIntervals(*random_bounds(np.random.default_rng(1), 200, 12, 1))
    with pytest.warns(ConvergenceWarning, match="the gap is"):
        rough = sk.minimize_entropy(sets, max_iter=3)
    exact = sk.lower_entropy(sets)
    assert (rough.entropy - rough.gap <= exact + 1e-12).all() and (
        exact <= rough.entropy + 1e-12
    ).all()


def test_past_the_table_limit_lower_entropy_gives_both_bounds():
    small, _ = oracles.random_belief(np.random.default_rng(1), 12)
    padded = sk.BeliefFunction(small.focal_sets, small.masses, n_outcomes=30)
    with pytest.warns(ConvergenceWarning, match="the optimum lies in"):
        rough = sk.minimize_entropy(padded, method="bounds")
    assert rough.entropy - rough.gap <= sk.lower_entropy(small) <= rough.entropy + 1e-12
    assert padded.contains(rough.distribution)
