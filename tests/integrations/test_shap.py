import itertools
import math

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_digits, load_iris
from sklearn.decomposition import PCA
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.frozen import FrozenEstimator
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import skcredal as sk
from tests._expansion.test_text import messages
from tests.integrations.models import MODELS, awkward_rows, table
from tests.tree.tables import makers

shap = pytest.importorskip("shap")
pytestmark = pytest.mark.filterwarnings("ignore:.*unseen in training")


def expectation(tree, node, row, present):
    """Present columns follow the row, and the others the training weights."""
    feature = tree.feature[node]
    if feature < 0:
        return tree.probabilities([node])[0]
    children = tree.children(node)
    if (feature if tree.derived is None else tree.derived.sources()[feature]) not in present:
        shares = tree.weights[children] / tree.weights[node]
        return shares @ [expectation(tree, child, row, present) for child in children]
    value = row[feature]
    if np.isnan(value):
        taken = [tree.missing_child[node]]
    elif np.isnan(tree.threshold[node]):
        taken = [child for child in children if value in tree.codes_to(node, child)]
    else:
        taken = [children[int(value > tree.threshold[node])]]
    return expectation(tree, taken[0], row, present) if taken else tree.probabilities([node])[0]


@pytest.mark.parametrize("splits", ["auto", "multiway"])
def test_values_are_shapley_values(splits):
    model = sk.CredalTreeClassifier(max_depth=5, categorical_splits=splits).fit(*table())
    rows, tree = awkward_rows()[::4], model.tree_
    encoded = model._encode(rows)
    encoded = encoded if tree.derived is None else tree.derived.expand(encoded, False)
    for row, found in zip(encoded, sk.integrations.explain(model, rows).values, strict=True):
        coalitions = [frozenset(c) for k in range(7) for c in itertools.combinations(range(6), k)]
        worth = {c: expectation(tree, 0, row, c) for c in coalitions}
        expected = [
            sum(
                (worth[c | {j}] - worth[c]) / (6 * math.comb(5, len(c)))
                for c in worth
                if j not in c
            )
            for j in range(6)
        ]
        assert_allclose(found, expected, atol=1e-12)


def test_values_are_those_of_shaps_own_algorithm():
    X, y = load_digits(return_X_y=True)
    model = sk.CredalTreeClassifier().fit(X, y)
    tree, is_leaf = model.tree_, model.tree_.feature < 0
    described = {
        "children_left": np.where(is_leaf, -1, tree.first_child),
        "children_right": np.where(is_leaf, -1, tree.first_child + 1),
        "children_default": tree.missing_child,
        "features": tree.feature,
        "thresholds": tree.threshold.copy(),
        "values": tree.probabilities(range(tree.node_count)),
        "node_sample_weight": tree.weights.copy(),
    }
    expected = shap.TreeExplainer({"trees": [described]}).shap_values(X[:20])
    assert_allclose(sk.integrations.explain(model, X[:20]).values, expected, atol=1e-7)


@pytest.mark.parametrize("name", ["tree", "multiway", "stump", "forest"])
def test_values_add_up(name):
    model, rows = clone(MODELS[name]).fit(*table()), awkward_rows()
    found = sk.integrations.explain(model, rows)
    assert found.values.shape == (60, 6, 3) and found.feature_names == list(rows.columns)
    assert_allclose(
        found.values.sum(axis=1) + found.base_values, model.predict_proba(rows), atol=1e-12
    )


def test_shaps_plots_take_the_result():
    found = sk.integrations.explain(clone(MODELS["forest"]).fit(*table()), awkward_rows())[
        :, :, "top"
    ]
    for draw in (
        shap.plots.beeswarm,
        shap.plots.bar,
        lambda e, show: shap.plots.waterfall(e[0], show=show),
    ):
        draw(found, show=False)
        texts = " ".join(text.get_text() for text in plt.gcf().findobj(plt.Text))
        plt.close("all")
        assert "colour" in texts
    assert "pink" in texts


def test_a_pipelines_columns_are_credited_to_their_inputs():
    X, y = table()
    steps = make_column_transformer((StandardScaler(), ["size"]), (OneHotEncoder(), ["colour"]))
    model = make_pipeline(steps, clone(MODELS["forest"])).fit(X, y)
    found = sk.integrations.explain(model, X[:30])
    assert_allclose(
        found.values.sum(axis=1) + found.base_values, model.predict_proba(X[:30]), atol=1e-12
    )
    assert np.flatnonzero(found.values.any(axis=(0, 2))).tolist() == [1, 2]


def test_a_step_that_mixes_columns_is_explained_by_its_outputs():
    X, y = table()
    X = X.dropna()
    steps = make_column_transformer(
        (PCA(1), ["stamp", "size"]), (OneHotEncoder(sparse_output=False), ["colour"])
    )
    model = make_pipeline(steps, clone(MODELS["forest"])).fit(X, y[X.index])
    with pytest.warns(UserWarning, match="outputs of the Pipeline's PCA cannot each be traced"):
        found = sk.integrations.explain(model, X[:30])
    assert found.feature_names == ["colour", "shop", "grade", "member", "pca0"]
    assert_allclose(found.values.sum(axis=1) + found.base_values, model.predict_proba(X[:30]))
    assert_allclose(found.data[:, 4], steps.transform(X[:30])[:, 0])
    assert found.data[:, 0].tolist() == [1 + "abcdef".index(c) for c in X["colour"][:30]]
    assert found.display_data[:, 0].tolist() == X["colour"][:30].tolist()


