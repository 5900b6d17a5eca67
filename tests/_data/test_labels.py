import tracemalloc
import unicodedata

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from sklearn.linear_model import LogisticRegression

import skcredal as sk

Y = np.arange(90) % 3
X = Y[:, None] + np.random.default_rng(0).normal(size=(90, 2)) / 9
MODELS = [
    sk.CredalTreeClassifier(),
    sk.NaiveCredalClassifier(),
    sk.CredalKernelClassifier(),
    sk.CredalBlendClassifier(random_state=0),
    sk.CredalClassifier(LogisticRegression()),
    sk.CautiousClassifier(),
    sk.CautiousClassifier(LogisticRegression()),
]


@pytest.mark.parametrize(
    "labels",
    [
        pd.Series(pd.to_datetime(["2020-01-01", "2021-01-01", None])[Y]),
        pd.Series(pd.to_timedelta([1, 2, None], "D")[Y]),
        np.ma.masked_equal(Y, 2),
        np.array(["a", "b", ""])[Y],
        ["a", "b", " \u200b"] * 30,
        ["a", "b", float("nan")] * 30,
        pd.array([1, 2, None] * 30),
        pl.Series(["a", "b", None] * 30),
        pd.cut(Y, [-1, 0, 1]),
    ],
    ids=range(9),
)
def test_every_form_of_a_missing_label_is_refused_by_row(labels):
    with pytest.raises(ValueError, match="in row 2; every row needs a label"):
        sk.CredalTreeClassifier().fit(X, labels)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_spaces_and_unicode_forms_make_no_new_class(model):
    clean = np.array(["caf\u00e9", "tea", "water"], object)[Y]
    labels = clean.copy()
    labels[:12] = [f" {unicodedata.normalize('NFD', label)}\t" for label in clean[:12]]
    assert_array_equal(model.fit(X, labels).predict(X), clean)
    assert model.score(X[:12], labels[:12]) == 1
    sets = clean[:12, None] == model.classes_
    assert sk.metrics.u65(labels[:12], sets, classes=model.classes_) == 1
    assert labels[0].startswith(" ")


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_intervals_are_classes_in_their_order(model):
    labels = pd.qcut(pd.Series(10 * X[:, 0]), 3)
    assert model.fit(X, labels).classes_.tolist() == labels.cat.categories.tolist()
    assert (model.predict(X) == labels.to_numpy()).all() and model.score(X, labels) == 1


def test_the_audit_suggests_intervals():
    labels = pd.qcut(X[:, 0], 3)
    assert sk.audit_labels(X, labels, random_state=0).suggested.tolist() == labels.tolist()


@pytest.mark.parametrize("place", ["X", "y", "groups"])
def test_one_long_string_in_a_list_costs_only_its_own_bytes(place):
    given = {"X": [[i % 7, f"v{i % 9}"] for i in range(3000)], "y": ["a", "b"] * 1500}
    given["groups"] = [f"g{i % 50}" for i in range(3000)]
    forest = sk.CredalForestClassifier(2).fit(**given)
    given[place][5] = [0, "x" * 20_000] if place == "X" else "x" * 20_000
    tracemalloc.start()
    try:
        forest.fit(**given).predict(given["X"])
        assert tracemalloc.get_traced_memory()[1] < 20e6  # padded, it would be 240 MB
    finally:
        tracemalloc.stop()


def test_a_score_takes_new_classes_but_not_another_type_of_label():
    tree = sk.CredalTreeClassifier().fit(X, Y)
    assert tree.score(X, Y.astype(str)) == 1 and tree.score(X, Y + 3) == 0
    with pytest.raises(ValueError, match="No label in y"):
        tree.score(X, np.array([*"abc"])[Y])


def test_a_scorers_classes_need_not_repeat_the_spaces():
    scorer = sk.TotalUncertaintyScorer(classes=[*"abcd"]).fit(X, np.array(["a ", "b", "c"])[Y])
    assert scorer.score_samples(X).min() > 0
