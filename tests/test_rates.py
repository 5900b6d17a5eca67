"""Stated rates, by simulation, on rows that belong together."""

import warnings
from contextlib import nullcontext

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_array_equal
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.datasets import make_blobs
from sklearn.ensemble import BaggingClassifier, RandomForestClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    GroupShuffleSplit,
    TimeSeriesSplit,
)
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

import skcredal as sk
from tests._holdout.worlds import blobs, grid, series, visits


def covered(model, X, y):
    return sk.predict_set(model, X)[np.arange(len(y)), y].mean()


def cautious(estimator=None, **options):
    return sk.CautiousClassifier(estimator, coverage=0.9, random_state=0, **options)


def rates(X, y, fresh, truth, estimator=None, cv=None, groups=None):
    detector = sk.CredalOODDetector(estimator, cv=cv, random_state=0).fit(X, y, groups=groups)
    model = cautious(estimator, cv=cv).fit(X, y, groups=groups)
    return covered(model, fresh, truth), np.mean(detector.predict(fresh) < 0)


def assert_stated(found):
    coverage, false_alarms = np.mean(found, axis=0)
    assert 0.87 < coverage < 0.96 and 0.015 < false_alarms < 0.08


@pytest.mark.parametrize("estimator", [None, KNeighborsClassifier(40, weights="distance")])
@pytest.mark.parametrize(
    ("jitter", "is_told", "cv"),
    [
        (0.0, False, None),
        (0.03, False, None),
        (0.25, True, None),
        (0.25, True, 3),
        (0.25, True, GroupShuffleSplit(4, random_state=0)),
    ],
)
@pytest.mark.grid
def test_copies_and_groups(estimator, jitter, is_told, cv):
    fresh, found = visits(1500, 9, jitter, most=1, gap=2)[:2], []
    for seed in range(3):
        X, y, who = visits(200, seed, jitter, gap=2)
        found.append(rates(X, y, *fresh, estimator, cv, who if is_told else None))
    assert_stated(found)


def test_small_early_folds_do_not_lower_coverage_where_the_signal_is_weak():
    found = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        y, X = rng.integers(2, size=3500), rng.normal(size=(3500, 5))
        X[:, 0] += 0.5 * y
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Most sets hold all the classes")
            model = cautious(cv=TimeSeriesSplit()).fit(X[:500], y[:500])
        found.append(covered(model, X[500:], y[500:]))
    assert min(found) > 0.84 and 0.89 < np.mean(found) < 0.94


@pytest.mark.parametrize("cv", [None, TimeSeriesSplit()])
@pytest.mark.long
def test_a_series(cv):
    worlds = (series(4000, seed, 0.85) for seed in range(3))
    with pytest.warns(UserWarning, match="time series") if cv is None else nullcontext():
        assert_stated([rates(X[:1500], y[:1500], X[1500:], y[1500:], cv=cv) for X, y in worlds])


def test_groups_far_apart():
    """Each site's rows lie much closer to each other than to any other site's."""
    rng, found = np.random.default_rng(0), []
    for _ in range(3):
        sites = np.repeat(np.arange(240), 80)
        X = rng.normal(size=(240, 3))[sites] + 0.01 * rng.normal(size=(len(sites), 3))
        detector = sk.CredalOODDetector(random_state=0).fit(X[:4800], groups=sites[:4800])
        found.append(np.mean(detector.predict(X[4800::80]) < 0))
    assert 0.005 < np.mean(found) < 0.08


def test_oversampling_keeps_the_rare_class_covered():
    (X, y), (fresh, truth), found = blobs(3600, 0, n_classes=2), blobs(2000, 1, n_classes=2), []
    for part in np.split(np.arange(3600), 3):
        common = part[y[part] == 0]
        rows = np.r_[common, np.resize(part[y[part] == 1][:70], len(common))]
        model = cautious(by_class=True).fit(X[rows], y[rows])
        found.append(covered(model, fresh[truth == 1], truth[truth == 1]))
    assert np.mean(found) == pytest.approx(0.9, abs=0.05)


@pytest.mark.parametrize("agreement", [0.0, 0.6])
def test_natural_repeats_are_evidence(agreement):
    (X, y), (fresh, truth) = (grid(2000, seed, agreement=agreement) for seed in (0, 1))
    model = cautious().fit(X, y)
    assert model.predict_set(fresh).sum(axis=1).mean() < 1.05 and model.score(fresh, truth) > 0.95
    assert sk.audit_labels(X, y, random_state=0).is_suspect.mean() == pytest.approx(0.03, abs=0.01)


def test_many_classes_raise_no_more_alarms():
    X, y = make_blobs(2400, 30, centers=80, cluster_std=5, random_state=0)
    detector = sk.CredalOODDetector(random_state=0).fit(X[:1200], y[:1200])
    assert np.mean(detector.predict(X[1200:]) < 0) == pytest.approx(0.05, abs=0.03)


@pytest.mark.parametrize(("jitter", "is_told"), [(0.0, False), (0.01, True)])
def test_a_forest_leaves_whole_groups_out(jitter, is_told):
    X, _, who = visits(300, 0, jitter)
    coin_flips = np.random.default_rng(5).integers(2, size=300)[who]
    forest = sk.CredalForestClassifier(30, oob_score=True, random_state=0)
    weights = 1 + who % 3 * (np.arange(len(who)) % 2) - (who == 7)
    forest.fit(X, coin_flips, weights, groups=who if is_told else None)
    assert forest.oob_score_ < 0.58


