import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.datasets import load_iris
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skcredal as sk
from tests._expansion.test_text import messages
from tests.integrations.models import MODELS, awkward_rows, table
from tests.test_doubt import CREDAL, parts
from tests.tree.tables import makers

onnx, runtime = pytest.importorskip("onnx"), pytest.importorskip("onnxruntime")
pytestmark = pytest.mark.filterwarnings("ignore:.*unseen in training")


def assert_same_answers(model, rows, inputs):
    exported = sk.integrations.to_onnx(model)
    onnx.checker.check_model(exported, full_check=True)
    session = runtime.InferenceSession(exported.SerializeToString())
    label, *found = session.run(["label", "probabilities", "lower", "upper"], inputs)
    credal = sk.predict_credal(model, rows)
    assert_allclose(found, [model.predict_proba(rows), credal.lower, credal.upper], atol=1e-12)
    assert label.tolist() == model.predict(rows).tolist()


@pytest.mark.parametrize("name", MODELS)
def test_a_frames_model_answers_alike_on_awkward_rows(name):
    rows = awkward_rows()
    inputs = {
        c: rows[[c]].fillna("").to_numpy(object)
        if c in ("colour", "shop")
        else rows[[c]].to_numpy(float)
        for c in rows
    }
    assert_same_answers(clone(MODELS[name]).fit(*table()), rows, inputs)


@pytest.mark.parametrize("categorical", [None, [1]])
@pytest.mark.parametrize("labels", [int, float, bool])
def test_an_arrays_model_has_one_input(categorical, labels):
    X, y = load_iris(return_X_y=True)
    model = sk.CredalForestClassifier(3, categorical_features=categorical, random_state=0)
    search = GridSearchCV(model, {}, cv=2).fit(X[::2], y[::2].astype(labels))
    assert_same_answers(search, X, {"X": X})


def test_rows_with_text_come_as_strings():
    rows = [[i % 7 / 3, "ab"[i % 2]] for i in range(40)]
    model = sk.CredalTreeClassifier().fit(rows, [(x > 1) + (c == "a") for x, c in rows])
    new = [*rows, [np.nan, "c"]]
    assert_same_answers(model, new, {"X": np.array(new, str).astype(object)})


@pytest.mark.parametrize("blank", ["", "NaN", "n/a", "?"])
def test_a_blank_number_among_strings_is_missing(blank):
    rows = [["ab"[i % 2], None if i % 3 == 0 else i / 4] for i in range(60)]
    model = sk.CredalTreeClassifier().fit(rows, np.arange(60) % 3 == 0)
    assert model.predict([["a", None], ["a", 0]]).tolist() == [True, False]
    strings = np.array([["a", blank], ["a", "0"]], object)
    assert_same_answers(model, [["a", None], ["a", 0]], {"X": strings})


@pytest.mark.parametrize("has_text", [False, True])
def test_stated_markers_are_missing(has_text):
    rng = np.random.default_rng(0)
    numbers, codes = rng.choice([-99.9, -200, 1, 2], 300), rng.choice([-1, 1, 2], 300)
    rows = np.column_stack([numbers, codes]).astype(object if has_text else float)
    if has_text:
        rows[:, 1] = np.array(["", "a", "b", "void"])[codes]
    formats = {0: {"missing": [-99.9]}, 1: {"kind": "category", "missing": [-1, "void"]}}
    model = sk.CredalTreeClassifier(column_formats=formats)
    model.fit(rows, (numbers == -99.9) + 2 * (codes == -1))
    assert_same_answers(model, rows, {"X": rows.astype(str).astype(object) if has_text else rows})


def test_dates_come_as_seconds():
    days = pd.DataFrame({"day": pd.date_range("2020-01-01", periods=40)})
    model = sk.CredalTreeClassifier().fit(days, np.arange(40) > 12)
    assert_same_answers(model, days, {"day": 1577836800 + 86400.0 * np.arange(40)[:, None]})


