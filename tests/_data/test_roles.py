"""Each column gets one role, and all that it says is used."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import skcredal as sk
from skcredal._data.encoding import read_table
from tests._data.test_formats import DAYS, column, fit, read, seconds

RNG = np.random.default_rng(0)
AMOUNTS = RNG.uniform(10, 3000, 600).round(2)
LEVELS = ["poor", "fair", "plain", "good", "superb"]


def accuracy(values, y, model=None):
    X, model = column(values), model or sk.CredalTreeClassifier()
    return model.fit(X[:400], y[:400]).score(X[400:], y[400:])


@pytest.mark.parametrize("form", ["{} kg", "{}KG", "{} m/s", "{} \u00b0C", "{} kg/m\u00b2", "~{}"])
def test_a_number_with_a_unit_is_a_number(form):
    table = fit([*map(form.format, AMOUNTS)])
    assert_array_equal(table.numbers[:, 0], AMOUNTS)
    assert read(table, [5.5, form.format(7).swapcase()]).tolist() == [5.5, 7]


@pytest.mark.parametrize("form", ["s{}", "Room {}", "1.{0}.{0}", "{0}-{0}9", "{}x4x9"])
def test_a_code_with_digits_is_no_quantity(form):
    assert fit([form.format(i % 9 + i % 7 * 2) for i in range(400)]).encoder.is_categorical.all()


def test_a_limit_is_its_number_and_is_told_from_it():
    level = RNG.integers(2, 30, 600)
    texts = np.where(level < 4, "<4", np.where(level > 25, ">25", level.astype(str)))
    assert_array_equal(fit(texts).numbers[:, 0], level.clip(4, 25))
    assert accuracy(texts, level < 4) == 1


def test_currencies_are_told_apart():
    is_yen = RNG.random(600) < 0.5
    texts = [
        f"\u00a5{7 * x:.0f}" if own else f"${x}" for x, own in zip(AMOUNTS, is_yen, strict=True)
    ]
    assert accuracy(texts, AMOUNTS > 1500) > 0.97


@pytest.mark.parametrize("share", [0.05, 0.3, 0.8])
def test_a_common_word_among_numbers_is_kept_apart_from_a_hole(share):
    kind = RNG.choice(3, 600, p=[0.9 - share, share, 0.1])
    texts = np.choose(kind, [AMOUNTS.astype(str), "Pending", "n/a"])
    assert accuracy(texts, np.where(kind > 0, kind + 1, AMOUNTS > 1500)) > 0.97
    assert np.isnan(read(fit(texts), ["pending "] * 9)).all()


def test_a_few_integers_in_text_are_numbers():
    assert fit(["100", "2900", "411"]).numbers[:, 0].tolist() == [100, 2900, 411]


def test_a_column_that_training_left_empty_takes_anything():
    X = pd.DataFrame({"amount": AMOUNTS, "remark": np.nan})
    tree = sk.CredalTreeClassifier().fit(X, AMOUNTS > 900)
    for later in ("urgent", DAYS[0]):
        assert_array_equal(tree.predict(X.assign(remark=later)), AMOUNTS > 900)


@pytest.mark.parametrize(
    "form", ["%Y/%b/%d", "%A, %d %B %Y", "%b %d, %Y 12:00 am", "%Y\u5e74%m\u6708%d\u65e5", "%c"]
)
def test_dates_in_other_spellings(form):
    texts = [day.strftime(form) for day in DAYS]
    assert_array_equal(fit(texts).numbers[:, 0], seconds(DAYS))


def test_a_zone_is_read_only_if_it_has_one_meaning():
    table = fit(DAYS.tz_localize("UTC"))
    assert read(table, ["Thu Jan 01 1970 03:00:00 GMT+0100"]) == 7200
    with pytest.warns(UserWarning, match="count as missing"):
        assert np.isnan(read(table, ["1 Jan 1970 03:00 CST"]))


def graded(codes):
    return pd.DataFrame({"col": pd.Categorical.from_codes(codes, LEVELS, ordered=True)})


@pytest.mark.parametrize(
    "convert",
    [
        lambda X: (X, None),
        lambda X: (pa.Table.from_pandas(X), None),
        lambda X: (pl.DataFrame({"col": X["col"].tolist()}, {"col": pl.Enum(LEVELS)}), None),
        lambda X: (X.astype(str), {"col": {"kind": "ordered", "levels": LEVELS}}),
    ],
)
def test_ordered_levels_are_split_in_their_order_even_without_rows(convert):
    codes = np.array([1, 3] * 20)
    X, formats = convert(graded(codes))
    tree = sk.CredalTreeClassifier(column_formats=formats).fit(X, codes > 2)
    assert tree.column_formats_ == {"col": {"kind": "ordered", "levels": LEVELS, "missing": []}}
    assert tree.predict(column(["poor", "Superb"])).tolist() == [False, True]
    assert [line.split(":")[0] for line in sk.tree.export_text(tree).splitlines()] == [
        "col is poor to plain",
        "col is good to superb",
    ]


def test_an_order_can_be_overruled():
    assert read_table(graded([0, 1]), column_formats={"col": "category"}).encoder.categories


def test_spellings_are_one_category_unless_the_labels_tell_them_apart():
    town, forms = RNG.integers(40, size=600), [str, str.upper, "{} ".format, "\u200b{}".format]
    texts = [
        forms[k](f"new  town{i}" if k else f"new town{i}")
        for i, k in zip(town, RNG.integers(4, size=600), strict=True)
    ]
    table = read_table(column(texts), labels=town % 2)
    assert len(table.encoder.categories[0].values) == 40
    assert len({*zip(town, table.numbers[:, 0], strict=True)}) == 40
    allele = RNG.choice(["a", "A", "b", "B"], 600)
    assert accuracy(allele, allele == "a") == 1
    known = read_table(column(allele), labels=allele == "a").encoder.categories[0].values
    assert len(known) == 3 and {"a", "A"} < {*known}


@pytest.mark.parametrize("write", [np.ndarray.tolist, np.array2string])
@pytest.mark.parametrize("reader", [pd.read_csv, pl.read_csv])
def test_vectors_that_came_back_from_a_file(write, reader):
    vectors = RNG.normal(size=(30, 20)).round(5)
    text = pd.DataFrame({"v": [*map(write, vectors)]}).to_csv(index=False)
    assert_allclose(read_table(reader(io.StringIO(text))).numbers, vectors)
    assert fit(["[0.5, 1.5]", "[1.5, 2.5]"]).encoder.is_categorical.tolist() == [True]


KEYS = {
    "row number": np.arange(600),
    "floats": np.arange(600.0),
    "with gaps": 10**6 + np.cumsum(RNG.integers(1, 9, 600)),
    "text": [f"ORD-{i:05}" for i in range(600)],
    "padded": [f"{i:06}" for i in range(600)],
    "long": 2**60 + np.arange(600),
}


@pytest.mark.parametrize("name", KEYS)
def test_a_key_is_told_of_once_and_not_learned_from(name):
    X, y = pd.DataFrame({"key": KEYS[name], "x": AMOUNTS}), np.arange(600) // 300
    with pytest.warns(UserWarning, match="as keys do: 'key'.*{'key': 'key'}") as caught:
        model = sk.CautiousClassifier(sk.CredalTreeClassifier(), random_state=0)
        model.set_params(utility=lambda size: float(size == 1)).fit(X, y)
    assert len(caught) == 1 and model.column_formats_["key"] == {"kind": "key"}
    assert model.estimator_.feature_importances_[0] == 0 and model.score(X, y) < 0.7
    stated = sk.CredalTreeClassifier(column_formats={"key": "key"}).fit(X, y)
    assert_array_equal(stated.predict_proba(X.assign(key="other")), stated.predict_proba(X))


@pytest.mark.parametrize(
    ("X", "formats"),
    [
        (np.arange(600)[:, None], None),
        (np.column_stack([np.arange(30), AMOUNTS[:30]]), None),
        (np.column_stack([RNG.choice(10**6, 600, replace=False), AMOUNTS]), None),
        (np.column_stack([np.arange(600) // 2, AMOUNTS]), None),
        (np.column_stack([np.arange(600), AMOUNTS]), {0: "number"}),
    ],
    ids=["alone", "small", "salaries", "repeats", "stated"],
)
def test_what_is_no_key(X, formats):
    y = X[:, 0] > np.median(X[:, 0])
    assert sk.CredalTreeClassifier(column_formats=formats).fit(X, y).score(X, y) == 1


def test_values_with_a_few_rows_each_are_learned():
    product = RNG.integers(150, size=600)
    y = (RNG.random(150) < 0.5)[product]
    assert accuracy([f"s{i}" for i in product], y, sk.CredalForestClassifier()) > 0.9


@pytest.mark.parametrize("text", ["2-1-1", "10-49", "1.2.10", "04/14/2013 - 04/19/2013", "May 5"])
def test_what_only_a_lenient_parser_would_take_for_a_date(text):
    assert fit([text] * 9).encoder.is_categorical.all()
