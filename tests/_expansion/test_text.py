import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import Ridge

import skcredal as sk
from skcredal._expansion.terms import Counts, Terms
from skcredal._expansion.text import _RIDGE, _ridge

TOPICS = {
    "latin": (["refund", "delivery", "password"], "abcdefghijklmnop", " "),
    "chinese": (
        ["\u9000\u6b3e", "\u5feb\u9012", "\u5bc6\u7801"],
        [*map(chr, range(0x4E00, 0x4E40))],
        "",
    ),
    "hindi": (
        ["\u0915\u093f\u0924", "\u0915\u0941\u0924", "\u0915\u094b\u0924"],
        [*map(chr, range(0x915, 0x930))],
        " ",
    ),
}


def messages(n_rows, seed=0, script="latin", wrong=0.0):
    rng, (topics, letters, space) = np.random.default_rng(seed), TOPICS[script]
    y, filler = rng.integers(3, size=n_rows), rng.choice([*letters], (n_rows, 6, 3))
    texts = [
        space.join(rng.permutation([topics[k], *map("".join, words)]))
        for k, words in zip(y, filler, strict=True)
    ]
    y = np.where(rng.random(n_rows) < wrong, rng.integers(3, size=n_rows), y)
    return pd.DataFrame({"amount": rng.normal(size=n_rows), "note": texts}), np.array([*"abc"])[y]


X, Y = messages(300)


@pytest.mark.grid
@pytest.mark.parametrize("script", TOPICS)
@pytest.mark.parametrize(
    "model",
    [
        sk.CredalTreeClassifier(),
        sk.CredalForestClassifier(20),
        sk.CredalForestClassifier(20, oblique=True),
        sk.NaiveCredalClassifier(),
        sk.CredalKernelClassifier(),
        sk.CredalClassifier(),
        sk.CautiousClassifier(),
    ],
    ids=repr,
)
def test_every_classifier_reads_text_in_any_script(model, script):
    model = pickle.loads(pickle.dumps(clone(model).fit(*messages(300, 0, script))))
    assert model.column_formats_["note"]["kind"] == "text"
    assert model.score(*messages(200, 1, script)) > 0.93


def test_the_ridge_is_scikit_learns():
    counts, weights = Counts.of([*X["note"]]), 1.0 + np.arange(300) % 3
    vectors, targets = Terms(counts, weights).vectors(counts), Y[:, None] == [*"abc"]
    matrix = np.hstack([vectors.phrases.toarray(), (vectors.words @ vectors.runs).toarray()])
    shares = np.average(targets, 0, weights)
    expected = Ridge(_RIDGE, fit_intercept=False).fit(matrix, targets - shares, weights)
    found = vectors.times(_ridge(vectors, targets * weights[:, None], shares))
    assert_allclose(found, expected.predict(matrix), atol=0.02)


@pytest.mark.parametrize("columns", [["amount", "note"], ["note"]])
@pytest.mark.parametrize(("n_copies", "is_told"), [(1, False), (3, False), (3, True)])
def test_held_out_scores_stay_honest(n_copies, is_told, columns):
    (rows, labels), copies = messages(500, wrong=0.5), np.repeat(np.arange(500), n_copies)
    rows, (new, truth) = rows[columns].iloc[copies], messages(1500, 1, wrong=0.5)
    if is_told:
        rows = rows.assign(note=rows["note"] + [f" {i % 3}" for i in range(len(rows))])
    forest = sk.CredalForestClassifier(50, oob_score=True, random_state=0)
    forest.fit(rows, labels[copies], groups=copies if is_told else None)
    assert forest.oob_score_ == pytest.approx(forest.score(new[columns], truth), abs=0.05)


def test_text_that_says_nothing_is_dropped():
    forest = sk.CredalForestClassifier(10).fit(X, X["amount"] > 0)
    assert forest.feature_importances_.tolist() == [1, 0] and not forest._expansion.parts


def test_rules_and_credit_name_the_column():
    tree = sk.CredalTreeClassifier().fit(X, Y == "a")
    assert sk.tree.export_text(tree, class_names=["other", "money"]).count(") suggests ") == 2
    tree.fit(X, Y)
    rules = sk.tree.export_text(tree)
    assert sum(f"note ({word}" in rules for word in TOPICS["latin"][0]) >= 2
    assert tree.feature_importances_.tolist() == [0, 1]
    assert sk.upper_entropy_gain(X, Y).argmax() == sk.UpperEntropySplitter().fit(X, Y).feature_ == 1


def test_the_order_of_rows_the_library_and_the_batch_change_nothing():
    (rows, labels), (new, _) = messages(300, wrong=0.3), messages(40, 1)
    forest, order = sk.CredalForestClassifier(10, random_state=0), np.arange(300)[::-1]
    expected = forest.fit(rows, labels).predict_proba(new)
    renamed = np.array([{"a": 2, "b": 1, "c": 0}[label] for label in labels])
    forest.fit(pl.DataFrame(rows.iloc[order].to_dict("list")), renamed[order])
    assert_allclose(
        forest.predict_proba(new.assign(note=new["note"].str.upper())), expected[:, ::-1]
    )
    assert_allclose(
        np.vstack([forest.predict_proba(new[i : i + 1]) for i in range(40)]), expected[:, ::-1]
    )


def test_a_hole_or_unknown_words_get_an_answer():
    rows = X.assign(note=X["note"].where(np.arange(300) % 9 > 0))
    forest = sk.CredalForestClassifier(30, random_state=0).fit(rows, Y)
    notes = pd.Series([None, "", "n/a", "\u03c9\ud83d"], dtype=object)
    p = forest.predict_proba(X[:4].assign(amount=0.0, note=notes))
    assert_array_equal(p[:2], p[1:3])
    assert p.max() < 0.7


def test_a_warm_start_keeps_the_model_of_the_text():
    forest = sk.CredalForestClassifier(5, warm_start=True, random_state=0).fit(X, Y)
    whole = clone(forest).set_params(n_estimators=10).fit(X, Y)
    forest.set_params(n_estimators=10).fit(X, Y)
    assert_allclose(forest.predict_proba(X), whole.predict_proba(X))
    assert forest.set_params(n_estimators=15).fit(*messages(200, 1)).score(*messages(99, 2)) > 0.95


def test_more_classes_than_the_text_has_columns_for():
    labels = np.arange(1400) % 70
    rows = pd.DataFrame({"note": [f"about t{k}x{k} n{i}" for i, k in enumerate(labels)]})
    assert (
        sk.CredalForestClassifier(20)
        .fit(rows[:1000], labels[:1000])
        .score(rows[1000:], labels[1000:])
        > 0.85
    )
