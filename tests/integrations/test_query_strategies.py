import modAL.models.learners
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from modAL.models import ActiveLearner, Committee
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_iris
from sklearn.ensemble import RandomForestClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import check_X_y

import skcredal as sk
from skcredal import CredalTreeClassifier, integrations
from skcredal._data.rows import take_rows
from tests.wrapper.test_wrapped_models import CASES

X, Y = load_iris(return_X_y=True)


@pytest.fixture
def working_modal(monkeypatch):
    """modAL 0.4.2's ``teach`` passes an argument that scikit-learn 1.6 renamed."""

    def renamed(*args, force_all_finite=True, **kwargs):
        return check_X_y(*args, ensure_all_finite=force_all_finite, **kwargs)

    monkeypatch.setattr(modAL.models.learners, "check_X_y", renamed)


@pytest.mark.parametrize(
    "estimator", [RandomForestClassifier(20, random_state=0), CredalTreeClassifier()]
)
def test_modal_loop(working_modal, estimator):
    learner, pool = ActiveLearner(estimator, integrations.credal_sampling), np.arange(150)
    for size in (2, 1, 7, 7, 7):
        positions, rows = learner.query(
            X[pool], n_instances=size, classes=[0, 1, 2], random_state=0
        )
        learner.teach(rows, Y[pool[positions]])
        pool = np.delete(pool, positions)
    assert len(pool) == 126 and learner.score(X, Y) > 0.85


@pytest.mark.parametrize(
    ("labels", "missing"), [(Y * 1.0, np.nan), (np.array(list("abc"))[Y], "?")]
)
def test_scikit_activeml_loop(labels, missing):
    # It needs a newer NumPy than the oldest that we test.
    wrapper = pytest.importorskip("skactiveml.classifier").SklearnClassifier
    classes, known = np.unique(labels), np.full(150, missing)
    strategy = integrations.CredalSampling(classes=classes, missing_label=missing, random_state=0)
    for _ in range(4):
        picks, utilities = strategy.query(X, known, batch_size=5, return_utilities=True)
        assert np.nanargmax(utilities, axis=1).tolist() == picks.tolist()
        known[picks] = labels[picks]
    assert np.count_nonzero(known == labels) == 20
    forest = RandomForestClassifier(random_state=0)
    model = wrapper(forest, classes=classes, missing_label=missing)
    assert model.fit(X, known).score(X, labels) > 0.9
    assert set(strategy.query(X, known, candidates=[7, 8, 9], batch_size=3)) == {7, 8, 9}
    assert set(strategy.query(X, known, candidates=X[7:10], batch_size=3)) == {0, 1, 2}


@pytest.mark.parametrize("strategy", ["coverage", "top"])
def test_modal_picks_what_the_scorer_picks(strategy):
    learner = ActiveLearner(GaussianNB(), integrations.credal_sampling, X[::9], Y[::9])
    scorer = sk.TotalUncertaintyScorer(GaussianNB(), random_state=0).fit(X[::9], Y[::9])
    picks, _, scores = learner.query(X, 5, return_metrics=True, strategy=strategy, random_state=0)
    assert_array_equal(picks, scorer.query(X, 5, strategy))
    assert_allclose(scores, scorer.score_samples(X[picks]))


@pytest.mark.parametrize("kind", ["credal", "ordinary", "committee"])
def test_modal_uses_what_was_trained_before(kind):
    tree, bayes = CredalTreeClassifier().fit(X, Y), GaussianNB().fit(X[50:], Y[50:])
    p = np.pad(bayes.predict_proba(X), ((0, 0), (1, 0)))
    learners = [ActiveLearner(tree), ActiveLearner(bayes)]
    learner, sets = {
        "credal": (learners[0], tree.predict_credal(X)),
        "ordinary": (learners[1], sk.ProbabilityIntervals(p, p)),
        "committee": (
            Committee(learners),
            sk.ProbabilityIntervals.from_ensemble(np.stack([tree.predict_proba(X), p], axis=1)),
        ),
    }[kind]
    expected = sk.upper_entropy(sets)
    _, scores = integrations.credal_sampling(learner, X, 4, strategy="top")
    assert_allclose(scores, np.sort(expected)[:-5:-1])
    picks, _ = integrations.credal_sampling(learner, X, 4, random_state=0)
    assert_array_equal(picks, sk.query_by_coverage(expected, X, 4, random_state=0))


