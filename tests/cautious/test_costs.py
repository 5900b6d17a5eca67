"""``costs``, ``review_cost`` and ``max_review``, and the summary of what they do."""

import copy
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression

from skcredal import CautiousClassifier
from tests._holdout.worlds import blobs
from tests.cautious.worlds import CLASSES, loans, scores

COSTS = np.array([[0, 1], [10, 0]])  # to answer "repaid" for a default costs 10
NAMED = pd.DataFrame(COSTS, index=CLASSES, columns=CLASSES)


def linear(**options):
    return CautiousClassifier(LogisticRegression(), random_state=0, **options)


class NeverFitted(LogisticRegression):
    def fit(self, X, y):
        raise AssertionError("The arguments should have been refused first.")


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("review_cost", [None, 0.8])
def test_answers_and_reviews_are_the_cheapest_under_the_probabilities(seed, review_cost):
    X, y = blobs(600, seed, n_classes=4)
    costs = np.random.default_rng(seed).uniform(1, 6, (4, 4)) * (1 - np.eye(4))
    model = linear(costs=costs, review_cost=review_cost).fit(X, y)
    expected = np.array([[costs[k] @ p for k in range(4)] for p in model.predict_proba(X)])
    sets = model.predict_set(X)
    assert_array_equal(model.predict(X), expected.argmin(axis=1))
    assert_array_equal(sets.sum(axis=1) > 1, expected.min(axis=1) > (review_cost or np.inf))
    assert sets[np.arange(len(X)), model.predict(X)].all()


def test_a_cost_that_no_answer_avoids_sends_no_row_to_review():
    X, y, _ = loans(1000, 0)
    plain, shifted = (
        linear(costs=c, review_cost=0.5).fit(X, y) for c in (COSTS, np.add(COSTS, [7, -2]))
    )
    assert_array_equal(plain.predict_set(X), shifted.predict_set(X))
    unavoidable = np.where(y == "default", 7, -2).mean()
    assert_allclose(shifted.summary_.cost - plain.summary_.cost, unavoidable)


@pytest.mark.parametrize(
    "costs",
    [
        COSTS.tolist(),
        NAMED,
        NAMED.iloc[::-1, ::-1],
        NAMED.iloc[::-1].reset_index(),
        pl.from_pandas(NAMED.iloc[::-1, ::-1]),
        {"repaid": {"default": 10}, "default": {"repaid": 1}},
        {"DEFAULT": 10},
        pd.Series({"repaid": 1, "default": 10}),
    ],
)
def test_costs_are_matched_to_classes_by_name(costs):
    X, y, _ = loans(500, 0)
    before = pickle.dumps(costs := copy.deepcopy(costs))
    found, usual = (linear(costs=c, review_cost=0.5).fit(X, y) for c in (costs, COSTS))
    assert_array_equal(found.predict_set(X), usual.predict_set(X))
    assert_array_equal(found.predict(X), usual.predict(X))
    assert repr(pickle.loads(before)) == repr(costs)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"costs": COSTS, "coverage": 0.9}, "coverage and costs"),
        ({"review_cost": 1, "max_error": 0.1}, "max_error and review_cost"),
        ({"costs": COSTS, "confidence": 0.9}, "confidence needs a rate"),
        ({"strata": "age"}, "strata needs a rate"),
        ({"costs": np.ones((3, 3))}, r"shape \(2, 2\)"),
        ({"costs": [1, 10]}, r"shape \(2, 2\)"),
        ({"costs": [[0, np.nan], [1, 0]]}, "costs"),
        ({"costs": NAMED.iloc[:1]}, "one row for each answer"),
        ({"costs": {"fraud": 10}}, "costs names 'fraud'"),
        ({"costs": {"default": -1}}, r"costs\['default'\]"),
        ({"costs": {"default": {"repaid": 1}}}, "answering 'repaid' for the class 'default'"),
        ({"coverage": {"fraud": 0.9}}, "coverage names 'fraud'"),
        ({"coverage": {}}, "empty dict"),
        ({"max_error": {"repaid": 3}}, r"max_error\['repaid'\]"),
        ({"max_review": 1.5}, "max_review"),
        ({"review_cost": -1}, "review_cost"),
        ({"coverage": 0.9, "confidence": 1}, "confidence"),
        ({"coverage": 0.9, "strata": "site"}, "'site'"),
        ({"coverage": 0.9, "strata": "age"}, "a value of their own"),
    ],
)
def test_bad_arguments_are_refused_before_any_fitting(options, message):
    with pytest.raises(ValueError, match=message):
        CautiousClassifier(NeverFitted(), **options).fit(*loans(100, 0)[:2])


@pytest.mark.parametrize("estimator", [None, LogisticRegression(class_weight="balanced")])
def test_the_cost_is_near_the_least_possible_and_the_summary_foretells_it(estimator):
    model = CautiousClassifier(estimator, costs=COSTS, review_cost=0.5, random_state=0)
    model.fit(*loans(4000, 0)[:2])
    X, y, p = loans(20_000, 1)
    fresh, least = model.summarize(X, y), np.minimum((p @ COSTS.T).min(axis=1), 0.5).mean()
    assert fresh.cost < 1.12 * least
    assert_allclose(model.summary_.cost, fresh.cost, rtol=0.1)
    assert_allclose(model.summary_.reviewed, fresh.reviewed, atol=0.03)


