"""Names: every family takes and keeps them, and whatever has names is matched by them."""

import pickle
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_iris
from sklearn.linear_model import LogisticRegression

import skcredal as sk

NAMES = ("sun", "fog", "rain")
P = np.array([[0.6, 0.1, 0.3], [0.2, 0.5, 0.3]])
FROM_ROWS = {
    "intervals": lambda p, **named: sk.ProbabilityIntervals(p * 0.5, p * 1.5, **named),
    "counts": sk.ProbabilityIntervals.from_counts,
    "npi": lambda p, **named: sk.ProbabilityIntervals.from_npi(p * 20, **named),
    "ensemble": sk.ProbabilityIntervals.from_ensemble,
    "contamination": partial(sk.ProbabilityIntervals.from_contamination, epsilon=0.2),
    "hull": sk.ConvexHull,
    "possibility": lambda p, **named: sk.PossibilityDistribution((p > 0.4) * 0.7 + 0.3, **named),
    "distortion": partial(sk.DistortedProbability, distortion=np.square),
    "conjugate": partial(sk.DistortedProbability.from_conjugate, conjugate=np.sqrt),
    "total variation": partial(sk.DistortedProbability.total_variation, radius=0.1),
    "pari-mutuel": partial(sk.DistortedProbability.pari_mutuel, delta=0.1),
}
FAMILIES = {name: partial(build, P) for name, build in FROM_ROWS.items()} | {
    "belief": partial(sk.BeliefFunction, [[0], [0, 1], [2]], P),
    "p-box": partial(sk.BeliefFunction.from_pbox, [[0.1, 0.5, 1]], [[0.2, 0.9, 1]]),
    "table": partial(sk.LowerProbability.from_table, [0, 0.1, 0.4, 0.5, 0.4, 0.5, 0.8, 1]),
    "oracle": partial(sk.LowerProbability, lambda event: P[0, event].sum() ** 2, 3),
}
TABLES = [pd.DataFrame, pl.DataFrame, pa.table]


def by_name(values):
    """A dict of columns, in another order."""
    return {NAMES[k]: np.asarray(values)[..., k].tolist() for k in (2, 0, 1)}


@pytest.mark.parametrize("family", FAMILIES)
def test_names_are_kept(family):
    plain, named = FAMILIES[family](), FAMILIES[family](outcomes=np.array(NAMES))
    assert plain.outcomes == (0, 1, 2) and "outcomes=[" not in repr(plain)
    others = [named, named.to_intervals(), *(named if named._batch_shape else [])]
    if family != "oracle":
        others.append(pickle.loads(pickle.dumps(named)))
    for own in others:
        assert own.outcomes == NAMES and repr(own).endswith("outcomes=['sun', 'fog', 'rain'])")
    with pytest.raises(ValueError, match=r"outcomes must have 3 names|out of range for 2"):
        FAMILIES[family](outcomes=[*"ab"])
    with pytest.raises(ValueError, match="must not repeat a name, but has 'a'"):
        FAMILIES[family](outcomes=[*"aab"])


@pytest.mark.parametrize("family", FROM_ROWS)
@pytest.mark.parametrize("table", TABLES[:2])
def test_a_frame_names_the_outcomes_and_is_matched_to_stated_ones(family, table):
    build, frame = FROM_ROWS[family], table(by_name(P))
    assert build(frame).outcomes == ("rain", "sun", "fog")
    assert_allclose(
        build(frame, outcomes=NAMES).to_intervals().upper, build(P).to_intervals().upper
    )


@pytest.mark.parametrize("family", FAMILIES)
def test_arguments_are_matched_by_name(family):
    plain, named = FAMILIES[family](), FAMILIES[family](outcomes=NAMES)
    values, costs = [5.0, -1.0, 2.0], [[0, 9, 9], [9, 0, 9], [9, 9, 0], [4, 5, 3]]
    for form in (dict, pd.Series, lambda own: pl.DataFrame([own])):
        assert_allclose(
            named.upper_expectation(form(by_name(values))), plain.upper_expectation(values)
        )
        p = form(by_name(P[0]))
        assert_array_equal(named.contains(p), plain.contains(P[0]))
        assert_allclose(sk.minimize_divergence(named, p)[0], sk.minimize_divergence(plain, P[0])[0])
    for form in (*TABLES, lambda own: pd.DataFrame(own).to_dict("index")):
        assert_array_equal(named.undominated(form(by_name(costs))), plain.undominated(costs))
    mask = {"rain": True, "sun": True, "fog": False}
    for event in (
        ["rain", "sun"],
        {"Sun", "RAIN "},
        [2, 0],
        mask,
        pd.Series(mask),
        pd.Series(mask).astype(int),
        pl.DataFrame(mask),
        pd.Series(["rain", "sun"], index=[7, 9]),
        pl.Series(["rain", "sun"]),
    ):
        assert_allclose(named.lower_probability(event), plain.lower_probability([0, 2]))


def test_a_mismatch_lists_both_sides():
    named, wrong = sk.ConvexHull(P, NAMES), pd.Series({"sun": 0.5, "snow": 0.2, "rain": 0.3})
    for call in (
        named.contains,
        named.lower_expectation,
        partial(sk.minimize_divergence, named),
        lambda own: named.undominated(own.to_frame().T),
        lambda own: named.upper_probability(own > 0.25),
        lambda own: sk.ProbabilityIntervals(pd.Series(0.0, NAMES), own),
        lambda own: sk.ConvexHull([pd.Series(P[0], NAMES), own]),
    ):
        with pytest.raises(
            ValueError, match=r"\['sun', 'snow', 'rain'\].*\['sun', 'fog', 'rain'\]"
        ):
            call(wrong)


