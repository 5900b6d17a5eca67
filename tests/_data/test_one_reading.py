"""A row means the same in every batch, chunk and fold, for all that takes a table."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from modAL.models import ActiveLearner
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.compose import make_column_transformer
from sklearn.ensemble import RandomForestClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder

import skcredal as sk
from skcredal._base import scoring
from skcredal._data import encoding
from skcredal._data.rows import take_rows

TREE, FOREST = sk.CredalTreeClassifier(), sk.CredalForestClassifier(5, random_state=0)
NAIVE = sk.NaiveCredalClassifier()
LIBRARIES = [lambda X: X, pl.from_pandas, pa.Table.from_pandas, lambda X: X.to_numpy().tolist()]
MISFITS = {
    "day": ["03/25/2021", "soon"],
    "price": ["12.5", "1,234.50", "ask"],
    "count": ["12,5", "1,234", "1.234"],
    "lap": ["1:02:00", "dnf"],
    "sky": ["SUN", "hail", "-"],
}


class Users(ClassifierMixin, BaseEstimator):
    """Takes only what a user would pass."""

    def fit(self, X, y):
        self.classes_ = np.unique(y)
        self.predict_proba(X)
        return self

    def predict_proba(self, X):
        assert isinstance(X, pd.DataFrame | pl.DataFrame | pa.Table | np.ndarray)
        assert any(isinstance(value, str) for value in np.asarray(X)[0])
        return np.full((len(X), len(self.classes_)), 1 / len(self.classes_))


def twins(seed, n=80):
    """An export in which one row settles each format, the same table with types, and labels."""
    rng = np.random.default_rng(seed)
    days = pd.to_datetime(
        {"year": 2021, "month": rng.integers(1, 13, n), "day": rng.integers(1, 13, n)}
    )
    days[rng.integers(n)] = pd.Timestamp("2021-03-25")
    prices, laps = rng.integers(1001, 9999, n).astype(float), rng.integers(1440, size=n)
    prices[rng.integers(n)] = 1234.5
    sky, count = rng.choice(["sun", "rain", "fog"], n), rng.integers(100, 2000, n)
    clean = pd.DataFrame(
        {
            "day": days,
            "price": prices,
            "count": count,
            "lap": pd.to_timedelta(laps, "min"),
            "sky": sky,
        }
    )
    export = clean.assign(
        day=days.dt.strftime("%d/%m/%Y"),
        price=[f"{x:,g}".translate(str.maketrans(".,", ",.")) for x in prices],
        count=count.astype(str),
        lap=[f"{m // 60}:{m % 60:02}" for m in laps],
    )
    y = (days.dt.month > 6) * 1 + (prices > 5000) + (count > 1000) + (laps > 700) + (sky == "sun")
    return export, clean, (y.to_numpy() > 2) * 1


def with_misfits(export, rng):
    batch = export.copy()
    for name, values in MISFITS.items():
        rows = rng.choice(len(batch), 2 * len(values), replace=False)
        batch.loc[rows, name] = values * 2
    return batch


def piped(model):
    return make_pipeline(FunctionTransformer(), model)


MODELS = {
    "tree": TREE,
    "forest": FOREST,
    "naive": NAIVE,
    "splitter": sk.UpperEntropySplitter(),
    "wrapper": sk.CredalClassifier(FOREST),
    "wrapper, members": sk.CredalClassifier(FOREST, "members"),
    "cautious": sk.CautiousClassifier(FOREST, random_state=0),
    "cautious, folds": sk.CautiousClassifier(TREE, coverage=0.8, random_state=0),
    "cautious, naive": sk.CautiousClassifier(NAIVE, coverage=0.8, random_state=0),
    "scorer": sk.TotalUncertaintyScorer(sk.CredalClassifier(FOREST), random_state=0),
    "detector": sk.CredalOODDetector(random_state=0),
    "detector, folds": sk.CredalOODDetector(sk.CredalClassifier(FOREST), random_state=0),
}
WRAPPED = {
    "a user's model": sk.CredalOODDetector(Users(), random_state=0),
    "a Pipeline": sk.CredalOODDetector(sk.CredalClassifier(piped(FOREST)), random_state=0),
    "an embedding": sk.CredalOODDetector(embedding=FunctionTransformer(), random_state=0),
}


def by_row(model, X):
    """All that a fitted model says of each row."""
    calls = ("predict_proba", "predict_set", "apply", "transform", "decision_function")
    found = [getattr(model, call)(X) for call in (*calls, "score_samples") if hasattr(model, call)]
    if hasattr(model, "predict_credal"):
        found += [sk.predict_credal(model, X).lower, sk.total_uncertainty(model, X)]
    if hasattr(model, "explain") and model.embedding is None:
        found.append(model.explain(X))
    return np.column_stack([np.asarray(part, float) for part in found])


@pytest.mark.filterwarnings("ignore:Column")
@pytest.mark.parametrize("form", range(len(LIBRARIES)))
@pytest.mark.parametrize("name", MODELS | WRAPPED)
@pytest.mark.grid
def test_a_row_gives_the_same_in_any_batch_chunk_and_worker(name, form, monkeypatch):
    (export, _, y), rng, library = twins(form), np.random.default_rng(form), LIBRARIES[form]
    model = clone((MODELS | WRAPPED)[name]).fit(library(export), y)
    batch = library(with_misfits(twins(9, 24)[0], rng))
    expected = by_row(model, batch)
    for rows in np.split(rng.permutation(24), [1, 2, 3, 4, 6, 9, 14]):
        assert_allclose(by_row(model, take_rows(batch, rows)), expected[rows], atol=1e-9)
    monkeypatch.setattr(scoring, "_ROWS_PER_TASK", 5)
    model.set_params(**{name: 2 for name in model.get_params() if name.endswith("n_jobs")})
    assert_allclose(by_row(model, batch), expected, atol=1e-9)


@pytest.mark.filterwarnings("ignore:Column")
def test_shap_values_of_a_row_are_the_same_in_any_batch():
    pytest.importorskip("shap")
    export, _, y = twins(0)
    batch = with_misfits(export[:12], np.random.default_rng(0))
    for model in (clone(FOREST).fit(export, y), piped(clone(FOREST)).fit(export, y)):
        expected = sk.integrations.explain(model, batch)
        for row in range(12):
            found = sk.integrations.explain(model, batch[row : row + 1])
            assert_allclose(found.values[0], expected.values[row], atol=1e-12)
            assert_array_equal(found.data[0], expected.data[row])


@pytest.mark.filterwarnings("ignore:Column")
@pytest.mark.parametrize("fitted_on", [[[1, 2], [3, 4]], [["1,200", "2"], ["950", "4"]]])
def test_transformers_read_a_row_alone(fitted_on):
    counts = sk.ImpreciseDirichletTransformer(0).fit(fitted_on)
    for beside in ([], [["1.200.000", "1"]] * (fitted_on[0][0] == 1)):
        assert_allclose(counts.transform([["1,000", "1000"], *beside])[0], 0.5)
    entropy = sk.UpperEntropyTransformer("possibility").fit([[1, 0.5]])
    assert_allclose(entropy.transform([["1", "0.5"], ["1", "0,5"]]), np.log(2))


def test_zeros_and_ones_mean_what_they_did_in_fit():
    matrix, names = [[1, 0], [1, 1], [1, 0], [0, 1]], [[0], [0], [1]]
    for fitted_on, expected in ((matrix, np.log(0.5)), (names, 0.0)):
        model = sk.MaxEntropyEstimator().fit(fitted_on)
        for beside in ([], [[1, 1]]):
            assert model.score_samples([[0, 1], *beside])[0] == pytest.approx(expected)


def sampling(X, y, model=FOREST, **options):
    pytest.importorskip("skactiveml")
    strategy = sk.integrations.CredalSampling(model, random_state=0, **options)
    return strategy.query(X, np.where(np.arange(len(y)) < 20, y, np.nan), batch_size=5)


def modal(X, y, **options):
    learner = ActiveLearner(clone(TREE))
    return sk.integrations.credal_sampling(learner, X, 5, random_state=0, **options)[0]


def fitted(model):
    def call(X, y, **options):
        own = clone(model).set_params(**options).fit(X, y)
        picks = own.query(X, 5) if hasattr(own, "query") else []
        return np.r_[by_row(own, X).ravel(), picks, getattr(own, "thresholds_", [])]

    return call


CALLS = {name: fitted(model) for name, model in MODELS.items()} | {
    "a user's model": fitted(WRAPPED["a user's model"]),
    "audit": lambda X, y, **options: sk.audit_labels(X, y, random_state=0, **options).scores,
    "audit, folds": lambda X, y, **kw: sk.audit_labels(X, y, TREE, random_state=0, **kw).scores,
    "audit, Pipeline": lambda X, y, **kw: (
        sk.audit_labels(X, y, piped(TREE), random_state=0, **kw).scores
    ),
    "detector, Pipeline": fitted(WRAPPED["a Pipeline"]),
    "detector, in a Pipeline": fitted(
        sk.CredalOODDetector(piped(sk.CredalClassifier(FOREST)), random_state=0)
    ),
    "gain": sk.upper_entropy_gain,
    "coverage": lambda X, y, **kw: sk.query_by_coverage(1 + y, X, 5, random_state=0, **kw),
    "scikit-activeml": sampling,
    "scikit-activeml, naive": partial(sampling, model=NAIVE),
    "scikit-activeml, kernel": partial(sampling, model=sk.CredalKernelClassifier()),
    "modAL": modal,
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", CALLS)
@pytest.mark.grid
def test_folds_and_samples_are_read_as_the_whole_table_is(name, seed):
    export, clean, y = twins(seed)
    assert_allclose(CALLS[name](export, y), CALLS[name](clean, y))


@pytest.mark.parametrize("name", CALLS)
def test_column_formats_reaches_whatever_reads(name):
    export, clean, y = twins(0)
    is_open = (clean["day"].dt.day <= 12).to_numpy()
    export, clean, y = export[is_open], clean[is_open], y[is_open]
    with pytest.warns(UserWarning, match="'day'.*two ways"):
        CALLS[name](export, y)
    found = CALLS[name](export, y, column_formats={"day": {"date_order": "day first"}})
    assert_allclose(found, CALLS[name](clean, y))


@pytest.mark.parametrize("name", [*MODELS, "a user's model"])
def test_fit_decides_once_and_warns_once(name, monkeypatch):
    export, _, y = twins(0)
    export.loc[7, "price"], decided, learn = "call us", [], encoding.learn_role

    def spy(column, *arguments):
        decided.append((column.name, len(column.values)))
        return learn(column, *arguments)

    monkeypatch.setattr(encoding, "learn_role", spy)
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = clone((MODELS | WRAPPED)[name]).fit(export, y)
    assert decided == [(name, 80) for name in export]
    assert ["row 7 holds 'call us'" in str(warning.message) for warning in caught] == [True]
    assert model.column_formats_["price"]["decimal"] == ","


@pytest.mark.filterwarnings("ignore:Column")
@pytest.mark.parametrize("wrap", [lambda model: model, piped])
def test_only_a_whole_batch_is_of_another_kind(wrap, monkeypatch):
    export, _, y = twins(0)
    model = wrap(clone(TREE)).fit(export, y)
    monkeypatch.setattr(scoring, "_ROWS_PER_TASK", 10)
    export.loc[70:, "price"] = "ask"
    with pytest.warns(UserWarning, match="row 70 holds 'ask'"):
        found = sk.total_uncertainty(model, export)
    assert_allclose(found, sk.upper_entropy(sk.predict_credal(model, export)))
    with pytest.raises(ValueError, match="'price' of X is used as numeric, but row 0"):
        sk.total_uncertainty(model, export.assign(price="ask"))


def test_a_category_of_held_out_rows_alone_is_unseen_in_its_fold():
    table = encoding.read_table([["a"], ["a"], ["b"], [None]])
    _, held_out = encoding.split_table(table, np.array([0]), np.array([1, 2, 3]))
    assert_array_equal(held_out.numbers[:, 0], [0, -1, np.nan])
    assert_array_equal(table.numbers[:, 0], [0, 0, 1, np.nan])


@pytest.mark.parametrize("output", ["default", "pandas"])
def test_a_pipeline_may_make_other_columns_in_a_fold(output):
    export, _, y = twins(0)
    export.loc[3, "sky"] = "hail"
    dummies = OneHotEncoder(handle_unknown="ignore", sparse_output=False)
    steps = make_column_transformer((dummies, ["sky"]), remainder="passthrough")
    model = make_pipeline(steps.set_output(transform=output), TREE)
    with warnings.catch_warnings(action="ignore" if output == "default" else "error"):
        assert sk.CautiousClassifier(model, coverage=0.8).fit(export, y).score(export, y) > 0.7


def test_a_subclass_gets_the_table_as_it_came():
    class Own(sk.CredalTreeClassifier):
        def fit(self, X, y):
            return super().fit(X.drop(columns="sky"), y)

        def predict_proba(self, X):
            return super().predict_proba(X.drop(columns="sky"))

    export, _, y = twins(0)
    assert sk.CautiousClassifier(Own(), coverage=0.8).fit(export, y).score(export, y) > 0.7


@pytest.mark.filterwarnings("ignore:Column")
def test_the_scorer_spreads_over_categories_that_it_has_no_label_for():
    pool = pd.DataFrame({"c": [*"abcd"] * 10})
    scorer = sk.TotalUncertaintyScorer(random_state=0).fit(pool[:1], [0])
    assert set(pool["c"][scorer.query(pool, 3)]) == {*"bcd"}


def test_a_subclass_need_not_know_of_column_formats():
    class Own(sk.CredalTreeClassifier):
        @classmethod
        def _get_param_names(cls):
            return [name for name in super()._get_param_names() if name != "column_formats"]

    export, _, y = twins(0)
    assert_array_equal(Own().fit(export, y).apply(export), clone(TREE).fit(export, y).apply(export))


def test_a_detector_without_labels_around_members():
    model = sk.CredalClassifier(RandomForestClassifier(2), "members")
    X = twins(0)[1][["price", "count"]]
    assert sk.CredalOODDetector(model).fit(X).predict(X[:1] * 100).tolist() == [-1]


@pytest.mark.parametrize("labelled", [False, True])
def test_distances_follow_the_classifiers_categories(labelled):
    X = np.random.default_rng(0).choice([10, 20, 30], (200, 2))
    model = sk.CredalClassifier(clone(FOREST).set_params(categorical_features=[0]))
    model.fit(X, X[:, 1] if labelled else np.zeros(200))
    slack = 1 - model.predict_credal([[21, 10], [2000, 10], [20, 10]]).lower.sum(axis=1)
    assert slack[0] == pytest.approx(slack[1]) and slack[0] > slack[2]


@pytest.mark.filterwarnings("ignore:Most sets hold all")
def test_formats_that_nothing_would_read_are_refused():
    X, y, formats = np.eye(4), [0, 0, 1, 1], {0: "category"}
    frozen = FrozenEstimator(clone(TREE).fit(X, y))
    for model, cause in ((GaussianNB(), "its own way"), (frozen, "fitted already")):
        with pytest.raises(ValueError, match=f"column_formats would have no effect.*{cause}"):
            sk.CautiousClassifier(model, column_formats=formats).fit(X, y)
    sk.CautiousClassifier(TREE, column_formats=formats).fit(X, y)
    assert TREE.column_formats is None and frozen.column_formats is None
    assert not hasattr(sk.CautiousClassifier(GaussianNB()).fit(X, y), "column_formats_")
