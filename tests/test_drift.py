"""``CredalOODDetector.p_values`` and ``drift``."""

import pickle
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction.text import CountVectorizer, TfidfVectorizer
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

import skcredal as sk
from skcredal._holdout.ranks import Ranks
from skcredal._holdout.units import Units
from skcredal._utils.messages import hush
from skcredal.ood._drift import _simes
from tests._holdout.worlds import blobs, grid, series, visits
from tests.kernel.worlds import embeddings

pytestmark = pytest.mark.filterwarnings("ignore:.*(unseen in training|is empty in all)")


def fitted(X, y=None, groups=None, **options):
    return sk.CredalOODDetector(random_state=0, **options).fit(X, y, groups=groups)


def customers(n_rows, seed):
    rng = np.random.default_rng(seed)
    height = rng.normal(170, 10, n_rows)
    X = pd.DataFrame(
        {
            "height": height,
            "weight": height - 100 + rng.normal(0, 3, n_rows),
            "income": np.where(rng.random(n_rows) < 0.1, np.nan, rng.lognormal(10, 1, n_rows)),
            "rate": rng.choice([0.1, 0.2, 0.7], n_rows),
            "claims": rng.poisson(0.03, n_rows),
            "member": rng.integers(2, size=n_rows),
            "plan": rng.choice(["basic", "plus", "pro"], n_rows, p=[0.6, 0.3, 0.1]),
            "town": [f"t{i}" for i in np.minimum(rng.zipf(1.6, n_rows), 500)],
            "version": 3.0,
        }
    )
    return X, (height > 170) ^ (X["plan"] == "pro").to_numpy()


@pytest.fixture(scope="module")
def detector():
    return fitted(*customers(2000, 0))


def test_ranks_are_conformal_p_values_and_thinning_only_rounds_them_up():
    rng = np.random.default_rng(0)
    for n, slack in ((200, 1e-12), (50_000, 0.006)):
        held, new = rng.integers(n, size=n).astype(float), rng.integers(-5, n + 5, 500)
        exact = (1 + (held <= new[:, None]).sum(axis=1)) / (n + 1)
        ranks = Ranks(Units.singles(n), held, np.arange(n))
        assert (np.abs(ranks.p_values(new) / exact - 1 - slack / 2) <= slack / 2 + 1e-12).all()
        assert len(ranks.scores) <= 4096


def test_simes_rule_is_the_least_of_benjamini_and_hochbergs_p_values():
    rng = np.random.default_rng(0)
    p, parts = rng.random(60) ** 3, rng.integers(5, size=60)
    expected = [stats.false_discovery_control(p[parts == k]).min() for k in range(5)]
    assert_allclose(np.exp(-_simes(-np.log(p), np.ones(60), parts)), expected)


@pytest.mark.parametrize("kind", ["independent", "copies", "groups"])
@pytest.mark.long
def test_p_values_of_normal_rows_are_uniform_and_keep_the_false_discovery_rate(kind):
    shares, errors, levels = [], [], np.array([0.005, 0.05, 0.3])
    options = {"jitter": 0.2 * (kind == "groups"), "most": 1 if kind == "independent" else 7}
    for seed in range(12):
        X, y, who = visits(500, seed, **options)
        model = fitted(X, y, who if kind == "groups" else None)
        new = visits(1000, 100 + seed, **options)[0][:1000]
        shares.append(np.mean(model.p_values(new)[:, None] <= levels, axis=0))
        new[:100] += 5
        is_found = stats.false_discovery_control(model.p_values(new)) <= 0.1
        errors.append(is_found[100:].sum() / is_found.sum())
        assert is_found[:100].mean() > 0.95 and 1 / 620 < model.smallest_p_value_ < 1 / 200
    assert (0.4 * levels < np.mean(shares, axis=0)).all()
    assert (np.mean(shares, axis=0) < 1.1 * levels + 0.001).all() and np.mean(errors) < 0.11


def with_wild_rows(X, y):
    X[::15] *= 10 ** np.linspace(1, 4, len(X[::15]))[:, None]
    return X, y


