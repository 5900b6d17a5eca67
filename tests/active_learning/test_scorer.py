import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_iris, make_blobs
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skcredal as sk
from skcredal import TotalUncertaintyScorer, total_uncertainty
from skcredal.active_learning._coverage import _pick_greedily

X, Y = load_iris(return_X_y=True)


def test_scores_through_pipelines_and_searches():
    pipeline = make_pipeline(
        StandardScaler(), "passthrough", make_pipeline(sk.CredalTreeClassifier(s=1.0))
    )
    search = GridSearchCV(pipeline, {"pipeline__credaltreeclassifier__s": [1.0]}).fit(X, Y)
    Z = StandardScaler().fit_transform(X)
    expected = sk.upper_entropy(sk.CredalTreeClassifier(s=1.0).fit(Z, Y).predict_credal(Z))
    for model in (pipeline.fit(X, Y), search, FrozenEstimator(search)):
        assert_allclose(total_uncertainty(model, X), expected)
        assert_allclose(TotalUncertaintyScorer(model).score_samples(X), expected)
        assert_allclose(TotalUncertaintyScorer(model).fit(X, Y).score_samples(X), expected)
    with pytest.raises(ValueError, match="Wrap it in CredalClassifier"):
        total_uncertainty(LogisticRegression(), X)


def test_an_error_in_a_late_row_can_be_located():
    pool = np.ones((20_000, 4))
    pool[17_000, 2] = np.inf
    with pytest.raises(ValueError, match="from row 16384.*row 616, column 2"):
        total_uncertainty(sk.CredalTreeClassifier().fit(X, Y), pool)


@pytest.mark.parametrize("uncertainty", ["total", "epistemic", "aleatoric"])
def test_top_takes_the_highest_of_the_chosen_score(uncertainty):
    scorer = TotalUncertaintyScorer(uncertainty=uncertainty, random_state=0).fit(X[::9], Y[::9])
    scores = getattr(sk.decompose_uncertainty(scorer.estimator_.predict_credal(X)), uncertainty)
    assert_allclose(scorer.score_samples(X), scores)
    assert_allclose(scores[scorer.query(X, 7, "top")], np.sort(scores)[:-8:-1])


@pytest.mark.parametrize("strategy", ["coverage", "top"])
def test_ties_are_broken_by_the_seed(strategy):
    scorer, pool = TotalUncertaintyScorer(sk.CredalTreeClassifier()).fit(X, Y), np.ones((50, 4))
    first, again, other = (
        scorer.set_params(random_state=s).query(pool, 50, strategy) for s in (0, 0, 1)
    )
    assert first.tolist() == again.tolist() != other.tolist() and sorted(first) == list(range(50))


@pytest.mark.parametrize("n_pool", [600, 9000])
def test_coverage_visits_each_unlabelled_cluster(n_pool):
    pool, cluster = make_blobs(n_pool, 8, centers=6, cluster_std=0.3, random_state=0)
    known = np.flatnonzero(cluster == 0)[:40]
    scorer = TotalUncertaintyScorer(classes=range(6), random_state=0).fit(
        pool[known], cluster[known]
    )
    assert sorted(cluster[scorer.query(pool, 5)]) == [1, 2, 3, 4, 5]
    assert len(set(scorer.query(pool, 600))) == 600


def test_lazy_picking_equals_plain_greedy():
    rng = np.random.default_rng(0)
    similarity, (covered, demand, weights) = rng.random((60, 60)) ** 4, rng.random((3, 60))
    picks = _pick_greedily(similarity, 0.1 * covered, demand, weights, 8)
    covered = 0.1 * covered
    for pick in picks:
        assert pick == np.argmax(weights * (np.maximum(similarity - covered, 0) @ demand))
        covered = np.maximum(covered, similarity[pick])


@pytest.mark.parametrize("estimator", [None, sk.CredalTreeClassifier(), LogisticRegression()])
@pytest.mark.parametrize("n_labels", [1, 4])
def test_first_rounds_with_one_class(estimator, n_labels):
    for classes in (None, [0, 1, 2]):
        scorer = TotalUncertaintyScorer(estimator, classes=classes).fit(X[:n_labels], Y[:n_labels])
        assert len(set(scorer.query(X, 10))) == 10
    assert (scorer.score_samples(X) > 0).all()
    with pytest.raises(ValueError, match="label 0, which is not in classes"):
        scorer.set_params(classes=[1, 2]).fit(X[:n_labels], Y[:n_labels])


def test_unseen_classes_count_as_zero_counts():
    scorer = TotalUncertaintyScorer(sk.CredalTreeClassifier(), classes=list("abcd")).fit(
        [[0]] * 3, list("aab")
    )
    assert_allclose(
        scorer.score_samples([[0]]),
        sk.upper_entropy(sk.ProbabilityIntervals.from_counts([2, 1, 0, 0])),
    )


def test_positions_ignore_a_frames_index(table):
    rows, y = table
    scorer = TotalUncertaintyScorer(random_state=0).fit(rows[:8], y[:8])
    assert_array_equal(
        scorer.query(rows.set_axis(np.arange(400)[::-1] + 99), 5), scorer.query(rows, 5)
    )


def test_a_text_column_may_be_empty_among_the_labelled_rows_or_the_pool():
    empty, filled = [[0.5, None], [1.5, None]], [[0.1, "a"], [2.5, "b"]]
    for labelled, pool in ((empty, filled), (filled, empty)):
        assert sorted(TotalUncertaintyScorer().fit(labelled, [0, 1]).query(pool, 2)) == [0, 1]


def test_text_as_sparse_features_or_through_a_pipeline():
    rng, topics = np.random.default_rng(0), np.arange(90) % 3
    texts = [" ".join(f"topic{t}word{w}" for w in rng.integers(12, size=6)) for t in topics]
    features = TfidfVectorizer().fit_transform(texts)
    scorer = TotalUncertaintyScorer(LogisticRegression(), classes=[0, 1, 2], random_state=0)
    assert {1, 2} <= set(topics[scorer.fit(features[:9:3], topics[:9:3]).query(features, 3)])
    scorer.set_params(estimator=make_pipeline(TfidfVectorizer(), LogisticRegression()))
    assert len(set(scorer.fit(texts[:3], topics[:3]).query(texts, 6))) == 6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((X, 0), "batch_size"),
        ((X, 1, "best"), "strategy"),
    ],
)
def test_bad_queries(arguments, message):
    with pytest.raises(ValueError, match=message):
        TotalUncertaintyScorer().fit(X[::30], Y[::30]).query(*arguments)
