"""One row, class or category more changes little, and options combine."""

import itertools
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.datasets import make_classification
from sklearn.metrics import balanced_accuracy_score, log_loss, roc_auc_score
from sklearn.naive_bayes import GaussianNB
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils.class_weight import compute_sample_weight

import skcredal as sk
from skcredal._neighbors.index import _FEW_POINTS
from skcredal.kernel._ridge import EXACT_ROWS
from skcredal.tree._bagging import _ROWS_PER_TASK
from skcredal.tree._guide import _MOST_ROWS
from skcredal.tree._kernels.categorical import _MOST_ENUMERATED
from skcredal.tree._statistics import CROWDED
from tests._holdout.worlds import blobs

TREE, NAIVE = sk.CredalTreeClassifier(), sk.NaiveCredalClassifier()
FOREST = sk.CredalForestClassifier(20, random_state=0)


def crossed(n_rows, seed):
    """No column alone says anything."""
    X = np.random.default_rng(seed).normal(size=(n_rows, 4))
    return X, X[:, 0] * X[:, 1] > 0


def many_classes(n_rows, n_classes, spread=1.0):
    rng = np.random.default_rng(0)
    y = rng.permutation(n_rows) % n_classes
    return spread * rng.normal(size=(n_classes, 5))[y] + rng.normal(size=(n_rows, 5)), y


def peak_megabytes(function, *arguments):
    tracemalloc.start()
    try:
        function(*arguments)
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("model", "threshold"),
    [
        (TREE, _MOST_ROWS),
        (FOREST, _ROWS_PER_TASK // 2),
        (sk.CredalKernelClassifier(), EXACT_ROWS),
        (sk.CredalKernelClassifier(), _FEW_POINTS),
    ],
)
@pytest.mark.grid
def test_one_row_more(model, threshold):
    (X, y), (fresh, truth) = blobs(threshold + 1, 0), blobs(4000, 1)
    fits = [clone(model).fit(X[:n], y[:n]) for n in (threshold, threshold + 1)]
    assert np.ptp([fit.score(fresh, truth) for fit in fits]) < 0.02
    assert np.ptp([log_loss(truth, fit.predict_proba(fresh)) for fit in fits]) < 0.04


@pytest.mark.parametrize("n_rows", [_MOST_ROWS, _MOST_ROWS + 1, 3 * _MOST_ROWS])
def test_a_tree_usually_finds_columns_that_matter_only_together(n_rows):
    scores = [clone(TREE).fit(*crossed(n_rows, seed)).score(*crossed(1000, 9)) for seed in range(5)]
    assert np.median(scores) > 0.95


@pytest.mark.parametrize("model", [TREE, FOREST, NAIVE], ids=type)
@pytest.mark.parametrize("threshold", [_MOST_ENUMERATED, CROWDED - 1, CROWDED])
@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.grid
def test_one_category_more(model, threshold, n_classes):
    rng = np.random.default_rng(0)
    codes = rng.integers(threshold, size=6000)
    y = np.where(rng.random(6000) < 0.3, rng.integers(n_classes, size=6000), codes % n_classes)
    X = pd.DataFrame({"code": [f"c{i}" for i in codes], "noise": rng.normal(size=6000)})
    more = X.assign(code=["another", *X["code"][1:]])
    fits = [clone(model).fit(own[:2000], y[:2000]) for own in (X, more)]
    assert np.ptp([fit.score(X[2000:], y[2000:]) for fit in fits]) < 0.02


@pytest.mark.parametrize("n_classes", [2, 5, 20, 60])
def test_the_naive_classifier_cuts_no_noise_however_many_the_classes(n_classes):
    X, y = many_classes(6000, n_classes, 2.5)
    X = np.c_[X, np.random.default_rng(1).normal(size=(6000, 6))]
    model, peer = (own.fit(X[:4000], y[:4000]) for own in (clone(NAIVE), GaussianNB()))
    assert sum(len(model.cut_points_[j]) for j in range(5, 11)) <= 2
    assert model.score(X[4000:], y[4000:]) > peer.score(X[4000:], y[4000:]) - 0.1


