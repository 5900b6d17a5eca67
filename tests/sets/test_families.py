import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import entr, softmax

import skcredal as sk
from skcredal import BeliefFunction, DistortedProbability, LowerProbability, ProbabilityIntervals
from tests import oracles


def batches():
    rng = np.random.default_rng(0)
    p, members = rng.dirichlet(np.ones(4), 6), rng.dirichlet(np.ones(4), (6, 3))
    return [
        ProbabilityIntervals.from_ensemble(members),
        ProbabilityIntervals.from_contamination(p, rng.random(6)),
        sk.PossibilityDistribution(p / p.max(axis=1, keepdims=True)),
        BeliefFunction([[0], [1, 2], [0, 3], [3]], p),
        DistortedProbability(p, np.square),
        DistortedProbability.total_variation(p, rng.random(6) / 4),
        DistortedProbability.pari_mutuel(p, 0.3),
        LowerProbability.from_table((p @ oracles.masks(4).T) ** 2),
        sk.ConvexHull(members),
    ]


QUESTIONS = [
    sk.upper_entropy,
    sk.lower_entropy,
    sk.generalized_hartley,
    lambda s: sk.maximize_entropy(s, method="frank-wolfe").distribution,
    lambda s: s.lower_probability([0, 2]),
    lambda s: s.upper_expectation([3, 1, 2, -1]),
    lambda s: s.contains([0.3, 0.2, 0.2, 0.3]),
    lambda s: s.to_intervals().upper,
    lambda s: s.undominated(),
    lambda s: s.undominated([[0, 1, 1, 5], [1, 1, 1, 1]]),
]


@pytest.mark.parametrize("batch", batches(), ids=repr)
def test_a_batch_answers_as_its_sets_do(batch):
    assert len(batch) == 6 and len(repr(batch)) < 80
    for ask in QUESTIONS:
        expected = np.array([ask(single) for single in batch])
        for key in (slice(None), slice(4, 1, -2), [5, 0, 0], np.arange(6) > 3, slice(0)):
            assert_allclose(ask(batch[key]), expected[key], atol=1e-12)
    values = np.random.default_rng(0).normal(size=(6, 4))
    paired = [single.lower_expectation(row) for single, row in zip(batch, values, strict=True)]
    assert_allclose(batch.lower_expectation(values), paired)
    with pytest.raises(TypeError, match="not a batch"):
        len(batch[0])


@pytest.mark.parametrize("build", [ProbabilityIntervals.from_ensemble, sk.ConvexHull])
def test_ensembles_keep_their_leading_axes(build):
    members = np.random.default_rng(0).dirichlet(np.ones(4), (2, 3, 5))
    entropies = sk.upper_entropy(build(members))
    assert entropies.shape == (2, 3)
    assert (
        entropies[1, 2]
        == sk.upper_entropy(build(members[1, 2]))
        == sk.upper_entropy(build(members)[1, 2])
    )


def test_a_hull_is_finer_than_its_intervals():
    hull = sk.ConvexHull([[0.6, 0.4, 0.0], [0.2, 0.1, 0.7]])
    assert hull.undominated().tolist() == [True, False, True]
    assert hull.contains([[0.4, 0.25, 0.35], [0.3, 0.3, 0.4]]).tolist() == [True, False]
    assert hull.to_intervals().undominated().all() and hull.to_intervals().contains([0.3, 0.3, 0.4])
    table = (oracles.masks(3) @ hull.points.T).min(axis=1)
    assert sk.generalized_hartley(hull) == pytest.approx(oracles.hartley(table))


@pytest.mark.parametrize(
    "container",
    [list, np.float32, pd.DataFrame, sparse.csr_array, lambda c: pl.DataFrame(c, orient="row")],
)
def test_count_models(container):
    counts = container([[3, 1, 0], [0, 0, 0]])
    idm, npi = ProbabilityIntervals.from_counts(counts), ProbabilityIntervals.from_npi(counts)
    assert_allclose([idm.lower, idm.upper], [[[0.6, 0.2, 0], [0] * 3], [[0.8, 0.4, 0.2], [1] * 3]])
    assert_allclose([npi.lower, npi.upper], [[[0.5, 0, 0], [0] * 3], [[1, 0.5, 0.25], [1] * 3]])
    assert ProbabilityIntervals.from_counts(counts, s=0).upper.tolist() == [
        [0.75, 0.25, 0],
        [1] * 3,
    ]


