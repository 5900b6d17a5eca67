"""Leading axes, low precision, and integers that look like masks."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax

import skcredal as sk
from tests.oracles import masks

P = np.random.default_rng(0).dirichlet(np.ones(4), (2, 3, 5))


@pytest.mark.parametrize(
    "build",
    [
        lambda p: sk.ProbabilityIntervals(p / 2, np.minimum(2 * p, 1)),
        lambda p: sk.ProbabilityIntervals.from_counts(9 * p),
        lambda p: sk.ProbabilityIntervals.from_npi(9 * p),
        lambda p: sk.ProbabilityIntervals.from_contamination(p, p[..., 0]),
        lambda p: sk.PossibilityDistribution(p / p.max(axis=-1, keepdims=True)),
        lambda p: sk.BeliefFunction([[0], [1, 2], [0, 3], [2]], p),
        lambda p: sk.BeliefFunction.from_pbox(p.cumsum(axis=-1) ** 2, p.cumsum(axis=-1)),
        lambda p: sk.DistortedProbability(p, np.square),
        lambda p: sk.DistortedProbability.total_variation(p, p[..., 0]),
        lambda p: sk.LowerProbability.from_table((p @ masks(4).T) ** 2),
        lambda p: sk.ConvexHull(np.stack([p, p[..., ::-1]], axis=-2)),
    ],
)
def test_any_leading_shape(build):
    for measure in (
        sk.upper_entropy,
        sk.generalized_hartley,
        lambda s: sk.decompose_uncertainty(s).epistemic,
        lambda s: sk.minimize_divergence(s, P[0, 0, 0]).distribution,
        lambda s: s.undominated(np.arange(12).reshape(3, 4) % 5),
        lambda s: s.upper_probability([1, 2]),
    ):
        found = measure(build(P))
        assert found.shape[:3] == (2, 3, 5)
        assert_allclose(found[1, 2, 3], measure(build(P[1, 2, 3])), atol=1e-12)
        assert measure(build(P[:0])).shape == (0, *found.shape[1:])


def test_an_error_names_the_position_in_the_batch():
    lower = P.copy()
    lower[1, 2, 3, 0] = 1
    with pytest.raises(ValueError, match=r"in row \(1, 2, 3\), column 0"):
        sk.ProbabilityIntervals(lower, P)


def as_bfloat16(values):
    return ((values.astype(np.float32).view(np.uint32) + 0x8000) & 0xFFFF0000).view(np.float32)


@pytest.mark.parametrize("size", [10, 250_000])
@pytest.mark.parametrize(
    "stored", [np.float32, np.float16, as_bfloat16, lambda p: as_bfloat16(p).astype(float)]
)
@pytest.mark.grid
def test_softmax_in_low_precision_is_accepted_and_logits_are_not(size, stored):
    logits = np.random.default_rng(0).normal(0, 2, (4, 3, size)).astype(np.float32)
    logits[:, :, 0] += np.array([0, 10, 14, 18])[:, None]
    terms = np.exp(logits)
    members = stored(terms / terms.cumsum(axis=-1)[..., -1:])  # the least accurate sum
    expected = sk.upper_entropy(
        sk.ProbabilityIntervals.from_ensemble(softmax(logits.astype(float), -1))
    )
    for sets in (
        sk.ProbabilityIntervals.from_ensemble(members),
        sk.ProbabilityIntervals(members.min(axis=1), members.max(axis=1)),
    ):
        assert_allclose(sk.upper_entropy(sets), expected, atol=0.05)
    for wrong in (logits, abs(logits), 1.05 * members):
        with pytest.raises(ValueError, match="negative|must sum to 1"):
            sk.ConvexHull(stored(wrong))


def test_integers_that_may_be_a_mask_are_refused_where_the_readings_differ():
    matrix = np.array([[0, 0, 1], [1, 0, 1]])
    three, two = (sk.ProbabilityIntervals.from_counts(counts) for counts in ([1, 2, 3], [1, 2]))
    numbered = sk.ProbabilityIntervals.from_counts([1, 2, 3], outcomes=[1, 2, 3])
    for call in (
        lambda: sk.BeliefFunction(matrix, [0.5, 0.5]),
        lambda: sk.BeliefFunction(matrix.tolist(), [0.5, 0.5]),
        lambda: sk.BeliefFunction(pd.DataFrame(np.eye(2, dtype=int)), [0.5, 0.5]),
        lambda: sk.MaxEntropyEstimator().fit([[0, 1], [1, 0]]),
        lambda: three.upper_probability([0, 0, 1]),
        lambda: two.upper_probability([0, 1]),
        lambda: numbered.upper_probability([0, 1, 1]),
        lambda: numbered.upper_probability(np.ones(3)),
    ):
        with pytest.raises(ValueError, match=r"dtype=bool.*as a set"):
            call()
    assert sk.BeliefFunction(matrix.astype(bool), [0.5, 0.5]).focal_sets == [(2,), (0, 2)]
    assert sk.BeliefFunction([[0], [0, 1]], [0.5, 0.5]).focal_sets == [(0,), (0, 1)]
    assert sk.BeliefFunction([[0, 1]], [1]).focal_sets == [(0, 1)]
    for event in ([0, 1], [1, 1, 0]):
        assert three.lower_probability(event) == pytest.approx(3 / 7)
    assert two.lower_probability({0, 1}) == 1
