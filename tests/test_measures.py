import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

import skcredal as sk
from tests.oracles import shannon

INTERVALS = sk.ProbabilityIntervals([0.1, 0.4, 0.2], [0.4, 0.5, 0.6])


@pytest.mark.parametrize("method", ["auto", "decomposition", "abellan-moral", "min-norm"])
@pytest.mark.parametrize(
    ("credal_set", "best"),
    [
        (sk.LowerProbability.from_table([0, 0.1, 0.4, 0.5, 0.4, 0.5, 0.8, 1]), [0.2, 0.4, 0.4]),
        (sk.PossibilityDistribution([1, 0.6, 0.3]), [0.4, 0.3, 0.3]),
        (INTERVALS, [0.3, 0.4, 0.3]),
        (sk.ProbabilityIntervals.from_counts([2, 1, 0], s=5), [1 / 3] * 3),
        (sk.ProbabilityIntervals.from_counts([1, 1, 0], s=2), [1 / 3] * 3),
    ],
)
def test_known_answers(credal_set, best, method):
    result = sk.maximize_entropy(credal_set, method=method, base=2)
    assert_allclose(result.distribution, best, atol=1e-14)
    assert type(result.entropy) is float and result.gap == 0
    assert result.entropy == pytest.approx(shannon(best) / np.log(2))


def test_a_total_variation_ball_is_not_its_box():
    ball = sk.DistortedProbability.total_variation([0.45, 0.45, 0.05, 0.05], 0.1)
    assert sk.upper_entropy(ball) == pytest.approx(1.193550, abs=1e-6)
    assert sk.upper_entropy(ball.to_intervals()) == pytest.approx(1.304011, abs=1e-6)


def test_decomposition():
    sets = sk.ProbabilityIntervals.from_counts([[3, 0], [50, 50]])
    total, aleatoric, epistemic = sk.decompose_uncertainty(sets)
    assert_allclose(total, [shannon([0.75, 0.25]), np.log(2)])
    assert_allclose(aleatoric, [0, shannon([50 / 101, 51 / 101])], atol=1e-15)
    assert_allclose(aleatoric + epistemic, total)
    by_hartley = sk.decompose_uncertainty(sets, epistemic="hartley", base=2)
    assert_allclose(by_hartley.epistemic, [1 / 4, 1 / 101])
    assert_allclose(by_hartley.aleatoric + by_hartley.epistemic, total / np.log(2))


def test_hartley_has_a_closed_form_past_the_table_limit():
    sets = sk.ProbabilityIntervals.from_counts(np.ones(999))
    assert sk.generalized_hartley(sets) == pytest.approx(np.log(999) / 1000)


def test_a_missed_tolerance_warns_with_the_gap():
    credal_set = sk.DistortedProbability(np.arange(30) / 435, np.square)
    with pytest.warns(ConvergenceWarning, match="the gap is") as caught:
        result = sk.maximize_entropy(credal_set, method="frank-wolfe", max_iter=1)
    assert f"{result.gap:.3g}" in str(caught[0].message) and caught[0].filename == __file__
    assert result.entropy < sk.upper_entropy(credal_set) <= result.entropy + result.gap


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("base", 1),
        ("base", -2),
        ("base", np.nan),
        ("method", "flow"),
        ("tol", -1),
        ("n_jobs", 0),
        ("max_iter", 0),
        ("start", "warm"),
    ],
)
def test_a_bad_option_is_named(name, value):
    with pytest.raises(ValueError, match=f"^{name}"):
        sk.upper_entropy(INTERVALS, **{name: value})


def test_wrong_kinds_of_set():
    with pytest.raises(ValueError, match="ConvexHull.*'frank-wolfe'; got 'min-norm'"):
        sk.upper_entropy(sk.ConvexHull([[1.0]]), method="min-norm")
    with pytest.raises(TypeError, match="must be a credal set"):
        sk.upper_entropy([0.5, 0.5])
