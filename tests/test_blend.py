"""The blend: its gain, its weights, its credal sets, and its members."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import expit
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

import skcredal as sk
from skcredal.blend import _logistic
from skcredal.blend._features import Features
from tests._base.meta import USES, three_classes
from tests._expansion.test_text import messages


def blend(*members, **options):
    return sk.CredalBlendClassifier([*members] or None, random_state=0, **options)


def smooth(n_rows, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, 10))
    return X, rng.random(n_rows) < expit(X.sum(axis=1))


def checkered(n_rows, seed=0):
    X = np.random.default_rng(seed).normal(size=(n_rows, 3))
    return X, X[:, 0] * X[:, 1] > 0


def shops(n_rows, seed=0):
    rng = np.random.default_rng(seed)
    shop, amount = rng.integers(3, size=n_rows), rng.normal(size=n_rows)
    X = pd.DataFrame({"shop": np.array(["a", "b", "c"])[shop], "amount": amount})
    X["age"] = np.where(rng.random(n_rows) < 0.2, np.nan, rng.normal(size=n_rows))
    return X, np.where(rng.random(n_rows) < expit(4 * shop - 4 + 2 * amount), "yes", "no")


def by_name():
    encoder = OneHotEncoder(handle_unknown="ignore")
    columns = make_column_transformer((encoder, ["shop"]), ("passthrough", ["amount"]))
    return make_pipeline(columns, LogisticRegression())


def test_a_smooth_signal_is_found_sooner_than_by_the_forest():
    train, (X, y) = smooth(400), smooth(4000, 1)
    model, forest = blend().fit(*train), sk.CredalForestClassifier(random_state=0).fit(*train)
    assert model.score(X, y) > forest.score(X, y) + 0.02
    assert log_loss(y, model.predict_proba(X)) < 0.9 * log_loss(y, forest.predict_proba(X))
    assert model.weights_[1] > 0.5


def test_the_linear_model_gets_no_weight_and_widens_no_set_where_it_finds_nothing():
    model, (X, y) = blend().fit(*checkered(600)), checkered(2000, 1)
    assert_array_equal(model.weights_, [1, 0])
    assert model.score(X, y) > 0.95
    assert (model.predict_set(X).sum(axis=1) == 1).mean() > 0.95


@pytest.mark.parametrize("strategy", ["prior", "stratified", "uniform", "most_frequent"])
def test_a_useless_member_gets_no_weight_and_changes_nothing(strategy):
    X, y = shops(300)
    model = blend("forest", "linear", ("junk", DummyClassifier(strategy=strategy))).fit(X, y)
    assert model.weights_[2] == 0
    assert_allclose(model.predict_proba(X), blend().fit(X, y).predict_proba(X))


def test_a_member_that_only_remembers_its_rows_gets_no_weight():
    X, y = smooth(400)
    X = np.column_stack([X, 1e4 * np.random.default_rng(1).normal(size=(400, 2))])
    assert blend("linear", KNeighborsClassifier(1)).fit(X, y).weights_[1] == 0


def test_the_solver_agrees_with_scikit_learn(monkeypatch):
    monkeypatch.setattr(_logistic, "_INTERCEPT_PRECISION", 1e-9)
    monkeypatch.setattr(_logistic, "_OPTIONS", {"gtol": 1e-4})
    monkeypatch.setattr(_logistic, "_VALUES_AT_A_TIME", 500)
    (X, y), rng = three_classes(), np.random.default_rng(0)
    marks, weights = sparse.csr_array(rng.random((240, 4)) < 0.3, dtype="f4"), rng.random(240)
    features, rows = Features(X.astype("f4"), marks), np.arange(200)
    ours = _logistic.fit_logistic(features, rows, y, weights, 3)
    whole = features.filled_in().astype(float)
    oracle = LogisticRegression(tol=1e-10, max_iter=1000).fit(whole[rows], y[rows], weights[rows])
    assert_allclose(ours.predict_proba(features), oracle.predict_proba(whole), atol=5e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_set_holds_the_blend_and_each_member_with_a_weight(seed):
    X, y = three_classes(seed, 400)
    model = blend("forest", "linear", sk.CredalKernelClassifier()).fit(X[:200], y[:200])
    sets = model.predict_credal(X[200:])
    members = [own for own, w in zip(model.estimators_, model.weights_, strict=True) if w]
    assert len(members) > 1
    assert_allclose(model.weights_.sum(), 1)
    for member in (model, *members):
        assert sets.contains(member.predict_proba(X[200:])).all()


@pytest.mark.filterwarnings("ignore:Column 'shop'")
@pytest.mark.parametrize("members", [(), ("linear",), (by_name(),), (LogisticRegression(),)])
@pytest.mark.parametrize(
    "wrap", [clone, lambda model: sk.CautiousClassifier(model, coverage=0.8, random_state=0)]
)
def test_what_training_never_showed_widens_the_set(members, wrap):
    model = wrap(blend(*members)).fit(*shops(400))
    usual = {"shop": "c", "amount": 0.0, "age": 0.0}
    rows = [usual, usual | {"shop": "new"}, usual | {"shop": "b", "amount": 1e3}]
    assert_array_equal(model.predict_set(pd.DataFrame(rows)).sum(axis=1), [1, 2, 2])
    assert_array_equal(model.predict_set(rows).sum(axis=1), [1, 2, 2])


@pytest.mark.parametrize(
    "member", [by_name(), HistGradientBoostingClassifier(max_iter=20), sk.CredalTreeClassifier()]
)
def test_other_members_take_a_raw_table(member):
    model, (X, y) = blend(member).fit(*shops(400)), shops(1000, 1)
    assert model.score(X, y) > 0.85
    assert_allclose(pickle.loads(pickle.dumps(model)).predict_proba(X), model.predict_proba(X))
    assert not hasattr(member, "classes_")


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_lightgbm_takes_a_table_with_text(library):
    member = pytest.importorskip("lightgbm").LGBMClassifier(n_estimators=20, n_jobs=1, verbose=-1)
    X, y = shops(600)
    X = pytest.importorskip(library).DataFrame(X.to_dict("list"))
    assert blend(member).fit(X[:400], y[:400]).score(X[400:], y[400:]) > 0.8


def test_a_members_own_error_is_the_one_shown():
    with pytest.raises(ValueError, match="'C' parameter"):
        blend(LogisticRegression(C=-1)).fit(*shops(60))


def test_a_frozen_member_is_weighed_on_the_given_rows():
    frozen = FrozenEstimator(LogisticRegression().fit(*smooth(3000, 2)))
    assert blend("forest", frozen).fit(*smooth(150)).weights_[1] > 0.5
    with pytest.raises(ValueError, match="has the classes"):
        blend(frozen).fit(smooth(50)[0], np.arange(50) % 2 + 5)


@pytest.mark.parametrize("estimators", [[], "forest", ["tree"], [LogisticRegression], [None]])
def test_members_that_are_none_are_refused(estimators):
    with pytest.raises(ValueError, match="estimators"):
        sk.CredalBlendClassifier(estimators).fit(*smooth(30))


@pytest.mark.parametrize("members", [(), ("linear", LogisticRegression(), by_name())])
def test_a_class_without_weight_keeps_its_column(members):
    X, y = shops(300)
    y[:20] = "aha"
    model = blend(*members).fit(X, y, sample_weight=y != "aha")
    assert model.predict_proba(X)[:, 0].max() < 0.05
    assert model.score(X[20:], y[20:]) > 0.85


def test_neither_order_storage_units_nor_workers_matter():
    X, y = smooth(300)
    X[:, :3] *= np.random.default_rng(1).random((300, 3)) < [0.01, 0.02, 0.3]
    X[::7, 4], order = np.nan, np.random.default_rng(2).permutation(300)
    expected = blend().fit(X, y).predict_proba(X)
    assert_allclose(blend(n_jobs=2).fit(X[order], y[order]).predict_proba(X), expected)
    assert_allclose(blend().fit(X, ~y).predict_proba(X)[:, ::-1], expected, atol=1e-6)
    assert_allclose(blend().fit(X * 2.0**1000, y).predict_proba(X * 2.0**1000), expected)
    linear, stored = blend("linear").fit(X, y), sparse.csr_array(X)
    assert_allclose(linear.predict_proba(stored), linear.predict_proba(X))
    assert_allclose(
        clone(linear).fit(stored, y).predict_proba(X), linear.predict_proba(X), atol=0.1
    )


def test_words_and_a_wide_sparse_table_are_learned():
    X, y = messages(400)
    assert blend("linear").fit(X[:300], y[:300]).score(X[300:], y[300:]) > 0.9
    rng, y = np.random.default_rng(0), np.arange(1500) % 2
    words = rng.integers(500, size=(1500, 8)) * 2 + y[:, None]
    X = sparse.csr_array((np.ones(words.size), words.ravel(), range(0, 12001, 8)), (1500, 10**5))
    assert blend("linear").fit(X[:1000], y[:1000]).score(X[1000:], y[1000:]) > 0.95


def test_subjects_do_not_vouch_for_themselves():
    rng, groups = np.random.default_rng(0), np.arange(600) // 10
    X = rng.normal(size=(60, 30))[groups] + rng.normal(size=(600, 30)) / 5
    model = blend().fit(X, rng.integers(2, size=60)[groups], groups=groups)
    assert model.predict_proba(rng.normal(size=(200, 30))).max(axis=1).mean() < 0.7


def test_a_rare_class_keeps_its_rate():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(9000, 5))
    y = rng.random(9000) < expit(X[:, 0] + X[:, 1] - 4)
    model = blend().fit(X[:3000], y[:3000])
    assert_allclose(model.predict_proba(X[3000:])[:, 1].mean(), y[:3000].mean(), rtol=0.15)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("use", USES)
def test_a_meta_estimator_fits_it_once(use, capsys):
    USES[use](blend(verbose=1), *three_classes())
    assert capsys.readouterr().err.count("fitting member 1 of 2") == 1


def test_stated_rates_hold_around_it():
    covered, flagged = [], []
    for seed in range(6):
        train, (X, y) = smooth(400, seed), smooth(1000, 100 + seed)
        sets = (
            sk.CautiousClassifier(blend(), coverage=0.9, random_state=0).fit(*train).predict_set(X)
        )
        covered.append(sets[np.arange(1000), y * 1].mean())
        flagged.append(
            (sk.CredalOODDetector(blend(), random_state=0).fit(*train).predict(X) < 0).mean()
        )
    assert 0.88 < np.mean(covered) < 0.93
    assert 0.02 < np.mean(flagged) < 0.07