@pytest.mark.parametrize("contamination", [0.02, 0.05, 0.5])
@pytest.mark.parametrize(
    "rows", [blobs(399, 0), grid(400, 0), visits(150, 0, 0.3), with_wild_rows(*blobs(400, 0))]
)
@pytest.mark.grid
def test_p_values_agree_with_predict_and_with_the_order_of_the_scores(rows, contamination):
    model = fitted(*rows, contamination=contamination)
    new = np.vstack([rows[0], np.random.default_rng(0).normal(0, 2, (2000, rows[0].shape[1]))])
    p = model.p_values(new)
    assert_array_equal(p <= contamination, model.predict(new) == -1)
    assert (np.diff(p[np.argsort(model.score_samples(new))]) >= 0).all()
    assert model.smallest_p_value_ <= p.min() and p.max() <= 1


def test_few_rows_give_no_small_p_value():
    with pytest.warns(UserWarning, match="needs 19 rows"):
        model = fitted(blobs(9, 0)[0])
    assert model.p_values([[99.0] * 5]) == model.smallest_p_value_ == 0.1


@pytest.mark.parametrize("n_rows", [100, 1000])
def test_fresh_batches_are_rejected_at_about_the_level(n_rows):
    p = []
    for seed in range(15):
        model, X = fitted(*customers(n_rows, seed)), customers(3000, 100 + seed)[0]
        p += [model.drift(X[i * 300 :][:size]).pvalue for i, size in enumerate([1, 20, 300] * 3)]
    assert np.mean(np.array(p) <= 0.05) < 0.08 and np.mean(np.array(p) <= 0.3) < 0.36
    assert np.mean(np.array(p[2::3]) <= 0.3) > 0.1  # only a few rows give coarse p-values


def test_rare_categories_are_no_drift():
    def shops(n_rows, rng):
        return pd.DataFrame(
            {n: rng.integers(int(n), size=n_rows).astype(str) for n in ("100", "250")}
        ).radd("s")

    rngs = map(np.random.default_rng, range(30))
    p = [fitted(shops(500, rng)).drift(shops(1500, rng)).pvalue for rng in rngs]
    assert np.mean(np.array(p) <= 0.05) <= 0.1


def dependent(kind, seed):
    """A detector, and six fresh batches."""
    if kind in ("copies", "groups"):
        jitter = 0.3 * (kind == "groups")
        X, y, who = visits(300, seed, jitter)
        batches = [visits(125, 100 + 6 * seed + k, jitter)[0] for k in range(6)]
        return fitted(X, y, who if jitter else None), batches
    X, y = series(5000, seed, memory=0.5 if kind == "weak series" else 0.8)
    cv = TimeSeriesSplit(2) if kind == "told series" else None
    return fitted(X[:2000], y[:2000], cv=cv), np.split(X[2000:], 6)


@pytest.mark.filterwarnings("ignore:Rows of X resemble")
@pytest.mark.parametrize("kind", ["copies", "groups", "weak series", "told series"])
@pytest.mark.long
def test_the_level_holds_where_rows_belong_together(kind):
    alarms, found = [], []
    for model, batches in (dependent(kind, seed) for seed in range(10)):
        alarms += [model.drift(X).pvalue <= 0.05 for X in batches]
        report = model.drift(batches[0] + np.eye(batches[0].shape[1])[3] * batches[0][:, 3].std())
        found.append(report.pvalue <= 0.05 and report.columns.argmax() == 3)
    assert np.mean(alarms) <= 0.1 and np.mean(found) >= 0.85


def test_a_table_sorted_by_class_loses_no_power():
    X, y = blobs(1500, 0, gap=3)
    model, new = fitted(X[np.argsort(y)], np.sort(y)), blobs(500, 1, gap=3)[0]
    assert (
        model.drift(new).pvalue
        > 0.01
        > 1e-4
        > model.drift(new + np.array([0.5, 0, 0, 0, 0])).pvalue
    )


def test_small_classes_in_order_are_no_series():
    X, y = embeddings(1500, n_classes=60, n_columns=120)
    model = fitted(X[np.argsort(y, kind="stable")], np.sort(y))
    assert model.smallest_p_value_ == pytest.approx(1 / 1501)


def some(share):
    return np.arange(500) < 500 * share


