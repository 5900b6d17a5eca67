import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.datasets import make_blobs
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import average_precision_score
from sklearn.model_selection import GroupKFold, ShuffleSplit, TimeSeriesSplit, cross_val_predict
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skcredal import audit_labels
from tests._holdout.worlds import blobs, visits
from tests.tree.test_classifier import as_polars

X, Y = make_blobs(900, 5, centers=3, cluster_std=2.5, random_state=0)


def flipped(rate):
    rng = np.random.default_rng(0)
    is_wrong = rng.random(900) < rate
    return (Y + is_wrong * rng.integers(1, 3, 900)) % 3, is_wrong


@pytest.mark.parametrize("rate", [0.1, 0.3])
@pytest.mark.parametrize("estimator", [None, make_pipeline(StandardScaler(), LogisticRegression())])
def test_flipped_labels_are_found_counted_and_mended(estimator, rate):
    labels, is_wrong = flipped(rate)
    audit = audit_labels(X, labels, estimator, random_state=0)
    assert average_precision_score(is_wrong, audit.scores) > 0.85
    assert audit.noise_rate == pytest.approx(is_wrong.mean(), abs=0.08)
    assert is_wrong[audit.is_suspect].mean() > 0.8 and audit.is_suspect[is_wrong].mean() > 0.6
    assert np.mean((audit.suggested == Y)[is_wrong]) > 0.8


@pytest.mark.parametrize("shift", [0, 1.5, 3])
@pytest.mark.filterwarnings("ignore:.*no better than chance")
def test_a_rare_class_is_not_flagged_wholesale(shift):
    rows, is_rare = np.random.default_rng(0).normal(size=(3000, 4)), np.arange(3000) < 90
    rows[is_rare, 0] += shift
    assert audit_labels(rows, is_rare, random_state=0).is_suspect[is_rare].mean() < 0.3


def test_honest_labels_of_a_small_risk_are_spared():
    rng = np.random.default_rng(1)
    rows = rng.normal(size=(3000, 8))
    happened = rng.random(3000) < expit(rows[:, 0] - 3.2)
    assert audit_labels(rows, happened, random_state=0).is_suspect[happened].mean() < 0.2


def test_the_frame_keeps_the_index_and_puts_the_worst_first(table):
    rows, labels = table[0].set_axis([f"r{i}" for i in range(400)]), table[1].copy()
    wrong = np.flatnonzero(labels == "stop")[:2]
    labels[wrong] = "go"
    found = audit_labels(rows, labels, random_state=0).to_frame()
    assert set(found.index[:2]) == set(rows.index[wrong]) and found["score"].is_monotonic_decreasing
    assert found.iloc[0][["label", "suggested"]].tolist() == ["go", "stop"]
    in_polars = audit_labels(as_polars(rows), labels, random_state=0).to_frame()
    assert set(in_polars["row"][:2]) == set(wrong)
    series = pd.Series(flipped(0.1)[0], index=np.arange(900) + 7)
    assert audit_labels(X, series, GaussianNB()).to_frame()["label"].sort_index().equals(series)


def test_one_class_is_refused():
    with pytest.raises(ValueError, match="two classes"):
        audit_labels(X, np.zeros(900))


HELD_OUT = cross_val_predict(GaussianNB(), X, flipped(0.1)[0], method="predict_proba")


@pytest.mark.parametrize(("source", "target"), [(0, 1), (2, 0)])
def test_noise_that_runs_one_way_is_found_and_reported(source, target):
    is_wrong = (source == Y) & (np.random.default_rng(0).random(900) < 0.25)
    names = np.array(["ant", "bee", "cat"])
    audit = audit_labels(X, names[np.where(is_wrong, target, Y)], random_state=0)
    assert audit.is_suspect[is_wrong].mean() > 0.75 and is_wrong[audit.is_suspect].mean() > 0.8
    expected = np.eye(3)
    expected[source, [source, target]] = 0.75, 0.25
    assert audit.classes.tolist() == names.tolist()
    assert_allclose(audit.noise_matrix, expected, atol=0.13)


@pytest.mark.parametrize("rate", [0.0, 0.1, 0.3])
def test_classes_that_overlap_barely_raise_the_estimated_noise(rate):
    rng = np.random.default_rng(0)
    truth, is_wrong = rng.integers(2, size=40_000), rng.random(40_000) < rate
    honest = expit(2 * (2 * truth - 1 + rng.normal(size=40_000)))  # wrong in 16% of the rows
    p = rate + (1 - 2 * rate) * np.column_stack([1 - honest, honest])
    audit = audit_labels(None, truth ^ is_wrong, probabilities=p)
    assert audit.noise_rate == pytest.approx(rate, abs=0.02)


def test_the_order_of_rows_does_not_matter_where_probabilities_tie():
    labels, p = flipped(0.1)[0], np.eye(3)[HELD_OUT.argmax(axis=1)]
    order = np.argsort(labels == p.argmax(axis=1))
    first, second = (
        audit_labels(None, labels[i], probabilities=p[i]) for i in (order, order[::-1])
    )
    assert_allclose(first.noise_matrix, second.noise_matrix)
    assert first.noise_rate == pytest.approx(np.mean(labels != p.argmax(axis=1)))


