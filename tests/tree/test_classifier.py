import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.calibration import CalibratedClassifierCV
from sklearn.datasets import load_breast_cancer, load_iris, make_classification
from sklearn.ensemble import AdaBoostClassifier, BaggingClassifier
from sklearn.exceptions import NotFittedError
from sklearn.feature_selection import RFE, SelectKBest
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV, StratifiedKFold, cross_val_score

import skcredal as sk
from skcredal import CredalTreeClassifier
from tests.tree.test_against_exhaustive_search import TEXTBOOK, UNPRUNED


def as_polars(X):
    return pl.DataFrame({name: [None if pd.isna(v) else v for v in X[name].tolist()] for name in X})


def test_timestamps_a_second_apart_are_split():
    X, y = 1.7e9 + np.arange(20.0)[:, None], np.arange(20) > 10
    assert sk.UpperEntropySplitter().fit(X, y).threshold_ == 1.7e9 + 10.5
    assert CredalTreeClassifier().fit(X.astype(np.int64), y).score(X, y) == 1


@pytest.mark.parametrize(
    "pair", [(1.0, np.nextafter(1, 2)), (-1.7e308, 1.7e308), (1.6e308, 1.7e308), (0.0, 5e-324)]
)
def test_thresholds_part_any_two_floats(pair):
    X, y = np.repeat(pair, 9)[:, None], np.repeat([0, 1], 9)
    assert CredalTreeClassifier().fit(X, y).score(X, y) == 1


def test_depth_has_no_recursion_limit():
    n = 2 * sys.getrecursionlimit()
    X, y = np.arange(n)[:, None], np.arange(n) % 2
    tree = CredalTreeClassifier(0, min_samples_leaf=1, **UNPRUNED).fit(X, y)
    assert (tree.get_depth(), tree.get_n_leaves(), tree.score(X, y)) == (n - 1, n, 1)
    assert len(sk.tree.export_text(tree).splitlines()) == 2 * n - 2


@pytest.mark.parametrize("model", ["idm", "npi"])
def test_credal_sets_are_those_of_the_leaf_counts(table, model):
    X, y = table
    tree = CredalTreeClassifier(2, model=model, smoothing=0).fit(X, y)
    leaves, credal = tree.apply(X), tree.predict_credal(X)
    counts = pd.crosstab(leaves, y).loc[leaves]
    build = sk.ProbabilityIntervals
    expected = build.from_npi(counts) if model == "npi" else build.from_counts(counts, 2)
    assert_allclose([credal.lower, credal.upper], [expected.lower, expected.upper])
    assert credal.contains(tree.predict_proba(X)).all()
    assert_array_equal(tree.predict_set(X), expected.undominated())
    assert tree.score(X, y) > 0.93


def test_log_probabilities_of_absent_classes_are_minus_infinity():
    tree = CredalTreeClassifier(smoothing=0).fit([["a"]] * 8 + [["b"]] * 8, [0] * 10 + [1] * 6)
    expected = [[0, -np.inf], np.log([0.25, 0.75])]
    assert_allclose(tree.predict_log_proba([["a"], ["b"]]), expected)


def test_every_container_gives_the_same_tree(table):
    X, y = table
    expected = CredalTreeClassifier().fit(X, y).predict_proba(X)
    text, objects = X.assign(grade=X["grade"].astype(str)), X.to_numpy(dtype=object)
    polars = as_polars(text)
    for other, columns in [
        (X.convert_dtypes(), "from_dtype"),
        (text.astype(object), "from_dtype"),
        (polars, "from_dtype"),
        (polars.cast({"colour": pl.Categorical, "grade": pl.Categorical}), "from_dtype"),
        (as_polars(X), ["colour", "grade", "member"]),
        (objects, [0, 2, 3]),
        (objects.tolist(), [True, False, True, True, False]),
    ]:
        tree = CredalTreeClassifier(categorical_features=columns).fit(other, list(y))
        assert_array_equal(tree.predict_proba(other), expected)


def test_categories_match_by_value(table):
    X, _ = table
    y = X["grade"].astype(int) * X["member"] + (X["colour"] == "red").to_numpy(bool)
    tree = CredalTreeClassifier().fit(X, y)
    recoded = X.assign(
        colour=pd.Categorical(X["colour"], categories=["red", "pink", "green", "blue"]),
        grade=X["grade"].astype(float),
        member=X["member"].astype(int),
    )
    for other in (recoded, as_polars(X)):
        assert_array_equal(tree.predict(other), y)