def test_what_cannot_be_exported_is_refused():
    X, y = load_iris(return_X_y=True)
    with pytest.raises(ValueError, match="Pipeline's StandardScaler"):
        sk.integrations.to_onnx(
            make_pipeline(StandardScaler(), sk.CredalTreeClassifier()).fit(X, y)
        )
    with pytest.raises(ValueError, match="the name 'upper'"):
        sk.integrations.to_onnx(sk.CredalTreeClassifier().fit(pd.DataFrame({"upper": y}), y))
    with pytest.raises(NotFittedError):
        sk.integrations.to_onnx(sk.CredalForestClassifier())


def test_a_subclass_that_predicts_in_its_own_way_is_refused():
    class Contrary(sk.CredalTreeClassifier):
        def predict(self, X):
            return 2 - super().predict(X)

    with pytest.raises(ValueError, match="how Contrary predicts"):
        sk.integrations.to_onnx(Contrary().fit(*load_iris(return_X_y=True)))


def test_the_rare_values_of_a_column_of_text_are_read_as_the_tree_reads_them():
    X, y = makers()
    inputs = {"maker": X[["maker"]].to_numpy(object), "size": X[["size"]].to_numpy()}
    assert_same_answers(sk.CredalTreeClassifier().fit(X, y), X, inputs)


@pytest.mark.parametrize("oblique", [False, True])
def test_times_levels_spellings_and_keys_are_read_alike(oblique):
    rng = np.random.default_rng(0)
    seconds = np.where(rng.random(2000) < 0.03, np.nan, rng.integers(-4e9, 5e9, 2000))
    when, grade = pd.to_datetime(seconds, unit="s"), rng.integers(4, size=2000)
    X = pd.DataFrame(
        {
            "when": when,
            "grade": pd.Categorical.from_codes(grade, [*"dcbae"], ordered=True),
            "town": rng.choice(["Oslo", "OSLO ", "Rome"], 2000),
            "row": np.arange(2000.0),
            "order": [f"o{i}" for i in range(2000)],
            "note": messages(2000)[0]["note"],
        }
    )
    y = (when.month % 3 == 0) * 1 + (when.hour > 7) + (when.day_of_week > 4) + (grade > 1)
    forest = sk.CredalForestClassifier(5, oblique=oblique, random_state=0)
    forest.set_params(column_formats={"row": "key", "order": "key"}).fit(
        X, y + (X["town"] == "Rome")
    )
    X["grade"] = rng.choice([*"abcde", ""], 2000)
    inputs = {name: X[[name]].to_numpy(float if name == "row" else object) for name in X}
    assert_same_answers(forest, X, inputs | {"when": seconds[:, None]})


def test_words_that_the_model_uses_are_refused_by_name():
    X, y = messages(300)
    with pytest.raises(ValueError, match="the text of column 'note'"):
        sk.integrations.to_onnx(sk.CredalTreeClassifier().fit(X, y))
    prices = pd.DataFrame({"price": [f"{i % 50}.5 {label}" for i, label in enumerate(y)]})
    with pytest.raises(ValueError, match="the words beside the numbers of column 'price'"):
        sk.integrations.to_onnx(sk.CredalTreeClassifier().fit(prices, y))


@pytest.mark.parametrize("name", ["tree", "forest", "confident", "oblique"])
@pytest.mark.parametrize("n_surprises", [0, 1, 30])
def test_values_that_training_never_showed_get_the_same_doubt(name, n_surprises):
    model, rows = clone(CREDAL[name]).fit(*parts()), parts(40, 1)[0]
    for i in range(n_surprises):
        column, value = [("strain", np.nan), ("supplier", "z"), ("strain", 7.0)][i % 3]
        rows.loc[i // 2, column] = value
    assert_same_answers(model, rows, {column: rows[[column]].to_numpy() for column in rows})
