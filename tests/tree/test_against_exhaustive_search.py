"""Every split of a grown tree, against a search that tries each candidate from scratch."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import entr
from scipy.stats import beta
from sklearn.tree import DecisionTreeClassifier

from skcredal import CredalTreeClassifier, UpperEntropySplitter, upper_entropy_gain
from tests.oracles import bisect_level

UNPRUNED = {"criterion": "gain", "threshold_penalty": False, "pruning_confidence": None}
CATEGORICAL = 3


def node_cost(counts, s, model="idm"):
    total = counts.sum(axis=-1, keepdims=True)
    if model == "idm":
        bounds = counts / (total + s), (counts + s) / (total + s)
    else:
        bounds = np.maximum(counts - 1, 0) / total, np.minimum((counts + 1) / total, 1)
    return total[..., 0] * entr(bisect_level(*bounds)).sum(axis=-1)


def candidates(column, is_categorical):
    """Each way to split a column, as a branch number for every row."""
    missing, values = np.isnan(column), np.unique(column[~np.isnan(column)])
    if is_categorical:
        return [np.unique(np.nan_to_num(column, nan=-1), return_inverse=True)[1]]
    ways = [(column > value) | missing for value in values[:-1]]
    if missing.any() and len(values):
        ways += [missing, *(column > value for value in values[:-1])]
    return [way.astype(int) for way in ways]


def best_by_feature(X, counts, s, model="idm", min_leaf=1, charged=False):
    """(gain, split information) of each feature's best split; ``counts`` is weighted one-hot."""
    found = {}
    for j, column in enumerate(X.T):
        splits = [np.eye(b.max() + 1)[b].T @ counts for b in candidates(column, j == CATEGORICAL)]
        splits = np.array([c for c in splits if (c.sum(axis=1) >= min_leaf - 1e-9).sum() >= 2])
        if len(splits):
            gains = node_cost(counts.sum(axis=0), s, model) - node_cost(splits, s, model).sum(
                axis=1
            )
            sizes = splits[np.argmax(gains > gains.max() - 1e-9)].sum(axis=1)
            charge = np.log(len(splits)) if charged and j != CATEGORICAL else 0
            found[j] = gains.max() - charge, entr(sizes / sizes.sum()).sum()
    return found


def random_table(seed, n=70):
    rng = np.random.default_rng(seed)
    n_classes = [2, 3, 7][seed % 3]
    X = np.column_stack(
        [
            rng.normal(size=n),
            rng.integers(-2, 4, n),
            rng.normal(size=n) * (rng.random(n) < 0.4),
            rng.integers(0, 4, n),
        ]
    )
    signal = np.floor(X[:, 0] + X[:, 1] / 2 + X[:, 2] + (X[:, 3] == 1)).astype(int)
    y = np.where(rng.random(n) < 0.2, rng.integers(n_classes, size=n), signal % n_classes)
    if seed % 2:
        X[rng.random(X.shape) < 0.15] = np.nan
    return X, np.unique(y, return_inverse=True)[1], rng


WEIGHTS = {
    "unit": lambda rng, n: np.ones(n),
    "integer": lambda rng, n: rng.integers(1, 4, n).astype(float),
    "fractional": lambda rng, n: rng.uniform(0.1, 3, n),
}


def nodes_of(tree, X, counts):
    for node, inside in enumerate(tree.decision_path(X).toarray().T.astype(bool)):
        assert_allclose(tree.tree_.counts[node], counts[inside].sum(axis=0))
        yield node, X[inside], counts[inside]


@pytest.mark.parametrize("weighting", WEIGHTS)
@pytest.mark.parametrize(
    ("model", "s"), [("idm", 0), ("idm", 0.3), ("idm", 1), ("idm", 2.5), ("idm", 9), ("npi", 1)]
)
def test_every_node_takes_the_greatest_gain(model, s, weighting):
    n_splits = 0
    for seed in range(6):
        X, y, rng = random_table(seed)
        weights, min_leaf = WEIGHTS[weighting](rng, len(y)), 1 + seed // 2
        tree = CredalTreeClassifier(
            s, model=model, min_samples_leaf=min_leaf, categorical_features=[3], **UNPRUNED
        ).fit(X, y, weights)
        arrays = tree.tree_
        for node, rows, counts in nodes_of(tree, X, np.eye(y.max() + 1)[y] * weights[:, None]):
            found = best_by_feature(rows, counts, s, model, min_leaf)
            best = max([0, *(gain for gain, _ in found.values())])
            children = arrays.counts[list(arrays.children(node))]
            taken = node_cost(counts.sum(axis=0), s, model) - node_cost(children, s, model).sum()
            assert (taken if len(children) else 0) == pytest.approx(best, abs=1e-8)
            assert arrays.gain[node] == pytest.approx(best, abs=1e-8)
            n_splits += len(children) > 0
    assert n_splits >= 6