CHANGES = [
    ("height", lambda v: v + 10, "higher values: median 1"),
    ("income", lambda v: v - v.std(), "below the range"),
    ("weight", lambda v: v - 4, "lower values"),
    ("member", lambda v: v - 0.5, "below the range"),
    ("claims", lambda v: v + 0.25, "0.25 in 9"),
    ("height", lambda v: 150 + v / 100, "lower values"),
    ("income", lambda v: v**2 / np.exp(10), "more spread out"),
    ("rate", lambda v: v.mask(some(0.3), 0.2), "0.2 in 5"),
    ("version", lambda v: v.mask(some(0.02), 4), "above the range in 2% of rows, was 0%: about 4"),
    ("height", lambda v: v.mask(some(0.16), 165.5), "165.5 in 16% of rows, was 0%"),
    ("height", lambda v: v.round(-1), "fewer distinct values: "),
    ("weight", lambda v: v * 1000, "above the range in 100% of rows, was 0%: about 6"),
    ("plan", lambda v: v.mask(some(0.12), "pro"), "'pro' in "),
    ("plan", lambda v: v.mask(some(0.02), "gold"), "new in 2% of rows, was 0%"),
    ("town", lambda v: v.mask(some(0.06), "t9"), "'t9' in "),
    ("weight", lambda v: v.mask(some(0.02)), "missing in 2% of rows, was 0%"),
    ("plan", lambda v: v.mask(some(0.02)), "missing in 2%"),
    ("income", lambda v: v.mask(some(0.15)), "missing in 2"),
    ("income", lambda v: v * np.nan, "missing in 100%"),
]


@pytest.mark.parametrize(("column", "change", "words"), CHANGES)
def test_a_changed_column_is_found_ranked_first_and_described(detector, column, change, words):
    X = customers(500, 1)[0]
    report = detector.drift(X.assign(**{column: change(X[column])}))
    first = report.to_frame().iloc[0]
    assert report.pvalue < 0.001 and report.columns.idxmax() == first.name == column
    assert first["change"].startswith(words) and first["pvalue"] < 0.001
    assert report.columns.sum() == pytest.approx(1) and repr(column) in repr(report)


def test_a_broken_relation_is_found_and_put_down_to_its_columns(detector):
    X = customers(500, 1)[0]
    report = detector.drift(X.assign(weight=X["weight"].to_numpy()[::-1]))
    assert report.pvalue < 1e-6 and report.row_pvalue < 1e-6
    changes = report.to_frame()["change"]
    assert re.fullmatch(r"correlation with 'height' -?0\.0\d, was 0\.9\d", changes["weight"])
    assert set(changes[changes != ""].index) == {"height", "weight"}
    assert report.columns[["height", "weight"]].sum() > 0.7


def test_slight_moves_in_many_columns_add_up():
    rng = np.random.default_rng(0)
    model = fitted(rng.normal(size=(2000, 60)))
    batches = rng.normal(size=(10, 500, 60)) + 0.055
    assert np.mean([model.drift(X).pvalue <= 0.05 for X in batches]) >= 0.9
    assert np.mean(model.predict(np.vstack(batches)) < 0) < 0.07


def test_it_takes_embeddings_as_arrays_and_as_a_column_of_vectors():
    X, y = embeddings(3000, n_classes=10, n_columns=120)
    framed = pd.DataFrame({"v": list(X)})
    model, other = fitted(X[:1000], y[:1000]), fitted(framed[:1000], y[:1000])
    fresh = [model.drift(batch).pvalue for batch in np.split(X[1000:], 10)]
    assert model.base_model_ == "kernel" and np.sort(fresh)[1] > 0.02
    assert model.drift(X[1000:][y[1000:] > 2][:300]).pvalue < 0.001
    report = other.drift(framed[1000:1200])
    assert report.pvalue == pytest.approx(fresh[0]) and report.columns.index[1] == "v[1]"


def test_documents_are_compared_by_their_features():
    rng, words = np.random.default_rng(0), np.array([f"w{i:02}" for i in range(40)])
    texts = [" ".join(rng.choice(words, 12)) for _ in range(900)]
    model = fitted(
        texts[:600],
        np.arange(600) % 2,
        estimator=make_pipeline(CountVectorizer(), LogisticRegression()),
    )
    report = model.drift([text.replace("w05", "w06 w06") for text in texts[600:]])
    assert model.drift(texts[600:]).pvalue > 0.05 > 1e-6 > report.pvalue
    assert set(np.argsort(report.columns)[-2:]) == {5, 6}


def test_words_that_training_lacked_do_not_move_the_weights_of_the_others():
    rng = np.random.default_rng(0)
    texts = [" ".join(f"w{i}" for i in rng.zipf(1.2, 20)) for _ in range(900)]
    model = fitted(texts[:500], embedding=TfidfVectorizer())
    assert model.drift(texts[500:]).pvalue > 0.01


