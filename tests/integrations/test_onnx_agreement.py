"""On random messy tables, the graph gives Python's answer, or the export refuses by column."""

import re
import unicodedata

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import FixedThresholdClassifier, GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import skcredal as sk

onnx, runtime = pytest.importorskip("onnx"), pytest.importorskip("onnxruntime")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

WORDS = [
    ["North", "South", "North West", "east", "n.e."],
    ["Zürich", "Straße", "São Paulo", "東京", "ΟΔΟΣ", "a|b", "(x)*"],
    ["Paris", "PARIS", "paris.", "ok", "ok.", "NA", "-", "none"],
    ["007", "07", "7", "3.10", "3.1", "1", "0", "x1"],
    ["1", "2", "3", "many"],
    ["true", "false"],
    [f"shop {i}" for i in range(45)],
]
SPELLINGS = [
    *(str.lower, str.upper, str.title, str.swapcase),
    lambda text: f" {text}\t",
    lambda text: f"\ufeff{text}\u00a0",
    lambda text: text.replace(" ", "  "),
    lambda text: text + ".",
    lambda text: text + ".0",
    lambda text: "0" + text,
    lambda text: unicodedata.normalize("NFD", text),
    lambda text: text.translate({c: c + 0xFEE0 for c in range(0x21, 0x7F)}),
    lambda text: text + "x",
    *(lambda text, own=own: own for own in ("", "  ", "n/a", "NULL", "?", "-", "Na", "TRUE", "1")),
]


def respelled(rng, texts, share):
    ways = rng.integers(len(SPELLINGS), size=len(texts))
    return [
        SPELLINGS[k](v) if rng.random() < share else v for k, v in zip(ways, texts, strict=True)
    ]


def column(rng, n, is_named, n_kinds):
    """Training values, later ones, and each training row's effect on the label."""
    kind, holes = rng.integers(n_kinds), rng.random((2, n)) < [[rng.choice([0, 0.1])], [0.05]]
    if kind < 3:
        words = np.array(WORDS[rng.integers(len(WORDS))], object)
        codes = rng.integers(len(words), size=(2, n))
        old, new = np.where(holes, "", words[codes])
        old, new = respelled(rng, old, rng.choice([0, 0.03])), respelled(rng, new, 0.5)
        return old, new, rng.normal(size=len(words))[codes[0]], {}
    if kind == 3:
        levels, codes = np.array([0.1, 0.2, 1, 7, 0.3]), rng.integers([[4], [5]], size=(2, n))
        precisions = rng.permutation([np.float32, np.float64])
        old, new = (
            np.where(h, np.nan, levels[c]).astype(t).astype(float)
            for h, c, t in zip(holes, codes, precisions, strict=True)
        )
        return old, new, rng.normal(size=5)[codes[0]], "category"
    old, new = np.where(holes, np.nan, rng.normal(size=(2, n)) * [[900], [2000]]).round(2)
    effect = np.nan_to_num(old) / 900
    if kind == 5 and not is_named:
        form = rng.choice(["{:.2f}", "{:.3e}", "{:,.2f}", "${:.2f}"])
        old, new = ([form.format(v) if v == v else "n/a" for v in own] for own in (old, new))
    return old, new, effect, {}


def messy(seed, n=300):
    rng, is_named = np.random.default_rng(seed), seed % 3 > 0
    # The last is text, so that an array comes as strings.
    columns = [column(rng, n, is_named, n_kinds) for n_kinds in (6, 6, 6, 3)]
    old, new, effects, formats = zip(*columns, strict=True)
    signal = sum(effects[: rng.integers(1, 5)]) + rng.normal(size=n) * rng.choice([0, 0.5])
    y = np.digitize(signal, np.quantile(signal, np.linspace(0, 1, rng.choice([3, 4, 10]))[1:-1]))
    X, later = (pd.DataFrame(dict(zip("abcd", own, strict=True))) for own in (old, new))
    keys = "abcd" if is_named else range(4)
    formats = {key: own for key, own in zip(keys, formats, strict=True) if own}
    rows = pd.concat([X, later], ignore_index=True)
    return (
        (X, y, rows, formats)
        if is_named
        else (X.to_numpy(object), y, rows.to_numpy(object), formats)
    )


