import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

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