def test_an_unseen_category_is_vacuous_with_the_nodes_prediction(table):
    X, y = table
    tree = CredalTreeClassifier(criterion="gain", **TEXTBOOK).fit(X, y)
    new = X.head(3).assign(colour="pink")
    credal = tree.predict_credal(new)
    assert (credal.lower == 0).all() and (credal.upper == 1).all() and tree.predict_set(new).all()
    assert_allclose(tree.predict_proba(new)[0], np.unique(y, return_counts=True)[1] / len(y))
    assert tree.apply(new).tolist() == [0, 0, 0]


def test_a_category_can_be_unseen_at_one_node_only():
    X = [[0, "a"]] * 9 + [[0, "b"]] * 9 + [[1, "a"]] * 20 + [[1, "b"]] * 20 + [[1, "c"]] * 9
    tree = CredalTreeClassifier(smoothing=0).fit(X, [0] * 9 + [1] * 9 + [2] * 49)
    assert tree.predict_set([[0, "c"], [1, "c"]]).tolist() == [[True] * 3, [False, False, True]]
    assert tree.predict_proba([[0, "c"]]).tolist() == [[0.5, 0.5, 0]]


@pytest.mark.parametrize("repeats", [1, 2])
@pytest.mark.parametrize(
    "model",
    [
        CredalTreeClassifier(0, min_samples_leaf=1, **UNPRUNED),
        sk.CredalForestClassifier(10, random_state=0),
    ],
)
def test_an_id_column_is_never_used(table, model, repeats):
    X, y = table
    X = X.assign(id=[f"row {i // repeats}" for i in range(len(y))])
    assert model.fit(X, y).feature_importances_[-1] == 0
    assert model.score(X, y) > 0.9


def test_missing_values_can_carry_the_signal():
    x, y = np.r_[np.arange(30.0), [np.nan] * 10], np.arange(40) >= 30
    tree = CredalTreeClassifier().fit(x[:, None], y)
    assert tree.predict([[None], [1e300], [pd.NA]]).tolist() == [True, False, True]


@pytest.mark.parametrize("values", [(0.0, 1.0), ("a", "b")])
@pytest.mark.parametrize("sizes", [(30, 10), (10, 30)])
def test_missing_values_new_at_predict_take_the_heaviest_branch(values, sizes):
    tree = CredalTreeClassifier().fit(np.repeat(values, sizes)[:, None], np.repeat([0, 1], sizes))
    assert tree.predict([[None], [np.nan]]).tolist() == [np.argmax(sizes)] * 2


def test_a_wide_sparse_table_is_not_densified():
    n, y = 20_000, np.arange(20_000) % 2
    columns = np.column_stack([y, 2 + 50 * np.arange(n)]).ravel()
    X = sparse.csr_array((np.ones(2 * n), columns, 2 * np.arange(n + 1)))  # 160 GB if dense
    assert CredalTreeClassifier().fit(X, y).score(X, y) == 1


def test_weights_that_sum_to_one_are_scaled_up():
    X, y = load_iris(return_X_y=True)
    scaled = CredalTreeClassifier().fit(X, y, np.full(150, 1 / 150)).predict_credal(X)
    assert_allclose(scaled.lower, CredalTreeClassifier().fit(X, y).predict_credal(X).lower)


@pytest.mark.parametrize(
    ("class_weight", "expected"), [("balanced", [0.5, 0.5]), ({"b": 9}, [0.25, 0.75])]
)
def test_class_weight(class_weight, expected):
    tree = CredalTreeClassifier(class_weight=class_weight).fit(np.zeros((8, 1)), list("aaaaaabb"))
    assert_allclose(tree.predict_proba([[0]])[0], expected)


@pytest.mark.parametrize("rule", ["auto", "search"])
def test_a_chosen_s_is_cautious_under_noise_and_bold_without(rule):
    rng = np.random.default_rng(0)
    X = rng.integers(0, 3, (600, 6))
    clean = (X[:, 0] + X[:, 1] * X[:, 2] + X[:, 3]) // 2
    noisy = np.where(rng.random(600) < 0.5, rng.integers(2, size=600), X[:, 0] > 0)
    tree = CredalTreeClassifier(rule, random_state=0, **UNPRUNED)
    assert tree.fit(X, clean).s_ <= 1 < tree.fit(X, noisy).s_
    fixed = CredalTreeClassifier(tree.s_, **UNPRUNED).fit(X, noisy)
    assert_array_equal(tree.predict_credal(X).upper, fixed.predict_credal(X).upper)


