"""Rates by class, with a confidence, within strata, and under weights; mostly by simulation."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import binom
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import PredefinedSplit
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skcredal import CautiousClassifier, CredalTreeClassifier
from tests._holdout.worlds import grid
from tests.cautious.worlds import loans, scores, true_rates

FRESH = scores(20_000, 10_000)[0]
N_FITS = 200


def stored(**options):
    return CautiousClassifier("precomputed", **options)


def failures(options, fails, draw=lambda seed: (*scores(500, seed), None)):
    """The share of fits in which the true rate is not the stated one."""
    fits = (stored(**options).fit(p, y, groups=g) for p, y, g in map(draw, range(N_FITS)))
    return np.mean([fails(model.predict_set(FRESH)) for model in fits])


def misses_class_1(sets):
    return np.average(sets[:, 1], weights=FRESH[:, 1]) < 0.9


def overruns(sets):
    return true_rates(sets, FRESH)[1] > 0.08


@pytest.mark.parametrize(
    ("options", "fails"),
    [
        ({"coverage": 0.92}, lambda sets: true_rates(sets, FRESH)[0] < 0.92),
        ({"coverage": {1: 0.9}}, misses_class_1),
        ({"max_error": 0.08}, overruns),
        (
            {"max_error": {0: 0.08}},
            lambda sets: FRESH[~sets[:, 1], 1].sum() > 0.08 * (~sets[:, 1]).sum(),
        ),
        ({"max_review": 0.2}, lambda sets: sets.all(axis=1).mean() > 0.2),
    ],
)
@pytest.mark.filterwarnings("ignore:.*out of reach")
@pytest.mark.long
def test_a_rate_holds_in_the_stated_share_of_fits(options, fails):
    assert failures(options, fails) > 0.25
    allowed = binom.isf(0.01, N_FITS, 0.1) / N_FITS
    assert 0 < failures(options | {"confidence": 0.9}, fails) <= allowed


@pytest.mark.filterwarnings("ignore:.*out of reach")
def test_a_confidence_counts_groups_and_not_their_rows():
    def visits(seed):
        who = np.repeat(np.arange(400), 5)
        return *(values[who] for values in scores(400, seed)), who

    options = {"max_error": 0.08, "confidence": 0.9}
    assert failures(options, overruns, lambda seed: (*visits(seed)[:2], None)) > 0.2
    assert failures(options, overruns, visits) < 0.15


def test_too_few_rows_for_a_confidence_say_how_many_are_needed():
    with pytest.warns(UserWarning, match="confidence=0.95 needs 299 rows, and there are 200,"):
        model = stored(coverage=0.99, confidence=0.95).fit(*scores(200, 0))
    assert model.predict_set(FRESH).all()


def test_the_default_model_finds_the_stated_share_of_a_rare_class():
    model = CautiousClassifier(coverage={"default": 0.9}, random_state=0).fit(*loans(5000, 0)[:2])
    X, _, p = loans(20_000, 1)
    sets = model.predict_set(X)
    assert_allclose(np.average(sets[:, 0], weights=p[:, 0]), 0.9, atol=0.035)
    assert np.mean(~sets[:, 0]) > 0.3


def test_the_default_model_keeps_a_budget_among_those_cleared():
    model = CautiousClassifier(max_error={"repaid": 0.04}, random_state=0).fit(*loans(5000, 0)[:2])
    X, _, p = loans(20_000, 1)
    is_cleared = ~model.predict_set(X)[:, 0]
    assert_allclose(p[is_cleared, 0].mean(), 0.04, atol=0.01)
    assert model.answer_threshold_[0] == 0 < model.answer_threshold_[1]


def test_a_budget_that_gives_up_on_a_class_says_so():
    with pytest.warns(UserWarning, match="giving up on the class 'default'"):
        CautiousClassifier(LogisticRegression(), max_error=0.1).fit(*loans(2000, 0)[:2])


def sites(n_rows, seed, in_order=False):
    """At the second site, the same columns tell far less."""
    rng = np.random.default_rng(seed)
    site = rng.choice(["north", "south"], n_rows, p=[0.7, 0.3])
    site, x = np.sort(site) if in_order else site, rng.normal(size=n_rows)
    y = x + np.where(site == "north", 0.4, 1.2) * rng.normal(size=n_rows) > 0
    return pd.DataFrame({"x": x, "site": site}), y.astype(int)


@pytest.mark.parametrize("kind", ["default", "in order", "frozen", "precomputed"])
def test_a_rate_holds_within_each_stratum(kind):
    (X, y), (fresh, truth) = sites(4000, 0, kind == "in order"), sites(20_000, 1)
    inner = LogisticRegression().fit(X[["x"]][:500], y[:500])
    if kind == "precomputed":
        X, fresh = (
            pd.DataFrame(inner.predict_proba(rows[["x"]]), columns=["0", "1"]).assign(
                site=rows.site
            )
            for rows in (X, fresh)
        )
    estimator = {"frozen": FrozenEstimator(inner), "precomputed": kind}.get(kind)
    model = CautiousClassifier(estimator, coverage=0.93, strata="site", random_state=0).fit(X, y)
    is_covered = model.predict_set(fresh)[np.arange(len(truth)), truth]
    found = [is_covered[fresh.site == site].mean() for site in model.strata_]
    assert_allclose(found, 0.93, atol=0.02)
    summaries = model.summarize(fresh, truth).strata
    assert_allclose([summaries[site].coverage for site in model.strata_], found)
    assert model.thresholds_.shape == (2, 2)


@pytest.mark.parametrize("options", [{"coverage": 0.9}, {"max_error": 0.15}])
def test_small_and_new_strata_are_named_and_get_no_single_class(options):
    X, y = sites(1000, 0)
    X.loc[:2, "site"] = "island"
    with pytest.warns(UserWarning, match="stratum 'island' of the column 'site'.* there are 3"):
        model = CautiousClassifier(strata="site", random_state=0, **options).fit(X, y)
    new = pd.DataFrame({"x": 2.0, "site": ["NORTH", "island", "moon"]})
    with pytest.warns(UserWarning) as heard:
        assert model.predict_set(new).sum(axis=1).tolist() == [1, 2, 2]
    assert any("'moon' in row 2" in str(warning.message) for warning in heard)


def test_a_frozen_tree_that_lacks_the_strata_still_doubts_a_new_value():
    X = pd.DataFrame({"kind": ["a", "b"] * 100, "site": ["north"] * 100 + ["south"] * 100})
    frozen = FrozenEstimator(CredalTreeClassifier().fit(X[["kind"]], X["kind"]))
    model = CautiousClassifier(frozen, coverage=0.9, strata="site").fit(X, X["kind"])
    rows = pd.DataFrame({"kind": ["a", "c"], "site": "north"})
    assert model.predict_set(rows).tolist() == [[True, False], [True, True]]


def test_holes_are_a_stratum():
    X, y = sites(1000, 0)
    X["site"] = X["site"].where(X["site"] == "north")
    model = CautiousClassifier(coverage=0.9, strata=1, random_state=0).fit(X, y)
    assert model.strata_ == ["north", None]
    assert model.summary_.strata[None].n_rows == X["site"].isna().sum()


def test_weights_make_a_rate_hold_for_the_weighted_population():
    found = []
    for seed in range(40):
        p, y = scores(3000, seed)
        chance = np.where(p.max(axis=1) > 0.8, 1.0, 0.2)  # hard rows were seldom labelled
        kept = np.random.default_rng([seed, 1]).random(len(y)) < chance
        fits = (stored(coverage=0.93).fit(p[kept], y[kept], w) for w in (None, 1 / chance[kept]))
        found.append([true_rates(model.predict_set(FRESH), FRESH)[0] for model in fits])
    plain, weighted = np.mean(found, axis=0)
    assert 0.927 < weighted < 0.938 < plain - 0.005


@pytest.mark.parametrize("estimator", [None, make_pipeline(StandardScaler(), LogisticRegression())])
def test_weights_reach_the_estimator_and_rows_of_no_weight_are_left_out(estimator):
    X, y, _ = loans(900, 0)
    weights = np.where(y == "default", 4.0, 1.0) * (np.arange(900) < 600)
    model, shorter = (CautiousClassifier(estimator, coverage=0.9, random_state=0) for _ in range(2))
    model.fit(X, y, weights), shorter.fit(X[:600], y[:600], weights[:600])
    assert_array_equal(model.predict_set(X), shorter.predict_set(X))
    share = np.average(y == "default", weights=weights)
    for fitted in (model, model.estimator_):
        assert_allclose(np.average(fitted.predict_proba(X)[:, 0], weights=weights), share, atol=0.1)


def test_a_table_of_tallies_acts_as_its_rows():
    X, y = grid(3000, 0)
    cells, counts = np.unique(np.column_stack([X, y]), axis=0, return_counts=True)
    model = CautiousClassifier(coverage=0.95, random_state=0)
    model.fit(cells[:, :-1], cells[:, -1], counts)
    fresh = model.summarize(*grid(3000, 1))
    assert fresh.coverage > 0.94 and fresh.reviewed < 0.1


def test_an_estimator_that_takes_no_weights_says_so():
    X, y, _ = loans(300, 0)
    with pytest.warns(UserWarning, match="KNeighborsClassifier takes no sample_weight"):
        CautiousClassifier(KNeighborsClassifier()).fit(X, y, np.arange(1, 301) / 300)


def test_a_weight_acts_as_copies_do_on_the_probabilities():
    X, y, _ = loans(300, 0)
    counts = np.random.default_rng(0).integers(1, 4, 300)
    rows, folds = np.repeat(np.arange(300), counts), np.arange(300) % 3
    weighted = CautiousClassifier(LogisticRegression(tol=1e-9), cv=PredefinedSplit(folds))
    repeated = clone(weighted).set_params(cv=PredefinedSplit(folds[rows]))
    weighted.fit(X, y, counts), repeated.fit(X.iloc[rows], y[rows])
    assert_allclose(weighted.predict_proba(X), repeated.predict_proba(X), atol=1e-5)