def test_untouched_labels_are_left_alone():
    assert audit_labels(*blobs(2000, 0, gap=2.5), random_state=0).is_suspect.mean() < 0.03


@pytest.mark.parametrize(
    ("jitter", "options"),
    [(0.0, {}), (0.01, {}), (0.3, {"groups": True}), (0.3, {"groups": True, "cv": GroupKFold()})],
)
def test_copies_do_not_vouch_for_a_wrong_label(jitter, options):
    rows, labels, who = visits(300, 0, jitter, gap=5)
    is_wrong, options = who % 10 == 0, options | ({"groups": who} if options else {})
    audit = audit_labels(rows, (labels + is_wrong) % 3, random_state=0, **options)
    assert audit.is_suspect[is_wrong].mean() > 0.55 and audit.is_suspect[~is_wrong].mean() < 0.03


@pytest.mark.parametrize("cv", [TimeSeriesSplit(), ShuffleSplit(4, random_state=0)])
def test_every_row_is_judged_whatever_the_splitter(cv):
    labels, is_wrong = flipped(0.1)
    found = audit_labels(X, labels, GaussianNB(), cv=cv).is_suspect
    assert found[is_wrong].mean() > 0.8 and found[:150][is_wrong[:150]].mean() > 0.8


@pytest.mark.parametrize("power", [0.25, 1, 4])
def test_probabilities_from_any_model_however_sure_it_is(power):
    (labels, is_wrong), p = flipped(0.1), HELD_OUT**power
    audit = audit_labels(None, labels, probabilities=p / p.sum(axis=1, keepdims=True))
    assert audit.is_suspect[is_wrong].mean() > 0.85 and is_wrong[audit.is_suspect].mean() > 0.75


def test_the_columns_of_probabilities_are_matched_to_the_classes():
    labels = flipped(0.1)[0]
    expected, names = audit_labels(X, labels, probabilities=HELD_OUT), np.array(["c", "a", "b"])
    frame = pd.DataFrame(HELD_OUT, np.arange(900) + 5, ["C", "A", "B"])
    for given in (frame, as_polars(frame), frame.add_prefix("P(").add_suffix(")")):
        found = audit_labels(None, names[labels], probabilities=given)
        assert_allclose(found.scores, expected.scores)
        assert (found.suggested == names[expected.suggested]).all()
    unused_class = np.insert(HELD_OUT, 1, 0, axis=1).astype(np.float32).tolist()
    found = audit_labels(None, labels + (labels > 0), probabilities=unused_class)
    assert found.classes.tolist() == [0, 1, 2, 3]
    assert np.mean(found.is_suspect == expected.is_suspect) > 0.98


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"probabilities": np.log(HELD_OUT)}, "Row 0 of probabilities.*softmax"),
        ({"probabilities": HELD_OUT[:, 0]}, "a column for each class"),
        ({"probabilities": HELD_OUT[:9]}, "probabilities has 9 rows but y has 900"),
        ({"probabilities": np.full((900, 2), 0.5)}, "2 columns, but y has 3 classes"),
        ({"probabilities": HELD_OUT * [1, np.nan, 1]}, "probabilities is NaN"),
        ({"probabilities": pd.DataFrame(HELD_OUT, columns=[*"xyz"])}, "do not name the classes"),
        ({"probabilities": HELD_OUT, "cv": 3}, "cv would have no effect"),
        ({"probabilities": HELD_OUT, "estimator": GaussianNB()}, "estimator would have no effect"),
    ],
)
def test_bad_probabilities(options, message):
    with pytest.raises(ValueError, match=message):
        audit_labels(X, Y, **options)


def test_labels_of_another_type_are_matched_to_a_frozen_models_or_refused():
    labels = flipped(0.1)[0]
    expected = audit_labels(X, labels, FrozenEstimator(GaussianNB().fit(X, Y)))
    for theirs, ours in ((int, str), (str, int), (str, float)):
        model = FrozenEstimator(GaussianNB().fit(X, Y.astype(theirs)))
        found = audit_labels(X, labels.astype(ours), model)
        assert_allclose(found.scores, expected.scores)
        assert found.suggested.tolist() == expected.suggested.astype(ours).tolist()
    with pytest.raises(ValueError, match="No label in y.*among the estimator's classes"):
        audit_labels(X, np.array(list("abc"))[labels], model)


@pytest.mark.filterwarnings("ignore:.*no better than chance")
def test_coin_flips_are_seldom_accused():
    rng = np.random.default_rng(0)
    draws = ((rng.integers(2, size=300), rng.dirichlet([9, 9], 300)) for _ in range(200))
    assert (
        np.mean([audit_labels(None, y, probabilities=p).is_suspect.any() for y, p in draws]) < 0.06
    )


def test_a_model_that_knows_nothing_accuses_no_one():
    with pytest.warns(UserWarning, match="no better than chance"):
        audit = audit_labels(None, Y, probabilities=np.eye(3)[(Y + 1) % 3])
    assert not audit.is_suspect.any() and (audit.suggested == Y).all()
