"""What ``fit`` decides of a column, that it holds afterwards, and how a user overrules it."""

import ast
import re
import warnings
from datetime import date

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import skcredal as sk
from skcredal._data.encoding import read_table

DAYS = pd.date_range("2024-01-01", periods=300)
MONTHS = pd.date_range("2012-01-01", periods=150, freq="MS")
BIRTHS = pd.date_range("1950-01-25", "1999-12-25", freq="97D")
THIS_YEAR = date.today().year
MATURITIES = pd.date_range(str(THIS_YEAR), "2068", freq="97D")
RACES = np.arange(2400, 4800, 37)
AMOUNTS = np.arange(400, 2800, 100)


def column(values):
    return pd.DataFrame({"col": list(values)})


def fit(values, stated=None):
    return read_table(column(values), column_formats=stated and {"col": stated})


def read(table, values):
    return table.encoder.read(column(values)).numbers[:, 0]


def seconds(days):
    return (days - pd.Timestamp(0)).total_seconds().to_numpy()


def clock(time):
    hours, minutes = divmod(time // 60, 60)
    return f"{hours}:{minutes:02}:{time % 60:02}" if hours else f"{minutes}:{time % 60:02}"


def grouped(amounts, unit=""):
    return [f"{amount:,}{unit}".replace(",", ".") for amount in amounts]


GUESSES = {
    "year first": (DAYS.strftime("%y-%m-%d"), seconds(DAYS), "'24-01-01'.*read year first"),
    "with slashes": (DAYS.strftime("%y/%m/%d"), seconds(DAYS), "read year first"),
    "with points": (DAYS.strftime("%y.%m.%d"), seconds(DAYS), "read year first"),
    "with names": (DAYS.strftime("%y-%b-%d"), seconds(DAYS), "read year first"),
    "monthly": (MONTHS.strftime("%y-%m-%d"), seconds(MONTHS), "read year first"),
    "births": (BIRTHS.strftime("%m/%d/%y"), seconds(BIRTHS), "'01/25/50', whose century"),
    "named births": (BIRTHS.strftime("%d-%b-%y"), seconds(BIRTHS), "century"),
    "maturities": (MATURITIES.strftime("%m/%d/%y"), seconds(MATURITIES), "1969 to 2068"),
    "races": ([*map(clock, RACES)], RACES, "'59:44'.*as minutes and seconds"),
    "times of day": (
        [f"{h:02}:30" + ":00" * (h % 2) for h in range(24)],
        3600 * np.arange(24) + 1800,
        "as hours and minutes",
    ),
    "hours worked": ([f"{h}:30" for h in range(50)], 3600 * np.arange(50) + 1800, "'49:30'"),
    "thousands": (grouped(AMOUNTS), AMOUNTS, "'1.000'.*decimal comma"),
    "one thousand": (grouped([*range(20), 1200]), [*range(20), 1200], "'1.200'.*decimal comma"),
    "money": (grouped(AMOUNTS + 600, " EUR"), AMOUNTS + 600, "'1.000 EUR'.*decimal comma"),
    "eighths": (
        [f"{i}.125" for i in range(1, 20)] + ["3"],
        [*np.arange(1, 20) + 0.125, 3],
        "point",
    ),
    "a slip": (
        [f"1,{i}" for i in range(101, 150)] + ["12,5"],
        [*(np.arange(1101, 1150) / 1000), 12.5],
        "'1,101'.*decimal comma",
    ),
    "two spellings": (
        [f"{i / 20:.2f}" for i in range(40)] * 5 + ["1.5"] * 5,
        [*(np.arange(40) / 20)] * 5 + [1.5] * 5,
        "'1.50' and '1.5'.*read as numbers",
    ),
    "versions": (
        [f"1.{i}" for i in range(1, 15)] * 5,
        np.tile(np.argsort(np.argsort([str(i) for i in range(1, 15)])), 5),
        "'1.1' and '1.10'.*read as categories",
    ),
    "few versions": (["3.1", "3.10"] * 5, [0, 1] * 5, "'3.1' and '3.10'.*read as categories"),
    "codes": (
        ["10E1", "1E2", *(f"2E{i}" for i in range(10, 22))] * 5,
        [*range(14)] * 5,
        "'10E1' and '1E2'.*read as categories",
    ),
    "late versions": (
        [f"3.{i}" for i in range(7, 22)] * 5,
        [float(f"3.{i}") for i in range(7, 22)] * 5,
        "'3.10', which is read as numbers",
    ),
    "a stray": ([*map(str, range(30)), "ask"], [*range(30), np.nan], "row 30 holds 'ask'"),
}


@pytest.mark.parametrize("case", GUESSES)
def test_a_guess_is_right_and_its_warning_says_how_to_settle_it(case):
    values, expected, message = GUESSES[case]
    with pytest.warns(UserWarning, match=f"Column 'col' of X.*{message}") as caught:
        assert_array_equal(fit(values).numbers[:, 0], expected)
    (warning,) = caught
    advice = ast.literal_eval(re.search(r"column_formats=(\{.*\})", str(warning.message))[1])
    settled = fit(values, advice["col"])
    if advice["col"] != "category":
        assert_array_equal(read(settled, values), expected)


@pytest.mark.parametrize("case", GUESSES)
def test_what_was_decided_can_be_passed_back(case):
    values, expected, _ = GUESSES[case]
    with warnings.catch_warnings(action="ignore"):
        decided = fit(values).encoder.describe()
        again = fit(values, decided["col"])
    assert again.encoder.describe() == decided
    assert_array_equal(again.numbers[:, 0], expected)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (DAYS.strftime("%d/%m/%y"), seconds(DAYS)),
        (DAYS.strftime("%d.%m.%y"), seconds(DAYS)),
        (DAYS.strftime("%d-%b-%y"), seconds(DAYS)),
        (BIRTHS[100:].strftime("%y-%m-%d"), seconds(BIRTHS[100:])),
        ([f"{m}:15.5" for m in range(40, 60)], 60 * np.arange(40, 60) + 15.5),
        ([f"{h}:15" for h in range(24)], 3600 * np.arange(24) + 900),
        ([f"{x / 1000:.3f}" for x in range(1001, 9000, 77)], np.arange(1001, 9000, 77) / 1000),
        ([f"{x / 10:.2f}" for x in range(99)], np.arange(99) / 10),
        ([f"{x:,}" for x in AMOUNTS], AMOUNTS),
        (["$1.5", "$1.50", *(f"${i}" for i in range(20))], [1.5, 1.5, *range(20)]),
        (["1", "1.0", *(f"{i}.5" for i in range(20))], [1, 1, *np.arange(20) + 0.5]),
    ],
)
def test_what_is_plain_gets_no_warning(values, expected):
    assert_array_equal(fit(values).numbers[:, 0], expected)


