"""``CautiousClassifier(max_error=...)``."""

import warnings
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupShuffleSplit, TimeSeriesSplit
from sklearn.neighbors import KNeighborsClassifier

from skcredal import CautiousClassifier
from tests._holdout.worlds import blobs, series, visits
from tests.kernel.worlds import embeddings
from tests.oracles import masks


class Told(ClassifierMixin, BaseEstimator):
    """A row is its confidence in class 1."""

    def fit(self, X=None, y=None):
        self.classes_ = np.array([0, 1])
        return self

    def predict_proba(self, X):
        return np.hstack([1 - X, X])


def frozen_fit(confidence, y, budget, groups=None):
    with warnings.catch_warnings(action="ignore"):
        model = CautiousClassifier(FrozenEstimator(Told().fit()), max_error=budget)
        return model.fit(confidence[:, None], y, groups=groups)


def error_and_share(model, X, y):
    is_alone = model.predict_set(X).sum(axis=1) == 1
    return np.sum((model.predict(X) != y) & is_alone) / max(is_alone.sum(), 1), is_alone.mean()


def test_the_threshold_is_the_lowest_within_the_budget_by_brute_force():
    rng, shares = np.random.default_rng(0), set()
    for _ in range(100):
        confidence = 0.5 + rng.integers(1, 9, 40) / 16
        y = (rng.random(40) < confidence).astype(int)
        within = [
            chosen
            for chosen in (confidence >= level for level in np.unique(confidence))
            if Fraction(1 + int((y[chosen] == 0).sum()), 1 + int(chosen.sum())) <= Fraction(1, 5)
        ]
        model = frozen_fit(confidence, y, 0.2)
        is_alone = model.predict_set(confidence[:, None]).sum(axis=1) == 1
        assert_array_equal(is_alone, within[0] if within else False)
        assert model.answer_rate_ == pytest.approx(is_alone.mean())
        shares.add(np.ceil(is_alone.mean()) + is_alone.all())
    assert shares == {0, 1, 2}  # none, some and all


GRID = np.linspace(0.51, 0.99, 200)
ERRORS = {
    "honest": 1 - GRID,
    "flat, just too high": np.full(200, 0.13),
    "too sure at the top": np.where(GRID > 0.9, 0.2, 0.8 * (1 - GRID)),
    "a step": np.where(GRID > 0.75, 0.02, 0.45),
}


@pytest.mark.parametrize("n_rows", [30, 300])
@pytest.mark.parametrize("world", ERRORS)
@pytest.mark.grid
def test_a_frozen_estimators_true_error_is_within_the_budget_on_average(world, n_rows):
    rng, errors, found = np.random.default_rng(0), ERRORS[world], []
    for _ in range(600):
        rows = rng.integers(200, size=n_rows)
        model = frozen_fit(GRID[rows], (rng.random(n_rows) > errors[rows]).astype(int), 0.1)
        answered = errors[model.answer_threshold_ < GRID]
        found.append(answered.mean() if len(answered) else 0.0)
    assert 0.01 < np.mean(found) <= 0.1 + 2 * np.std(found) / np.sqrt(600)


def test_a_group_whose_rows_agree_counts_as_one_row():
    rng = np.random.default_rng(0)
    rows = rng.integers(200, size=300)
    y = (rng.random(300) < GRID[rows]).astype(int)
    who = np.repeat(np.arange(300), 6)
    once, grouped = frozen_fit(GRID[rows], y, 0.1), frozen_fit(GRID[rows][who], y[who], 0.1, who)
    untold = frozen_fit(GRID[rows][who], y[who], 0.1)
    assert untold.answer_threshold_ < grouped.answer_threshold_ == once.answer_threshold_ < 1


@pytest.mark.parametrize("budget", [0.05, 0.15])
@pytest.mark.parametrize("estimator", [None, LogisticRegression()])
@pytest.mark.grid
@pytest.mark.long
def test_it_answers_nearly_as_many_rows_as_hindsight_would(estimator, budget):
    (fresh, truth), found = blobs(20_000, 99, gap=1.7), []
    for seed in range(10):
        model = CautiousClassifier(estimator, max_error=budget, random_state=0)
        model.fit(*blobs(2000, seed, gap=1.7))
        order = np.argsort(-model.predict_proba(fresh).max(axis=1))
        running = (model.predict(fresh) != truth)[order].cumsum() / np.arange(1, 20_001)
        found.append([*error_and_share(model, fresh, truth), np.flatnonzero(running <= budget)[-1]])
    error, share, best = np.mean(found, axis=0)
    assert error < 1.1 * budget and share > best / 20_000 - 0.05 > 0.2