@pytest.mark.parametrize(
    "wrapper",
    [
        AdaBoostClassifier(CredalTreeClassifier(max_depth=1), random_state=0),
        BaggingClassifier(CredalTreeClassifier(), random_state=0),
        CalibratedClassifierCV(CredalTreeClassifier()),
        GridSearchCV(CredalTreeClassifier(), {"s": [0.5, 2]}),
        RFE(CredalTreeClassifier(), step=5),
    ],
    ids=lambda wrapper: type(wrapper).__name__,
)
def test_inside_meta_estimators(wrapper):
    X, y = load_breast_cancer(return_X_y=True)
    halves = StratifiedKFold(2, shuffle=True, random_state=0)
    assert cross_val_score(wrapper, X, y, cv=halves, error_score="raise").mean() > 0.9


def test_gain_selects_the_informative_features():
    X, y = make_classification(
        600, 8, n_redundant=0, n_clusters_per_class=1, shuffle=False, random_state=1
    )
    X[:, 1] += 2 * y
    X[:, 0] += 4 * y
    assert SelectKBest(sk.upper_entropy_gain, k=2).fit(X, y).get_support(True).tolist() == [0, 1]


def test_splitter_branches():
    splitter = sk.UpperEntropySplitter().fit([["a"]] * 5 + [["b"]] * 5, [0] * 5 + [1] * 5)
    assert splitter.transform([["b"], ["a"], ["z"]]).tolist() == [[1], [0], [-1]]
    splitter.fit([[0], [1]], [0, 1])
    assert (splitter.feature_, splitter.gain_, splitter.transform([[5]]).tolist()) == (-1, 0, [[0]])


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ([["a"], ["b"], [], ["c"]], "'odd' of X holds an unhashable type: 'list'"),
        ([1, 2, np.inf, 4], "infinity in row 2, column 'odd'"),
        ([1j, 2, 3, 4], "'odd' of X has dtype complex"),
    ],
)
def test_an_unusable_column_is_named(column, message):
    with pytest.raises(ValueError, match=message):
        CredalTreeClassifier().fit(pd.DataFrame({"fine": range(4), "odd": column}), [0, 1, 0, 1])


def test_text_in_a_numeric_column_is_named_at_predict(table):
    X, y = table
    with pytest.raises(ValueError, match="'size' of X is used as numeric, but row 0 holds 'big'"):
        CredalTreeClassifier().fit(X, y).predict(X.assign(size="big"))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("s", -1),
        ("s", np.nan),
        ("s", "best"),
        ("model", "exact"),
        ("criterion", "gini"),
        ("threshold_penalty", "no"),
        ("pruning_confidence", 1),
        ("max_depth", 0),
        ("min_samples_leaf", 0),
        ("max_features", 1.5),
        ("categorical_features", ["nowhere"]),
        ("categorical_features", [True]),
        ("class_weight", {7: 2}),
        ("n_jobs", 0),
        ("smoothing", -1),
        ("growth", "wild"),
        ("categorical_splits", "pairs"),
        ("max_bins", 1),
        ("class_weight", "balanced_subsample"),
    ],
)
def test_a_bad_parameter_is_named_and_leaves_no_model(name, value):
    tree = CredalTreeClassifier().fit(np.eye(2), [0, 1]).set_params(**{name: value})
    with pytest.raises(ValueError, match=name):
        tree.fit(np.eye(2), [0, 1])
    with pytest.raises(NotFittedError):
        tree.predict(np.eye(2))


@pytest.mark.parametrize(
    ("y", "weights", "message"),
    [
        (["a", None, "b"], None, "y contains NaN.*row 1"),
        (["a", "b", np.nan], None, "y contains NaN.*row 2"),
        ([0, 1], None, "X has 3 rows but y has 2"),
        ([0, 1, 1], [1, -1, 1], "sample_weight is negative at index 1"),
        ([0, 1, 1], [0, 0, 0], "zero for every row"),
        ([0, 1, 1], [1e308] * 3, "must not sum to more than"),
    ],
)
def test_bad_labels_and_weights(y, weights, message):
    with pytest.raises(ValueError, match=message):
        CredalTreeClassifier().fit(np.eye(3), y, weights)


