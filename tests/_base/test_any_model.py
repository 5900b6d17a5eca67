"""What a model can do decides how it is used, never its class."""

import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.feature_selection import RFECV, SelectKBest
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.multiclass import OneVsOneClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, TargetEncoder
from sklearn.svm import SVC

import skcredal as sk
from tests._base.meta import USES, three_classes

X, Y = three_classes()
GROUPS = np.arange(len(Y)) // 6
MODELS = {
    "credal forest": sk.CredalForestClassifier(random_state=0),
    "credal tree": sk.CredalTreeClassifier(random_state=0),
    "kernel": sk.CredalKernelClassifier(),
    "blend": sk.CredalBlendClassifier(random_state=0),
    "naive": sk.NaiveCredalClassifier(),
    "wrapper": sk.CredalClassifier(LogisticRegression(random_state=0)),
    "random forest": RandomForestClassifier(random_state=0),
    "logistic": LogisticRegression(random_state=0),
}
DISGUISES = {
    "pipeline": make_pipeline,
    "nested": lambda model: make_pipeline("passthrough", make_pipeline(model)),
    "search": lambda model: GridSearchCV(model, {}, cv=2),
    "subclass": lambda model: type("Sub", (type(model),), {})(**model.get_params(deep=False)),
}


@pytest.mark.grid
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("disguise", DISGUISES)
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("use", USES)
def test_a_disguise_changes_nothing(use, name, disguise):
    model, rows = MODELS[name], three_classes(seed=len(name + use), n_rows=120)
    assert_allclose(USES[use](DISGUISES[disguise](model), *rows), USES[use](model, *rows))


@pytest.mark.parametrize(
    ("model", "earlier"),
    [
        (sk.CautiousClassifier(), {"coverage": 0.9}),
        (sk.CautiousClassifier(coverage=0.9), {"coverage": None, "max_error": 0.1}),
        (sk.CredalClassifier(RandomForestClassifier(3), "members"), {"evidence": "support"}),
        (sk.CredalForestClassifier(5), {"oob_score": True, "confidence": 0.9}),
        (sk.CredalTreeClassifier(1), {"s": "search"}),
        (sk.CredalOODDetector(LogisticRegression()), {"estimator": None}),
        (sk.TotalUncertaintyScorer(sk.CredalTreeClassifier()), {"estimator": None}),
        (sk.CredalKernelClassifier(), {}),
        (sk.NaiveCredalClassifier(), {}),
        (sk.CredalBlendClassifier(), {"estimators": ["linear"]}),
    ],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_refit_leaves_nothing_of_the_earlier_fit(model, earlier):
    before, labels = three_classes(1, 1000)
    frame = pd.DataFrame(before).add_prefix("earlier ")
    used = clone(model).set_params(**earlier).fit(frame, labels.astype(str))
    used.set_params(**model.get_params(deep=False))
    saved = []
    for own in (used, clone(model)):
        np.random.seed(0)
        saved.append(pickle.dumps(own.fit(X[:60], Y[:60])))
    assert vars(used).keys() == vars(own).keys() and b"earlier" not in saved[0]
    assert len(saved[0]) == pytest.approx(len(saved[1]), rel=0.02)


def test_a_subclass_that_predicts_otherwise_is_judged_by_its_own_answers():
    class Contrary(sk.CredalForestClassifier):
        def predict_proba(self, X):
            return np.roll(super().predict_proba(X), 1, axis=1)

    with pytest.warns(UserWarning, match="Most sets hold all|rules out"):
        model = sk.CautiousClassifier(Contrary(), coverage=0.9, random_state=0).fit(X, Y)
    assert model.calibration_ == "cross-validation"
    assert model.predict_set(X)[np.arange(len(Y)), Y].mean() > 0.85


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("step", "how"),
    [
        (StandardScaler(), "out of bag"),
        (SelectKBest(k=5), "cross-validation"),
        (TargetEncoder(), "cross-validation"),
        (PCA(5), "cross-validation"),
    ],
    ids=repr,
)
def test_a_step_that_learns_from_rows_is_fitted_again_for_each_fold(step, how):
    pipeline = make_pipeline(step, sk.CredalForestClassifier())
    assert sk.CautiousClassifier(pipeline).fit(X.round(), Y).calibration_ == how


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_columns_chosen_by_luck_do_not_pass_for_signal():
    rng = np.random.default_rng(0)
    noise, labels = rng.normal(size=(2200, 1000)), rng.integers(2, size=2200)
    pipeline = make_pipeline(SelectKBest(), sk.CredalForestClassifier())
    model = sk.CautiousClassifier(pipeline, coverage=0.9, random_state=0)
    sets = model.fit(noise[:200], labels[:200]).predict_set(noise[200:])
    assert sets[np.arange(2000), labels[200:]].mean() > 0.85


