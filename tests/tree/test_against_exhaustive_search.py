"""Every split of a grown tree, against a search that tries each candidate from scratch."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import entr
from scipy.stats import beta
from sklearn.tree import DecisionTreeClassifier

import skcredal as sk
from skcredal import CredalTreeClassifier, UpperEntropySplitter, upper_entropy_gain
from skcredal.tree._kernels import rank_data, subtrees
from tests.oracles import bisect_level, masks

TEXTBOOK = {"smoothing": 0, "growth": "plain", "categorical_splits": "multiway"}
UNPRUNED = {"criterion": "gain", "threshold_penalty": False, "pruning_confidence": None} | TEXTBOOK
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
@pytest.mark.grid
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
@pytest.mark.grid
def test_gain_ratio_follows_c45(seed, charged):
    X, y, rng = random_table(seed, n=120)
    weights = WEIGHTS["fractional"](rng, len(y))
    tree = CredalTreeClassifier(
        1,
        threshold_penalty=charged,
        pruning_confidence=None,
        categorical_features=[3],
        min_samples_leaf=2,
        **TEXTBOOK,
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
    drawn = CredalTreeClassifier(1, max_features=1, **UNPRUNED).fit(padded, y)
    assert_array_equal(
        drawn.apply(padded), CredalTreeClassifier(1, **UNPRUNED).fit(padded, y).apply(padded)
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
    full = CredalTreeClassifier(1, **UNPRUNED).fit(X, y).tree_

    def errors_and_leaves(node):
        total, right = full.counts[node].sum(), full.counts[node].max()
        own = total * beta.ppf(1 - confidence, total - right + 1, right) + 0.3
        below = np.sum([errors_and_leaves(child) for child in full.children(node)], axis=0)
        return below if full.n_children[node] and below[0] + 0.1 < own else (own, 1)

    pruned = CredalTreeClassifier(1, **UNPRUNED | {"pruning_confidence": confidence}).fit(X, y)
    assert 1 < pruned.get_n_leaves() == errors_and_leaves(0)[1] < (full.feature < 0).sum()


def test_a_pruned_tree_tries_a_cut_that_only_information_gain_pays_for():
    X, y = np.arange(8.0)[:, None], np.repeat([0, 1], 4)
    charge, plain = np.log(5), 8 * np.log(2)
    assert 0 < 8 * upper_entropy_gain(X, y)[0] < charge < plain
    assert (
        CredalTreeClassifier(1, growth="plain", pruning_confidence=None, min_samples_leaf=2)
        .fit(X, y)
        .get_n_leaves()
        == 1
    )
    assert CredalTreeClassifier(1, min_samples_leaf=2).fit(X, y).get_n_leaves() == 2


def subset_gains(column, counts, s, min_leaf):
    """The charged gain of every way to part a column's categories in two, and of a branch each."""
    by_category = np.eye(6)[candidates(column, True)[0]].T @ counts
    by_category = by_category[by_category.any(axis=1)]
    m, whole = len(by_category), node_cost(counts.sum(axis=0), s)
    sides = np.stack([masks(m) @ by_category, ~masks(m) @ by_category], axis=1)[1:-1]
    sides = sides[sides.sum(axis=2).min(axis=1, initial=np.inf) >= min_leaf]
    subsets = whole - node_cost(sides, s).sum(axis=1) - (m - 2) * np.log(2)
    charge = 3 * (m - 2) * np.sqrt(np.count_nonzero(counts.any(axis=0)) - 1)
    is_allowed = (by_category.sum(axis=1) >= min_leaf).sum() >= 2
    return subsets, [whole - node_cost(by_category, s).sum() - charge][: int(is_allowed)]


@pytest.mark.parametrize("kinds", ["binary", "auto"])
@pytest.mark.parametrize("weighting", WEIGHTS)
@pytest.mark.grid
def test_every_categorical_node_takes_the_best_subset_or_branches(kinds, weighting):
    widths = set()
    for seed in range(6):
        rng, n_classes = np.random.default_rng(seed), [2, 3, 6][seed % 3]
        X = rng.choice([0, 1, 2, 3, 4, np.nan], (400, 2))
        signal = rng.permutation(6)[np.nan_to_num(X[:, 0], nan=5).astype(int)] + (X[:, 1] == 2)
        y = np.where(rng.random(400) < 0.2, rng.integers(6, size=400), signal) % n_classes
        weights, options = WEIGHTS[weighting](rng, 400), UNPRUNED | {"categorical_splits": kinds}
        tree = CredalTreeClassifier(1, min_samples_leaf=4, categorical_features=[0, 1], **options)
        tree.fit(X, y, weights)
        for node, rows, counts in nodes_of(tree, X, np.eye(n_classes)[y] * weights[:, None]):
            found = [subset_gains(column, counts, 1, 4) for column in rows.T]
            best = max(
                [
                    0,
                    *(
                        gain
                        for both in found
                        for kind in both[: 1 + (kinds == "auto")]
                        for gain in kind
                    ),
                ]
            )
            assert tree.tree_.gain[node] == pytest.approx(best, abs=1e-8)
        widths |= set(tree.tree_.n_children)
    assert (max(widths) > 2) == (kinds == "auto")