def test_an_embedding_runs_once_for_a_batch():
    (X, y), calls = embeddings(700, n_classes=5, n_columns=120), []

    def encode(names):
        calls.append(len(names))
        return X[[int(name) for name in names]]

    names = [str(i) for i in range(700)]
    model = fitted(names[:500], y[:500], embedding=encode)
    calls.clear()
    assert len(model.drift(names[500:]).columns) == 120 and calls == [200]


class ByLength(sk.CredalTreeClassifier):
    """A credal classifier that reads text itself."""

    def fit(self, X, y):
        return super().fit([[len(text)] for text in X], y)

    def predict_credal(self, X):
        return super().predict_credal([[len(text)] for text in X])


def test_rows_without_columns_are_judged_by_their_scores():
    lengths = np.random.default_rng(0).permutation(np.repeat([3, 9], [370, 30]))
    texts = [f"{i:0{n}}" for i, n in enumerate(lengths)]
    model = fitted(texts, np.where(lengths == 3, 0, np.arange(400) % 2), estimator=ByLength())
    report = model.drift(["very long"] * 50)
    assert model.drift(texts).pvalue > 0.05 > 1e-6 > report.pvalue and len(report.to_frame()) == 0


def test_a_pipelines_own_input_columns_are_reported():
    (X, y), new = customers(600, 0), customers(300, 1)[0]
    steps = make_column_transformer((OneHotEncoder(), ["plan"]), ("passthrough", ["rate"]))
    model = fitted(X, y, estimator=make_pipeline(steps, LogisticRegression()))
    report = model.drift(new.assign(height=new["height"] + 10))
    assert report.columns.idxmax() == "height" and list(report.columns.index) == list(X)


def test_the_kind_of_container_changes_nothing(detector):
    X = customers(500, 1)[0].assign(member=1)
    before, expected = X.copy(), detector.drift(X)
    pd.testing.assert_frame_equal(X, before)
    numbers = X.select_dtypes(float).columns
    for same in (X.astype(dict.fromkeys(numbers, np.float32)), pl.from_pandas(X), X[::-1]):
        assert_allclose(detector.drift(same).columns, expected.columns, atol=1e-3)
    assert detector.drift(pl.from_pandas(X)).to_frame()["column"][0] == "member"
    assert pickle.loads(pickle.dumps(expected)).to_frame().equals(expected.to_frame())


def test_the_largest_numbers_and_an_empty_column_are_summarised():
    X = np.column_stack([blobs(600, 0)[0], np.full(600, np.nan)])
    X[:2, 0] = np.finfo(float).min, np.finfo(float).max
    model = fitted(X[:300])
    assert model.drift(X[300:]).pvalue > 0.01
    assert model.drift(np.nan_to_num(X[300:])).columns.argmax() == 5


@pytest.mark.parametrize("column", [0, 1400])
def test_of_a_sparse_table_every_column_is_watched(column):
    rng = np.random.default_rng(0)
    X = sparse.csr_array(rng.random((900, 1500)) < np.linspace(0, 0.05, 1500), dtype=float)
    model, moved = fitted(X[:600]), X[600:].tolil()
    moved[:60, column] = 1
    report = model.drift(moved)
    assert model.drift(X[600:]).pvalue > 0.01 > report.pvalue and report.columns.argmax() == column
    assert re.match(
        r"above the range in 20%|higher values: mean 0\.2", report.to_frame()["change"][column]
    )
    assert_allclose(model.drift(moved.toarray()).columns, report.columns)


def sales(n_rows, seed, n_shops=200):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n_rows, 3)), columns=["a", "b", "c"])
    return X.assign(shop=[f"s{i}" for i in rng.integers(n_shops, size=n_rows)])


@pytest.mark.parametrize(
    ("change", "blamed", "words"),
    [
        (lambda X: X.assign(b=X["a"]), {"a", "b"}, "equal to '[ab]' in 100% of rows, was 0%"),
        (lambda X: X.assign(c=X["c"].mask(some(0.1), 0.3)), {"c"}, r"0\.3 in 10% of rows, was 0%"),
        (
            lambda X: sales(500, 9, 100),
            {"shop"},
            r"categories have gone: \d+ in 500 rows, was 1[89]\d",
        ),
    ],
)
def test_what_only_the_forest_sees_is_found_and_given_its_reason(change, blamed, words):
    report = fitted(sales(2000, 0)).drift(change(sales(500, 1)))
    changes = report.to_frame()["change"].loc[lambda own: own != ""]
    assert report.pvalue < 0.01 and set(changes.index) == blamed
    assert changes.str.fullmatch(words).all()