@pytest.mark.parametrize("n", [2, 10, 1000])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_softmax_rounding_is_not_bad_input(n, dtype):
    p = softmax(5 * np.random.default_rng(0).normal(size=(300, n)).astype(np.float32), axis=1)
    sets = ProbabilityIntervals(p.astype(dtype), p.astype(dtype))
    for measure in (sk.upper_entropy, sk.lower_entropy):
        assert_allclose(measure(sets), entr(p.astype(float)).sum(axis=1), atol=1e-5)
    assert sets.contains(p).all() and not sets.contains(0.9 * p).any()


def test_a_set_is_immutable_and_large_bounds_are_shared():
    lower, upper = np.array([0.1, 0.2]), np.array([0.8, 0.9])
    credal_set = ProbabilityIntervals(lower, upper)
    lower[0] = 5
    assert credal_set.lower.tolist() == [0.1, 0.2]
    with pytest.raises(ValueError, match="read-only"):
        credal_set.lower[0] = 5
    big = np.ones(200_000)
    assert np.shares_memory(ProbabilityIntervals(0 * big, big).upper, big) and big.flags.writeable


def test_focal_sets_in_every_form_are_merged():
    masks = [[True, True, False], [False, False, True], [True, True, False], [False] * 3]
    for focal_sets in (
        [[1, 0, 0], {2}, (0, 1), []],
        masks,
        np.array(masks),
        sparse.coo_matrix(masks),
    ):
        belief = BeliefFunction(focal_sets, [0.25, 0.5, 0.25, 0])
        assert (belief.focal_sets, belief.masses.tolist()) == ([(0, 1), (2,)], [0.5, 0.5])


def test_named_outcomes():
    belief = BeliefFunction.from_dict(
        {("sun", "rain"): 0.4, "snow": 0.6}, ["sun", "snow", "rain", "fog"]
    )
    assert_allclose(sk.maximize_entropy(belief).distribution, [0.2, 0.6, 0.2, 0])
    assert belief.lower_probability("snow") == belief.lower_probability([1]) == 0.6
    numbered = BeliefFunction.from_dict({(1, 2): 0.25, (3,): 0.75})
    assert numbered.outcomes == (1, 2, 3) and numbered.upper_probability([1]) == 0.25
    assert_array_equal(numbered.upper_probability([False, False, True]), 0.75)
    for credal_set, event in ((belief, ["hail"]), (numbered, [0])):
        with pytest.raises(ValueError, match="not one of the outcomes"):
            credal_set.lower_probability(event)


def concave(event):
    return np.sqrt(event.mean())


