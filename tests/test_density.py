import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline

from skcredal import MaxEntropyEstimator
from tests.oracles import shannon

NAMED = [["a"], "a", ("a", "c"), {"b", "c"}]
MATRIX = np.array([[1, 0, 0], [1, 0, 0], [1, 0, 1], [0, 1, 1]])


@pytest.mark.parametrize(
    "X",
    [
        NAMED,
        pd.Series(NAMED),
        [[0], [0], [0, 2], [1, 2]],
        MATRIX,
        (MATRIX > 0).tolist(),
        MATRIX.tolist(),
        sparse.csr_array(MATRIX),
        pd.DataFrame(MATRIX, columns=list("abc")),
    ],
)
def test_every_form_of_observation(X):
    estimator = MaxEntropyEstimator().fit(X)
    assert_allclose(estimator.distribution_, [0.5, 0.25, 0.25])
    assert estimator.entropy_ == pytest.approx(shannon([0.5, 0.25, 0.25]))
    assert_allclose(np.exp(estimator.score_samples(X)), [0.5, 0.5, 0.75, 0.5])


def test_weights_blank_observations_and_given_outcomes():
    estimator = MaxEntropyEstimator(outcomes=["z", "a", "b"]).fit(
        ["a", None, []], sample_weight=[6, 1, 1]
    )
    assert_allclose(estimator.distribution_, [0.125, 0.75, 0.125])
    with pytest.raises(ValueError, match="'q' is not one of the outcomes"):
        estimator.score_samples(["q"])
    with pytest.raises(ValueError, match="at least one observation"):
        MaxEntropyEstimator().fit([])


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize(
    ("column", "outcomes"),
    [([["a"], ["a"], ["a", "c"], ["b", "c"]], [*"abc"]), ([1, 1, 7, 9], [1, 7, 9])],
)
def test_a_frame_of_one_column_holds_observations(frame, column, outcomes):
    estimator = MaxEntropyEstimator().fit(frame({"seen": column}))
    assert estimator.outcomes_.tolist() == outcomes
    assert_allclose(estimator.distribution_, [0.5, 0.25, 0.25])
    assert estimator.score(frame({"seen": column})) == estimator.score(column)
    assert estimator.credal_set_.lower_probability([0]) == 0.5


def test_a_column_of_observations_in_a_pipeline():
    table = pd.DataFrame({"other": 1.0, "seen": [0, 0, 1, 0]})
    steps = make_column_transformer(("passthrough", ["seen"])), MaxEntropyEstimator()
    assert_allclose(make_pipeline(*steps).fit(table)[-1].distribution_, [0.75, 0.25])


def test_a_frame_of_indicators_is_matched_to_the_outcomes_by_name():
    frame = pd.DataFrame(MATRIX, columns=[*"abc"])
    estimator = MaxEntropyEstimator(outcomes=[*"cab"]).fit(frame)
    assert_allclose(estimator.distribution_, [0.25, 0.5, 0.25])
    assert estimator.credal_set_.lower_probability("a") == 0.5
    assert_allclose(MaxEntropyEstimator().fit(NAMED).score(frame[[*"cab"]]), estimator.score(frame))