def served(model, rows):
    exported = sk.integrations.to_onnx(model)
    onnx.checker.check_model(exported, full_check=True)
    session, inputs = runtime.InferenceSession(exported.SerializeToString()), {}
    for own in session.get_inputs():
        values = rows if own.name == "X" else rows[[own.name]].to_numpy(object)
        inputs[own.name] = (
            values.astype(float) if "double" in own.type else np.frompyfunc(str, 1, 1)(values)
        )
    return dict(
        zip((own.name for own in session.get_outputs()), session.run(None, inputs), strict=True)
    )


def assert_agrees_or_refuses(model, X, rows):
    try:
        found = served(model, rows)
    except ValueError as error:
        key = re.search(r"column '?(\w)", str(error))[1]
        key, cells = (int(key), X[:, int(key)]) if key.isdigit() else (key, X[key])
        is_text = model.column_formats_[key]["kind"] == "text"
        assert is_text or any(sign in str(cell) for cell in cells for sign in "$,")
        return
    assert_allclose(found["probabilities"], model.predict_proba(rows), atol=1e-12)
    assert_array_equal(found["label"], model.predict(rows))
    if "set" in found:
        assert_array_equal(found["set"], model.predict_set(rows))
    else:
        credal = model.predict_credal(rows)
        assert_allclose([found["lower"], found["upper"]], [credal.lower, credal.upper], atol=1e-9)


def trees(seed, formats):
    if seed % 2:
        return sk.CredalTreeClassifier(column_formats=formats)
    return sk.CredalForestClassifier(
        7, oblique=seed % 8 == 0, random_state=0, column_formats=formats
    )


@pytest.mark.parametrize("seed", range(24))
def test_trees_agree(seed):
    X, y, rows, formats = messy(seed)
    assert_agrees_or_refuses(trees(seed, formats).fit(X, y), X, rows)


def rules(classes):
    first, costs = int(classes[0]), np.random.default_rng(0).integers(1, 9, (len(classes),) * 2)
    return [
        {},
        {"utility": "u80"},
        {"coverage": 0.9},
        {"coverage": {first: 0.8}, "confidence": 0.8},
        {"max_error": 0.2},
        {"max_error": {first: 0.2}},
        {"costs": {first: 5}},
        {"costs": {first: 10}, "review_cost": 0.5},
        {"costs": costs * (1 - np.eye(len(classes))), "max_review": 0.2},
        {"review_cost": 0.25},
        {"coverage": 0.8, "by_class": True},
    ]


@pytest.mark.parametrize("seed", range(44))
def test_decisions_agree(seed):
    X, y, rows, formats = messy(1000 + seed)
    rule = rules(np.unique(y))[seed % 11]
    inner = trees(seed, formats)
    rng = np.random.default_rng(seed)
    if rule.keys() & {"coverage", "max_error", "max_review"} and rng.random() < 0.6:
        site = rng.choice(np.array(["Leeds", "York", ""], object), len(rows))
        site[len(X) :] = respelled(rng, site[len(X) :], 0.3)
        rows = np.column_stack([rows, site]) if isinstance(X, np.ndarray) else rows.assign(e=site)
        rule["strata"], known, X = 4, X, rows[: len(X)]
        inner = FrozenEstimator(inner.fit(known, y)) if rng.random() < 0.5 else inner
    elif rng.random() < 0.5:
        inner = FrozenEstimator(inner.fit(X[::2], y[::2]))
    assert_agrees_or_refuses(
        sk.CautiousClassifier(inner, random_state=0, **rule).fit(X, y), X, rows
    )


def priced(form):
    price = np.random.default_rng(0).uniform(10, 3000, 300)
    X = np.array([[form.format(v), "ab"[i % 2]] for i, v in enumerate(price)], object)
    return sk.CredalTreeClassifier().fit(X, price > 1500)


