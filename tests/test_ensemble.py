import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import make_classification
from sklearn.ensemble import RandomForestClassifier

import skcredal as sk
from skcredal import CredalForestClassifier, CredalTreeClassifier


@pytest.mark.parametrize("model", ["idm", "npi"])
@pytest.mark.filterwarnings("ignore:.*unseen in training")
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
    forest = CredalForestClassifier(40, s=0, smoothing=0, oob_score=True, random_state=0).fit(
        X, y, weights
    )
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
        ({"s": 2}, 2),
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


def test_search_picks_the_forest_of_best_out_of_bag_score():
    X, y = make_classification(400, 6, flip_y=0.5, random_state=0)
    forests = {
        s: CredalForestClassifier(20, s=s, smoothing=0, oob_score=True, random_state=0).fit(X, y)
        for s in ("search", 0.25, 1, 2, 4, 8, 16)
    }
    auto = forests.pop("search")
    assert auto.s_ > 2 and auto.oob_score_ == max(f.oob_score_ for f in forests.values())
    assert_array_equal(auto.predict_proba(X), forests[auto.s_].predict_proba(X))


def test_progress(table, capsys):
    CredalForestClassifier(3).fit(*table)
    assert capsys.readouterr().err == ""
    CredalForestClassifier(3, verbose=1).fit(*table)
    assert "3 of 3 trees" in capsys.readouterr().err


def test_smoothing_is_the_best_out_of_bag():
    X, y = make_classification(500, 6, flip_y=0.5, random_state=0)
    forests = {
        k: CredalForestClassifier(30, smoothing=k, oob_score=True, random_state=0).fit(X, y)
        for k in ("auto", 0, 1, 3, 10, 30, 100)
    }
    auto = forests.pop("auto")
    best = min(forests, key=lambda k: ((forests[k].oob_decision_function_[:, 1] - y) ** 2).sum())
    assert auto.smoothing_ == best >= 10
    assert_array_equal(auto.predict_proba(X), forests[best].predict_proba(X))


def test_oblique_splits_follow_a_slanted_boundary():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(3000, 1)) + 0.1 * rng.normal(size=(3000, 3))
    y = X[:, 0] > X[:, 1]
    plain, oblique = (
        CredalForestClassifier(30, oblique=o, random_state=0).fit(X[:200], y[:200])
        for o in (False, True)
    )
    assert oblique.score(X[200:], y[200:]) > plain.score(X[200:], y[200:]) + 0.08
    assert (
        oblique.feature_importances_.argmin() == 2
        and oblique.feature_importances_.sum() == pytest.approx(1)
    )


def test_an_oblique_forest_takes_mixed_columns(table):
    X, y = table
    forest = CredalForestClassifier(20, oblique=True, oob_score=True, random_state=0).fit(X, y)
    assert forest.oob_score_ > 0.93 and set(np.argsort(forest.feature_importances_)[-2:]) == {0, 1}
    assert forest.predict_set(X.head(2).assign(colour="pink")).all()
    assert " z(" in "".join(map(sk.tree.export_text, forest.estimators_))


def test_each_draw_can_be_balanced():
    X, y = make_classification(300, weights=[0.9], random_state=0)
    forest = CredalForestClassifier(5, class_weight="balanced_subsample", random_state=0).fit(X, y)
    assert_allclose([tree.tree_.counts[0] for tree in forest.estimators_], 150)