def test_the_forest_keeps_its_level_with_many_rare_categories():
    reference, found = fitted(sales(600, 0, 300))._reference, []
    for seed in range(1, 61):
        batch = reference.profile.encoder.read(sales([15, 300][seed % 2], seed, 300), hush)
        found.append(reference.tell_apart(batch, None)[0])
    assert np.mean(np.array(found) > -np.log(0.05)) <= 0.05 and np.max(found) > 1


def test_many_categories_beside_few_numbers_are_no_groups():
    model = fitted(sales(1000, 0, 50).drop(columns="c"))
    assert model.grouping_["n_groups"] == 1000


@pytest.mark.parametrize("is_named", [False, True])
def test_the_forest_leaves_out_whole_groups_of_a_batch(is_named):
    def rows(n_groups, seed):
        X, _, who = visits(n_groups, seed, 0.1)
        X = pd.DataFrame(X).add_prefix("x")
        return X.assign(who=who + 1000 * seed) if is_named else X, who

    X, who = rows(400, 0)
    model, alarms = fitted(X, groups=who), []
    for X, who in (rows(150, seed) for seed in range(1, 11)):
        alarms.append(model.drift(X, groups=None if is_named else who).pvalue <= 0.05)
    report = model.drift(X.assign(x2=X["x3"]), groups=None if is_named else who)
    assert sum(alarms) <= 1 and report.pvalue < 0.01 and report.columns.idxmax() in ("x2", "x3")


def test_a_later_time_is_no_drift_but_its_holes_are():
    X = sales(1500, 0).assign(when=pd.date_range("2024", periods=1500, freq="h"))
    model, later = fitted(X[:1000]), X[1000:]
    report = model.drift(later.assign(when=later["when"].mask(some(0.05))))
    assert model.drift(later).pvalue > 0.05
    assert report.to_frame()["change"].head(1).to_dict() == {
        "when": "missing in 5% of rows, was 0%"
    }


def test_what_is_saved_for_them_does_not_grow_with_the_rows():
    tree = FrozenEstimator(sk.CredalTreeClassifier().fit(*blobs(300, 0)))
    small, large = (
        len(pickle.dumps(fitted(*blobs(n, 1), estimator=tree))) for n in (4000, 100_000)
    )
    assert large < 1.1 * small


@pytest.mark.parametrize("method", ["p_values", "drift"])
def test_bad_calls_are_refused(detector, method):
    X = customers(20, 1)[0]
    with pytest.raises(NotFittedError):
        getattr(sk.CredalOODDetector(), method)(X)
    with pytest.raises(ValueError, match="at least one row"):
        getattr(detector, method)(X[:0])
    with pytest.raises(ValueError, match="height"):
        getattr(detector, method)(X.drop(columns="height"))


@pytest.mark.parametrize("level", [0.001, 0.05, 0.3])
def test_the_threshold_parts_the_scores_as_their_p_values_do(level):
    rng = np.random.default_rng(0)
    held, new = rng.integers(90, size=300).astype(float), np.arange(-2, 92, 0.5)
    ranks = Ranks(Units.singles(300), held, np.arange(300))
    expected = ranks.p_values(new) <= max(level, ranks.smallest)
    assert_array_equal(new < ranks.threshold(level), expected)
    assert (np.diff(ranks.log_p_values(new)) > 0).all()


def test_p_values_of_a_frozen_model_hold_their_level_among_many_wild_rows():
    frozen = FrozenEstimator(sk.CredalClassifier(LogisticRegression()).fit(*blobs(300, 0)))
    levels, shares = np.array([0.01, 0.05]), []
    for seed in range(1, 21):
        rng = np.random.default_rng(seed)
        X, y = blobs(2500, seed)
        X *= np.where(rng.random(2500) < 0.07, rng.uniform(30, 300, 2500), 1)[:, None]
        p = fitted(X[:500], y[:500], estimator=frozen).p_values(X[500:])
        shares.append(np.mean(p[:, None] <= levels, axis=0))
    assert_allclose(np.mean(shares, axis=0), levels, atol=0.005)
