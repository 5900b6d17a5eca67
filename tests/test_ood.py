import numpy as np
import pytest
from sklearn.datasets import load_digits, make_classification
from sklearn.ensemble import RandomForestClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skcredal import CredalOODDetector

X, Y = make_classification(4000, 6, n_informative=4, n_classes=3, random_state=0)


@pytest.mark.parametrize("contamination", [0.05, 0.2])
@pytest.mark.parametrize("kind", ["default", "unlabelled", "memorising", "frozen"])
def test_the_promised_share_of_fresh_rows_is_flagged(kind, contamination):
    forest = RandomForestClassifier(15, random_state=0)
    estimator = {
        "memorising": forest,
        "frozen": FrozenEstimator(forest.fit(X[800:1600], Y[800:1600])),
    }
    detector = CredalOODDetector(estimator.get(kind), contamination, random_state=0)
    pipeline = make_pipeline(StandardScaler(with_mean=False, with_std=kind != "frozen"), detector)
    pipeline.fit(X[:800], None if kind == "unlabelled" else Y[:800])
    assert np.mean(pipeline.predict(X[1600:]) == -1) == pytest.approx(contamination, rel=0.4)
    assert (pipeline.predict(X[:99] + 30) == -1).all()


def test_unseen_classes_score_lower():
    rows, digit = load_digits(return_X_y=True)
    train = (np.arange(len(digit)) % 2 == 0) & (digit < 7)
    scores = (
        CredalOODDetector(random_state=0).fit(rows[train], digit[train]).score_samples(rows[1::2])
    )
    assert roc_auc_score(digit[1::2] < 7, scores) > 0.93


def test_far_rows_stay_ordered_after_the_entropy_levels_off():
    scores = (
        CredalOODDetector().fit(X[:300], Y[:300]).score_samples(np.outer([4, 6, 8, 10], np.ones(6)))
    )
    assert (np.diff(scores) < 0).all()


def test_frames_with_categories(table):
    rows, y = table
    assert (
        CredalOODDetector().fit(rows, y).predict(rows.head(3).assign(size=50)).tolist() == [-1] * 3
    )


@pytest.mark.parametrize("contamination", [0, 0.6, "auto"])
def test_bad_contamination(contamination):
    with pytest.raises(ValueError, match="contamination"):
        CredalOODDetector(contamination=contamination).fit(X)