def test_a_class_may_be_named_once():
    with pytest.raises(ValueError, match="names the class 1 twice"):
        CautiousClassifier("precomputed", costs={1: 5, "1": 10}).fit(*scores(50, 0))


def test_the_rows_that_gain_most_are_reviewed_up_to_the_share():
    model = linear(costs=COSTS, max_review=0.2).fit(*loans(3000, 0)[:2])
    X = loans(20_000, 1)[0]
    gains = (model.predict_proba(X) @ COSTS.T).min(axis=1)
    is_reviewed = model.predict_set(X).all(axis=1)
    assert 0.18 < is_reviewed.mean() < 0.215
    assert gains[is_reviewed].min() > model.review_threshold_ >= gains[~is_reviewed].max()


def test_a_review_must_be_both_allowed_and_worth_its_cost():
    X, y, _ = loans(1000, 0)
    both, allowed, worth = (
        linear(costs=COSTS, **options).fit(X, y).predict_set(X).all(axis=1)
        for options in (
            {"max_review": 0.3, "review_cost": 0.8},
            {"max_review": 0.3},
            {"review_cost": 0.8},
        )
    )
    assert both.any() and (both == allowed & worth).all() and (allowed != worth).any()


def test_rows_that_tie_do_not_overrun_the_share_reviewed():
    p = np.repeat([[0.5, 0.5], [0.9, 0.1]], [300, 700], axis=0)
    y = (np.random.default_rng(0).random(1000) < p[:, 1]).astype(int)
    model = CautiousClassifier("precomputed", max_review=0.2).fit(p, y)
    assert model.predict_set(p).all(axis=1).mean() <= 0.2


def test_the_summary_agrees_with_counting_by_hand():
    (X, y, _), weights = loans(800, 1), np.random.default_rng(0).uniform(0.2, 2, 800)
    inner = FrozenEstimator(LogisticRegression().fit(*loans(800, 0)[:2]))
    model = CautiousClassifier(inner, costs=COSTS, review_cost=0.7).fit(X, y, weights)
    answers, is_reviewed = model.predict(X), model.predict_set(X).all(axis=1)
    is_wrong, is_default = ~is_reviewed & (answers != y), y == "default"
    is_cleared = ~is_reviewed & (answers == "repaid")

    def mean(values, among=slice(None)):
        return np.average(values[among], weights=weights[among])

    for summary in (model.summary_, model.summarize(X, y, weights)):
        assert_allclose(summary.cost, mean(0.7 * is_reviewed + is_wrong * (1 + 9 * is_default)))
        assert_allclose(summary.reviewed, mean(is_reviewed))
        assert_allclose(summary.error, mean(is_wrong, ~is_reviewed))
        assert_allclose(summary.classes["default"]["missed"], mean(is_wrong, is_default))
        assert_allclose(summary.classes["repaid"]["error"], mean(is_default, is_cleared))
        assert_allclose(
            summary.curve[1, [0, -1]], [mean((answers != y) * (1 + 9 * is_default)), 0.7]
        )
        assert f"{summary.reviewed:.1%} reviewed" in repr(summary)


def test_stored_probabilities_are_calibrated_for_costs():
    (p, y), (fresh, _) = scores(3000, 0), scores(3000, 1)

    def distorted(p):
        return (q := p**2 * [1, 6]) / q.sum(axis=1, keepdims=True)

    model = CautiousClassifier("precomputed", costs={1: 10}).fit(distorted(p), y)
    assert np.abs(model.predict_proba(distorted(fresh)) - fresh).mean() < 0.02
    assert np.mean(model.predict(distorted(fresh)) == (fresh[:, 1] > 1 / 11)) > 0.96


def test_a_few_rows_do_not_talk_a_network_out_of_its_classes():
    rng = np.random.default_rng(0)
    p = rng.dirichlet(np.full(200, 0.02), 2400)
    y = (p.cumsum(axis=1) < rng.random((len(p), 1))).sum(axis=1)
    model = CautiousClassifier("precomputed").fit(p[:400], y[:400])
    assert len(model.classes_) == 200 > len(set(y[:400]))
    assert_array_equal(model.predict(p), p.argmax(axis=1))


def test_stored_probabilities_give_the_sets_of_the_frozen_model():
    X, y, _ = loans(600, 1)
    inner = LogisticRegression().fit(*loans(600, 0)[:2])
    stored = pd.DataFrame(inner.predict_proba(X), columns=["P(default)", "P(repaid)"]).iloc[:, ::-1]
    frozen = CautiousClassifier(FrozenEstimator(inner), coverage={"default": 0.8}).fit(X, y)
    found = clone(frozen).set_params(estimator="precomputed").fit(stored, y)
    assert_array_equal(found.predict_set(stored), frozen.predict_set(X))
    assert_array_equal(found.predict(stored), frozen.predict(X))
    with pytest.raises(ValueError, match="Row 0 of X is no distribution"):
        found.predict_set(np.log(stored))
