"""What must not matter to a tree or a forest."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from skcredal import CredalForestClassifier, CredalTreeClassifier
from tests.tree.tables import raw_table

pytestmark = pytest.mark.filterwarnings("ignore:Column")

TREES = [CredalTreeClassifier(), CredalTreeClassifier(growth="plain")]
MODELS = [*TREES, CredalForestClassifier(8, random_state=0)]
SEEDS = range(3)


def fitted(model, *arguments, **parameters):
    return clone(model).set_params(**parameters).fit(*arguments)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("model", MODELS)
def test_the_order_of_rows(model, seed):
    X, y = raw_table(seed)
    order = np.random.default_rng(seed).permutation(len(y))
    shuffled = fitted(model, X.iloc[order], y[order])
    assert_allclose(shuffled.predict_proba(X), fitted(model, X, y).predict_proba(X))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("model", MODELS)
def test_the_names_of_classes(model, seed):
    X, y = raw_table(seed, n_classes=2 + 4 * seed)
    renamed = fitted(model, X, 100 - y).predict_proba(X)
    assert_allclose(renamed[:, ::-1], fitted(model, X, y).predict_proba(X))


@pytest.mark.parametrize("seed", SEEDS)
def test_limits_that_the_default_tree_only_just_keeps(seed):
    X, y = raw_table(seed)
    free = CredalTreeClassifier().fit(X, y)
    sizes, is_split = free.tree_.weights, free.tree_.feature >= 0
    limits = {
        "max_depth": free.get_depth(),
        "max_leaf_nodes": free.get_n_leaves(),
        "min_samples_leaf": int(sizes.min()),
        "min_samples_split": int(sizes[is_split].min()),
        "min_weight_fraction_leaf": sizes.min() / len(y),
    }
    assert_array_equal(fitted(free, X, y, **limits).predict_proba(X), free.predict_proba(X))


@pytest.mark.parametrize("model", MODELS)
def test_limits_that_are_never_reached(model):
    X, y = raw_table(0)
    limits = {"max_depth": 1000, "max_leaf_nodes": 1000, "min_weight_fraction_leaf": 1e-9}
    if model in TREES:
        limits |= {"max_features": 1.0, "max_bins": 10**6}
    assert_array_equal(fitted(model, X, y, **limits).apply(X), fitted(model, X, y).apply(X))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("model", MODELS)
def test_weights_a_hair_above_one(model, seed):
    X, y = raw_table(seed)
    weighted, plain = fitted(model, X, y, np.full(len(y), 1.001)), fitted(model, X, y)
    assert (weighted.s_, weighted.smoothing_) == (plain.s_, plain.smoothing_)
    assert np.abs(weighted.predict_proba(X) - plain.predict_proba(X)).mean() < 0.002


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("model", MODELS)
def test_integer_weights_against_repeated_rows(model, seed):
    X, y = raw_table(seed)
    weights = np.random.default_rng(seed).integers(4, size=len(y))
    rows = np.repeat(np.arange(len(y)), weights)
    repeated, weighted = fitted(model, X.iloc[rows], y[rows]), fitted(model, X, y, weights)
    assert_allclose(repeated.predict_credal(X).lower, weighted.predict_credal(X).lower)


@pytest.mark.parametrize(
    ("weight", "class_weight"), [(5, None), (1, {0: 20}), (3, "balanced_subsample")]
)
def test_weights_leak_no_label_into_out_of_bag_votes(weight, class_weight):
    X, y = raw_table(0, 3000, n_classes=2)
    forest = CredalForestClassifier(30, oob_score=True, class_weight=class_weight, random_state=0)
    forest.fit(X[:1000], y[:1000], np.full(1000, weight))
    assert forest.oob_score_ == pytest.approx(forest.score(X[1000:], y[1000:]), abs=0.04)


@pytest.mark.parametrize(("weight", "class_weight"), [(4, None), (1000, None), (1, {0: 50})])
@pytest.mark.parametrize("model", MODELS)
def test_weights_make_no_identifier_useful(model, weight, class_weight):
    X, y = raw_table(0)
    X["id"] = [f"row {i}" for i in range(len(y))]
    model = fitted(model, X, y, np.full(len(y), weight), class_weight=class_weight)
    assert model.feature_importances_[-1] == 0


@pytest.mark.parametrize("class_weight", ["balanced", {0: 100}])
def test_class_weights_leave_a_set_as_wide_as_its_rows_make_it(class_weight):
    X, y = raw_table(0)
    tree = CredalTreeClassifier(1, class_weight=class_weight).fit(X, y)
    leaves, sets = tree.apply(X), tree.predict_credal(X)
    assert_allclose((sets.upper - sets.lower)[:, 0], 1 / (np.bincount(leaves)[leaves] + 1))


@pytest.mark.parametrize("n_categories", [32, 33, 63, 64])
@pytest.mark.parametrize("model", [TREES[0], CredalForestClassifier(20, random_state=0)])
def test_one_category_more_is_no_cliff(model, n_categories):
    rng = np.random.default_rng(0)
    codes, flag = rng.integers(n_categories, size=4000), rng.random(4000) < 0.35
    X, y = pd.DataFrame({"c": pd.Categorical(codes), "flag": flag}), codes % 2 ^ flag
    assert fitted(model, X[:3000], y[:3000]).score(X[3000:], y[3000:]) > 0.97


def test_one_row_more_is_no_cliff():
    leaves = np.zeros(4)
    for seed in range(30):
        X = np.random.default_rng(seed).normal(size=(51, 4))
        y = X[:, 0] + 0.5 * X[:, 3] * X[:, 2] > 0
        leaves += [CredalTreeClassifier().fit(X[:n], y[:n]).get_n_leaves() for n in range(48, 52)]
    assert leaves.max() < 1.2 * leaves.min()