def test_columns_are_found_by_name_as_predict_finds_them():
    X, y = table()
    steps = make_column_transformer((StandardScaler(), [0, 1]), (OneHotEncoder(), ["colour"]))
    model = make_pipeline(steps, clone(MODELS["forest"])).fit(X, y)
    expected = sk.integrations.explain(model, X[:30])
    other = X[:30].assign(extra=1.0)[["extra", "colour", "size", "stamp"]]
    found = sk.integrations.explain(model, other)
    assert found.feature_names == list(other) and not found.values[:, 0].any()
    assert_allclose(found.values[:, 1:], expected.values[:, [2, 1, 0]])
    assert_allclose(found.data[:, 2], other["size"])
    with pytest.raises(ValueError, match="same order"):
        sk.integrations.explain(clone(MODELS["forest"]).fit(X, y), X[X.columns[::-1]])


def test_documents_are_explained_by_their_words():
    texts = ["good day", "bad day"] * 20
    model = make_pipeline(CountVectorizer(), sk.CredalTreeClassifier()).fit(texts, [0, 1] * 20)
    with pytest.warns(UserWarning, match="CountVectorizer"):
        found = sk.integrations.explain(model, texts)
    assert found.feature_names == ["bad", "day", "good"] and not found.values[:, 1].any()


def test_what_has_no_exact_values_is_refused():
    X, y = load_iris(return_X_y=True)
    for model, message in (
        (clone(MODELS["oblique"]), "oblique forest"),
        (GaussianNB(), "got GaussianNB"),
    ):
        with pytest.raises((ValueError, TypeError), match=message):
            sk.integrations.explain(model.fit(X, y), X)


def test_the_rare_values_of_an_id_like_column_are_read_as_the_tree_reads_them():
    X, y = makers()
    tree = sk.CredalTreeClassifier().fit(X, y)
    found = sk.integrations.explain(tree, X)
    assert_allclose(found.values.sum(axis=1) + found.base_values, tree.predict_proba(X))


def test_text_and_the_parts_of_a_time_are_credited_to_their_columns():
    X, y = messages(300)
    X["when"] = pd.Timestamp("2024") + pd.to_timedelta(np.arange(300) * 7, "h")
    forest = sk.CredalForestClassifier(5, random_state=0).fit(X, y)
    found, expected = sk.integrations.explain(forest, X[:20]), forest.predict_proba(X[:20])
    assert found.feature_names == [*X] and np.abs(found.values).sum(axis=(0, 2)).argmax() == 1
    assert_allclose(found.values.sum(axis=1) + found.base_values, expected, atol=1e-12)


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("rule", [{}, {"coverage": 0.9, "strata": "member"}])
def test_a_cautious_classifiers_values_add_up_to_its_probabilities(n_classes, rule):
    X, y = table()
    y, forest = y if n_classes > 2 else y == "top", sk.CredalForestClassifier(10, random_state=0)
    model, rows = sk.CautiousClassifier(forest, **rule).fit(X, y), awkward_rows()
    found = sk.integrations.explain(model, rows.to_dict("records"))
    assert_allclose(found.values.sum(axis=1) + found.base_values, model.predict_proba(rows))
    assert found.feature_names == [*X]
    if n_classes == 2:
        plain = sk.integrations.explain(model.estimator_, rows).values
        scales = np.abs(found.values).sum(axis=1) / np.abs(plain).sum(axis=1)
        assert_allclose(found.values, plain * scales[:, None], atol=1e-12)


def test_a_stratum_that_the_trees_do_not_take_gets_no_value():
    X, y = table()
    frozen = FrozenEstimator(sk.CredalTreeClassifier().fit(X.drop(columns="member"), y))
    model, rows = sk.CautiousClassifier(frozen, coverage=0.9, strata="member").fit(X, y), X[:9]
    found = sk.integrations.explain(model, rows)
    assert found.feature_names == [*X][:-1]
    assert_allclose(found.values.sum(axis=1) + found.base_values, model.predict_proba(rows))


@pytest.mark.filterwarnings("ignore:divide by zero")  # in shap, when all values point one way
def test_the_force_plot_takes_a_missing_category():
    pytest.importorskip("matplotlib").use("agg")
    X = table()[0]
    rows = X[X["colour"].isna()][:1]
    found = sk.integrations.explain(sk.CredalTreeClassifier().fit(X, X["colour"].isna()), rows)
    figure = shap.plots.force(found[0, :, 1], matplotlib=True, show=False)
    assert "colour = nan" in [text.get_text() for text in figure.axes[0].texts]


@pytest.mark.parametrize("is_inside", [False, True])
def test_steps_inside_or_before_a_cautious_classifier_are_traced(is_inside):
    X, y = load_iris(return_X_y=True, as_frame=True)
    step, tree = StandardScaler(), sk.CredalTreeClassifier()
    if is_inside:
        model = sk.CautiousClassifier(make_pipeline(step, tree), random_state=0)
    else:
        model = make_pipeline(step, sk.CautiousClassifier(tree, random_state=0))
    found = sk.integrations.explain(model.fit(X, y), X)
    assert found.feature_names == [*X]
    assert_allclose(found.data, X)
    assert_allclose(found.values.sum(axis=1) + found.base_values, model.predict_proba(X))