HALVES = [0.5, 0.5]
VACUOUS = ProbabilityIntervals([0, 0], [1, 1])
BAD_INPUT = {
    "lower is NaN in row 1, column 0": lambda: ProbabilityIntervals(
        [[0, 0], [np.nan, 0]], np.ones((2, 2))
    ),
    "upper is infinite at index 1": lambda: ProbabilityIntervals([0, 0], [1, np.inf]),
    "upper is above 1": lambda: ProbabilityIntervals([0, 0], [1, 1.5]),
    "lower is negative": lambda: ProbabilityIntervals([-0.1, 0], [1, 1]),
    "lower exceeds upper in row 0, column 1": lambda: ProbabilityIntervals(
        [[0, 0.6], [np.nan, 0]], [[1, 0.5], [1, 1]]
    ),
    "in row 1 is empty: lower sums to 1.2": lambda: ProbabilityIntervals(
        [[0, 0], [0.6, 0.6]], np.ones((2, 2))
    ),
    "is empty: upper sums to 0.8": lambda: ProbabilityIntervals([0, 0], [0.4, 0.4]),
    "same shape": lambda: ProbabilityIntervals([0, 0], [1, 1, 1]),
    "lower must have shape": lambda: ProbabilityIntervals([], []),
    "lower must be a rectangular": lambda: ProbabilityIntervals([[0], [0, 0]], [1]),
    "upper must hold real numbers": lambda: ProbabilityIntervals([0], ["1"]),
    "counts is negative in row 1, column 0": lambda: ProbabilityIntervals.from_counts(
        [[1, 1], [-1, 1]]
    ),
    "counts is NaN": lambda: ProbabilityIntervals.from_npi([1, None]),
    "s must be a finite number >= 0": lambda: ProbabilityIntervals.from_counts([1, 1], s=-1),
    "epsilon is above 1": lambda: ProbabilityIntervals.from_contamination(HALVES, 2),
    r"sum in row \(0, 1\) is 0.9": lambda: sk.ConvexHull([[HALVES, [0.5, 0.4]]]),
    "maximum in row 1 is 0.5": lambda: sk.PossibilityDistribution([[1, 0], HALVES]),
    "masses must sum to 1, but the sum is 0.9": lambda: BeliefFunction([[0], [1]], [0.5, 0.4]),
    "masses is negative at index 1": lambda: BeliefFunction([[0], [1]], [1.5, -0.5]),
    r"focal_sets\[1\] is the empty set": lambda: BeliefFunction([[0], []], HALVES),
    r"focal_sets\[1\] has index 2, out of range": lambda: BeliefFunction([[0], [2]], HALVES, 2),
    "has index -1": lambda: BeliefFunction([[0], [-1]], HALVES),
    "only integer indices or only names": lambda: BeliefFunction([[0], ["b"]], HALVES),
    "one entry per focal set": lambda: BeliefFunction([[0]], HALVES),
    "limited to 100,000,000": lambda: BeliefFunction([range(10**9)], [1]),
    "lower_cdf exceeds upper_cdf at index 0": lambda: BeliefFunction.from_pbox([0.6, 1], [0.5, 1]),
    "upper_cdf must end at 1": lambda: BeliefFunction.from_pbox([0, 1], HALVES),
    "not convex": lambda: DistortedProbability(HALVES, np.sqrt),
    "must map 0 to 0": lambda: DistortedProbability(HALVES, np.exp),
    "must stay in": lambda: DistortedProbability(HALVES, lambda x: 2 * x),
    "must be vectorised": lambda: DistortedProbability(HALVES, lambda x: max(x, 0)),
    "radius is negative": lambda: DistortedProbability.total_variation(HALVES, -1),
    "oracle returned NaN": lambda: LowerProbability(lambda event: np.nan, 30),
    "oracle is not 2-monotone": lambda: LowerProbability(concave, 30),
    "oracle must be 0 on the empty event": lambda: LowerProbability(lambda event: 1.0, 30),
    "chain and oracle disagree": lambda: LowerProbability(np.mean, 9, chain=np.ones_like),
    r"A = \{0\} and B = \{1\}": lambda: LowerProbability.from_table([0, 0.6, 0.6, 1]),
    r"must have 2\*\*K entries": lambda: LowerProbability.from_table([0, 0.5, 1]),
    "limited to 20 outcomes": lambda: sk.generalized_hartley(LowerProbability(np.mean, 21)),
    "limited to 5000 outcomes": lambda: sk.upper_entropy(LowerProbability(np.mean, 5001)),
    "event has index 2": lambda: VACUOUS.lower_probability([2]),
    "boolean mask of length 2": lambda: VACUOUS.lower_probability([True]),
    "values must have one entry per outcome": lambda: VACUOUS.lower_expectation([1, 2, 3]),
    "costs must have shape": lambda: VACUOUS.undominated([1, 2]),
}


@pytest.mark.parametrize("message", BAD_INPUT)
def test_bad_input_is_explained(message):
    with pytest.raises(ValueError, match=message):
        BAD_INPUT[message]()


@pytest.mark.parametrize("n_outcomes", [3, 60])
@pytest.mark.parametrize(
    ("side", "columns", "value", "cause"),
    [
        (0, 1, np.nan, "lower is NaN"),
        (1, 2, np.nan, "upper is NaN"),
        (0, 0, -np.inf, "lower is infinite"),
        (1, 0, np.inf, "upper is infinite"),
        (0, 2, -0.1, "lower is negative"),
        (1, 1, 1.1, "upper is above"),
        (0, 0, 0.9, "lower exceeds upper"),
        (0, slice(None), 0.5, "is empty: lower sums"),
        (1, slice(None), 0.01, "is empty: upper sums"),
    ],
)
def test_a_bad_interval_is_found_in_every_row(n_outcomes, side, columns, value, cause):
    for row in range(19):
        bounds = np.zeros((2, 19, n_outcomes))
        bounds[1] = 0.8
        bounds[side, row, columns] = value
        with pytest.raises(ValueError, match=cause) as error:
            ProbabilityIntervals(*bounds)
        assert error.match(rf"row {row}\b")