def test_smoothing_follows_its_definition_with_many_classes():
    rng = np.random.default_rng(0)
    X = rng.random((900, 2))
    y = (20 * X[:, 0]).astype(int) + 20 * (X[:, 1] + rng.normal(0, 0.1, 900) > 0.5)
    tree = CredalTreeClassifier(2, smoothing=5, growth="plain").fit(X, y)
    paths, p = tree.decision_path(X).toarray().astype(bool), tree.predict_proba(X)
    for row in range(0, 900, 60):
        expected = np.bincount(y) / 900
        for inside in paths[:, paths[row]].T[1:]:
            expected = (np.bincount(y[inside], minlength=40) + 5 * expected) / (inside.sum() + 5)
        assert_allclose(p[row], expected)
        upper = sk.ProbabilityIntervals.from_counts(inside.sum() * expected, 2).upper
        assert_allclose(tree.predict_credal(X[[row]]).upper[0], upper)


def test_a_guided_tree_counts_real_rows_and_resists_wrong_labels():
    X, y = load_breast_cancer(return_X_y=True)
    noisy = (y ^ (np.random.default_rng(0).random(len(y)) < 0.25))[::2]
    tree = CredalTreeClassifier(min_samples_leaf=3).fit(X[::2], noisy)
    counts = tree.decision_path(X[::2]).T @ np.eye(2)[noisy]
    assert_array_equal(tree.tree_.counts, counts)
    assert counts.sum(axis=1).min() >= 3
    plain = CredalTreeClassifier(growth="plain").fit(X[::2], noisy)
    assert tree.score(X[1::2], y[1::2]) > max(0.88, plain.score(X[1::2], y[1::2]))
    order = np.random.default_rng(1).permutation(len(noisy))
    shuffled = CredalTreeClassifier(min_samples_leaf=3).fit(X[::2][order], noisy[order])
    assert_array_equal(shuffled.predict_proba(X), tree.predict_proba(X))


@pytest.mark.parametrize("n_rows", [3000, 12_000])
def test_a_rare_class_is_ranked_although_it_never_wins_a_vote(n_rows):
    scores = []
    for rng in map(np.random.default_rng, range(8)):
        X = rng.normal(size=(2 * n_rows, 4))
        y = rng.random(2 * n_rows) < 0.2 / (1 + np.exp(4 - 2 * X[:, 0]))
        p = CredalTreeClassifier().fit(X[::2], y[::2]).predict_proba(X[1::2])[:, 1]
        scores.append(roc_auc_score(y[1::2], p))
    assert np.mean(scores) > 0.76
    assert CredalTreeClassifier(growth="plain").fit(X[::2], y[::2]).get_n_leaves() < 5


@pytest.mark.parametrize("n_classes", [2, 3, 12])
@pytest.mark.parametrize(
    "model", [CredalTreeClassifier(), sk.CredalForestClassifier(20, random_state=0)]
)
def test_a_column_of_many_categories_helps_if_useful_and_is_ignored_if_noise(model, n_classes):
    rng = np.random.default_rng(0)
    shop, x = rng.integers(300, size=(2, 6000)), rng.normal(size=6000)
    y = (
        np.where(rng.random(6000) < 0.2, rng.integers(n_classes, size=6000), (x > 1) + shop[0])
        % n_classes
    )
    X = pd.DataFrame({"x": x, "shop": pd.Categorical(shop[0]), "noise": pd.Categorical(shop[1])})
    assert model.fit(X[:5000], y[:5000]).score(X[5000:], y[5000:]) > 0.72
    assert model.feature_importances_[2] == 0
    new = X[:1].assign(shop=999)
    assert model.predict_set(new).all() and model.predict_credal(new).contains(
        model.predict_proba(new)
    )


def test_counts_of_many_categories_may_come_as_weights():
    shop, label = np.arange(200) // 2, np.arange(200) % 2
    weights = np.where(label == (shop % 3 == 0), 30, 5)
    tree = CredalTreeClassifier(categorical_features=[0]).fit(shop[:, None], label, weights)
    assert_array_equal(tree.predict(shop[:, None]), shop % 3 == 0)


def test_a_leafs_share_is_of_the_weight():
    X = np.random.default_rng(0).normal(size=(1000, 3))
    tree = CredalTreeClassifier(min_samples_leaf=0.05).fit(
        X, X[:, 0] * X[:, 1] > 0.1, np.full(1000, 100)
    )
    assert 50 <= np.unique(tree.apply(X), return_counts=True)[1].min() < 150
