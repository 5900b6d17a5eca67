"""Learning from labels that are sets or belief functions."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.datasets import make_blobs, make_classification
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score

import skcredal as sk
from skcredal._data.label_sets import read_label_sets
from tests.test_embeddings import embeddings

SETS = [["a"], ["a", "c"], ["b"], ["b", "c"]]
MATRIX = np.array([[1, 0, 0], [1, 0, 1], [0, 1, 0], [0, 1, 1]], bool)


def blobs(n_rows=300, n_classes=3):
    centres = 6 * np.eye(n_classes)
    return make_blobs(n_rows, centers=centres, random_state=0)


def with_distractors(truth, share, seed=0):
    rng, n_classes = np.random.default_rng(seed), truth.max() + 1
    others = (truth + rng.integers(1, n_classes, len(truth))) % n_classes
    others = np.where(rng.random(len(truth)) < share, others, truth)
    return [{*pair} for pair in zip(truth.tolist(), others.tolist(), strict=True)]


@pytest.mark.parametrize(
    ("y", "classes"),
    [
        (SETS, None),
        (["a", {"a", "c"}, "b ", ("c", "b")], None),
        (["a", "A or c", "b", "b | c"], None),
        (["A", "a OR c", "b", "c|b"], ["c", "b", "a"]),
        (pd.Series([*map(frozenset, SETS)]), None),
        (pl.Series(SETS), None),
        (pa.array(SETS), None),
        (pd.DataFrame({"first": [*"aabb"], "second": [None, "c", "", "c"]}), None),
        (pd.DataFrame(MATRIX[:, ::-1], columns=[*"cba"]), None),
        (pl.DataFrame(MATRIX, [*"abc"]), None),
        (MATRIX[:, ::-1], [*"cba"]),
        (MATRIX.astype(int).tolist(), [*"abc"]),
        (sparse.csr_array(MATRIX), [*"abc"]),
        (sk.BeliefFunction(MATRIX, np.eye(4)), [*"abc"]),
        ([{tuple(own): 1.0} for own in SETS], None),
        ([sk.BeliefFunction.from_dict({tuple(own): 1.0}) for own in SETS], None),
    ],
)
def test_every_way_to_write_the_labels_reads_the_same(y, classes):
    sets = read_label_sets(y, 4, classes)
    assert sets.classes.tolist() == [*"abc"]
    assert_array_equal(sets.plausibilities.toarray(), MATRIX)


def test_a_class_may_have_or_in_its_name():
    ages = read_label_sets(["65 or older", "younger"], 2)
    stated = read_label_sets(["a", "a or b"], 2, ["a", "a or b"])
    assert ages.are_sure and stated.are_sure
    assert read_label_sets([1, 2, "1 or 2"], 3).classes.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("y", "classes", "message"),
    [
        (["a", "b", set()], None, "Row 2 of y is an empty set"),
        (np.eye(3, 2, dtype=bool), None, "Row 2 of y is an empty set"),
        (["a", {"a", "z"}, "b"], ["a", "b"], "Row 1 of y holds the label 'z'"),
        (["a", "b", "a or z"], ["a", "b"], "Row 2 of y holds the label 'z'"),
        (["a", None, "b"], None, "row 1"),
        (["a", {"a": 0.5}, "b"], None, "Row 1 of y is no belief function"),
        (sk.BeliefFunction([[0], [1]], [0.5, 0.5]), None, "one belief function for each row"),
        (np.eye(3, dtype=bool), ["a", "b"], "3 classes, not 2"),
        (["a", "b"], None, "X has 3 rows but y has 2"),
    ],
)
def test_bad_labels(y, classes, message):
    with pytest.raises(ValueError, match=message):
        sk.ImpreciseLabelClassifier(classes=classes).fit(np.eye(3), y)


@pytest.mark.parametrize(
    "y", [SETS, [*map(frozenset, SETS)], MATRIX, sk.BeliefFunction(MATRIX, np.eye(4))]
)
@pytest.mark.parametrize(
    "fit", [sk.CredalTreeClassifier().fit, sk.CautiousClassifier().fit, sk.audit_labels]
)
def test_other_estimators_point_to_this_one(fit, y):
    with pytest.raises(ValueError, match="ImpreciseLabelClassifier"):
        fit(np.eye(4), y)


def test_each_share_is_a_member_of_its_labels_credal_set():
    rng = np.random.default_rng(0)
    beliefs = sk.BeliefFunction([[0], [0, 1], [1, 2, 3], [0, 1, 2, 3]], rng.dirichlet([1] * 4, 50))
    shares = read_label_sets(beliefs, 50).shared(rng.dirichlet([0.2] * 4, 50))
    assert beliefs.contains(shares.toarray()).all()


def test_it_beats_a_random_candidate_and_the_sure_rows_alone():
    X, truth = make_classification(
        1400, 8, n_informative=6, n_classes=4, class_sep=1.5, random_state=0
    )
    y, new = with_distractors(truth[:400], 0.9), (X[400:], truth[400:])
    model = sk.ImpreciseLabelClassifier().fit(X[:400], y)
    peer = sk.CredalBlendClassifier(random_state=0)
    sure, rng = np.flatnonzero([len(own) == 1 for own in y]), np.random.default_rng(0)
    assert model.score(*new) > peer.fit(X[sure], truth[sure]).score(*new) + 0.05
    assert (
        model.score(*new) > peer.fit(X[:400], [rng.choice([*own]) for own in y]).score(*new) + 0.03
    )
    assert all(label in own for label, own in zip(model.transduction_, y, strict=True))
    assert (model.transduction_ == truth[:400]).mean() > 0.85
    assert_allclose(model.label_distributions_.sum(axis=1), 1)
    assert model.predict_credal(X).contains(model.predict_proba(X)).all()
    assert (model.predict_set(X[400:]).sum(axis=1) == 1).mean() > 0.6


def test_embeddings_get_the_kernel_classifier_and_sure_labels_one_fit(capsys):
    X, y = embeddings(400, n_classes=4, n_columns=120)
    model = sk.ImpreciseLabelClassifier(verbose=1).fit(X[:200], y[:200])
    assert capsys.readouterr().err.count("round") == 1
    assert model.base_model_ == "kernel"
    usual = sk.CredalKernelClassifier().fit(X[:200], y[:200]).score(X[200:], y[200:])
    assert model.score(X[200:], y[200:]) > usual - 0.02


def test_a_label_that_allows_every_class_changes_nothing():
    X, truth = blobs()
    y, noise = with_distractors(truth, 0.5), np.random.default_rng(0).normal(size=(50, 3)) * 9
    plain = sk.ImpreciseLabelClassifier().fit(X, y)
    padded = sk.ImpreciseLabelClassifier().fit(np.vstack([noise, X]), [{0, 1, 2}] * 50 + y)
    assert_array_equal(padded.predict_credal(noise).upper, plain.predict_credal(noise).upper)
    assert_array_equal(padded.transduction_[:50], plain.predict(noise))


@pytest.mark.parametrize("n_sure", [0, 3])
@pytest.mark.parametrize("estimator", [None, LogisticRegression()])
def test_classes_that_the_labels_do_not_tell_apart_stay_undecided(estimator, n_sure):
    X, truth = blobs(n_classes=4)
    y = [{0, 1} if k < 2 else k for k in truth]
    for row in np.flatnonzero(truth == 0)[:n_sure]:
        y[row] = 0
    sets = sk.ImpreciseLabelClassifier(estimator).fit(X, y).predict_set(X)
    expected = np.array([[1, 1, 0, 0], [1, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]], bool)[truth]
    assert (sets == expected).all(axis=1).mean() > 0.95


def test_labels_that_say_nothing_give_the_vacuous_set():
    sets = (
        sk.ImpreciseLabelClassifier().fit(blobs(30)[0], [{0, 1}] * 30).predict_credal([[0, 0, 0]])
    )
    assert_allclose([sets.lower, sets.upper], [[[0, 0]], [[1, 1]]], atol=1e-9)


@pytest.mark.parametrize("container", [sparse.csr_array, pl.DataFrame])
def test_belief_functions_on_other_tables(container):
    X, truth = blobs()
    masses = np.column_stack([0.3 * np.eye(3)[truth], np.full(300, 0.7)])
    beliefs = sk.BeliefFunction([[0], [1], [2], [0, 1, 2]], masses)
    model = sk.ImpreciseLabelClassifier(classes=[*"cba"]).fit(container(X), beliefs)
    assert model.score(container(X), np.array([*"cba"])[truth]) > 0.98


def test_it_is_cross_validated_by_what_the_labels_allow():
    X, truth = blobs(150)
    model = sk.ImpreciseLabelClassifier(LogisticRegression())
    assert (
        cross_val_score(
            model,
            X,
            pd.Series(with_distractors(truth, 0.5)),
            cv=[*map(np.array_split, [np.arange(150)], [2])],
        ).min()
        > 0.95
    )
    assert model.fit(X, truth).score(X, [{(k + 1) % 3, (k + 2) % 3} for k in truth]) < 0.05


@pytest.mark.parametrize(
    ("y", "classes"),
    [
        (["a or b", "B or c", "a|c"], "abc"),
        (["a", "a or b", "b or c", "c or d"], "abcd"),
        ([{"a", "b"}, "b or c"], "abc"),
        (["65 or older", "18 or less", "between"], ["18 or less", "65 or older", "between"]),
    ],
)
def test_text_is_a_set_where_the_other_answers_show_it(y, classes):
    assert read_label_sets(y, len(y)).classes.tolist() == [*classes]


def test_text_that_may_be_a_class_or_a_set_asks_for_the_classes():
    y = ["men 65 or older", "women 65 or older", "young"]
    with pytest.raises(ValueError, match=r"'men 65 or older' and 'women 65 or older'.*classes"):
        read_label_sets(y, 3)
    assert read_label_sets(y, 3, y).are_sure
