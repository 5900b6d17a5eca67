import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import make_blobs
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import average_precision_score
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skcredal import audit_labels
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
    assert audit.noise_rate == pytest.approx(rate, abs=0.08)
    assert is_wrong[audit.is_suspect].mean() > 0.8 and audit.is_suspect[is_wrong].mean() > 0.6
    assert np.mean((audit.suggested == Y)[is_wrong]) > 0.8


@pytest.mark.parametrize("shift", [0, 1.5, 3])
def test_a_rare_class_is_not_flagged_wholesale(shift):
    rows, is_rare = np.random.default_rng(0).normal(size=(3000, 4)), np.arange(3000) < 90
    rows[is_rare, 0] += shift
    assert audit_labels(rows, is_rare, random_state=0).is_suspect[is_rare].mean() < 0.25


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
