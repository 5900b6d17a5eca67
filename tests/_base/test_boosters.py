"""LightGBM, XGBoost and CatBoost inside each meta-estimator, as their own manuals use them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, softmax
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import cross_val_score

import skcredal as sk
from tests._base.meta import USES, three_classes

lightgbm, xgboost, catboost = map(pytest.importorskip, ("lightgbm", "xgboost", "catboost"))

NUMBERS, Y = three_classes()
# The category alone tells class 2 from the others, so a model that lost it would show.
COLOUR = pd.Categorical(np.where(Y == 2, "red", np.array(["green", "blue"] * 120)))
X = pd.DataFrame(NUMBERS[:, :4], columns=list("abcd")).assign(colour=COLOUR)


def light(**options):
    options = {"n_estimators": 15, "min_child_samples": 5, "min_data_per_group": 5} | options
    return lightgbm.LGBMClassifier(n_jobs=1, verbose=-1, **options)


def xg(**options):
    return xgboost.XGBClassifier(n_estimators=8, enable_categorical=True, n_jobs=1, **options)


def cat(**options):
    quiet = {"verbose": 0, "thread_count": 1, "allow_writing_files": False}
    return catboost.CatBoostClassifier(20, 0.4, 3, cat_features=["colour"], **quiet, **options)


def softmax_objective(truth, raw):
    p = softmax(raw, axis=1)
    return p - np.eye(p.shape[1])[truth.astype(int)], p * (1 - p)


WEIGHTS = {0: 1, 1: 2, 2: 3}
BOOSTERS = {
    "LightGBM": light,
    "LightGBM, class weights": lambda: light(class_weight=WEIGHTS),
    "LightGBM, own objective": lambda: light(objective=softmax_objective),
    "XGBoost": xg,
    "XGBoost, num_class": lambda: xg(objective="multi:softprob", num_class=3),
    "XGBoost, softmax": lambda: xg(objective="multi:softmax"),
    "CatBoost": cat,
    "CatBoost, class weights": lambda: cat(class_weights=[1, 2, 3]),
    "CatBoost, balanced": lambda: cat(auto_class_weights="Balanced"),
}


@pytest.mark.grid
@pytest.mark.parametrize("name", BOOSTERS)
@pytest.mark.parametrize("use", USES)
def test_each_booster_in_each_meta_estimator(use, name):
    found = USES[use](BOOSTERS[name](), X, Y)
    assert np.isfinite(found).all() and np.ptp(found) > 0
    if found.ndim == 2:
        best = found[:, :3].argmax(axis=1)
        assert np.mean(best == Y) > 0.8 and np.mean((best == 2) == (Y == 2)) > 0.97


@pytest.mark.grid
@pytest.mark.filterwarnings("ignore:.*least populated class")
@pytest.mark.parametrize("name", BOOSTERS)
@pytest.mark.parametrize("use", ["coverage", "audit", "detector"])
def test_a_fold_that_lacks_a_class(use, name):
    rows = np.union1d(np.flatnonzero(Y != 1), np.flatnonzero(Y == 1)[:1])
    found = USES[use](BOOSTERS[name](), X.iloc[rows], Y[rows])
    assert np.isfinite(found).all()
    if use == "coverage":
        assert np.mean(found[:, :3].argmax(axis=1) == Y[rows]) > 0.97


@pytest.mark.parametrize("make", [light, xg, cat])
def test_any_labels_and_a_class_with_no_label_yet(make):
    labels = np.array(["a", "b", "c"])[Y]
    scorer = sk.TotalUncertaintyScorer(make(), classes=["a", "b", "c"], random_state=0)
    assert len({*scorer.fit(X[Y != 1], labels[Y != 1]).query(X, 4)}) == 4
    model = sk.CautiousClassifier(make(), random_state=0)
    assert cross_val_score(model, X, labels, cv=2, error_score="raise").min() > 0.75


@pytest.mark.parametrize(
    ("booster", "raw"),
    [
        (xg(objective="binary:logitraw"), {"output_margin": True}),
        (light(objective=lambda y, s: (expit(s) - y, expit(s) * expit(-s))), {"raw_score": True}),
    ],
)
def test_raw_scores_become_probabilities(booster, raw):
    labels = 1 * (Y == 0)
    model = sk.CautiousClassifier(FrozenEstimator(booster.fit(X, labels))).fit(X, labels)
    assert_allclose(model.predict_proba(X)[:, 1], expit(booster.predict(X, **raw)), rtol=1e-5)


def test_a_bare_booster_is_refused_in_plain_words():
    settings = {"objective": "binary", "verbose": -1, "num_threads": 1}
    booster = lightgbm.train(settings, lightgbm.Dataset(X, Y == 0), 2)
    with pytest.raises(ValueError, match="In place of a bare booster"):
        sk.CautiousClassifier(FrozenEstimator(booster), coverage=0.9).fit(X, Y == 0)
