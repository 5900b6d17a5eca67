import numpy as np
import pytest
from numpy.testing import assert_allclose

import skcredal as sk
from tests import oracles

GENERAL = ["decomposition", "abellan-moral", "min-norm", "frank-wolfe"]


def cases(family, sizes, seeds):
    for n in sizes:
        for seed in seeds:
            rng = np.random.default_rng([seed, n, oracles.FAMILIES.index(family)])
            credal_set, mu = oracles.random_set(family, rng, n)
            yield credal_set, oracles.tabulate(mu, n), rng


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("family", oracles.FAMILIES)
@pytest.mark.grid
def test_every_method_finds_the_maximum(family, seed):
    options = [{"method": method} for method in ["auto", *GENERAL]]
    options.append({"method": "frank-wolfe", "start": "smoothed"})
    if family in ("belief", "pbox"):
        options.append({"method": "flow-networkx"})
    for credal_set, table, _ in cases(family, range(1, 10), [seed]):
        best = oracles.max_entropy_point(table)
        for option in options:
            result = sk.maximize_entropy(credal_set, **option)
            assert result.entropy == pytest.approx(oracles.shannon(best), abs=2e-10), option
            assert result.entropy == pytest.approx(oracles.shannon(result.distribution), abs=1e-12)
            assert oracles.shannon(best) <= result.entropy + result.gap + 1e-11
            assert oracles.violation(table, result.distribution) < 1e-11, option
            assert credal_set.contains(result.distribution)
            if option["method"] != "frank-wolfe":
                assert_allclose(result.distribution, best, atol=1e-10)
        assert sk.upper_entropy(credal_set) == sk.maximize_entropy(credal_set).entropy


@pytest.mark.parametrize("family", oracles.FAMILIES)
def test_lower_entropy_is_that_of_the_best_vertex(family):
    for credal_set, table, _ in cases(family, range(1, 7), range(6)):
        least = min(oracles.shannon(vertex) for vertex in oracles.vertices(table))
        for method in ("auto", "table"):
            result = sk.minimize_entropy(credal_set, method=method)
            assert result.entropy == pytest.approx(least, abs=1e-11)
            assert result.gap == 0
            assert oracles.violation(table, result.distribution) < 1e-12


@pytest.mark.parametrize("family", oracles.FAMILIES)
def test_hartley_is_the_moebius_sum(family):
    for credal_set, table, _ in cases(family, range(1, 7), range(3)):
        assert sk.generalized_hartley(credal_set) == pytest.approx(
            oracles.hartley(table), abs=1e-11
        )


@pytest.mark.parametrize("family", oracles.FAMILIES)
def test_common_methods_agree_with_the_vertices(family):
    for credal_set, table, rng in cases(family, range(1, 6), range(5)):
        n, corners = credal_set.n_outcomes, oracles.vertices(table)
        for mask, value in zip(oracles.masks(n), table, strict=True):
            assert credal_set.lower_probability(mask) == pytest.approx(value, abs=1e-12)
            rest = {*np.flatnonzero(~mask)}
            assert credal_set.upper_probability(rest) == pytest.approx(1 - value, abs=1e-12)
        values = rng.normal(size=(3, n))
        assert_allclose(credal_set.lower_expectation(values), (corners @ values.T).min(axis=0))
        assert_allclose(credal_set.upper_expectation(values[0]), (corners @ values[0]).max())
        box = credal_set.to_intervals()
        assert_allclose([box.lower, box.upper], [corners.min(0), corners.max(0)], atol=1e-12)
        for costs in (None, values):
            risks = corners @ (1 - np.eye(n) if costs is None else costs).T
            beaten = ((risks[:, :, None] - risks[:, None]).min(axis=0) > 1e-12).any(axis=1)
            assert credal_set.undominated(costs).tolist() == (~beaten).tolist()
        points = 0.9 * corners[rng.integers(len(corners), size=8)] + 0.1 * rng.dirichlet([1] * n, 8)
        points = np.vstack([points, corners[:2], corners.mean(axis=0)])
        inside = [oracles.violation(table, point) <= 1e-9 for point in points]
        assert credal_set.contains(points).tolist() == inside


@pytest.mark.parametrize("start", ["positive", "smoothed"])
@pytest.mark.parametrize("family", ["belief", "square", "possibility", "intervals"])
def test_an_early_frank_wolfe_gap_brackets_the_optimum(family, start):
    for credal_set, table, _ in cases(family, [8], range(10)):
        best = oracles.shannon(oracles.max_entropy_point(table))
        result = sk.maximize_entropy(credal_set, method="frank-wolfe", tol=0.05, start=start)
        assert result.entropy - 1e-12 <= best <= result.entropy + result.gap + 1e-12
        assert result.gap <= 0.05