@pytest.mark.parametrize(
    ("jitter", "is_told", "cv"),
    [(0.0, False, None), (0.25, True, None), (0.25, True, GroupShuffleSplit(6, random_state=0))],
)
@pytest.mark.parametrize("estimator", [None, KNeighborsClassifier(40, weights="distance")])
@pytest.mark.grid
def test_the_budget_holds_for_new_subjects(estimator, jitter, is_told, cv):
    (fresh, truth, _), found = visits(1500, 99, jitter), []
    for seed in range(5):
        X, y, who = visits(500, seed, jitter)
        model = CautiousClassifier(estimator, max_error=0.12, cv=cv, random_state=0)
        found.append(
            error_and_share(model.fit(X, y, groups=who if is_told else None), fresh, truth)
        )
    error, share = np.mean(found, axis=0)
    assert error < 0.132 and share > 0.2


@pytest.mark.long
def test_the_budget_holds_later_in_a_series():
    found = []
    for seed in range(5):
        X, y = series(9000, seed)
        model = CautiousClassifier(max_error=0.15, cv=TimeSeriesSplit(), random_state=0)
        found.append(error_and_share(model.fit(X[:4000], y[:4000]), X[4000:], y[4000:]))
    error, share = np.mean(found, axis=0)
    assert error < 0.165 and share > 0.2


def test_it_serves_embeddings():
    X, y = embeddings(3000, n_classes=8, n_columns=120)
    y = np.where(np.arange(3000) % 25 == 0, (y + 1) % 8, y)
    model = CautiousClassifier(max_error=0.1).fit(X[:1000], y[:1000])
    error, share = error_and_share(model, X[1000:], y[1000:])
    assert model.calibration_ == "leave-one-out" and error < 0.115 and share > 0.5


def test_the_other_rows_get_the_best_list_of_several_classes():
    model = CautiousClassifier(max_error=0.1, utility="u80", random_state=0)
    fresh = blobs(500, 1, gap=2, n_classes=5)[0]
    sets = model.fit(*blobs(1000, 0, gap=2, n_classes=5)).predict_set(fresh)
    p, sizes, lists = model.predict_proba(fresh), sets.sum(axis=1), masks(5)
    p = (p - model.noise_share_ / 5) / (1 - model.noise_share_)
    lists = lists[lists.sum(axis=1) > 1]
    worth = np.array([0, *(2.2 / m - 1.2 / m**2 for m in range(1, 6))])
    best = (p @ lists.T * worth[lists.sum(axis=1).astype(int)]).max(axis=1)
    assert_allclose(((p * sets).sum(axis=1) * worth[sizes])[sizes > 1], best[sizes > 1])
    assert sets[np.arange(500), model.predict(fresh)].all() and 2 <= sizes[sizes > 1].mean() < 3


@pytest.mark.parametrize(
    ("n_rows", "gap", "cause"), [(500, 0.0, "even the surest"), (15, 9.0, "needs 19 .* are 15")]
)
def test_a_budget_out_of_reach_is_told_and_no_row_is_answered(n_rows, gap, cause):
    with pytest.warns(UserWarning, match=f"max_error=0.05 is out of reach: .*{cause}"):
        model = CautiousClassifier(max_error=0.05, random_state=0).fit(*blobs(n_rows, 0, gap))
    assert model.predict_set(blobs(500, 1, gap)[0]).sum(axis=1).min() >= 2
    assert model.answer_rate_ == 0


@pytest.mark.parametrize(
    ("n_right", "n_rows", "n_answered"), [(60, 2000, 0), (60, 500, 62), (120, 2000, 125)]
)
def test_a_short_lucky_run_is_not_enough(n_right, n_rows, n_answered):
    model = frozen_fit(np.linspace(1, 0.6, n_rows), 1 * (np.arange(n_rows) < n_right), 0.05)
    assert model.answer_rate_ == pytest.approx(n_answered / n_rows)


def test_a_class_that_a_frozen_estimator_lacks_counts_as_an_error():
    y = np.where(np.arange(100) % 4, 1, 7)
    assert frozen_fit(np.full(100, 0.99), y, 0.2).answer_rate_ == 0
    assert frozen_fit(np.full(100, 0.99), y, 0.3).answer_rate_ == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_error": 0.1, "coverage": 0.9}, "coverage and max_error"),
        ({"max_error": 0.1, "by_class": True}, "in place of max_error"),
        *(({"max_error": bad}, "max_error must be") for bad in (0, 1, 5, "5%", True, np.nan)),
    ],
)
def test_conflicting_or_bad_arguments_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        CautiousClassifier(**options).fit(*blobs(50, 0))


def test_one_class_is_refused():
    with pytest.raises(ValueError, match="max_error needs 2 classes"):
        CautiousClassifier(max_error=0.1).fit(blobs(50, 0)[0], np.zeros(50))
