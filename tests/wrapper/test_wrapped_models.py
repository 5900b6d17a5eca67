"""The wrapper, the scorer and the detector take whatever the wrapped model takes."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import ensemble
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_iris
from sklearn.ensemble import RandomForestClassifier
from sklearn.feature_extraction import FeatureHasher
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

import skcredal as sk

X, Y = load_iris(return_X_y=True)
FRAME = pd.DataFrame(X, columns=list("abcd"))
WORDS = [
    [f"{'abcd'[j]}{round(v)}" for j, v in enumerate(row)] + ["x"] * (i % 2)
    for i, row in enumerate(X)
]
TEXTS = [" ".join(words) for words in WORDS]


def logistic():
    return LogisticRegression(max_iter=500)


def text_model():
    return make_pipeline(TfidfVectorizer(), logistic())


class Opaque(ClassifierMixin, BaseEstimator):
    """Reads images or text in a way that cannot be looked into."""

    def _numbers(self, X):
        if isinstance(X, list):
            return FeatureHasher(64, input_type="string").transform(map(str.split, X))
        return X.reshape(len(X), -1)

    def fit(self, X, y):
        self.inner_ = logistic().fit(self._numbers(X), y)
        self.classes_ = self.inner_.classes_
        return self

    def predict_proba(self, X):
        return self.inner_.predict_proba(self._numbers(X))


CASES = {
    "images": (Opaque(), X.reshape(-1, 2, 2), None),
    "images, default": (None, X.reshape(-1, 2, 2), None),
    "tokens": (make_pipeline(FeatureHasher(64, input_type="string"), logistic()), WORDS, None),
    "holes": (
        make_pipeline(FunctionTransformer(lambda text: text.fillna("")), text_model()),
        pd.Series([None, *TEXTS[1:]]),
        None,
    ),
    "calibrated": (CalibratedClassifierCV(text_model(), cv=2), TEXTS, None),
    "search": (GridSearchCV(text_model(), {"logisticregression__tol": [1e-4]}, cv=2), TEXTS, None),
    "vote": (ensemble.VotingClassifier([("a", text_model())], voting="soft"), TEXTS, None),
    "embedded": (Opaque(), TEXTS, TfidfVectorizer()),
    "embedded, default": (None, TEXTS, Opaque()._numbers),
    "kernel": (SVC(kernel="precomputed"), X @ X.T, None),
    "polars": (
        make_pipeline(make_column_transformer((StandardScaler(), ["c", "d"])), logistic()),
        pl.from_pandas(FRAME),
        None,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_every_wrapper_takes_the_models_input(case):
    model, rows, embedding = CASES[case]
    options = {"embedding": embedding, "random_state": 0}
    wrapper = sk.CredalClassifier(model, **options).fit(rows, Y)
    sets = wrapper.predict_set(rows)
    assert sets[np.arange(150), Y].mean() > 0.85 and sk.metrics.determinacy(sets) > 0.6
    scorer = sk.TotalUncertaintyScorer(model, **options).fit(rows, Y)
    assert np.median(scorer.score_samples(rows)[scorer.query(rows, 3)]) > np.median(
        scorer.score_samples(rows)
    )
    assert np.mean(sk.CredalOODDetector(model, **options).fit(rows, Y).predict(rows) == 1) > 0.9


@pytest.mark.parametrize("case", ["calibrated", "search", "vote", "images"])
def test_a_first_round_with_one_class(case):
    model, rows, _ = CASES[case]
    scorer = sk.TotalUncertaintyScorer(model, classes=[0, 1, 2], random_state=0).fit(
        rows[:9], Y[:9]
    )
    assert Y[scorer.query(rows, 1)] != 0


@pytest.mark.parametrize(
    "wrapper", [sk.CredalClassifier, sk.TotalUncertaintyScorer, sk.CredalOODDetector]
)
def test_without_a_distance_the_way_out_is_named(wrapper):
    with pytest.raises(ValueError, match="No distance can be derived.*embedding="):
        wrapper(Opaque()).fit(TEXTS, Y)
    with pytest.raises(ValueError, match="embedding must return a row for each of the 150"):
        wrapper(Opaque(), embedding=lambda rows: X[:3]).fit(TEXTS, Y)


def test_distances_are_those_of_the_embedding():
    model = sk.CredalClassifier(logistic(), embedding=lambda rows: rows[:, 0]).fit(X, Y)
    slack = 1 - model.predict_credal(X[:1] + 99 * np.eye(4)[:2]).lower.sum(axis=1)
    assert slack[0] > 0.99 and slack[1] < 0.15


def test_a_kernel_is_cut_on_both_axes():
    model = sk.CredalClassifier(SVC(kernel="precomputed"))
    assert cross_val_score(model, X @ X.T, Y, cv=2, error_score="raise").mean() > 0.9


@pytest.mark.parametrize("labels", [Y + 1, np.array(list("abc"))[Y]])
def test_prefit_members_keep_their_classes(labels):
    members = [("a", logistic().fit(X[:100], labels[:100])), ("b", logistic().fit(X, labels))]
    stack = ensemble.StackingClassifier(members, cv="prefit").fit(X, labels)
    model = sk.CredalClassifier(FrozenEstimator(stack), "members").fit(X, labels)
    each = [
        np.pad(members[0][1].predict_proba(X), ((0, 0), (0, 1))),
        members[1][1].predict_proba(X),
    ]
    assert_allclose(model.predict_credal(X).lower, np.min(each, axis=0))


def test_members_each_get_the_frame():
    first = Pipeline([("skip", "passthrough"), ("tree", sk.CredalTreeClassifier())])
    vote = ensemble.VotingClassifier([("a", first), ("b", CASES["polars"][0])], voting="soft")
    assert sk.CredalClassifier(vote, "members").fit(FRAME, Y).score(FRAME, Y) > 0.9


@pytest.mark.parametrize("evidence", ["support", "members", "leaves"])
def test_adaboost_gets_useful_sets(evidence):
    model = sk.CredalClassifier(ensemble.AdaBoostClassifier(random_state=0), evidence)
    sets = model.fit(X[::2], Y[::2]).predict_set(X[1::2])
    assert sk.metrics.determinacy(sets) > 0.8 and sk.metrics.u65(Y[1::2], sets) > 0.9
    assert_array_equal(model.predict(X), model.estimator_.predict(X))
    assert model.predict_credal(X).contains(model.predict_proba(X)).all()


@pytest.mark.parametrize("class_weight", [{0: 10, 1: 1, 2: 7}, "balanced"])
def test_leaves_count_rows_not_class_weights(class_weight):
    rows, labels = X[30:, :2], Y[30:]
    tree = DecisionTreeClassifier(max_depth=2, class_weight=class_weight, random_state=0)
    model = sk.CredalClassifier(tree, "leaves").fit(rows, labels)
    leaves = model.estimator_.apply(rows)
    expected = sk.ProbabilityIntervals.from_counts(pd.crosstab(leaves, labels).loc[leaves])
    assert_allclose(model.predict_credal(rows).lower, expected.lower)
    forest = RandomForestClassifier(3, min_samples_split=999, random_state=0)
    forest.set_params(class_weight=class_weight)
    lower = sk.CredalClassifier(forest, "leaves").fit(rows, labels).predict_credal(rows).lower
    assert_allclose(lower.sum(axis=1), 120 / 121)


def test_a_balanced_forest_counts_a_rare_row_once():
    rows, is_rare = np.random.default_rng(0).normal(size=(500, 3)), np.arange(500) < 3
    forest = RandomForestClassifier(20, class_weight="balanced", random_state=0)
    model = sk.CredalClassifier(forest, "leaves").fit(rows, is_rare)
    assert 0.1 < model.predict_credal(rows[:3]).lower[:, 1].max() <= 3 / (3 + 1)


def test_adaboost_is_certain_only_after_a_faultless_member():
    rng = np.random.default_rng(11)
    rows = rng.normal(size=(400, 1))
    weak = sk.CredalClassifier(ensemble.AdaBoostClassifier(GaussianNB(), random_state=0))
    weak.fit(rows, rows[:, 0] + 1.5 * rng.normal(size=400) > 0)
    faultless = sk.CredalClassifier(ensemble.AdaBoostClassifier()).fit(rows, rows[:, 0] > 0)
    assert len(weak.estimator_) == len(faultless.estimator_) == 1
    assert weak.predict_proba(rows).max() < 0.9 < faultless.predict_proba(rows).max()
