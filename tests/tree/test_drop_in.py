"""scikit-learn's parameters have its meanings. With s=0 its entropy tree is an oracle."""

import inspect

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import balanced_accuracy_score
from sklearn.tree import DecisionTreeClassifier

from skcredal import CredalForestClassifier, CredalTreeClassifier
from tests.tree.tables import raw_table

AS_THEIRS = {"s": 0, "criterion": "gain", "threshold_penalty": False, "smoothing": 0}
AS_THEIRS |= {"pruning_confidence": None, "min_samples_leaf": 8}
PAIRS = [
    (CredalTreeClassifier, DecisionTreeClassifier),
    (CredalForestClassifier, RandomForestClassifier),
]


def numbers(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(400, 3)).astype(np.float32)
    return X, (X + rng.normal(size=X.shape)).argmax(axis=1)


def twins(**parameters):
    theirs = DecisionTreeClassifier(criterion="entropy", min_samples_leaf=8, random_state=0)
    return [model.set_params(**parameters) for model in (CredalTreeClassifier(**AS_THEIRS), theirs)]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "limit",
    [
        {"max_leaf_nodes": 7},
        {"min_samples_split": 60},
        {"min_samples_split": 0.2},
        {"min_weight_fraction_leaf": 0.071},
        {"ccp_alpha": 0.02},
    ],
)
def test_a_limit_gives_scikit_learns_tree(limit, seed):
    X, y = numbers(seed)
    ours, theirs = (model.fit(X, y) for model in twins(**limit))
    assert_allclose(ours.predict_proba(X), theirs.predict_proba(X))


def test_the_pruning_path_is_scikit_learns():
    ours, theirs = (model.cost_complexity_pruning_path(*numbers(0)) for model in twins(max_depth=5))
    assert_allclose(ours.ccp_alphas, theirs.ccp_alphas)
    assert_allclose(ours.impurities, theirs.impurities)


@pytest.mark.parametrize("class_weight", [None, "balanced"])
def test_each_alpha_of_the_path_shrinks_the_default_tree(class_weight):
    X, y = raw_table(0)
    tree = CredalTreeClassifier(class_weight=class_weight)
    alphas = tree.cost_complexity_pruning_path(X, y).ccp_alphas
    leaves = [tree.set_params(ccp_alpha=alpha).fit(X, y).get_n_leaves() for alpha in alphas]
    assert len(leaves) > 3 and (np.diff(leaves) < 0).all() and leaves[-1] == 1


@pytest.mark.parametrize(("ours", "theirs"), PAIRS)
def test_each_of_their_fitted_attributes_is_there_or_is_explained(ours, theirs):
    ours, theirs = (kind().fit(*numbers(0)) for kind in (ours, theirs))
    for name in dir(theirs):
        if name[0] != "_" and name[-1] == "_" and hasattr(theirs, name) and not hasattr(ours, name):
            with pytest.raises(AttributeError, match=rf"no {name}\. \w"):
                getattr(ours, name)


@pytest.mark.parametrize(("ours", "theirs"), PAIRS)
def test_each_of_their_parameters_works_or_is_explained(ours, theirs):
    for name, parameter in inspect.signature(theirs).parameters.items():
        if name == "criterion":
            with pytest.raises(ValueError, match="criterion='gain'"):
                ours(criterion="gini").fit(*numbers(0))
        elif name in ours().get_params():
            assert ours(**{name: parameter.default}).fit(*numbers(0)).n_classes_ == 3
        else:
            with pytest.raises(TypeError, match=rf"no parameter '{name}'\. \w"):
                ours(**{name: parameter.default})
            with pytest.raises(ValueError, match=rf"no parameter '{name}'\. \w"):
                ours().set_params(**{name: parameter.default})


def test_their_arrays_are_explained():
    with pytest.raises(AttributeError, match="Read its first_child"):
        _ = CredalTreeClassifier().fit(*numbers(0)).tree_.children_left


@pytest.mark.parametrize("oblique", [False, True])
def test_a_warm_start_keeps_its_trees_and_ends_as_one_fit_would(oblique):
    X, y = raw_table(0)
    options = {"oob_score": True, "oblique": oblique, "random_state": 0}
    forest = CredalForestClassifier(7, warm_start=True, **options).fit(X, y)
    kept, whole = forest.apply(X), CredalForestClassifier(15, **options).fit(X, y)
    forest.set_params(n_estimators=15).fit(X, y)
    assert_array_equal(forest.apply(X)[:, :7], kept)
    assert_allclose(forest.predict_proba(X), whole.predict_proba(X))
    assert_allclose(forest.oob_decision_function_, whole.oob_decision_function_)


@pytest.mark.parametrize("class_weight", ["balanced", "balanced_subsample"])
def test_a_warm_start_with_class_weights_finds_its_rows_out_of_bag(class_weight):
    X = np.random.default_rng(0).random((200, 3))
    y, options = X[:, 0] > 0.7, {"oob_score": True, "class_weight": class_weight, "random_state": 0}
    warm = CredalForestClassifier(7, warm_start=True, **options).fit(X, y)
    warm.set_params(n_estimators=15).fit(X, y)
    whole = CredalForestClassifier(15, **options).fit(X, y)
    np.testing.assert_allclose(warm.oob_decision_function_, whole.oob_decision_function_)


def test_a_warm_start_takes_new_rows_and_a_refused_one_changes_nothing():
    X, y = raw_table(0, 1200)
    forest = CredalForestClassifier(5, warm_start=True, random_state=0).fit(X[:600], y[:600])
    first = forest.apply(X)
    assert_array_equal(
        forest.set_params(n_estimators=9).fit(X[600:], y[600:]).apply(X)[:, :5], first
    )
    before = forest.predict_proba(X)
    for parameters, labels, message in (
        ({"n_estimators": 3}, y, "at least the 9"),
        ({"n_estimators": 12}, y % 2, "the classes that it had"),
        ({"oob_score": True}, y, "oob_score needs the rows"),
    ):
        with pytest.raises(ValueError, match=message):
            forest.set_params(**parameters).fit(X, labels)
        assert_array_equal(forest.predict_proba(X), before)


@pytest.mark.parametrize(("max_samples", "drawn"), [(None, 400), (50, 50), (0.25, 100)])
def test_max_samples_is_the_number_of_draws(max_samples, drawn):
    forest = CredalForestClassifier(3, max_samples=max_samples, random_state=0).fit(*numbers(0))
    assert [tree.tree_.weights[0] for tree in forest.estimators_] == [drawn] * 3


def test_oob_score_may_be_a_metric():
    X, y = numbers(0)
    names = np.array(["a", "b", "c"])[y]
    forest = CredalForestClassifier(30, oob_score=balanced_accuracy_score, random_state=0)
    votes = forest.fit(X, names).oob_decision_function_.argmax(axis=1)
    assert forest.oob_score_ == pytest.approx(balanced_accuracy_score(y, votes))


@pytest.mark.parametrize(
    "wrong",
    [
        {"max_leaf_nodes": 1},
        {"min_samples_split": 1},
        {"min_samples_split": 1.5},
        {"min_weight_fraction_leaf": 0.6},
        {"ccp_alpha": -1},
        {"max_samples": 0},
        {"max_samples": 0.5, "bootstrap": False},
        {"warm_start": "yes"},
    ],
)
def test_a_wrong_value_is_named(wrong):
    with pytest.raises((TypeError, ValueError), match=next(iter(wrong))):
        CredalForestClassifier(2, **wrong).fit(*numbers(0))