@pytest.mark.parametrize(
    ("train", "usual", "misfit", "values"),
    [
        (DAYS.strftime("%d/%m/%Y"), "02/01/1970", "01/13/1970", [86_400, 12 * 86_400]),
        (DAYS.strftime("%m/%d/%Y"), "1/2/1970", "13/1/1970", [86_400, 12 * 86_400]),
        ([f"${100 * i:,}.50" for i in range(30)], "1,234", "12,5", [1234, 12.5]),
        ([f"{i},5" for i in range(30)], "1.234", "12.5", [1234, 12.5]),
        ([f"{i},{i + 100}" for i in range(1, 60)], "1,234", "12,5", [1234, 12.5]),
    ],
)
def test_a_value_with_one_reading_gets_it_unless_others_would_be_misread(
    train, usual, misfit, values
):
    with warnings.catch_warnings(action="ignore"):
        table = fit(train)
    assert read(table, [usual, misfit]).tolist() == values
    assert read(table, [misfit] * 500).tolist() == values[1:] * 500
    message = f"'col'.*500 rows can only.*row 3 holds '{misfit}'.*'{usual}'.*column_formats="
    with pytest.raises(ValueError, match=message):
        read(table, [usual] * 3 + [misfit] * 500)


def test_where_training_showed_no_format_each_value_is_read_alone():
    with pytest.warns(UserWarning, match="'1,234', which can be read in two ways"):
        assert read(fit(AMOUNTS), ["1,234", "12,5"]).tolist() == [1234, 12.5]
    with pytest.warns(UserWarning, match="'02/01/1970', which can be read in two ways"):
        assert (read(fit(DAYS), ["02/01/1970", "13/01/1970"]) / 86_400).tolist() == [31, 12]
    with pytest.warns(UserWarning, match="two and of three parts"):
        read(fit([f"{m}:15" for m in range(20)]), ["1:02:00"])
    assert read(fit(AMOUNTS, {"decimal": ","}), ["1,234"]) == 1.234


def test_a_stray_is_missing_but_another_kind_of_batch_is_refused():
    with pytest.warns(UserWarning, match="'ask'"):
        table = fit([*map(str, range(30)), "ask"])
    for batch in (["call us"], ["ask"] * 15, ["x"] * 20 + ["5"] * 5):
        with pytest.warns(UserWarning, match="count as missing"):
            assert np.isnan(read(table, batch)[0])
    for batch in (["red", "green"] * 3, ["?"] * 90 + ["x"] * 10, DAYS.strftime("%F"), DAYS[:1]):
        with pytest.raises(ValueError, match="'col' of X is used as numeric, but row"):
            read(table, batch)


