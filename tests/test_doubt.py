"""What training never showed widens a set, if the answer rests on its column."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

import skcredal as sk

pytestmark = pytest.mark.filterwarnings("ignore:.*unseen in training")

CREDAL = {
    "tree": sk.CredalTreeClassifier(),
    "forest": sk.CredalForestClassifier(30, random_state=0),
    "confident": sk.CredalForestClassifier(30, confidence=0.9, random_state=0),
    "oblique": sk.CredalForestClassifier(30, oblique=True, random_state=0),
    "naive": sk.NaiveCredalClassifier(),
}
ONE_HOT = make_column_transformer(
    (OneHotEncoder(handle_unknown="ignore"), ["supplier", "town"]), remainder="passthrough"
)
BOOSTED = HistGradientBoostingClassifier(max_iter=20, learning_rate=0.3)
CAUTIOUS = {
    "budget": sk.CautiousClassifier(max_error=0.05, random_state=0),
    "coverage": sk.CautiousClassifier(coverage=0.9, random_state=0),
    "utility": sk.CautiousClassifier(random_state=0),
    "another's": sk.CautiousClassifier(make_pipeline(ONE_HOT, BOOSTED), max_error=0.05),
}


def parts(n_rows=800, seed=0):
    """The supplier and the strain decide. The town and the weight do not."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "supplier": rng.choice([*"abcde"], n_rows),
            "town": rng.choice([*"uvw"], n_rows),
            "strain": rng.random(n_rows),
            "weight": rng.random(n_rows),
        }
    )
    return X, (X["supplier"] == "e") | (X["strain"] > 0.7)


def sound_part(**changes):
    return pd.DataFrame([{"supplier": "a", "town": "u", "strain": 0.2, "weight": 0.5} | changes])


@pytest.fixture(scope="module", params=[*CREDAL, *CAUTIOUS])
def model(request):
    return clone((CREDAL | CAUTIOUS)[request.param]).fit(*parts())


@pytest.mark.parametrize("change", [{"supplier": "z"}, {"strain": np.nan}, {"strain": -9.0}])
def test_a_surprise_in_a_deciding_column_leaves_both_classes_open(model, change):
    assert model.predict_set(sound_part()).tolist() == [[True, False]]
    assert model.predict_set(sound_part(**change)).all()


@pytest.mark.parametrize("change", [{"weight": np.nan}, {"weight": 50.0}, {"strain": -0.1}])
def test_a_surprise_elsewhere_or_a_small_one_changes_no_answer(model, change):
    assert model.predict_set(sound_part(**change)).tolist() == [[True, False]]


def test_a_row_gets_the_same_doubt_in_any_batch_and_after_saving(model):
    rows = parts(60, 1)[0]
    rows.loc[::3, "strain"], rows.loc[::4, "supplier"] = np.nan, "z"
    before, sets = rows.copy(), model.predict_set(rows)
    assert_array_equal(sets, np.vstack([model.predict_set(rows[i : i + 1]) for i in range(60)]))
    assert_array_equal(sets, pickle.loads(pickle.dumps(model)).predict_set(rows))
    pd.testing.assert_frame_equal(rows, before)


@pytest.mark.parametrize("name", CREDAL)
def test_the_interval_of_a_first_hole_holds_the_rate_of_such_rows(name):
    model, row = clone(CREDAL[name]).fit(*parts()), sound_part(strain=np.nan)
    sets, p = model.predict_credal(row), model.predict_proba(row)
    assert sets.lower[0, 1] < 0.3 < sets.upper[0, 1]
    assert (sets.lower - 1e-12 <= p).all() and (p <= sets.upper + 1e-12).all()


@pytest.mark.parametrize("name", ["tree", "forest", "naive"])
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_upper_entropy_is_higher_far_from_the_data(name, container):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1400, 4))
    y = X[:, 0] + X[:, 1] + rng.logistic(size=1400) > 0
    X[1200:] += 50
    model = clone(CREDAL[name]).fit(container(X[:1000]), y[:1000])
    entropy = sk.upper_entropy(model.predict_credal(container(X[1000:])))
    assert roc_auc_score(np.arange(400) >= 200, entropy) > 0.8


