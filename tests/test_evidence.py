"""Every model counts a subject's rows, and a row's copies, for what they tell."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn import datasets
from sklearn.base import clone
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import log_loss
from sklearn.model_selection import KFold, train_test_split

import skcredal as sk
from tests._holdout.worlds import blobs, patients

TREE, NAIVE = sk.CredalTreeClassifier(), sk.NaiveCredalClassifier()
FOREST = sk.CredalForestClassifier(30, random_state=0)
CAUTIOUS = sk.CautiousClassifier(coverage=0.9, random_state=0)
DETECTOR = sk.CredalOODDetector(random_state=0)


def covered(model, X, y):
    return (model.classes_ == np.asarray(y)[:, None])[model.predict_set(X)].sum() / len(y)


def width(model, X):
    sets = model.predict_credal(X)
    return np.mean(sets.upper - sets.lower)


def named(X, who):
    return pd.DataFrame(X).add_prefix("x").assign(patient=[f"P{i}" for i in who])


@pytest.mark.parametrize("model", [TREE, FOREST, NAIVE, CAUTIOUS, DETECTOR], ids=type)
def test_grouping_says_what_was_found(model):
    X, y, who = patients(100, 8, 0.6, 0)
    found = clone(model).fit(named(X, who), y).grouping_
    assert found == {"kind": "subjects", "column": "patient", "n_groups": 100}
    found = clone(model).fit(X, y, groups=who).grouping_
    assert found == {"kind": "groups", "column": None, "n_groups": 100}
    assert clone(model).fit(*blobs(300, 0)).grouping_ == {
        "kind": None,
        "column": None,
        "n_groups": 300,
    }


@pytest.mark.parametrize("name", ["shop", "age"])
def test_a_column_that_only_predicts_the_label_names_no_subject(name):
    rng = np.random.default_rng(0)
    code = rng.integers(60, size=1500)
    X = pd.DataFrame(rng.normal(size=(1500, 4))).add_prefix("x")
    if name == "shop":  # its customers are strangers to each other
        X[name], y = [f"shop {i}" for i in code], code % 2
    else:  # those a year apart are as alike
        X, y = X.add(code / 10, axis=0).assign(age=code), code > 30
    assert clone(FOREST).fit(X, y).grouping_["kind"] is None


@pytest.mark.parametrize("seed", range(3))
def test_subjects_whose_visits_agree_only_in_part_are_found(seed):
    X, y, who = patients(250, 8, 0.9, seed)
    y ^= np.random.default_rng(seed).random(len(y)) < 0.15
    assert clone(TREE).fit(named(X, who), y).grouping_["column"] == "patient"


@pytest.mark.parametrize("spelling", ["P{}".format, int, float])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.grid
def test_subjects_named_in_a_column_keep_the_coverage(spelling, seed):
    (X, y, who), (fresh, truth, new) = patients(120, 8, 0.7, seed), patients(800, 1, 0.7, seed + 9)
    X, fresh = (pd.DataFrame(own).add_prefix("x") for own in (X, fresh))
    X["id"], fresh["id"] = [*map(spelling, who + 5000)], [*map(spelling, new + 6000)]
    assert covered(clone(CAUTIOUS).fit(X, y), fresh, truth) > 0.84


@pytest.mark.filterwarnings("ignore:Nothing is learned")
@pytest.mark.parametrize("model", [TREE, FOREST, NAIVE, CAUTIOUS], ids=type)
@pytest.mark.parametrize("stamp", ["number", "code", "time"])
@pytest.mark.grid
def test_copies_are_found_though_each_has_a_stamp(model, stamp):
    X, y, _ = patients(200, 4, 0.0, 0)
    stamps = {
        "number": np.random.default_rng(0).permutation(800) + 10_000,
        "code": [f"ORD-{i:05}" for i in range(800)],
        "time": pd.date_range("2024-01-01", periods=800, freq="min"),
    }
    found = clone(model).fit(pd.DataFrame(X).add_prefix("x").assign(stamp=stamps[stamp]), y)
    assert found.grouping_ == {"kind": "copies", "column": None, "n_groups": 200}


@pytest.mark.parametrize("is_told", [False, True])
def test_a_tree_grows_on_near_copies_as_on_one_row_of_each(is_told):
    (X, y, who), (fresh, truth, _) = patients(100, 10, 0.05, 0), patients(1000, 1, 0.05, 1)
    first = np.unique(who, return_index=True)[1]
    tree, once = clone(TREE).fit(X, y, groups=who if is_told else None), clone(TREE)
    once.fit(X[first], y[first])
    assert tree.get_n_leaves() <= once.get_n_leaves() + 4
    losses = [log_loss(truth, model.predict_proba(fresh)) for model in (tree, once)]
    assert losses[0] < losses[1] + 0.05


@pytest.mark.parametrize("model", [TREE, FOREST, NAIVE], ids=type)
@pytest.mark.parametrize(("jitter", "is_told"), [(0.0, False), (0.05, False), (0.05, True)])
@pytest.mark.grid
def test_more_rows_of_the_same_subjects_narrow_no_set(model, jitter, is_told):
    (X, y, who), fresh = patients(150, 8, jitter, 0), patients(300, 1, jitter, 1)[0]
    first = np.unique(who, return_index=True)[1]
    model = clone(model).set_params(s=1)
    many = width(model.fit(X, y, groups=who if is_told else None), fresh)
    assert many > 0.6 * width(model.fit(X[first], y[first]), fresh)


@pytest.mark.parametrize("model", [TREE, FOREST, NAIVE], ids=type)
def test_groups_of_strangers_widen_no_set(model):
    X, y = blobs(1000, 0)
    model = clone(model).set_params(s=1)
    alone = width(model.fit(X, y), X)
    assert width(model.fit(X, y, groups=np.arange(1000) // 10), X) < 1.3 * alone


def test_the_score_out_of_bag_is_that_of_new_subjects():
    (X, y, _), (fresh, truth, _) = patients(200, 8, 0.05, 0), patients(2000, 1, 0.05, 1)
    forest = sk.CredalForestClassifier(oob_score=True, random_state=0).fit(X, y)
    assert forest.grouping_["kind"] == "near copies"
    assert forest.oob_score_ == pytest.approx(forest.score(fresh, truth), abs=0.07)


@pytest.mark.parametrize("is_told", [False, True])
def test_folds_that_part_the_groups_are_mended(is_told):
    (X, y, who), (fresh, truth, _) = patients(200, 5, 0.05, 0), patients(1500, 1, 0.05, 1)
    cv, groups = [*KFold(5, shuffle=True, random_state=0).split(X)], who if is_told else None
    model = clone(CAUTIOUS).set_params(estimator=RandomForestClassifier(30), cv=cv)
    assert covered(model.fit(X, y, groups=groups), fresh, truth) > 0.85
    detector = clone(DETECTOR).set_params(cv=cv).fit(X, groups=groups)
    assert np.mean(detector.predict(fresh) < 0) < 0.1


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (CAUTIOUS, r"coverage=0\.9 needs 18 groups"),
        (sk.CautiousClassifier(max_error=0.2), r"max_error=0\.2 needs 8 groups"),
        (DETECTOR, r"contamination=0\.05 needs 38 groups"),
    ],
)
def test_too_few_groups_for_a_rate_are_told(model, message):
    X, y = blobs(600, 0, gap=2.5)
    with pytest.warns(UserWarning, match=f"{message}.*there are 4"):
        clone(model).fit(X, y, groups=np.arange(600) % 4)
    clone(model).fit(X, y, groups=np.arange(600) % 40)


@pytest.mark.parametrize(
    "model", [TREE, NAIVE, sk.CredalForestClassifier(confidence=0.9)], ids=type
)
def test_a_table_of_counts_gives_what_its_rows_would(model):
    rng = np.random.default_rng(0)
    X = rng.integers(4, size=(4000, 3))
    y = rng.random(4000) < 1 / (1 + np.exp(3 - X[:, 0] - X[:, 1]))
    rows, counts = np.unique(np.c_[X, y], axis=0, return_counts=True)
    counted, whole = clone(model).fit(rows[:, :3], rows[:, 3], counts), clone(model).fit(X, y)
    assert np.abs(counted.predict_proba(X) - whole.predict_proba(X)).mean() < 0.015
    assert counted.grouping_ == whole.grouping_ == {"kind": None, "column": None, "n_groups": 4000}
    assert_allclose(width(counted, X), width(whole, X), rtol=0.25)


def real_table(name):
    if name == "penguins":
        X = pd.read_csv(Path(__file__).parents[1] / "examples" / "data" / "penguins.csv")
        X = X.dropna(subset="sex")
        return X, X.pop("sex")
    X, y = getattr(datasets, f"load_{name}")(return_X_y=True, as_frame=True)
    return X, pd.qcut(y, 3, labels=False) if name == "diabetes" else y


def coverage_and_size(name, is_sorted=False, stamp=None):
    """New rows come after those of training, in any order."""
    found = []
    for seed in range(3):
        X, fresh, y, truth = train_test_split(*real_table(name), test_size=0.4, random_state=seed)
        if is_sorted:
            X, y = (own.iloc[np.argsort(y.to_numpy(), kind="stable")] for own in (X, y))
        if stamp:
            stamps = STAMPS[stamp](len(X) + len(fresh))
            X, fresh = X.assign(stamp=stamps[: len(X)]), fresh.assign(stamp=stamps[len(X) :])
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Nothing is learned")
            model = clone(CAUTIOUS).fit(X, y)
        found.append([covered(model, fresh, truth), model.predict_set(fresh).sum(axis=1).mean()])
    return np.mean(found, axis=0)


STAMPS = {
    "row number": np.arange,
    "timestamp": lambda n: pd.date_range("2024-01-01", periods=n, freq="37min"),
    "seconds": lambda n: 1.7e9 + np.random.default_rng(0).exponential(600, n).cumsum(),
    "key": lambda n: [f"A-{i:05}" for i in range(n)],
}


@pytest.mark.parametrize("name", ["penguins", "diabetes", "breast_cancer", "wine"])
@pytest.mark.parametrize("stamp", [None, *STAMPS])
@pytest.mark.grid
def test_stamping_or_sorting_a_real_table_keeps_the_coverage(name, stamp):
    assert coverage_and_size(name, True, stamp)[0] >= 0.84
    coverage, size = coverage_and_size(name, False, stamp)
    assert coverage >= 0.84 and size < 1.06 * coverage_and_size(name)[1]