def test_a_side_without_names_goes_by_position():
    named, plain = sk.ConvexHull(P, NAMES), sk.ConvexHull(P)
    expected = plain.lower_expectation([5, -1, 2])
    assert named.lower_expectation(pd.Series([5, -1, 2])) == expected
    assert named.lower_expectation(pl.DataFrame(np.array([[5, -1, 2]]))) == expected
    assert plain.lower_expectation(pd.Series([5, -1, 2], NAMES)) == expected
    assert plain.lower_expectation(pd.Series({2: 2, 0: 5, 1: -1})) == expected  # as value_counts


@pytest.mark.parametrize("kind", [int, np.uint8, float])
def test_numbers_are_names_where_the_outcomes_are_numbers(kind):
    die = sk.BeliefFunction([[1], [2, 3]], [0.7, 0.3], outcomes=map(kind, (1, 2, 3)))
    for own in (die, die.to_intervals()):
        assert own.upper_probability([1]) == own.upper_probability(np.array([1.0])) == 0.7
        assert own.lower_expectation(pl.DataFrame({"3": 0, "1": 1, "2": 0})) == 0.7
        with pytest.raises(ValueError, match="boolean mask of length 3"):
            own.upper_probability([True])


def test_bounds_may_say_their_side():
    frame = pd.DataFrame({"lower_a": [0.1], "lower_b": [0.7], "upper_b": [0.9], "upper_a": [0.3]})
    box = sk.ProbabilityIntervals(frame.filter(like="lower"), frame.filter(like="upper"))
    assert box.outcomes == ("a", "b") and box.upper.tolist() == [[0.3, 0.9]]


def test_focal_sets_by_name():
    marks = pd.DataFrame({"b": [True, True], "a": [False, True]})
    for focal_sets in (marks, [["b"], ("a", "b")], ["b", {"a", "b"}]):
        belief = sk.BeliefFunction(focal_sets, [0.7, 0.3], outcomes=["a", "b"])
        assert belief.focal_sets == [(1,), (0, 1)]
        assert sk.BeliefFunction(focal_sets, [0.7, 0.3]).lower_probability("b") == 0.7
    masses = pd.Series({"a or b": 0.3, "b": 0.7})
    assert sk.BeliefFunction([["b"], ["a", "b"]], masses).masses.tolist() == [0.7, 0.3]
    batch = sk.BeliefFunction.from_dict({"b": [0.7, 0.1, 1], ("a", "b"): [0.3, 0.9, 0]})
    assert_allclose(batch.lower_probability("b"), [0.7, 0.1, 1])


@pytest.mark.parametrize(
    "model",
    [
        sk.CredalTreeClassifier(),
        sk.CredalForestClassifier(5, random_state=0),
        sk.CredalBlendClassifier(["linear"], random_state=0),
        sk.NaiveCredalClassifier(),
        sk.CredalKernelClassifier(),
        sk.CredalClassifier(LogisticRegression(max_iter=500)),
        sk.ImpreciseLabelClassifier(sk.NaiveCredalClassifier()),
    ],
)
def test_a_classifier_names_its_sets_and_an_integer_stays_an_index(model):
    X, y = load_iris(return_X_y=True)
    assert model.fit(X, np.array(NAMES)[y]).predict_credal(X).outcomes == ("fog", "rain", "sun")
    sets = model.fit(X, y + 1).predict_credal(X)
    assert_allclose(sets.lower_probability([1]), sets.to_intervals().lower[:, 1], atol=1e-12)
    assert_allclose(sets.lower_probability("2"), sets.lower_probability([1]))
    payoff = pd.Series({3: 0.0, 1: 0.0, 2: 1.0})
    assert_allclose(sets.lower_expectation(payoff), sets.lower_probability([1]), atol=1e-12)


@pytest.mark.parametrize("dtypes", [["float16"], ["float16", "float64"], ["float32", "float64"]])
def test_a_set_contains_its_members_at_their_precision(dtypes):
    members = np.random.default_rng(0).dirichlet(np.ones(8), (50, 4))
    for dtype in dtypes:
        members = members.astype(dtype)
    for sets in (
        sk.ConvexHull(members),
        sk.ProbabilityIntervals.from_ensemble(members),
        sk.ProbabilityIntervals(members.min(axis=1), members.max(axis=1)),
        sk.DistortedProbability.total_variation(members[:, 0], 0.0),
    ):
        assert sets.contains(members[:, 0]).all()
        assert not sets.contains(members[:, 0] * 1.05).any()
        assert not sets.contains(members[:, 0, ::-1]).any()


@pytest.mark.parametrize("n_zeros", [0, 5])
def test_the_member_closest_to_a_long_prior_needs_few_copies_of_it(n_zeros):
    n = 500_000
    lower, prior = np.random.default_rng(0).random(n) / n, np.full(n, 1 / (n - n_zeros))
    lower[:n_zeros] = prior[:n_zeros] = 0
    intervals = sk.ProbabilityIntervals(lower, lower + 2 / n)
    sk.minimize_divergence(sk.ProbabilityIntervals([0, 0], [1, 1]), [0.5, 0.5])
    tracemalloc.start()
    found = sk.minimize_divergence(intervals, prior)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * prior.nbytes and found.divergence == pytest.approx(0, abs=1e-8)
