"""Masses from 1e-300 to 1, near-ties and costs of all sizes, against 700-digit arithmetic."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.special import entr, softmax
from sklearn.exceptions import ConvergenceWarning

import skcredal as sk
from tests.oracles import members, pbox_mu, vertices

EXTREME = [
    "intervals",
    "possibility",
    "belief",
    "pbox",
    "power",
    "conjugate",
    "pari_mutuel",
    "table",
]


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workdps(700):
        yield


def extreme_distribution(rng, n):
    weights = [
        10.0 ** rng.uniform(-300, 0, n),
        10.0 ** rng.uniform(-20, 0, n),
        1 + 10.0 ** rng.uniform(-16, -8, n),
        rng.random(n) * (rng.random(n) < 0.7),
    ][rng.integers(4)]
    weights[rng.integers(n)] = 1.0
    return weights / weights.sum()


def precisely(values):
    return np.array([mpmath.mpf(float(x)) for x in values])


def extreme_set(family, rng, n):
    """A set, and its upper probability of a non-empty mask."""
    p, q = extreme_distribution(rng, n), extreme_distribution(rng, n)
    exact_p = precisely(p) / sum(precisely(p))
    if family == "intervals":
        box = sk.ProbabilityIntervals(p * rng.choice([0, 0.5, 1], n), np.minimum(p + q, 1))
        return box, lambda a: min(sum(precisely(box.upper[a])), 1 - sum(precisely(box.lower[~a])))
    if family == "possibility":
        return sk.PossibilityDistribution(p / p.max()), lambda a: max(precisely(p[a] / p.max()))
    if family in ("belief", "table"):
        focal = rng.random((n, n)) < 0.4 + np.eye(n)
        belief = sk.BeliefFunction(focal, p)
        chosen = (
            belief if family == "belief" else sk.LowerProbability.from_table(belief._table()[0])
        )
        return chosen, lambda a: sum(exact_p[focal[:, a].any(axis=1)])
    if family == "pbox":
        cdfs = np.sort([c / c[-1] for c in (p.cumsum(), q.cumsum())], axis=0)
        return sk.BeliefFunction.from_pbox(*cdfs), lambda a: 1 - pbox_mu(*map(precisely, cdfs))(~a)
    if family == "pari_mutuel":
        delta = 10.0 ** rng.uniform(-3, 200)
        chosen = sk.DistortedProbability.pari_mutuel(p, delta)
        return chosen, lambda a: min(1, (1 + mpmath.mpf(delta)) * sum(exact_p[a]))
    power = rng.choice([0.01, 0.1, 0.5, 1])
    if family == "power":
        chosen = sk.DistortedProbability(p, lambda x: 1 - (1 - x) ** power)
    else:
        chosen = sk.DistortedProbability.from_conjugate(p, lambda x: x**power)
    return chosen, lambda a: sum(exact_p[a]) ** mpmath.mpf(power)


def least_divergence(upper, weights):
    """Level the event of least upper probability for its weight, remove it, and repeat."""
    n = len(weights)
    table = [0, *(upper(np.isin(np.arange(n), members(e, n))) for e in range(1, 1 << n))]
    done, total = 0, 0
    while done < len(table) - 1:
        level, event = min(
            ((table[e | done] - table[done]) / sum(weights[members(e, n)]), e)
            for e in range(1, len(table))
            if not e & done
        )
        total += (table[event | done] - table[done]) * mpmath.log(level) if level > 0 else 0
        done |= event
    return float(total)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("family", EXTREME)
def test_the_gap_holds_the_optimum(family):
    for seed in range(40):
        rng, n = np.random.default_rng(seed), 2 + seed % 4
        credal_set, upper = extreme_set(family, rng, n)
        best = -least_divergence(upper, precisely([1] * n))
        prior = extreme_distribution(rng, n) + 1e-300
        for method in ("auto", "decomposition", "min-norm", "abellan-moral", "frank-wolfe"):
            found = sk.maximize_entropy(credal_set, method=method)
            assert found.entropy - 1e-11 <= best <= found.entropy + found.gap + 1e-11, (
                seed,
                method,
            )
            assert family == "power" or found.gap < 1e-9
        closest = least_divergence(upper, precisely(prior))
        for method in ("auto", "decomposition"):
            found = sk.minimize_divergence(credal_set, prior, method=method)
            assert found.divergence - found.gap - 1e-10 <= closest <= found.divergence + 1e-10, (
                seed,
                method,
            )
            assert family == "power" or found.gap < 1e-9


def test_a_steep_distortion_warns_and_its_conjugate_is_exact():
    steep, share = sk.DistortedProbability([1, 1e-17], lambda x: 1 - (1 - x) ** 0.1), 1e-17**0.1
    with pytest.warns(ConvergenceWarning, match="rounding hides.*from_conjugate"):
        sk.upper_entropy(steep)
    with pytest.warns(UserWarning, match="Rounding hides"):
        steep.upper_probability([1])
    exact = sk.DistortedProbability.from_conjugate([1, 1e-17], lambda x: x**0.1)
    assert exact.upper_probability([1]) == pytest.approx(share)
    assert sk.upper_entropy(exact) == pytest.approx(entr(share) + entr(1 - share))
    with pytest.raises(ValueError, match="conjugate.*not convex"):
        sk.DistortedProbability.from_conjugate([0.5, 0.5], np.square)


@pytest.mark.parametrize("seed", range(12))
def test_dominance_under_costs_of_all_sizes(seed):
    rng = np.random.default_rng(seed)
    points = rng.multinomial(16, np.ones(4) / 4, (5, 3)) / 16  # exact in floats
    costs = rng.integers(4, size=(9, 4)) * 2.0 ** rng.choice([-200, 0, 0, 0, 200, 1000], (9, 1))
    box = sk.ProbabilityIntervals.from_ensemble(points)
    corners = [vertices(table) for table in box._table()]
    exact = np.vectorize(Fraction, otypes=[object])
    for sets, extremes in ((sk.ConvexHull(points), points), (box, corners)):
        risks = [exact(np.unique(own, axis=0)) @ exact(costs).T for own in extremes]
        expected = [~(r[:, :, None] > r[:, None]).all(axis=0).any(axis=1) for r in risks]
        assert_array_equal(sets.undominated(costs), expected)


def test_a_hulls_undominated_classes():
    points = softmax(np.random.default_rng(0).normal(size=(7, 3, 60)), axis=-1)
    expected = ~(points[:, :, :, None] < points[:, :, None]).all(axis=1).any(axis=2)
    assert_array_equal(sk.ConvexHull(points).undominated(), expected)
