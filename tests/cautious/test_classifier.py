import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import make_classification
from sklearn.ensemble import RandomForestClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skcredal as sk
from skcredal import CautiousClassifier
from tests.oracles import masks

X, Y = make_classification(
    9000, 6, n_informative=4, n_classes=4, weights=[0.5, 0.3, 0.1], class_sep=0.8, random_state=0
)
NEW, TRUTH = X[3000:], Y[3000:]


@pytest.mark.parametrize(
    ("utility", "worth"),
    [
        ("u65", lambda m: 1.6 / m - 0.6 / m**2),
        ("u80", lambda m: 2.2 / m - 1.2 / m**2),
        (lambda m: 0.8**m, lambda m: 0.8**m),
    ],
)
@pytest.mark.parametrize("estimator", [None, GaussianNB()])
def test_each_set_has_the_greatest_expected_utility(estimator, utility, worth):
    model = CautiousClassifier(estimator, utility=utility, random_state=0).fit(X[:300], Y[:300])
    p, sets, every = model.predict_proba(NEW), model.predict_set(NEW), masks(4)[1:]
    p = (p - model.noise_share_ / 4) / (1 - model.noise_share_)
    best = (p @ every.T * worth(every.sum(axis=1))).max(axis=1)
    assert_allclose((p * sets).sum(axis=1) * worth(sets.sum(axis=1)), best)
    assert 1.05 < sets.sum(axis=1).mean() < 3


def test_sets_are_worth_following_with_wrong_labels():
    rng = np.random.default_rng(0)
    noisy = np.where(rng.random(1500) < 0.4, rng.integers(4, size=1500), Y[:1500])
    model = CautiousClassifier(random_state=0).fit(X[:1500], noisy)
    plain = CautiousClassifier(RandomForestClassifier(random_state=0)).fit(X[:1500], noisy)
    u65 = sk.metrics.get_scorer("u65")
    assert u65(model, NEW, TRUTH) > max(model.score(NEW, TRUTH), u65(plain, NEW, TRUTH) + 0.02)


@pytest.mark.parametrize(
    ("estimator", "cv", "how"),
    [
        (None, None, "out of bag"),
        (RandomForestClassifier(), None, "out of bag"),
        (sk.CredalForestClassifier(20), 3, "cross-validation"),
        (make_pipeline(StandardScaler(), LogisticRegression()), None, "cross-validation"),
        (FrozenEstimator(GaussianNB().fit(X[-500:], Y[-500:])), None, "given rows"),
    ],
)
def test_sets_hold_the_truth_as_often_as_asked(estimator, cv, how):
    model = CautiousClassifier(estimator, coverage=0.9, cv=cv, random_state=0).fit(
        X[:3000], Y[:3000]
    )
    sets = model.predict_set(NEW)
    assert model.calibration_ == how and sets.any(axis=1).all()
    assert sets[np.arange(6000), TRUTH].mean() == pytest.approx(0.9, abs=0.02)


def test_coverage_by_class():
    model = CautiousClassifier(GaussianNB(), coverage=0.9, by_class=True, random_state=0)
    sets = model.fit(X[:3000], np.array(list("dcba"))[Y[:3000]]).predict_set(NEW)
    assert_allclose([sets[k == TRUTH, 3 - k].mean() for k in range(4)], 0.9, atol=0.04)


def test_a_frozen_estimator_has_the_finite_sample_guarantee():
    frozen, covered = FrozenEstimator(GaussianNB().fit(X[-500:], Y[-500:])), []
    # Leaving each of 20 rows out in turn makes them exactly exchangeable.
    rows = np.flatnonzero(frozen.predict(X) != Y)[:20]
    for row in rows:
        rest = rows[rows != row]
        model = CautiousClassifier(frozen, coverage=0.9).fit(X[rest], Y[rest])
        covered.append(model.predict_set(X[[row]])[0, Y[row]])
    assert sum(covered) == 18


def test_too_few_rows_give_full_sets_and_a_warning():
    with pytest.warns(UserWarning, match="coverage=0.99 needs 99 rows, and there are 60"):
        assert CautiousClassifier(coverage=0.99).fit(X[:60], Y[:60]).predict_set(NEW).all()
    labels = np.where(np.arange(300) < 3, 9, Y[:300])
    with pytest.warns(UserWarning, match=r"9 rows of each class, and \[9\] have fewer"):
        sets = CautiousClassifier(coverage=0.9, by_class=True).fit(X[:300], labels).predict_set(NEW)
    assert sets[:, -1].all() and not sets[:, 0].all()


def test_frames_and_scorers(table):
    model = make_pipeline("passthrough", CautiousClassifier(random_state=0))
    assert cross_val_score(model, *table, scoring=sk.metrics.get_scorer("u80"), cv=2).min() > 0.9


@pytest.mark.parametrize(
    "options",
    [
        {"coverage": 90},
        {"by_class": True},
        {"utility": "u70"},
        {"utility": lambda m: 2 - m},
        {"cv": 1},
    ],
)
def test_a_bad_parameter_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        CautiousClassifier(**options).fit(X[:50], Y[:50])