@pytest.mark.parametrize("seed", range(5))
def test_past_six_categories_two_classes_still_get_the_best_subset(seed):
    rng = np.random.default_rng(seed)
    codes = rng.integers(11, size=900)
    y = rng.random(900) < rng.random(11)[codes]
    table = np.eye(11)[codes].T @ np.eye(2)[y * 1]
    sides = np.stack([masks(11) @ table, ~masks(11) @ table], axis=1)[1:-1]
    best = node_cost(table.sum(axis=0), 0) - node_cost(sides, 0).sum(axis=1).min() - 9 * np.log(2)
    splitter = UpperEntropySplitter(0, categorical_features=[0], categorical_splits="binary")
    assert 900 * splitter.fit(codes[:, None], y).gain_ == pytest.approx(best)


@pytest.mark.parametrize("weighting", WEIGHTS)
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.grid
def test_a_binned_node_takes_the_best_cut_between_its_bins(seed, weighting):
    X, y, rng = random_table(seed, n=300)
    X, weights = X[:, :1], WEIGHTS[weighting](rng, 300)
    tree = CredalTreeClassifier(1, max_bins=8, **UNPRUNED).fit(X, y, weights)
    values = np.unique(X[~np.isnan(X)])
    for node, rows, counts in nodes_of(tree, X, np.eye(y.max() + 1)[y] * weights[:, None]):
        ranks = np.where(np.isnan(rows), np.nan, np.searchsorted(values, rows))
        if counts.sum() > 8 and not np.isnan(ranks).all():
            ranks -= np.nanmin(ranks)
            ranks //= 2 ** (int(np.nanmax(ranks)) // 8).bit_length()
        best = max([0, *(gain for gain, _ in best_by_feature(ranks, counts, 1).values())])
        assert tree.tree_.gain[node] == pytest.approx(best, abs=1e-8)


def test_an_oblique_node_takes_the_greatest_gain_among_all_its_columns():
    X, y, _ = random_table(1, n=150)
    options = {"bootstrap": False, "max_features": None, "max_bins": None, "oblique": True}
    tree = (
        sk.CredalForestClassifier(1, s=1, random_state=0, **options).fit(X[:, :3], y).estimators_[0]
    )
    expanded = np.insert(tree.tree_.derived.expand(X[:, :3], False), CATEGORICAL, 0, axis=1)
    for node, inside in enumerate(tree.decision_path(X[:, :3]).toarray().T.astype(bool)):
        found = best_by_feature(expanded[inside], np.eye(y.max() + 1)[y][inside], 1)
        assert tree.tree_.gain[node] == pytest.approx(
            max([0, *(g for g, _ in found.values())]), abs=1e-8
        )
    assert tree.tree_.feature.max() >= 3


def test_a_large_tree_is_the_same_in_pieces_and_on_threads(monkeypatch):
    X, y, _ = random_table(1, n=12_000)
    tree = CredalTreeClassifier(categorical_features=[3])
    whole = tree.fit(X, y).predict_credal(X).upper
    monkeypatch.setattr(subtrees, "_SMALLEST_TASK", 100)
    for n_jobs in (1, 2):
        assert_array_equal(tree.set_params(n_jobs=n_jobs).fit(X, y).predict_credal(X).upper, whole)
    assert_array_equal(pickle.loads(pickle.dumps(tree)).predict_credal(X).upper, whole)


def test_ranks_are_dense_and_in_order():
    rng = np.random.default_rng(0)
    odd = rng.choice([-0.0, 0.0, 5e-324, -1e308, np.nan, -np.nan], 5000)
    X = np.column_stack([rng.normal(size=5000), 1.7e9 + rng.integers(999, size=5000) / 1000, odd])
    ranks = rank_data(X, np.zeros(5000), 1, np.zeros(3, bool), 1).ranks
    expected = [np.where(np.isnan(c), 2**32 - 1, np.unique(c, return_inverse=True)[1]) for c in X.T]
    assert_array_equal(ranks, expected)
