import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import make_classification
from sklearn.ensemble import RandomForestClassifier

from skcredal import CredalForestClassifier, CredalTreeClassifier


@pytest.mark.parametrize("model", ["idm", "npi"])
def test_the_forest_is_the_mean_of_its_trees(table, model):
    X, y = table
    forest = CredalForestClassifier(12, model=model, random_state=0).fit(X, y)
    X = X.assign(colour=X["colour"].replace("blue", "pink"))
    trees, credal = forest.estimators_, forest.predict_credal(X)
    assert_allclose(credal.lower, np.mean([t.predict_credal(X).lower for t in trees], axis=0))
    assert_allclose(credal.upper, np.mean([t.predict_credal(X).upper for t in trees], axis=0))
    assert_allclose(forest.predict_proba(X), np.mean([t.predict_proba(X) for t in trees], axis=0))
    assert credal.contains(forest.predict_proba(X)).all()
    assert_array_equal(forest.apply(X)[:, 3], trees[3].apply(X))
    paths, starts = forest.decision_path(X)
    assert (paths[:, starts[3] : starts[4]] != trees[3].decision_path(X)).nnz == 0
    assert set(np.argsort(forest.feature_importances_)[-2:]) == {0, 1}


def test_without_sampling_it_is_one_tree(table):
    forest = CredalForestClassifier(2, bootstrap=False, max_features=None).fit(*table)
    tree = CredalTreeClassifier(**forest.estimators_[0].get_params()).fit(*table)
    assert_array_equal(forest.predict_proba(table[0]), tree.predict_proba(table[0]))


def test_out_of_bag_rows_are_really_unseen():
    rng = np.random.default_rng(0)
    X, y, weights = rng.normal(size=(500, 4)), rng.integers(2, size=500), np.arange(500) > 9
    forest = CredalForestClassifier(40, s=0, oob_score=True, random_state=0).fit(X, y, weights)
    assert forest.score(X, y) > 0.95 and abs(forest.oob_score_ - 0.5) < 0.08
    assert forest.oob_score_ == pytest.approx(
        np.mean((forest.oob_decision_function_.argmax(1) == y)[10:])
    )
    assert_allclose(forest.oob_decision_function_[:10], forest.predict_proba(X[:10]))
    with pytest.raises(ValueError, match="needs bootstrap"):
        forest.set_params(bootstrap=False).fit(X, y)


def test_it_resists_wrong_labels():
    X, y = make_classification(3000, 6, n_informative=4, class_sep=2, flip_y=0, random_state=0)
    noisy = (y ^ (np.random.default_rng(0).random(3000) < 0.35))[:1000]
    ours = CredalForestClassifier(50, s="auto", random_state=0).fit(X[:1000], noisy)
    theirs = RandomForestClassifier(50, random_state=0).fit(X[:1000], noisy)
    assert ours.s_ >= 2 and ours.score(X[1000:], y[1000:]) > theirs.score(X[1000:], y[1000:]) + 0.02


@pytest.mark.parametrize(
    ("parameters", "leaf"),
    [
        ({}, 2),
        ({"s": 0}, 1),
        ({"s": 6.5}, 7),
        ({"s": 8, "min_samples_leaf": 3}, 3),
        ({"s": 8, "model": "npi"}, 2),
    ],
)
def test_the_leaf_size_follows_s_unless_given(parameters, leaf):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(2000, 3)), rng.integers(2, size=2000)
    trees = CredalForestClassifier(20, random_state=0, **parameters).fit(X, y).estimators_
    assert min(tree.tree_.counts.sum(axis=1).min() for tree in trees) == leaf
    assert trees[0].min_samples_leaf == leaf


def test_auto_picks_the_forest_of_best_out_of_bag_score():
    X, y = make_classification(400, 6, flip_y=0.5, random_state=0)
    forests = {
        s: CredalForestClassifier(20, s=s, oob_score=True, random_state=0).fit(X, y)
        for s in ("auto", 0.25, 1, 2, 4, 8, 16)
    }
    auto = forests.pop("auto")
    assert auto.s_ > 2 and auto.oob_score_ == max(f.oob_score_ for f in forests.values())
    assert_array_equal(auto.predict_proba(X), forests[auto.s_].predict_proba(X))


def test_progress(table, capsys):
    CredalForestClassifier(3).fit(*table)
    assert capsys.readouterr().err == ""
    CredalForestClassifier(3, verbose=1).fit(*table)
    assert "3 of 3 trees" in capsys.readouterr().err