@pytest.mark.parametrize("n_rows", [_MOST_ROWS, _MOST_ROWS + 1])
def test_the_budget_of_leaves_is_used(n_rows):
    y = np.random.default_rng(0).integers(20, size=n_rows)
    X = pd.DataFrame({"code": [f"c{i}" for i in y]})
    assert sk.CredalTreeClassifier(max_leaf_nodes=10).fit(X, y).get_n_leaves() == 10


@pytest.mark.parametrize("world", [blobs, crossed])
@pytest.mark.parametrize("n_rows", [1000, _MOST_ROWS + 1])
@pytest.mark.grid
def test_turning_pruning_off_shrinks_no_tree(world, n_rows):
    X, y = world(n_rows, 0)
    pruned, whole = clone(TREE).fit(X, y), sk.CredalTreeClassifier(pruning_confidence=None)
    assert whole.fit(X, y).get_n_leaves() >= pruned.get_n_leaves()


OPTIONS = {
    "max_depth": 4,
    "max_leaf_nodes": 7,
    "min_samples_leaf": 15,
    "min_weight_fraction_leaf": 0.03,
    "ccp_alpha": 0.002,
    "class_weight": "balanced",
    "max_bins": 16,
    "max_features": 4,
    "smoothing": 2,
    "pruning_confidence": None,
    "growth": "plain",
    "max_samples": 0.3,
    "oblique": True,
    "confidence": 0.9,
    "oob_score": True,
}


@pytest.mark.filterwarnings("ignore:.*confidence=0.9")
@pytest.mark.parametrize("model", [TREE, FOREST], ids=type)
@pytest.mark.parametrize("first", OPTIONS)
@pytest.mark.grid
def test_options_combine_in_pairs(model, first):
    (X, y), (fresh, truth) = blobs(600, 0, 2.5), blobs(1000, 1, 2.5)
    weights = np.random.default_rng(0).integers(1, 4, 600)
    for second in itertools.islice(OPTIONS, [*OPTIONS].index(first), None):
        options = {name: OPTIONS[name] for name in (first, second) if name in model.get_params()}
        fit = clone(model).set_params(random_state=0, **options).fit(X, y, weights)
        assert fit.score(fresh, truth) > 0.8, options
        for tree in getattr(fit, "estimators_", [fit]):
            assert tree.get_depth() <= options.get("max_depth", 99), options
            assert tree.get_n_leaves() <= options.get("max_leaf_nodes", 999), options


@pytest.mark.parametrize("by", ["class_weight", "sample_weight"])
@pytest.mark.parametrize("limit", [{"ccp_alpha": 0.01}, {"min_weight_fraction_leaf": 0.07}])
def test_limits_with_weights_act_as_in_scikit_learn(by, limit):
    X, y = make_classification(2000, 6, n_informative=4, random_state=0)
    shared = {"max_depth": 4, "class_weight": {0: 1, 1: 9} if by == "class_weight" else None}
    weights = 1 + 8 * y if by == "sample_weight" else None
    plain = {"growth": "plain", "criterion": "gain", "threshold_penalty": False, "smoothing": 0}
    ours = sk.CredalTreeClassifier(0, pruning_confidence=None, **plain, **shared, **limit)
    theirs = DecisionTreeClassifier(criterion="entropy", random_state=0, **shared, **limit)
    assert_array_equal(ours.fit(X, y, weights).predict(X), theirs.fit(X, y, weights).predict(X))
    assert ours.get_n_leaves() == theirs.get_n_leaves()


def test_a_leafs_least_share_is_of_its_trees_draw():
    forest = clone(FOREST).set_params(min_weight_fraction_leaf=0.1, max_samples=0.15)
    leaves = [tree.get_n_leaves() for tree in forest.fit(*blobs(2000, 0)).estimators_]
    assert np.mean(leaves) > 3 and max(leaves) <= 10


def test_an_integer_max_samples_counts_weights_as_rows():
    (X, y), forest = blobs(400, 0), clone(FOREST).set_params(max_samples=100)
    drawn = [tree.tree_.weights[0] for tree in forest.fit(X, y, np.full(400, 10)).estimators_]
    assert_allclose(drawn, 100)