PARTLY = np.where(np.arange(150) % 15 == 0, Y, np.nan)


@pytest.mark.parametrize("strategy", ["coverage", "top"])
def test_scikit_activeml_picks_what_the_scorer_picks(strategy):
    pytest.importorskip("skactiveml")
    scorer, pool = sk.TotalUncertaintyScorer(GaussianNB()).fit(X[::15], Y[::15]), np.isnan(PARTLY)
    picks = integrations.CredalSampling(GaussianNB(), strategy=strategy).query(
        X, PARTLY, batch_size=4
    )
    assert_array_equal(picks, np.flatnonzero(pool)[scorer.query(X[pool], 4, strategy)])


@pytest.mark.parametrize("strategy", ["coverage", "top"])
@pytest.mark.parametrize("estimator", [None, CredalTreeClassifier()])
@pytest.mark.parametrize("labels", [PARTLY, np.full(150, np.nan)])
def test_scikit_activemls_parallel_wrapper_picks_the_same_row(strategy, estimator, labels):
    wrap = pytest.importorskip("skactiveml.pool").ParallelUtilityEstimationWrapper
    alone = integrations.CredalSampling(estimator, strategy=strategy, random_state=0)
    parallel = wrap(alone, n_jobs=3, parallel_dict={"backend": "threading"})
    found, expected = (one.query(X, labels, return_utilities=True) for one in (parallel, alone))
    assert found[0] == expected[0]
    assert_allclose(found[1], expected[1], rtol=1e-9)


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas])
@pytest.mark.filterwarnings("ignore:.*unseen in training")
def test_scikit_activeml_keeps_a_frame_a_frame(library):
    pytest.importorskip("skactiveml")
    frame = pd.DataFrame(X, columns=list("abcd")).convert_dtypes()
    frame = frame.assign(day=pd.date_range("2024", periods=150), text=[*"xyz"] * 50)
    frame.loc[31, "a"] = pd.NA
    rows, pool = library(frame), np.flatnonzero(np.isnan(PARTLY))
    by_name = make_pipeline(make_column_transformer((StandardScaler(), ["c", "d"])), GaussianNB())
    tree = CredalTreeClassifier(random_state=0)
    for model in [tree, by_name][: 1 + (not isinstance(rows, pa.Table))]:
        scorer = sk.TotalUncertaintyScorer(model).fit(take_rows(rows, np.r_[0:150:15]), Y[::15])
        strategy = integrations.CredalSampling(model, strategy="top", random_state=0)
        for candidates, places in ((None, pool), (pool, pool), (take_rows(rows, pool), ...)):
            utilities = strategy.query(rows, PARTLY, candidates, return_utilities=True)[1][0]
            assert_allclose(utilities[places], scorer.score_samples(rows)[pool], atol=1e-8)
        picks = strategy.set_params(strategy="coverage").query(rows, PARTLY, batch_size=3)
        assert len(set(picks) & set(pool)) == 3


@pytest.mark.parametrize("case", ["images", "calibrated", "embedded"])
def test_both_strategies_take_images_and_text(case):
    pytest.importorskip("skactiveml")
    model, rows, embedding = CASES[case]
    rows = np.asarray(rows) if case != "embedded" else rows
    known = np.flatnonzero(~np.isnan(PARTLY))
    learner = ActiveLearner(clone(model), X_training=take_rows(rows, known), y_training=Y[known])
    picks, _ = integrations.credal_sampling(learner, rows, 3, embedding=embedding, random_state=0)
    scorer = sk.TotalUncertaintyScorer(model, embedding=embedding, random_state=0)
    assert_array_equal(picks, scorer.fit(take_rows(rows, known), Y[known]).query(rows, 3))
    if case != "embedded":
        for labels in (PARTLY, np.full(150, np.nan)):
            picks = integrations.CredalSampling(model).query(rows, labels, batch_size=3)
            assert np.isnan(labels[picks]).sum() == len(set(picks)) == 3
