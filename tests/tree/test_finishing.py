"""Counts, limits and pruning hold for the training rows as ``apply`` routes them."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.datasets import load_iris
from sklearn.metrics import log_loss

from skcredal import CredalForestClassifier, CredalTreeClassifier
from skcredal.tree import export_text
from skcredal.tree._pruning import worthwhile
from tests.tree.tables import makers, raw_table

GROWTHS = [{}, {"growth": "plain"}, {"pruning_confidence": None}]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("growth", GROWTHS)
def test_every_node_counts_the_rows_that_pass_it(growth, seed):
    X, y = raw_table(seed)
    weights = np.random.default_rng(seed).uniform(1, 3, len(y))
    tree = CredalTreeClassifier(**growth).fit(X, y, weights)
    assert_allclose(tree.tree_.counts, tree.decision_path(X).T @ (np.eye(3)[y] * weights[:, None]))
    assert (tree.tree_.feature[tree.apply(X)] < 0).all()


@pytest.mark.parametrize("class_weight", [None, {0: 2}])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("growth", GROWTHS)
def test_limits_hold(growth, seed, class_weight):
    X, y = raw_table(seed)
    weights = np.where(y == 0, 2 if class_weight else 1, 1)

    def fit(**limit):
        tree = CredalTreeClassifier(class_weight=class_weight, **growth, **limit).fit(X, y)
        assert tree.get_n_leaves() > 1
        return tree, tree.decision_path(X).T

    assert fit(min_samples_leaf=25)[1].sum(axis=1).min() >= 25
    assert (fit(min_weight_fraction_leaf=0.1)[1] @ weights).min() >= 0.1 * weights.sum()
    tree, passing = fit(min_samples_split=100)
    assert passing.sum(axis=1)[tree.tree_.feature >= 0].min() >= 100
    assert fit(max_depth=2)[0].get_depth() <= 2
    assert fit(max_leaf_nodes=5)[0].get_n_leaves() <= 5


def test_limits_hold_in_a_forest():
    X, y = raw_table(0)
    limits = {"min_samples_leaf": 12, "max_leaf_nodes": 9}
    forest = CredalForestClassifier(10, bootstrap=False, random_state=0, **limits).fit(X, y)
    for leaves in forest.apply(X).T:
        sizes = np.unique(leaves, return_counts=True)[1]
        assert sizes.min() >= 12 and 2 < len(sizes) <= 9


def test_a_sparse_table_is_finished_as_a_dense_one():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 6)) * (rng.random((400, 6)) < 0.4)
    y = X[:, :3].sum(axis=1) + rng.normal(0, 0.3, 400) > 0
    dense, other = (CredalTreeClassifier().fit(table, y) for table in (X, sparse.csr_array(X)))
    assert_allclose(other.predict_proba(X), dense.predict_proba(X))


@pytest.mark.parametrize("price", [0.5, 3.0, 12.0, 40.0])
def test_pruning_finds_the_best_of_all_subtrees(price):
    X, y = raw_table(1)
    options = {"pruning_confidence": None, "max_depth": 4, "categorical_splits": "binary"}
    tree = CredalTreeClassifier(**options).fit(X, y).tree_

    def loss(counts):
        p = counts[counts > 0] / counts.sum()
        return price + counts.sum() * (2 * (1 - p @ p) - p @ np.log(p))

    def all_losses(node):
        below = itertools.product(*map(all_losses, tree.children(node)))
        return [loss(tree.counts[node]), *(sum(parts) for parts in below if parts)]

    pruned = tree.pruned(worthwhile(tree, price))
    assert sum(map(loss, pruned.counts[pruned.feature < 0])) == pytest.approx(min(all_losses(0)))


def test_categories_that_say_the_same_share_a_leaf():
    codes = np.arange(1200) % 12
    X = pd.DataFrame({"c": pd.Categorical(codes)})
    tree = CredalTreeClassifier(categorical_splits="multiway").fit(X, codes % 3)
    assert (tree.get_n_leaves(), tree.get_depth(), tree.score(X, codes % 3)) == (3, 1, 1)


@pytest.mark.parametrize(("n_rows", "n_classes"), [(300, 2), (300, 5), (2000, 2), (11_000, 3)])
def test_pure_noise_gives_a_root_or_nearly(n_rows, n_classes):
    leaves = []
    for rng in map(np.random.default_rng, range(10)):
        X, y = rng.normal(size=(n_rows, 10)), rng.integers(n_classes, size=n_rows)
        leaves.append(CredalTreeClassifier().fit(X, y).get_n_leaves())
    assert np.median(leaves) == 1 and np.mean(leaves) < 2.5


def test_no_class_is_ruled_out_and_a_rare_one_beats_its_prior():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(8000, 5))
    y = np.where(X[:, 0] + rng.normal(0, 0.7, 8000) > 2.3, 2, X[:, 1] > 0)
    p = CredalTreeClassifier().fit(X[:2000], y[:2000]).predict_proba(X[2000:])
    is_rare = y[2000:] == 2
    assert p.min() > 0
    assert log_loss(is_rare, p[:, 2]) < 0.75 * log_loss(is_rare, np.full(6000, is_rare.mean()))


@pytest.mark.parametrize("class_weight", [None, {2: 50}])
def test_one_row_alone_makes_no_leaf_of_the_default_tree(class_weight):
    X, y = load_iris(return_X_y=True)
    for seed in range(8):
        tree = CredalTreeClassifier(class_weight=class_weight, random_state=seed).fit(X, y)
        assert np.unique(tree.apply(X), return_counts=True)[1].min() >= 2


@pytest.mark.parametrize("growth", GROWTHS)
@pytest.mark.filterwarnings("ignore:.*unseen in training")
def test_the_rare_values_of_a_column_of_text_go_where_they_were_counted(growth):
    X, y = makers()
    tree = CredalTreeClassifier(**growth).fit(X, y)
    assert_allclose(tree.tree_.counts, tree.decision_path(X).T @ np.eye(3)[y])
    assert tree.score(X[60:].assign(maker="new"), y[60:]) > 0.95
    assert "maker is rare or missing" in export_text(tree)