def test_grouped_digits_are_refused_at_export_or_in_a_request():
    with pytest.raises(ValueError, match="cannot read column 0"):
        sk.integrations.to_onnx(priced("{:,.2f}"))
    with pytest.raises(Exception, match="column 0 of X holds text that is no plain number"):
        served(priced("{:.2f}"), np.array([["1,834.50", "a"]], object))


def test_the_graph_holds_only_the_categories_that_its_rules_use():
    rng = np.random.default_rng(0)
    names = [f"person{i:03d}" for i in range(100)]
    X = pd.DataFrame({"name": names * 5, "town": rng.choice(["Oslo", "Rome"], 500)})
    y = X["town"] == "Oslo"
    for model in (sk.CredalTreeClassifier(), sk.CautiousClassifier(sk.CredalTreeClassifier())):
        content = sk.integrations.to_onnx(model.fit(X, y)).SerializeToString()
        assert b"Oslo" in content
        assert b"person" not in content and b"[p" not in content


def test_thousands_of_categories_are_matched_in_any_case():
    codes = np.arange(12_000) % 2000
    X = pd.DataFrame({"shop": [f"Shop{code}" for code in codes]})
    tree = sk.CredalTreeClassifier().fit(X, codes % 3 == 0)
    assert_array_equal(served(tree, X.map(str.upper))["label"], codes % 3 == 0)


def test_the_advice_for_a_threshold_keeps_the_decision():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1500, 3))
    y = (rng.random(1500) < np.where(X[:, 0] > 1, 0.25, 0.02)).astype(int)
    model = FixedThresholdClassifier(sk.CredalTreeClassifier(), threshold=(t := 1 / 11)).fit(X, y)
    with pytest.raises(TypeError, match=r"costs=\[\[0, 1 - t\], \[t, 0\]\]"):
        sk.integrations.to_onnx(model)
    same = sk.CautiousClassifier(FrozenEstimator(model.estimator_), costs=[[0, 1 - t], [t, 0]])
    assert model.predict(X).any()
    assert_array_equal(served(same.fit(X, y), X)["label"], model.predict(X))


@pytest.mark.parametrize("is_frozen", [False, True])
@pytest.mark.parametrize("wrap", [make_pipeline, lambda model: GridSearchCV(model, {"s": [1, 2]})])
def test_containers_inside_and_around_a_decision_are_passed(wrap, is_frozen):
    X, y, rows, formats = messy(4)
    inner = wrap(trees(2, formats))
    inner = FrozenEstimator(inner.fit(X[::2], y[::2])) if is_frozen else inner
    model = sk.CautiousClassifier(inner, coverage=0.9, random_state=0).fit(X, y)
    assert_array_equal(served(FrozenEstimator(model), rows)["set"], model.predict_set(rows))


def test_a_decision_on_anything_but_trees_is_refused():
    X, y = np.random.default_rng(0).random((60, 2)), np.arange(60) % 2
    stepped = make_pipeline(FunctionTransformer(np.sqrt), sk.CredalTreeClassifier())
    for inner, message in [
        (sk.NaiveCredalClassifier(), "got one around NaiveCredalClassifier"),
        (stepped, "Pipeline's FunctionTransformer"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            sk.integrations.to_onnx(sk.CautiousClassifier(inner).fit(X, y))


def test_a_number_that_names_something_is_doubted_alike():
    rng = np.random.default_rng(0)
    codes = rng.choice(np.arange(60) * 10.0, 3000)
    X, y = np.column_stack([codes, rng.random(3000)]), rng.random(600)[codes.astype(int)] > 0.5
    forest = sk.CredalForestClassifier(10, random_state=0)
    model, rows = sk.CautiousClassifier(forest).fit(X, y), X[:200] + np.array([1, 0])
    assert model.predict_set(rows).sum() > model.predict_set(X[:200]).sum()
    assert_array_equal(served(model, rows)["set"], model.predict_set(rows))
