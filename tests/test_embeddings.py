"""The four defaults on embeddings: the choice, the stated rates, and what encoders return."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import make_classification
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import average_precision_score, roc_auc_score
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import skcredal as sk
from tests.kernel.worlds import embeddings

X, y = embeddings(160, n_classes=4)
X = X.astype(np.float16).astype(float)  # so that every type holds the same values


def fitted(X, y):
    models = [
        sk.CredalOODDetector(),
        sk.CautiousClassifier(coverage=0.9),
        sk.TotalUncertaintyScorer(),
    ]
    return [model.set_params(random_state=0).fit(X, y) for model in models]


def answers(X, y):
    (detector, cautious, scorer), audit = fitted(X, y), sk.audit_labels(X, y)
    assert {m.base_model_ for m in (detector, cautious, scorer)} == {audit.base_model} == {"kernel"}
    return np.r_[
        detector.decision_function(X),
        np.ravel(detector.explain(X))[:9],
        cautious.predict_proba(X)[:, 0],
        scorer.query(X, 5),
        audit.scores,
    ]


@pytest.fixture(scope="module")
def expected():
    return answers(X, y)


def tensor(X, **options):
    return pytest.importorskip("torch").tensor(X, **options)


FORMS = {
    "float16": lambda X: X.astype(np.float16),
    "float32": lambda X: X.astype(np.float32),
    "lists": np.ndarray.tolist,
    "list of arrays": list,
    "torch": lambda X: tensor(X, requires_grad=True),
    "list of torch tensors": lambda X: [*tensor(X, requires_grad=True)],
    "torch tensors in pandas": lambda X: pd.DataFrame({"v": pd.Series([*tensor(X)], dtype=object)}),
    "series": lambda X: pd.Series([*X]),
    "pandas": lambda X: pd.DataFrame({"v": [*X.astype(np.float16)]}, index=np.arange(len(X)) // 2),
    "two columns": lambda X: pd.DataFrame({0: X[:, :60].tolist(), 1: [*X[:, 60:]]}),
    "polars": lambda X: pl.DataFrame({"v": X}),
    "Arrow": lambda X: pa.table({"v": [*X.astype(np.float32)]}),
}


@pytest.mark.parametrize("form", FORMS)
def test_what_encoders_return(form, expected):
    given = FORMS[form](X)
    assert_allclose(answers(given, y), expected, atol=1e-6)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
def test_vectors_beside_ordinary_columns(frame):
    rng = np.random.default_rng(0)
    amount, desk = 1e4 * rng.random(len(y)), rng.choice(["a", "b"], len(y)).tolist()
    table = frame({"amount": amount, "v": X.tolist(), "desk": desk})
    detector, cautious, scorer = fitted(table, y)
    assert detector.base_model_ == "kernel" and cautious.score(table, y) > 0.95
    assert len(set(scorer.query(table, 5))) == 5 and table.shape[1] == 3
    wild = frame({"amount": amount + 1e6, "v": X.tolist(), "desk": desk})
    assert (detector.predict(wild) < 0).all() and np.array(
        detector.explain(wild)["amount"]
    ).min() > 0.9
    assert [*cautious.feature_names_in_[[0, 1, -1]]] == ["amount", "v[0]", "desk"]


def test_a_users_model_gets_the_column_of_vectors_as_it_came():
    table, stack = pd.DataFrame({"v": [*X]}), FunctionTransformer(lambda own: np.stack(own["v"]))
    own = make_pipeline(stack, LogisticRegression())
    model = sk.CautiousClassifier(own, coverage=0.9).fit(table, y)
    assert model.base_model_ is None and model.score(table, y) > 0.9
    assert sk.audit_labels(table, y, own).base_model is None
    assert sk.CredalOODDetector(own).fit(table, y).predict(table).mean() > 0.8


@pytest.mark.parametrize("row", [0, 7])
@pytest.mark.parametrize(
    "form",
    [list, pd.Series, lambda v: pd.DataFrame({"a": 1, "v": v}), lambda v: pa.table({"v": v})],
)
def test_a_vector_of_another_length_is_named(form, row):
    given = form([own[:-1] if i == row else own for i, own in enumerate(X)])
    models = [sk.CredalOODDetector(), sk.CautiousClassifier(), sk.TotalUncertaintyScorer()]
    for call in (sk.audit_labels, sk.CredalKernelClassifier().fit, *(m.fit for m in models)):
        with pytest.raises(ValueError, match=f"vectors of 128 numbers, but row {row} holds 127"):
            call(given, y)


def test_an_entrys_name_must_be_free():
    with pytest.raises(ValueError, match=r"column 'v\[3\]', which is also an entry"):
        sk.CredalKernelClassifier().fit(pd.DataFrame({"v": [*X], "v[3]": 1}), y)


def test_documents_reach_the_kernel_through_an_embedding():
    texts = [f"sentence {i}" for i in range(len(y))]

    def encode(texts):
        return X[[int(text.split()[1]) for text in texts]]

    detector, _, scorer = fitted(X, y)
    own = sk.CredalOODDetector(embedding=encode, random_state=0).fit(texts, y)
    assert_allclose(own.estimator_.predict_proba(texts), detector.estimator_.predict_proba(X))
    assert np.mean(own.predict(texts) == detector.predict(X)) > 0.98  # documents have no cells
    own = sk.TotalUncertaintyScorer(embedding=encode, random_state=0).fit(texts, y)
    assert_array_equal(own.query(texts, 5), scorer.query(X, 5))


def test_standardised_codes_are_no_embedding():
    codes = np.round(X / X.std())
    codes = (codes - codes.mean(axis=0)) / codes.std(axis=0)
    assert sk.CredalOODDetector(random_state=0).fit(codes, y).base_model_ == "forest"


def wide_tables():
    rng = np.random.default_rng(0)
    noise, junk = rng.normal(size=(600, 384)), embeddings(600, n_columns=378)[0]
    useful = noise[:, :6] * junk.std()
    steps = (useful[:, 0] > 0) * 2 + (np.abs(useful[:, 1]) > 0.7 * junk.std())
    yield "linear", *make_classification(600, 384, n_informative=6, n_redundant=0, random_state=0)
    yield "parity", noise, (noise[:, :3] > 0).sum(axis=1) % 2
    yield "beside correlated junk", np.hstack([useful, junk]), steps
    yield "counts", rng.poisson(np.exp(20 * X)), y
    yield "many units", X * 10.0 ** rng.uniform(-3, 3, 128), y
    yield "narrow", X[:, :60], y
    yield "few rows", noise[:12], np.arange(12) % 2


TABLES = {name: (X, y) for name, X, y in wide_tables()}


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.filterwarnings("ignore:Most sets hold all")
def test_tables_keep_the_forest(name):
    X, y = TABLES[name]
    chosen, given = (
        sk.CautiousClassifier(own, random_state=0).fit(X, y)
        for own in (None, sk.CredalForestClassifier())
    )
    assert chosen.base_model_ == "forest"
    assert_array_equal(chosen.predict_proba(X), given.predict_proba(X))


def test_few_labels_or_none_are_judged_by_the_shape():
    assert sk.TotalUncertaintyScorer().fit(X[:12], y[:12]).base_model_ == "kernel"
    assert sk.CredalOODDetector().fit(X).base_model_ == "kernel"


def test_independent_columns_get_the_kernel_if_all_of_them_matter():
    rng = np.random.default_rng(0)
    rows = 0.25 * rng.normal(size=(4, 384))[y] + rng.normal(size=(len(y), 384))
    assert sk.CautiousClassifier().fit(rows, y).base_model_ == "kernel"


@pytest.mark.parametrize("kind", ["single", "copied", "grouped", "folded", "large"])
@pytest.mark.long
def test_stated_rates_hold(kind):
    rows, labels = embeddings(6000 if kind == "large" else 900, n_classes=30, apart=0.7)
    (fresh, truth), groups, cv = embeddings(3000, n_classes=30, apart=0.7, seed=1), None, None
    if kind in ("copied", "grouped"):
        subject = np.random.default_rng(0).permutation(1800) // 3
        rows, labels = rows[subject], labels[subject]
    if kind == "grouped":
        rows, groups = rows + 0.01 * np.random.default_rng(0).normal(size=rows.shape), subject
    if kind == "folded":
        cv = KFold(4)
    detector = sk.CredalOODDetector(cv=cv, random_state=0).fit(rows, labels, groups=groups)
    model = sk.CautiousClassifier(coverage=0.9, cv=cv).fit(rows, labels, groups=groups)
    assert model.calibration_ == ("cross-validation" if cv else "leave-one-out")
    assert np.mean(detector.predict(fresh) < 0) == pytest.approx(0.05, abs=0.025)
    assert model.predict_set(fresh)[np.arange(3000), truth].mean() == pytest.approx(0.9, abs=0.03)


def test_unseen_classes_are_found_better_than_by_distance():
    (rows, labels), (new, truth) = (embeddings(900, 15, seed=seed) for seed in (0, 1))
    known = rows[labels < 10]
    detector = sk.CredalOODDetector().fit(known, labels[labels < 10])
    ours, peer = detector.score_samples(new), (new @ known.T).max(axis=1)
    assert roc_auc_score(truth < 10, ours) > roc_auc_score(truth < 10, peer) + 0.01
    assert (detector.predict(np.repeat([[0], [np.nan]], 128, axis=1)) == -1).all()
    assert (np.diff(detector.score_samples(new[:1] + np.logspace(0, 4, 5)[:, None])) < 0).all()


def test_the_audit_finds_wrong_labels_among_many_classes(capsys):
    rows, labels = embeddings(1500, n_classes=50, apart=1.3)
    is_wrong = np.arange(1500) % 10 == 0
    audit = sk.audit_labels(rows, (labels + is_wrong) % 50, verbose=1)
    assert average_precision_score(is_wrong, audit.scores) > 0.9
    assert np.mean(audit.suggested[is_wrong] == labels[is_wrong]) > 0.9
    assert "batches held out" in capsys.readouterr().err


def test_queries_find_more_classes_than_chance():
    rows, labels = embeddings(1200, n_classes=40, apart=1.5)
    picks = (
        sk.TotalUncertaintyScorer(random_state=0).fit(rows[:10], labels[:10]).query(rows[10:], 30)
    )
    assert len({*labels[:10], *labels[10:][picks]}) >= 34  # at random, 25
