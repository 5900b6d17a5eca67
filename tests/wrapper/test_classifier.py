import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn import ensemble
from sklearn.datasets import load_wine
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from skcredal import CredalClassifier, CredalForestClassifier, ProbabilityIntervals
from skcredal._data.encoding import read_table
from skcredal._neighbors.support import Support

FRAME, NUMBERS = load_wine(return_X_y=True, as_frame=True)
X, Y = FRAME.to_numpy(), np.array(["c", "a", "b"])[NUMBERS]


def support(model, rows):
    return 1 / (1 - model.predict_credal(rows).lower.sum(axis=1)) - 1


def test_support_follows_its_definition():
    model, new = CredalClassifier(GaussianNB(), s=2).fit(X, Y), 1.05 * X[::7]
    bandwidth = np.median(np.sort(cdist(X / X.std(0), X / X.std(0)))[:, 10])
    nearby = np.exp(-np.sort(cdist(new / X.std(0), X / X.std(0)))[:, :10] / bandwidth).sum(axis=1)
    counts = GaussianNB().fit(X, Y).predict_proba(new) * nearby[:, None]
    assert_allclose(
        model.predict_credal(new).upper, ProbabilityIntervals.from_counts(counts, 2).upper
    )


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_support_ignores_units(container):
    rows, units = np.column_stack([X, np.full(len(X), 0.1)]), 10.0 ** np.arange(-140, 140, 20)
    found = [
        support(
            CredalClassifier(CredalForestClassifier(1)).fit(container(rows * u), Y),
            container(1.1 * rows * u),
        )
        for u in (1, units)
    ]
    assert_allclose(*found, rtol=1e-6)


@pytest.mark.filterwarnings("ignore:.*unseen in training")
def test_support_copes_with_categories_holes_constants_and_duplicates(table):
    rows = table[0].assign(constant=0.1, empty=np.nan).iloc[np.arange(1500) % 50]
    labels = np.tile(table[1][:50], 30)
    model = CredalClassifier(CredalForestClassifier(3)).fit(rows, labels)
    head = rows.head(5)
    assert_allclose(support(model, head), 10, rtol=1e-5)
    for changed in (head.assign(colour="pink"), head.assign(constant=0.2)):
        assert (support(model, changed) < 8).all() and (support(model, changed) > 1).all()
    assert model.predict_set(head.assign(size=1e300)).all()


@pytest.mark.parametrize(
    ("estimator", "evidence"),
    [
        (make_pipeline(StandardScaler(), RidgeClassifier()), "support"),
        (make_pipeline(StandardScaler(), SVC(decision_function_shape="ovo")), "support"),
        (DecisionTreeClassifier(), "leaves"),
        (ensemble.ExtraTreesClassifier(9), "leaves"),
        (
            ensemble.AdaBoostClassifier(DecisionTreeClassifier(max_depth=2), n_estimators=9),
            "leaves",
        ),
        (ensemble.BaggingClassifier(max_features=0.5), "leaves"),
        (ensemble.BaggingClassifier(GaussianNB(), max_features=0.5), "members"),
        (ensemble.RandomForestClassifier(9), "members"),
        (
            ensemble.VotingClassifier([("a", GaussianNB()), ("b", DecisionTreeClassifier())]),
            "members",
        ),
        (CredalForestClassifier(9), "members"),
    ],
)
def test_any_classifier_becomes_credal(estimator, evidence):
    model = CredalClassifier(estimator, evidence, random_state=0).fit(FRAME[::2], Y[::2])
    new = FRAME[1::2]
    assert model.score(new, Y[1::2]) > 0.8
    assert model.predict_credal(new).contains(model.predict_proba(new)).all()
    assert model.predict_set(new)[model.predict(new)[:, None] == model.classes_].all()
    assert (model.predict_set(new).sum(axis=1) == 1).mean() > 0.25


def test_leaves_and_members_of_a_frozen_forest():
    forest = ensemble.RandomForestClassifier(5, max_depth=2, bootstrap=False, random_state=0).fit(
        X, Y
    )
    leaves, members = (
        CredalClassifier(FrozenEstimator(forest), e).fit(X[:3], Y[:3])
        for e in ("leaves", "members")
    )
    counts = [
        (ids[:, None] == ids) @ (Y[:, None] == forest.classes_).astype(int)
        for ids in forest.apply(X).T
    ]
    sets = [ProbabilityIntervals.from_counts(c) for c in counts]
    assert_allclose(leaves.predict_credal(X).lower, np.mean([s.lower for s in sets], axis=0))
    assert_allclose(leaves.predict_credal(X).upper, np.mean([s.upper for s in sets], axis=0))
    assert_allclose(
        members.predict_credal(X).upper, np.max([t.predict_proba(X) for t in forest], axis=0)
    )
    assert_allclose(leaves.predict_proba(X), forest.predict_proba(X))
    assert_array_equal(members.classes_, forest.classes_)


@pytest.mark.parametrize(
    ("estimator", "evidence"),
    [
        (GaussianNB(), "leaves"),
        (GaussianNB(), "members"),
        (ensemble.GradientBoostingClassifier(n_estimators=2), "members"),
        (LogisticRegression(), "votes"),
    ],
)
def test_evidence_that_does_not_fit(estimator, evidence):
    with pytest.raises(ValueError, match="evidence"):
        CredalClassifier(estimator, evidence).fit(X, Y)


def test_repeated_rows_are_one_point_that_counts_for_all():
    rng = np.random.default_rng(0)
    rows, new = rng.poisson(1.0, (400, 3)).astype(float), 2 * rng.random((50, 3))
    support = Support(read_table(rows), 10, exact=True)
    (view,) = support.views
    assert len(view.counts) == len(np.unique(rows, axis=0))
    distances = np.sort(cdist(new / rows.std(axis=0), rows / rows.std(axis=0)))[:, :10]
    assert_allclose(support(new), np.exp(-distances / view.bandwidths[0]).sum(axis=1))
