"""P-boxes, chains, bands and nests, against the general solvers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import isotonic_regression
from scipy.special import entr
from scipy.stats import norm

import skcredal as sk
from tests.oracles import random_belief


def random_cdfs(rng, shape):
    steps = rng.random((2, *shape)) ** 4 * (rng.random((2, *shape)) < 0.8) + 1e-9
    cdfs = steps.cumsum(axis=-1)
    return np.sort(cdfs / cdfs[..., -1:], axis=0)


@pytest.mark.parametrize("seed", range(10))
def test_a_pbox_is_the_belief_function_of_its_focal_sets(seed):
    rng = np.random.default_rng(seed)
    box = sk.BeliefFunction.from_pbox(*random_cdfs(rng, (2, 3, 9 + seed % 2 * 70)))
    listed, values = sk.BeliefFunction(box.focal_sets, box.masses), rng.normal(size=box.n_outcomes)
    prior = rng.dirichlet(np.ones(box.n_outcomes))
    assert isinstance(box, sk.BeliefFunction) and repr(box).startswith(
        "BeliefFunction(batch_shape=(2, 3)"
    )
    measures = [
        lambda s: sk.maximize_entropy(s).distribution,
        lambda s: sk.minimize_divergence(s, prior).distribution,
        lambda s: s.lower_expectation(values),
        lambda s: s.to_intervals().lower,
        lambda s: s.to_intervals().upper,
        sk.generalized_hartley,
    ]
    for measure in measures + [sk.lower_entropy] * (seed % 2 == 0):
        assert_allclose(measure(box), measure(listed), atol=1e-12)


@pytest.mark.parametrize("shape", [(0, 3), (2, 0, 3)])
def test_an_empty_batch_of_pboxes_lists_its_masses(shape):
    box = sk.BeliefFunction.from_pbox(np.ones(shape), np.ones(shape))
    assert box.masses.shape == (*shape[:-1], len(box.focal_sets))
    assert sk.upper_entropy(sk.BeliefFunction(box.focal_sets, box.masses)).shape == shape[:-1]


def test_a_wide_pbox_needs_no_focal_sets():
    x = np.linspace(-5, 5, 200_000)
    box = sk.BeliefFunction.from_pbox(*(np.append(norm.cdf(x, mean), 1) for mean in (0.5, -0.5)))
    assert box.contains(sk.maximize_entropy(box).distribution)
    assert box.upper_expectation(np.append(x, 5)) == pytest.approx(0.5, abs=1e-4)
    with pytest.raises(ValueError, match="is limited to"):
        _ = box.focal_sets


def test_lower_entropy_of_a_pbox_is_a_shortest_path_through_its_heights():
    lower, upper = random_cdfs(np.random.default_rng(0), (120,))
    heights = np.unique(np.r_[0, lower, upper])
    rise, cost = heights[None] - heights[:, None], np.where(heights == 0, 0, np.inf)
    for low, high in zip(lower, upper, strict=True):
        reached = (cost[:, None] + np.where(rise >= 0, entr(abs(rise)), np.inf)).min(axis=0)
        cost = np.where((low <= heights) & (heights <= high), reached, np.inf)
    found = sk.minimize_entropy(sk.BeliefFunction.from_pbox(lower, upper))
    assert (found.entropy, found.gap) == (pytest.approx(cost[-1], abs=1e-12), 0)


@pytest.mark.parametrize(
    ("focal_sets", "method"),
    [
        ([[i, i + 1] for i in range(1499)], "taut-string"),
        ([range(i, i + 5) for i in range(1496)], "taut-string"),
        ([range(750 - i, 750 + i) for i in range(50, 751, 50)], "envelope"),
        ([[i, i + 1] for i in range(1499)] + [[3, 900]], "flow"),
        ([range(900), range(100, 200), range(800, 1500)], "flow"),
    ],
)
@pytest.mark.parametrize("unevenness", [0, 0.01, 5])
def test_direct_solutions_agree_with_the_flow(focal_sets, method, unevenness):
    masses = 1 + unevenness * np.random.default_rng(0).random(len(focal_sets))
    belief = sk.BeliefFunction(focal_sets, masses / masses.sum())
    direct, by_flow = sk.maximize_entropy(belief), sk.maximize_entropy(belief, method="flow")
    assert direct.method == method and belief.contains(by_flow.distribution)
    assert_allclose(direct.distribution, by_flow.distribution, atol=1e-13)
    chain = belief._shares(np.argsort(by_flow.distribution)[None])[0]
    assert by_flow.entropy == pytest.approx(entr(isotonic_regression(chain).x).sum(), abs=1e-9)


def test_lower_entropy_splits_components_and_drops_impossible_outcomes():
    rng = np.random.default_rng(0)
    parts = [random_belief(rng, 6)[0] for _ in range(8)]
    focal_sets = [np.add(f, 9 * i) for i, part in enumerate(parts) for f in part.focal_sets]
    masses = np.concatenate([part.masses for part in parts]) / 9
    whole = sk.BeliefFunction([*focal_sets, range(80, 130), range(200)], [*masses, 1 / 9, 0])
    found = sk.minimize_entropy(whole)
    assert found.entropy == pytest.approx(sum(map(sk.lower_entropy, parts)) / 9 + np.log(9))
    assert found.gap == 0 and whole.contains(found.distribution)