@pytest.mark.parametrize("charged", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_gain_ratio_follows_c45(seed, charged):
    X, y, rng = random_table(seed, n=120)
    weights = WEIGHTS["fractional"](rng, len(y))
    tree = CredalTreeClassifier(
        threshold_penalty=charged, pruning_confidence=None, categorical_features=[3]
    ).fit(X, y, weights)
    assert tree.get_n_leaves() > 1
    for node, rows, counts in nodes_of(tree, X, np.eye(y.max() + 1)[y] * weights[:, None]):
        found = best_by_feature(rows, counts, 1.0, min_leaf=2, charged=charged)
        found = {j: split for j, split in found.items() if split[0] > 1e-9}
        feature = tree.tree_.feature[node]
        assert (feature >= 0) == bool(found)
        if found:
            mean = np.mean([gain for gain, _ in found.values()])
            ratios = {j: gain / size for j, (gain, size) in found.items() if gain >= mean - 1e-9}
            assert ratios[feature] == pytest.approx(max(ratios.values()))


@pytest.mark.parametrize("seed", range(6))
def test_splitter_and_feature_scores(seed):
    X, y, rng = random_table(seed)
    weights = WEIGHTS["fractional"](rng, len(y))
    found = best_by_feature(X, np.eye(y.max() + 1)[y] * weights[:, None], 2.0)
    expected = np.array([found[j][0] for j in range(4)]) / weights.sum()
    scores = upper_entropy_gain(X, y, s=2, sample_weight=weights, categorical_features=[3])
    assert_allclose(scores, expected, atol=1e-10)
    splitter = UpperEntropySplitter(2, categorical_features=[3]).fit(X, y, weights)
    assert (splitter.feature_, splitter.gain_) == (expected.argmax(), pytest.approx(expected.max()))


def test_s_zero_is_information_gain():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(3000, 5)).astype(np.float32)
    y = np.digitize(X[:, 0] * X[:, 1] + X[:, 2] + rng.normal(size=3000), [-1, 1])
    limits = {"max_depth": 4, "min_samples_leaf": 30}
    ours = CredalTreeClassifier(0, **UNPRUNED, **limits).fit(X, y)
    theirs = DecisionTreeClassifier(criterion="entropy", random_state=0, **limits).fit(X, y)
    assert_allclose(ours.predict_proba(X), theirs.predict_proba(X))
    assert_allclose(ours.feature_importances_, theirs.feature_importances_, atol=1e-12)


@pytest.mark.parametrize("max_features", [None, 1])
@pytest.mark.parametrize("weighting", WEIGHTS)
@pytest.mark.parametrize("seed", range(4))
def test_sparse_and_dense_grow_the_same_tree(seed, weighting, max_features):
    X, y, rng = random_table(seed, n=400)
    weights = WEIGHTS[weighting](rng, len(y))
    options = {"max_features": max_features, "categorical_features": [3], "random_state": 0}
    dense, stored = (
        CredalTreeClassifier(**options, **UNPRUNED).fit(table, y, weights)
        for table in (X, sparse.csc_array(X))
    )
    assert_array_equal(dense.tree_.threshold, stored.tree_.threshold)
    assert_array_equal(dense.apply(X), stored.apply(sparse.csr_matrix(X)))


@pytest.mark.parametrize("n", [20, 128, 129, 300, 6000])
def test_sorting_on_demand_equals_the_presort(n):
    # Constant columns gain nothing, so the one drawn feature always ends up being the same.
    X, y, _ = random_table(1, n)
    padded = np.column_stack([X[:, 0], np.ones((n, 7))])
    drawn = CredalTreeClassifier(max_features=1, **UNPRUNED).fit(padded, y)
    assert_array_equal(
        drawn.apply(padded), CredalTreeClassifier(**UNPRUNED).fit(padded, y).apply(padded)
    )


@pytest.mark.parametrize("seed", range(4))
def test_integer_weights_equal_repeated_rows(seed):
    X, y, rng = random_table(seed, n=200)
    weights = rng.integers(0, 4, len(y))
    tree = CredalTreeClassifier(min_samples_leaf=3, categorical_features=[3])
    weighted = tree.fit(X, y, weights).predict_credal(X).lower
    repeated = tree.fit(X.repeat(weights, axis=0), y.repeat(weights)).predict_credal(X).lower
    assert_array_equal(weighted, repeated)


@pytest.mark.parametrize("confidence", [0.05, 0.25, 0.5])
def test_pruning_keeps_the_subtrees_that_save_errors(confidence):
    X, y, _ = random_table(0, n=600)
    full = CredalTreeClassifier(**UNPRUNED).fit(X, y).tree_

    def errors_and_leaves(node):
        total, right = full.counts[node].sum(), full.counts[node].max()
        own = total * beta.ppf(1 - confidence, total - right + 1, right) + 0.3
        below = np.sum([errors_and_leaves(child) for child in full.children(node)], axis=0)
        return below if full.n_children[node] and below[0] + 0.1 < own else (own, 1)

    pruned = CredalTreeClassifier(**UNPRUNED | {"pruning_confidence": confidence}).fit(X, y)
    assert 1 < pruned.get_n_leaves() == errors_and_leaves(0)[1] < (full.feature < 0).sum()


def test_a_pruned_tree_tries_a_cut_that_only_information_gain_pays_for():
    X, y = np.arange(8.0)[:, None], np.repeat([0, 1], 4)
    charge, plain = np.log(5), 8 * np.log(2)
    assert 0 < 8 * upper_entropy_gain(X, y)[0] < charge < plain
    assert CredalTreeClassifier(pruning_confidence=None).fit(X, y).get_n_leaves() == 1
    assert CredalTreeClassifier().fit(X, y).get_n_leaves() == 2
