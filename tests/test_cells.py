"""The detector's view of each cell against its own column, and its reasons in words."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.stats import spearmanr
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skcredal as sk
from skcredal.ood._tails import Tails
from skcredal.ood._views import normality
from tests.kernel.worlds import embeddings

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(unseen in training|is empty in all|Nothing is learned|resemble those next)"
)


def fitted(X, y=None, groups=None, estimator=None):
    return sk.CredalOODDetector(estimator, random_state=0).fit(X, y, groups=groups)


def flagged(detector, X):
    return np.mean(detector.predict(X) < 0)


def surprises(train, values):
    tails = Tails.learn(np.reshape(train, (-1, 1)), np.arange(len(train)))
    closed = np.zeros((1, 2), bool)
    return tails.surprises(values, np.zeros(len(values), int), closed, len(train))


@pytest.mark.parametrize("law", ["normal", "exponential", "lognormal", "uniform"])
def test_the_p_value_of_a_number_holds_its_level_also_past_the_range(law):
    rng, levels = np.random.default_rng(0), np.array([0.3, 0.12, 0.003, 0.0005])
    draw = getattr(rng, law)
    p = np.exp([-surprises(draw(size=500), draw(size=4000)) for _ in range(100)])
    ratios = np.mean(p[..., None] <= levels, axis=(0, 1)) / levels
    assert (ratios < [1.15, 1.15, 1.3, 3]).all() and (ratios[:2] > 0.7).all()


def test_sparse_columns_get_the_tails_of_dense_ones():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 6)) * (rng.random((300, 6)) < [0, 0.01, 0.3, 0.6, 1, 1])
    X[::7, 4], rows = np.nan, np.arange(20, 300)
    for dense, stored in zip(
        *(Tails.learn(own, rows) for own in (X, sparse.csr_array(X))), strict=True
    ):
        assert_allclose(stored, dense)


def bookings(n_rows, seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n_rows, 12))).add_prefix("x")
    X["shop"] = [f"s{i}" for i in rng.zipf(1.5, n_rows)]
    X["plan"] = rng.choice(["basic", "plus"], n_rows)
    X["income"] = (9000 + rng.lognormal(11, 0.5, n_rows)).round()
    X["price"] = rng.normal(100, 15, n_rows)
    return X, X["x0"] + rng.normal(size=n_rows) > 0


BREAKS = {
    "hole": lambda X: X.assign(price=np.nan),
    "category": lambda X: X.assign(plan="gold"),
    "far": lambda X: X.assign(price=220.0),
    "negative": lambda X: X.assign(income=-X["income"]),
    "thousands": lambda X: X.assign(income=X["income"] / 1000),
}
MODELS = {
    "default": None,
    "tree": sk.CredalTreeClassifier(),
    "pipeline": make_pipeline(
        make_column_transformer((StandardScaler(), ["x0", "x1"])), LogisticRegression()
    ),
}


@pytest.mark.parametrize("model", MODELS)
def test_a_broken_cell_is_flagged_and_named_around_any_model(model):
    detector, X = fitted(*bookings(1000, 0), estimator=MODELS[model]), bookings(600, 1)[0]
    assert 0.01 < flagged(detector, X) < 0.08
    for name, change in BREAKS.items():
        broken = change(X)
        column = (broken != X).any().idxmax()
        assert flagged(detector, broken) > 0.98, name
        assert np.mean(detector.explain(broken).idxmax(axis=1) == column) > 0.95, name


def test_a_cell_beside_vectors_and_a_narrow_entry_are_seen():
    vectors, y = embeddings(900, n_classes=6, n_columns=120)
    vectors[:, 5] /= 1000
    X = pd.DataFrame(vectors).add_prefix("v").assign(shop=np.resize([*"abcde"], 900))
    X["when"] = pd.date_range("2024", periods=900, freq="h")
    detector, later = fitted(X[:500], y[:500]), X[500:]
    assert detector.base_model_ == "kernel" and flagged(detector, later) < 0.09
    for change in ({"shop": "new"}, {"v5": 20 * X["v5"].std()}, {"when": pd.NaT}):
        assert flagged(detector, later.assign(**change)) > 0.95


def test_the_many_entries_of_a_vector_leave_the_order_of_rows_to_the_model():
    X, y = embeddings(900, n_classes=6, n_columns=300)
    detector, later = fitted(X[:400], y[:400]), X[400:].copy()
    of_rows = normality(detector.estimator_, detector.estimator_.predict_credal(later))
    assert spearmanr(detector.score_samples(later), of_rows).statistic > 0.999
    later[:, 7] = np.nan
    assert flagged(detector, later) > 0.98


CLOCKS = {
    "time": lambda n: pd.date_range("2024", periods=n, freq="h"),
    "newest first": lambda n: pd.date_range("2024", periods=n, freq="h")[::-1],
    "row number": np.arange,
    "seconds": lambda n: 1.7e9 + np.random.default_rng(0).exponential(60, n).cumsum(),
}


@pytest.mark.parametrize("model", [None, sk.CredalForestClassifier(20)])
@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.grid
def test_a_clock_makes_no_later_row_strange_and_hides_nothing(clock, model):
    X, y = bookings(2000, 0)
    X["clock"] = CLOCKS[clock](2000)
    detector, later = fitted(X[:600], y[:600], estimator=model), X[600:]
    assert flagged(detector, later) < 0.09 and flagged(detector, BREAKS["far"](later)) > 0.98


@pytest.mark.parametrize("column", ["income", "price", "plan"])
def test_sorting_the_table_blinds_no_column(column):
    X, y = bookings(1000, 0)
    order = np.argsort(X[column].to_numpy(), kind="stable")
    detector, fresh = fitted(X.iloc[order], y.iloc[order]), bookings(400, 1)[0]
    assert flagged(detector, fresh) < 0.09
    assert all(flagged(detector, change(fresh)) > 0.95 for change in BREAKS.values())


@pytest.mark.filterwarnings("ignore:.*needs 38 groups")
def test_a_stretch_that_leaves_the_range_hides_no_first_hole():
    X, y = bookings(2000, 0)
    X["x1"] += 6 * np.sin(np.arange(2000) / 90)
    X.loc[1000:1099, "x2"] += 8
    detector = fitted(X[::2], y[::2], groups=np.arange(1000) // 50)
    assert flagged(detector, BREAKS["hole"](X[1::2])) == 1


@pytest.mark.parametrize("name", [lambda i: f"unit {i}", int])
def test_a_column_that_names_the_group_makes_no_new_group_strange(name):
    X, _ = bookings(2400, 0)
    X = X[["x0", "x1"]].assign(unit=[name(i // 8) for i in range(2400)])
    known = X[:1200].sample(frac=1, random_state=0)
    detector = fitted(known, groups=known["unit"])
    assert flagged(detector, X[1200:]) < 0.09 and flagged(detector, X[1200:].assign(x0=7)) == 1


@pytest.mark.parametrize("metric", ["learned", "standard"])
@pytest.mark.parametrize("trained_as", [np.float32, float])
def test_rounding_is_never_strange(trained_as, metric):
    rng = np.random.default_rng(0)
    amount = rng.uniform(1, 100, 1200).astype(trained_as)
    X = np.column_stack(
        [rng.normal(size=1200), amount * 14.62 / amount, rng.choice([0.1, 0.7], 1200), 0 * amount]
    )
    detector = fitted(X[:600].astype(trained_as), estimator=sk.CredalClassifier(metric=metric))
    for fresh in (X[600:], X[600:].astype(np.float32), X[600:] * (1 + 1e-15) + 1e-17):
        assert flagged(detector, fresh) < 0.09
    assert flagged(detector, X[600:] * [1, 1.001, 1, 1]) > 0.9


def test_a_placeholder_does_not_widen_a_column_among_many():
    X = np.random.default_rng(0).normal(size=(1400, 80))
    X[::20, 3] = 999999
    detector, fresh = fitted(X[:1000]), X[1000:].copy()
    assert flagged(detector, fresh[::20]) < 0.3
    fresh[:, 3] = 12
    assert flagged(detector, fresh) == 1


def test_a_sparse_table_misses_a_measurement_and_sees_a_wild_count():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.normal(50, 5, 900), rng.poisson(0.05, (900, 60)), np.zeros(900)])
    detector, fresh = fitted(sparse.csr_array(X[:600])), X[600:]
    scores = detector.score_samples(sparse.csr_array(fresh))
    assert_allclose(scores, detector.score_samples(fresh), atol=1e-4)
    for column, value in ((0, 0), (7, 90), (61, 50)):
        broken = np.where(np.arange(62) == column, value, fresh)
        assert flagged(detector, sparse.csr_array(broken)) > 0.95


def test_reasons_are_given_in_words_and_in_the_units_of_the_column():
    rng = np.random.default_rng(0)
    height = rng.normal(170, 10, 600).round()
    X = pd.DataFrame(
        {
            "height": height,
            "weight": (height - 100 + rng.normal(0, 1, 600)).round(1),
            "income": rng.permutation(np.geomspace(8000, 950_000, 600).round(2)),
            "plan": rng.choice(["basic", "plus"], 600),
            "since": pd.Timestamp("2020") + pd.to_timedelta(np.arange(600) * 7 % 31, "D"),
        }
    )
    usual = {"height": 170, "weight": 70, "income": 9e4, "plan": "plus", "since": X["since"][9]}
    changes = [
        {},
        {"income": 52},
        {"plan": "gold", "height": None},
        {"since": pd.Timestamp("1970")},
        {"height": 160, "weight": 80},
    ]
    new = pd.DataFrame([usual | own for own in changes], index=[*"abcde"])
    detector = fitted(X)
    found = detector.explain(new, in_words=True)
    assert found[:4].to_dict() == {
        "a": "",
        "b": "income 52 is below the training range, 8,000 to 950,000",
        "c": "height is missing, which training never had; "
        "plan 'gold' is a new category, which training never had",
        "d": "since 1970-01-01 is below the training range, 2020-01-01 to 2020-01-31",
    }
    assert found["e"].startswith("has few training rows near it, mainly for ")
    assert "height 160" in found["e"] and "weight 80" in found["e"]
    assert detector.explain(pl.from_pandas(new), in_words=True).to_list() == found.tolist()
    assert_array_equal(detector.explain(X, in_words=True) != "", detector.predict(X) < 0)


def test_a_row_between_two_classes_is_called_so():
    X = np.random.default_rng(0).uniform(-1, 1, (800, 1))
    model = sk.CredalClassifier(LogisticRegression(), s=0.01)
    detector = fitted(X, np.where(X[:, 0] > 0, "high", "low"), estimator=model)
    reason = detector.explain([[0.02]], in_words=True).item()
    assert reason == "lies between the classes 'high' and 'low'"