@pytest.mark.parametrize(
    ("values", "stated", "expected"),
    [
        (["02/01/1970"], {"date_order": "day first"}, [86_400]),
        (["01.02.1970"], {"date_order": "month first"}, [86_400]),
        (["70/01/02"], {"date_order": "year first"}, [86_400]),
        (["31/12/69"], {"first_year": 1900}, [-86_400]),
        (["1,234", "5"], {"decimal": ","}, [1.234, 5]),
        (["2:30"], {"clock": "m:ss"}, [150]),
        (["007", "12"], "number", [7, 12]),
        (pd.Categorical(["3", "1.5"]), "number", [3, 1.5]),
        ([30, 10, 30], "category", [1, 0, 1]),
        ([1.5, -999.0], {"missing": -999}, [1.5, np.nan]),
        (np.float32([1.5, -99.9]), {"missing": ["-99.9"]}, [1.5, np.nan]),
        (
            ["1.5", "-999.0", "TBD"],
            {"kind": "number", "missing": [-999, "tbd"]},
            [1.5, np.nan, np.nan],
        ),
        (DAYS[:2], {"missing": ["2024-01-01"]}, [np.nan, seconds(DAYS)[1]]),
        (["a", "-", "b", "x"], {"missing": ["-", "X"]}, [0, np.nan, 1, np.nan]),
        (["mild", "none", None], {"missing_as": "none"}, [0, 1, 1]),
        (["mild", None], {"missing_as": "none"}, [0, 1]),
    ],
)
def test_a_stated_format_overrules(values, stated, expected):
    table = read_table(pd.DataFrame({"col": values}), column_formats={0: stated})
    assert_array_equal(table.numbers[:, 0], expected)


@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
def test_a_placeholder_in_an_array(container):
    X = container([[0.0, -1.0], [-1.0, 2.0]])
    numbers = read_table(X, column_formats={1: {"missing": [-1]}}).numbers
    assert_array_equal(sparse.csr_array(numbers).toarray(), [[0, np.nan], [-1, 2]])
    assert X.sum() == 0


@pytest.mark.parametrize(
    ("formats", "message"),
    [
        (["col"], "column_formats must be a dict"),
        ({"other": "date"}, "column_formats names 'other', which is not a column"),
        ({"col": "ordered"}, "no order of its own.*levels"),
        ({"col": {"levels": ["a", "a"]}}, "each level once"),
        ({"col": {"levels": ["a"]}}, "'b' in row 1, which is not among its levels"),
        ({"col": "prose"}, r"column_formats\['col'\] must be one of 'number'"),
        ({"col": 3}, "a kind or a dict"),
        ({"col": {"dayfirst": True}}, "A setting of.*'date_order'.*got 'dayfirst'"),
        ({"col": {"decimal": ";"}}, r"\['decimal'\] must be one of"),
        ({"col": {"first_year": 50}}, "integer >= 100"),
        (
            {"col": {"kind": "date", "decimal": ","}},
            "of kind 'date', but 'decimal' is for a number",
        ),
        ({"col": "date"}, "'col' of X is used as dates, but row 0 holds 'a'"),
    ],
)
def test_a_bad_format_is_named(formats, message):
    with pytest.raises(ValueError, match=message):
        sk.CredalTreeClassifier(column_formats=formats).fit(column("ab"), [0, 1])


@pytest.mark.parametrize("answer", ["-", "none", "None", "nil", "\u2014"])
def test_a_hole_is_no_answer(answer):
    assert_array_equal(read(fit([answer, "mild"]), [None, ""]), [np.nan] * 2)


def test_a_hole_is_the_one_marker_unless_that_is_overruled():
    assert read(fit(["EU", "NA"]), [None]) == 1
    assert np.isnan(read(fit(["EU", "NA"], {"missing_as": None}), [None]))


def test_a_new_version_is_no_old_one():
    table = fit(["3.1", "3.8", "1E2"] * 5)
    for new in ("3.10", "10E1"):
        with pytest.warns(UserWarning, match=f"'{new}'.*counts as unseen"):
            assert read(table, [new]) == -1
    assert read(table, [3.1, " 3.8", "1e2"]).tolist() == [1, 2, 0]


@pytest.mark.parametrize("container", [np.array, pd.DataFrame])
def test_integers_too_long_for_a_float_are_categories(container):
    codes = container([[10**17 + i % 2] for i in range(10)])
    assert read_table(codes).numbers[:3, 0].tolist() == [0, 1, 0]
    assert not np.ptp(read_table(codes, column_formats={0: "number"}).numbers)
    assert_allclose(read_table(container([[10**17], [10**18]])).numbers[:, 0], [1e17, 1e18])


def test_the_fitted_formats():
    X = pd.DataFrame(
        {
            "price": [f"{i},5" for i in range(29)] + ["n/a"],
            "day": DAYS[:30].strftime("%d/%m/%Y"),
            "wait": DAYS[:30] - DAYS[0],
            "size": np.arange(30),
            "area": ["EU", "NA"] * 15,
        }
    )
    assert sk.CredalTreeClassifier().fit(X, X["area"]).column_formats_ == {
        "price": {"kind": "number", "decimal": ",", "missing": ["n/a"]},
        "day": {"kind": "date", "date_order": "day first", "first_year": 1969, "missing": []},
        "wait": {"kind": "duration", "clock": None, "missing": []},
        "size": {"kind": "number", "decimal": None, "missing": []},
        "area": {"kind": "category", "missing": [], "missing_as": "NA"},
    }
    assert [*sk.CredalTreeClassifier().fit(X.to_numpy(), X["area"]).column_formats_] == [*range(5)]
    assert not hasattr(sk.CredalTreeClassifier(), "column_formats_")