@pytest.mark.skipif("sparse_interface" not in sklearn.get_config(), reason="new in 1.9")
def test_decision_paths_follow_the_sparse_interface():
    X, y = blobs(50, 0)
    with sklearn.config_context(sparse_interface="sparray"):
        assert isinstance(clone(FOREST).fit(X, y).decision_path(X)[0], sparse.sparray)


def test_a_failed_warm_start_leaves_the_old_forest():
    X, y = blobs(400, 0)
    forest = clone(FOREST).set_params(warm_start=True).fit(X, y)
    before = forest.predict_proba(X)
    with pytest.raises(ValueError, match="multi_class"):
        forest.set_params(n_estimators=100, oob_score=roc_auc_score).fit(X, y)
    assert_array_equal(forest.predict_proba(X), before)


@pytest.mark.parametrize("unit", [1, 30, 1000])
def test_the_default_model_hears_columns_in_small_units(unit):
    rng = np.random.default_rng(0)
    y = rng.integers(2, size=600)
    X = rng.normal(size=(600, 4)) @ rng.normal(size=(4, 120)) + rng.normal(size=(600, 120))
    X[:, 40:] += np.outer(y, rng.choice([-2, 2], 80))
    X[:, :40] *= unit
    assert sk.CautiousClassifier(random_state=0).fit(X[:90], y[:90]).score(X[90:], y[90:]) > 0.9


def test_the_naive_classifier_learns_from_holes_only_if_they_tell():
    rng = np.random.default_rng(0)
    y, X = rng.integers(2, size=1000), rng.normal(size=(1000, 2))
    X[rng.random(1000) < np.where(y, 0.9, 0.1), 0] = X[rng.random(1000) < 0.3, 1] = np.nan
    model = clone(NAIVE).fit(X[:300], y[:300])
    assert model.score(X[300:], y[300:]) > 0.85
    assert_allclose(*model.predict_proba([[0, 0], [0, np.nan]]))


def test_balancing_weights_help_the_naive_classifier_find_a_rare_class():
    rng = np.random.default_rng(0)
    y, X = rng.random(8000) < 0.03, rng.normal(size=(8000, 10))
    X[y, :2] += 1.5
    model = clone(NAIVE).fit(X[:1000], y[:1000], compute_sample_weight("balanced", y[:1000]))
    assert balanced_accuracy_score(y[1000:], model.predict(X[1000:])) > 0.7


def test_empty_columns_change_no_naive_answer():
    X, y = blobs(300, 0)
    wide = sparse.hstack([X, sparse.csr_array((300, 2**15))], format="csr")
    found = clone(NAIVE).fit(wide, y).predict_proba(wide)
    assert_allclose(found, clone(NAIVE).fit(X, y).predict_proba(X))


@pytest.mark.parametrize("model", [TREE, FOREST, NAIVE, sk.CautiousClassifier(FOREST)], ids=type)
@pytest.mark.filterwarnings("ignore:Most sets hold all")
@pytest.mark.grid
def test_sets_of_many_classes_are_found_in_pieces(model):
    X, y = many_classes(1000, 100)
    model, batch = clone(model).fit(X, y), np.tile(X, (50, 1))
    once = model.predict_set(X)
    assert peak_megabytes(model.predict_set, batch) < 100  # its bounds alone would take 80
    assert_array_equal(model.predict_set(batch)[-1000:], once)


def test_a_tree_of_thousands_of_classes_holds_no_number_for_each_row_and_class():
    X, y = many_classes(10_000, 3000)
    clone(TREE).fit(X[:99], y[:99] % 3)  # compiled
    assert peak_megabytes(clone(TREE).fit, X, y) < 120


def test_too_many_probabilities_are_refused_at_once():
    X, y = many_classes(60_000, 5000)
    with pytest.raises(ValueError, match=r"60,000 rows.*5,000 classes.*limit is 250,000,000"):
        sk.CautiousClassifier(coverage=0.9, by_class=True).fit(X, y)
    with pytest.raises(ValueError, match=r"up to 5,000,000.*5,000 classes"):
        sk.NaiveCredalClassifier(categorical_features=[0]).fit(np.c_[np.arange(60_000) % 2003], y)
