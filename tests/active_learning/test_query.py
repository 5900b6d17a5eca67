import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.datasets import make_blobs

import skcredal as sk
from skcredal import query_by_coverage

POOL, CLUSTER = make_blobs(3000, 4, centers=5, cluster_std=0.3, random_state=0)
ONES = np.ones(3000)


def test_a_batch_visits_the_uncertain_unlabelled_clusters():
    picks = query_by_coverage(
        np.where(CLUSTER == 1, 0.01, 1),
        POOL.reshape(-1, 2, 2),
        3,
        labelled=POOL[CLUSTER == 0],
        random_state=0,
    )
    assert sorted(CLUSTER[picks]) == [2, 3, 4]


def test_it_is_what_the_scorer_calls():
    scorer = sk.TotalUncertaintyScorer(random_state=0).fit(POOL[:9], CLUSTER[:9])
    picks = query_by_coverage(
        scorer.score_samples(POOL), POOL, 7, labelled=POOL[:9], random_state=0
    )
    assert_array_equal(picks, scorer.query(POOL, 7))


@pytest.mark.parametrize(
    ("uncertainty", "features", "labelled", "message"),
    [
        (ONES * np.nan, POOL, None, "uncertainty is NaN at index 0"),
        (-ONES, POOL, None, "uncertainty is negative"),
        (ONES[1:], POOL, None, "each of the 3000 rows of features"),
        (ONES, POOL * [1, np.nan, 1, 1], None, "features is NaN in row 0, column 1"),
        (ONES, POOL, POOL[:, :3], "labelled must have the 4 columns"),
        (ONES, POOL, [0, 5], "labelled must hold a row of features"),
        ([], [], None, "features is empty"),
    ],
)
def test_bad_input_is_named(uncertainty, features, labelled, message):
    with pytest.raises(ValueError, match=message):
        query_by_coverage(uncertainty, features, 2, labelled=labelled)