@pytest.mark.parametrize("n_classes", [2, 3, 4])
@pytest.mark.parametrize("disguise", [clone, *DISGUISES.values(), OneVsOneClassifier])
def test_pairwise_scores_are_not_read_as_classes(disguise, n_classes):
    labels = np.arange(120) % n_classes
    rows = 4 * np.eye(4)[labels] + np.random.default_rng(0).normal(size=(120, 4))
    model = disguise(SVC(decision_function_shape="ovo"))
    assert sk.CautiousClassifier(model, random_state=0).fit(rows, labels).score(rows, labels) > 0.95


class Reported(ClassifierMixin, BaseEstimator):
    """Logistic regression, whose probabilities pass through ``report``."""

    def __init__(self, report=None):
        self.report = report

    def fit(self, X, y):
        self.inner_ = LogisticRegression().fit(X, y)
        self.classes_ = self.inner_.classes_
        return self

    def predict_proba(self, X):
        return self.report(pd.DataFrame(self.inner_.predict_proba(X), columns=self.classes_))


@pytest.mark.parametrize("use", USES)
def test_a_models_columns_are_matched_by_name(use):
    labels, backwards = np.array(["a", "b", "c"])[Y], lambda p: p.iloc[:, ::-1].add_prefix("P_")
    expected = USES[use](Reported(np.asarray), X, labels)
    assert_allclose(USES[use](Reported(backwards), X, labels), expected)


@pytest.mark.parametrize(
    ("report", "message"),
    [
        (lambda p: p.set_axis(["x", "y", "z"], axis=1), "do not name the classes"),
        (lambda p: p.to_numpy()[:, :2], "for each of the 3 classes"),
        (np.log, "row 0 has a negative value"),
    ],
)
def test_output_that_is_no_probability_of_each_class_is_refused(report, message):
    with pytest.raises(ValueError, match=f"Reported.predict_proba.*{message}"):
        sk.CautiousClassifier(Reported(report)).fit(X, Y)


class OnlyCredal(ClassifierMixin, BaseEstimator):
    def fit(self, X, y):
        self.tree_ = sk.CredalTreeClassifier().fit(X, y)
        self.classes_ = self.tree_.classes_
        return self

    def predict_credal(self, X):
        return self.tree_.predict_credal(X)


def test_a_model_needs_only_credal_sets():
    assert sk.CautiousClassifier(OnlyCredal(), random_state=0).fit(X, Y).score(X, Y) > 0.85


def test_a_long_arrow_table_is_sampled():
    rows, labels = three_classes(n_rows=1100)
    table = pa.table(dict(zip("abcdef", rows.T, strict=True)))
    frozen = FrozenEstimator(sk.CredalTreeClassifier().fit(table, labels))
    assert sk.CautiousClassifier(frozen).fit(table, labels).score(table, labels) > 0.85


class Grouped(LogisticRegression):
    """Records whether each fit was given its rows' groups, which are the last column."""

    seen = []  # noqa: RUF012

    def fit(self, X, y, groups=None):
        self.seen.append(groups is not None and np.array_equal(groups, X[:, -1]))
        return super().fit(X[:, :-1], y)

    def decision_function(self, X):
        return super().decision_function(X[:, :-1])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("disguise", [clone, make_pipeline])
@pytest.mark.parametrize("use", USES)
@pytest.mark.grid
def test_groups_follow_scikit_learns_rules(use, disguise):
    def seen_by(model):
        Grouped.seen.clear()
        USES[use](disguise(model), np.column_stack([X, GROUPS]), Y, GROUPS)
        return {*Grouped.seen}

    assert seen_by(Grouped()) == {True}
    with sklearn.config_context(enable_metadata_routing=True):
        assert seen_by(Grouped().set_fit_request(groups=True)) == {True}
        assert seen_by(Grouped().set_fit_request(groups=False)) == {False}
        with pytest.raises(UnsetMetadataPassedError, match="groups"):
            seen_by(Grouped())


def test_our_own_forest_can_decline_groups():
    forest = sk.CredalForestClassifier(10, random_state=0)
    with sklearn.config_context(enable_metadata_routing=True):
        wrapper = sk.CredalClassifier(clone(forest).set_fit_request(groups=False))
        wrapper.fit(X, Y, groups=GROUPS)
    assert_array_equal(wrapper.estimator_.predict_proba(X), forest.fit(X, Y).predict_proba(X))


@pytest.mark.parametrize("is_routed", [False, True])
def test_groups_reach_any_model_that_splits_by_them(is_routed):
    model = sk.CautiousClassifier(RFECV(LogisticRegression(), cv=GroupKFold(3)), random_state=0)
    with sklearn.config_context(enable_metadata_routing=is_routed):
        assert model.fit(X, Y, groups=GROUPS).score(X, Y) > 0.8


@pytest.mark.parametrize(
    ("options", "groups", "message"),
    [({"cv": "nonsense"}, None, "cv"), ({}, 0 * Y, "groups must name 2 groups")],
)
def test_what_cannot_hold_rows_out_is_refused(options, groups, message):
    with pytest.raises(ValueError, match=message):
        sk.CautiousClassifier(LogisticRegression(), **options).fit(X, Y, groups=groups)
