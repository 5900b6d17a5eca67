"""``monotonic_cst``."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import expit
from sklearn.metrics import roc_auc_score

import skcredal as sk

GRADES = ["poor", "fair", "good", "best"]
DAYS = pd.date_range("2024-01-01", periods=120, freq="31h")
VALUES = {
    "rate": np.arange(-3, 3.1, 0.2).round(1),
    "years": np.arange(12.0),
    "grade": pd.Categorical(GRADES, GRADES, ordered=True),
    "owns": pd.array([False, True]),
    "day": DAYS,
    "free": np.arange(-3, 3.1, 0.05),
    "region": np.array([*"abcde"]),
    "shop": np.array([f"s{i}" for i in range(70)]),
}
OPTIONS = [
    {},
    {"smoothing": 0, "pruning_confidence": None, "s": 0, "threshold_penalty": False},
    {"categorical_splits": "multiway", "pruning_confidence": None, "s": 0.1},
    {"class_weight": "balanced", "model": "npi", "max_bins": 8},
]


def random_table(n_rows, rng):
    """Labels that follow every column, in no one direction. A tenth of the cells are holes."""
    codes = {name: rng.integers(len(own), size=n_rows) for name, own in VALUES.items()}
    X = pd.DataFrame({name: VALUES[name][own] for name, own in codes.items()})
    waves = [np.sin(rng.uniform(0, 6) + 6 * own / (own.max() + 1)) for own in codes.values()]
    logits = rng.normal(size=len(waves)) @ waves + 2 * waves[0] * waves[rng.integers(1, 8)]
    return X.mask(rng.random(X.shape) < 0.1), rng.random(n_rows) < expit(2 * logits)


def along(model, rows, name):
    """The probabilities of each row, with each value of one column."""
    values = VALUES[name]
    varied = rows.loc[rows.index.repeat(len(values))].reset_index(drop=True)
    varied[name] = values[np.tile(np.arange(len(values)), len(rows))]
    return model.predict_proba(varied).reshape(len(rows), len(values), 2)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("kind", ["tree", "forest"])
@pytest.mark.filterwarnings("ignore:.*unseen in training")
def test_probabilities_are_exactly_monotone_on_random_tables(kind, seed):
    rng = np.random.default_rng(seed)
    X, y = random_table(rng.integers(400, 1500), rng)
    names = rng.choice([*VALUES][:5], rng.integers(1, 6), replace=False).tolist()
    directions = {name: int(rng.choice([-1, 1])) for name in names}
    options = OPTIONS[seed % 4] | {"monotonic_cst": directions, "random_state": seed}
    model = (
        sk.CredalTreeClassifier(**options)
        if kind == "tree"
        else sk.CredalForestClassifier(8, oblique=seed % 3 == 0, **options)
    ).fit(X, y, rng.uniform(0.5, 2, len(y)) if seed % 2 else None)
    rows = random_table(200, rng)[0]
    rows.loc[:20, "region"], rows.loc[10:30, "shop"] = "new", "new"
    for name, direction in directions.items():
        steps = direction * np.diff(along(model, rows, name), axis=1)
        assert steps[..., 1].min() >= 0 >= steps[..., 0].max()
    p, credal = model.predict_proba(rows), model.predict_credal(rows)
    assert p[:, 1].std() > 0.05
    assert_allclose(p.sum(axis=1), 1)
    assert (credal.lower <= p + 1e-12).all() and (p <= credal.upper + 1e-12).all()
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict_proba(rows), p)


def test_without_the_constraint_those_tables_are_not_monotone():
    X, y = random_table(600, np.random.default_rng(0))
    steps = np.diff(along(sk.CredalForestClassifier(8).fit(X, y), X[:50], "rate")[..., 1])
    assert steps.min() < 0 < steps.max()


def loans(n_rows, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, 6))
    logits = -2 + X[:, 0] + (X[:, 1] < 0) + np.maximum(X[:, 2], 0) - np.abs(X[:, 3])
    return X, (rng.random(n_rows) < expit(logits)).astype(int)


@pytest.mark.parametrize("make", [sk.CredalTreeClassifier, sk.CredalForestClassifier])
def test_a_true_constraint_costs_no_accuracy_and_keeps_the_rare_class(make):
    (X, y), (fresh, truth) = loans(3000, 0), loans(20_000, 1)
    free, bound = (
        make(monotonic_cst=given, random_state=0).fit(X, y).predict_proba(fresh)[:, 1]
        for given in (None, [1, -1, 1, 0, 0, 0])
    )
    assert roc_auc_score(truth, bound) > roc_auc_score(truth, free) - 0.01
    assert_allclose(bound.mean(), y.mean(), rtol=0.08)


def test_a_false_constraint_leaves_the_column_unused():
    X = np.arange(200.0)[:, None] / 7
    tree = sk.CredalTreeClassifier(monotonic_cst=[-1]).fit(X, X[:, 0] > 20)
    assert tree.get_n_leaves() == 1


def test_the_constraint_is_on_the_second_class_whatever_its_name():
    X, y = loans(500, 0)
    usual, flipped = (
        sk.CredalForestClassifier(5, monotonic_cst={0: sign}, random_state=0).fit(X, labels)
        for sign, labels in ((1, y), (-1, 1 - y))
    )
    assert_allclose(usual.predict_proba(X), flipped.predict_proba(X)[:, ::-1], atol=1e-6)


def test_it_holds_for_sparse_rows_through_a_warm_start_and_through_calibration():
    X, y = loans(600, 0)
    X[np.abs(X) < 0.5] = 0
    grown = sk.CredalForestClassifier(5, monotonic_cst={0: 1}, warm_start=True, oob_score=True)
    grown.set_params(random_state=0).fit(sparse.csr_array(X), y)
    grown.set_params(n_estimators=9).fit(sparse.csr_array(X), y)
    inner = sk.CredalForestClassifier(5, monotonic_cst={0: 1})
    cautious = sk.CautiousClassifier(inner, costs={1: 10}, random_state=0).fit(X, y)
    for model in (grown, cautious):
        steps = model.predict_proba(X + 0.3 * np.eye(6)[0])[:, 1] - model.predict_proba(X)[:, 1]
        assert steps.min() >= 0 < steps.max()
    with pytest.raises(ValueError, match="monotonic_cst must stay"):
        grown.set_params(n_estimators=12, monotonic_cst={1: 1}).fit(X, y)


def test_explanations_and_exports_follow_the_constrained_probabilities():
    onnxruntime = pytest.importorskip("onnxruntime")
    pytest.importorskip("shap")
    X, y = loans(400, 0)
    forest = sk.CredalForestClassifier(4, monotonic_cst={0: 1, 3: 1}, random_state=0).fit(X, y)
    p, found = forest.predict_proba(X), sk.integrations.explain(forest, X)
    assert_allclose(found.values.sum(axis=1) + found.base_values, p, atol=1e-9)
    session = onnxruntime.InferenceSession(sk.integrations.to_onnx(forest).SerializeToString())
    assert_allclose(session.run(["probabilities"], {"X": X})[0], p, atol=1e-6)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([1, 0], "one value for each of the 8 columns"),
        ({"income": 1}, "names 'income'"),
        ({"rate": 2}, "is 2 for the column 'rate'"),
        ({"rate": "up"}, "is 'up' for the column 'rate'"),
        ({"region": 1}, "'region', whose values have no order"),
    ],
)
def test_bad_constraints_are_refused(given, message):
    with pytest.raises(ValueError, match=message):
        sk.CredalTreeClassifier(monotonic_cst=given).fit(
            *random_table(400, np.random.default_rng(0))
        )


def test_three_classes_are_refused():
    with pytest.raises(ValueError, match="needs two classes, and y has 3"):
        sk.CredalForestClassifier(monotonic_cst={0: 1}).fit(loans(30, 0)[0], np.arange(30) % 3)