@pytest.mark.parametrize("name", ["forest", "budget"])
def test_holes_that_training_had_are_no_surprise(name):
    X, y = parts()
    X.loc[~y & (np.arange(800) % 10 == 0), "strain"] = np.nan
    model = clone((CREDAL | CAUTIOUS)[name]).fit(X, y)
    assert model.predict_set(sound_part(strain=np.nan)).tolist() == [[True, False]]


@pytest.mark.parametrize("kind", ["timestamp", "seconds", "long tail", "skewed"])
def test_what_held_out_rows_often_showed_keeps_the_automatic_answers(kind):
    (X, y), rng = parts(3000), np.random.default_rng(1)
    y ^= rng.random(3000) < 0.02
    X["more"] = {
        "timestamp": pd.date_range("2024-01-01", periods=3000, freq="h"),
        "seconds": rng.exponential(size=3000).cumsum(),
        "long tail": [f"maker {i}" for i in rng.zipf(1.7, 3000)],
        "skewed": rng.pareto(1.0, 3000),
    }[kind]
    model = clone(CAUTIOUS["budget"]).fit(X[:800], y[:800])
    assert sk.metrics.determinacy(model.predict_set(X[800:])) > 0.9


@pytest.mark.parametrize("container", ["categories", "polars", "array", "float32", "list"])
def test_another_librarys_model_gets_its_stand_ins_as_it_takes_them(container):
    X, y = parts()
    X = pd.concat([X, sound_part(), sound_part(strain=np.nan), sound_part(weight=np.nan)])
    X, y = X[["strain", "weight", "town"]], X["strain"][:800] > 0.7
    rows = {
        "categories": lambda: X.astype({"town": "category"}),
        "polars": lambda: pl.DataFrame(X.to_dict("list")).cast({"town": pl.Categorical}),
        "array": lambda: X.iloc[:, :2].to_numpy(),
        "float32": lambda: X.iloc[:, :2].astype("float32"),
        "list": lambda: X.iloc[:, :2].to_numpy().tolist(),
    }[container]()
    model = sk.CautiousClassifier(BOOSTED, max_error=0.05).fit(rows[:800], y)
    assert model.predict_set(rows[800:]).sum(axis=1).tolist() == [1, 2, 1]


@pytest.mark.parametrize("options", [{}, {"coverage": 0.9}])
def test_a_frozen_forest_keeps_its_doubt(options):
    frozen = FrozenEstimator(clone(CREDAL["forest"]).fit(*parts()))
    model = sk.CautiousClassifier(frozen, **options).fit(*parts(seed=1))
    assert model.predict_set(sound_part(strain=np.nan)).all()


def test_doubt_leaves_the_probabilities_alone():
    X, y = parts()
    X = X[["strain", "weight"]]
    model = sk.CautiousClassifier(FrozenEstimator(LogisticRegression().fit(X, y)), coverage=0.9)
    far = X[:5].assign(strain=-9.0)
    assert model.fit(X, y).predict_set(far).all()
    assert_allclose(model.predict_proba(far), model.estimator_.predict_proba(far))


def test_a_new_subject_whose_name_gave_the_label_gets_no_automatic_answer():
    """A cow's yields differ as strangers' do, so nothing says that its name is a subject's."""
    rng = np.random.default_rng(0)
    cow, week = np.divmod(rng.permutation(60 * 17), 17)
    X = pd.DataFrame({"cow": [f"cow {i}" for i in cow], "week": week, "milk": rng.random(1020)})
    model = clone(CAUTIOUS["coverage"]).fit(X[cow < 50], cow[cow < 50] % 3)
    assert model.predict_set(X[cow >= 50]).all()


@pytest.mark.parametrize("name", ["forest", "coverage"])
def test_a_new_category_may_be_of_a_class_that_only_small_categories_had(name):
    sizes = np.repeat([40, 30, 12], [10, 10, 60])
    kind = np.random.default_rng(0).permutation(np.repeat(np.arange(80), sizes))
    X = pd.DataFrame({"kind": [f"kind {i}" for i in kind]})
    y = np.where(kind < 20, kind // 10, 2 + kind % 2)
    model = clone((CREDAL | CAUTIOUS)[name]).fit(X, y)
    assert model.predict_set(pd.DataFrame({"kind": ["another"]})).all()