def test_a_groups_own_category_leaks_no_label():
    rng = np.random.default_rng(0)
    who = np.repeat(np.arange(200), 8)
    X = [[f"s{i}", x] for i, x in zip(who, rng.normal(size=1600), strict=True)]
    forest = sk.CredalForestClassifier(30, oob_score=True, random_state=0)
    assert forest.fit(X, rng.integers(2, size=200)[who], groups=who).oob_score_ < 0.6


X, Y, WHO = visits(120, 0, 0.25)
TAKERS = {
    "sets": lambda: cautious(LogisticRegression(), cv=GroupKFold(3)),
    "detector": lambda: sk.CredalOODDetector(random_state=0),
    "forest": lambda: sk.CredalForestClassifier(5, random_state=0),
    "wrapper": lambda: sk.CredalClassifier(sk.CredalForestClassifier(5), random_state=0),
}


def answers(model):
    if hasattr(model, "offset_"):
        return model.decision_function(X)
    return model.thresholds_ if hasattr(model, "thresholds_") else model.predict_proba(X)


@pytest.mark.parametrize("name", TAKERS)
def test_groups_pass_through_pipelines_and_searches(name):
    expected, piped = answers(TAKERS[name]().fit(X, Y, groups=WHO)), make_pipeline(TAKERS[name]())
    assert_array_equal(
        answers(piped.fit(X, Y, **{f"{piped.steps[0][0]}__groups": WHO})[0]), expected
    )
    with sklearn.config_context(enable_metadata_routing=True):
        search = GridSearchCV(
            piped, {}, scoring=lambda *_: 0, cv=GroupKFold(2), error_score="raise"
        )
        assert_array_equal(answers(search.fit(X, Y, groups=WHO).best_estimator_[0]), expected)


class Spy(ClassifierMixin, BaseEstimator):
    """Its first column is each row's group."""

    def fit(self, X, y, groups=None):
        assert_array_equal(X[:, 0], groups)
        self.model_ = LogisticRegression().fit(X[:, 1:], y)
        self.classes_ = self.model_.classes_
        return self

    def predict_proba(self, X):
        return self.model_.predict_proba(X[:, 1:])


@pytest.mark.parametrize("is_routed", [False, True])
def test_groups_reach_an_inner_step_or_search(is_routed):
    rows = np.column_stack([WHO, X])
    with sklearn.config_context(enable_metadata_routing=is_routed):
        spy = Spy().set_fit_request(groups=True) if is_routed else Spy()
        search = GridSearchCV(LogisticRegression(), {"tol": [1e-4]}, cv=GroupKFold(2))
        for inner in (make_pipeline("passthrough", spy), make_pipeline(StandardScaler(), search)):
            assert covered(cautious(inner).fit(rows, Y, groups=WHO), rows, Y) > 0.85


class Resampling(RandomForestClassifier):
    """Like forests that balance their classes, it reports rows as left out that were not."""

    def fit(self, X, y):
        super().fit(X, y)
        self.oob_decision_function_ = self.predict_proba(X)
        return self


@pytest.mark.parametrize(
    "estimator",
    [
        Resampling(),
        RandomForestClassifier(30),
        RandomForestClassifier(class_weight="balanced"),
        sk.CredalForestClassifier(30),
        BaggingClassifier(DecisionTreeClassifier(min_samples_leaf=9), warm_start=True),
    ],
)
def test_doubtful_bags_are_folded(estimator):
    model = cautious(estimator).fit(*blobs(500, 0))
    assert model.calibration_ == "cross-validation"
    assert covered(model, *blobs(2000, 1)) == pytest.approx(0.9, abs=0.04)


def test_a_forest_that_draws_single_rows_is_folded_on_copies():
    model = cautious(RandomForestClassifier()).fit(*visits(150, 0, 0.0)[:2])
    assert model.calibration_ == "cross-validation" and covered(model, *blobs(2000, 1)) > 0.85


def test_sets_that_are_always_full_get_their_cause():
    with pytest.warns(UserWarning, match="rules out.*a probability of 0.*more trees"):
        model = cautious(DecisionTreeClassifier()).fit(*blobs(300, 0))
    assert covered(model, *blobs(2000, 1)) > 0.88
    for model in (cautious, sk.CautiousClassifier):
        with pytest.warns(UserWarning, match="all the classes.*tells them apart too poorly"):
            model(LogisticRegression()).fit(np.ones((200, 1)), np.arange(200) % 2)


def test_copies_do_not_pass_for_enough_rows():
    rows = np.repeat(np.arange(8), 9)
    with pytest.warns(UserWarning, match="needs 9 rows, and there are 8, counting copies once"):
        cautious().fit(X[rows], Y[rows])
    with pytest.warns(UserWarning, match="contamination=0.05 needs 19 rows, and there are 8"):
        sk.CredalOODDetector().fit(X[rows])


def test_labels_of_another_type_calibrate_a_frozen_model():
    frozen = FrozenEstimator(LogisticRegression().fit(*blobs(300, 1)))
    found = [cautious(frozen).fit(X, y).thresholds_ for y in (Y, Y.astype(str), 1.0 * Y)]
    assert found[0].min() > 0 and np.ptp(found, axis=0).max() == 0
