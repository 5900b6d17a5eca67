"""An ordinary table gives the result of its clean twin, or a message that names the column."""

import io
import pickle
from datetime import timedelta

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import skops.io
from numpy.testing import assert_allclose, assert_array_equal
from pyarrow import csv as arrow_csv
from sklearn.base import clone

import skcredal as sk
from skcredal._data.encoding import read_table

RNG = np.random.default_rng(0)
AMOUNTS = RNG.uniform(-3000, 3_000_000, 400).round(2)
MOMENTS = pd.Series(
    pd.Timestamp("2021-03-01") + pd.to_timedelta(RNG.integers(1e5, size=400), "min")
)
SECONDS = (MOMENTS - pd.Timestamp(0)).dt.total_seconds().to_numpy()
LIBRARIES = [pd.DataFrame, pl.DataFrame, pa.table]


def read(train, new=None, library=pd.DataFrame, **options):
    """The numbers that a column becomes."""
    tables = [library({"col": list(v)}) for v in (train, train if new is None else new)]
    return read_table(tables[0], **options).encoder.read(tables[1]).numbers[:, 0]


def swap_marks(text):
    return text.translate(str.maketrans(".,", ",."))


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize(
    "write",
    [
        str,
        " {:.2f} ".format,
        "${:,.2f}".format,
        "{:.10e}".format,
        lambda x: swap_marks(f"{x:,.2f} \u20ac"),
        lambda x: swap_marks(f"{x:,.2f}").replace(".", "\u202f"),
        lambda x: f"{x:,.2f}".replace(",", "'").replace("-", "\u2212"),
        lambda x: f"({-x:,.2f})" if x < 0 else f"{x:,.2f}",
        lambda x: f"{100 * x:.0f} %",
    ],
)
def test_numbers_written_as_text(write, library):
    amounts = np.r_[-12.5, AMOUNTS]
    text, expected = ["?", " ", "N/A", None, *map(write, amounts)], [np.nan] * 4 + [*amounts]
    assert_array_equal(read(text, library=library), expected)
    if "%" not in text[-1]:
        assert_array_equal(read(amounts, text, library), expected)
        assert_array_equal(read(text, amounts, library), amounts)


def test_a_row_alone_is_read_in_the_style_of_training():
    assert read([swap_marks(f"{x:,.2f}") for x in AMOUNTS], ["1.234", "1,234"]).tolist() == [
        1234,
        1.234,
    ]
    assert read([f"{x:,d}" for x in range(5, 9000, 77)], ["1,234"]).tolist() == [1234]
    assert read(MOMENTS.dt.strftime("%d/%m/%Y"), ["02/01/1970"]).tolist() == [86_400]


@pytest.mark.parametrize(
    ("train", "new", "message"),
    [
        ([f"{i},{i + 100}" for i in range(1, 60)], None, "'1,101', which can be read in two ways"),
        (AMOUNTS, ["1,234"], "'1,234', which can be read in two ways"),
        (AMOUNTS, ["12%"], "'12%'.*percentages and plain numbers"),
        ([f"{x}%" for x in AMOUNTS], [12.0], "percentages and plain numbers"),
        ([f"${i}.50" for i in range(50)], ["\u20ac1.50"], "currencies"),
        (["pending", *map(str, AMOUNTS)], None, "row 0 holds 'pending'.*count as missing"),
        ([f"{i}.5 kg" for i in range(50)], ["3 lb"], "'3 lb'.*count as missing"),
        ([str(10_000 + i % 50) for i in range(400)], None, "'10000'.*If these are codes"),
        ([f"{1 + i % 12}/{1 + i // 12}/2020" for i in range(99)], None, "two ways.*month first"),
        (MOMENTS, MOMENTS.dt.tz_localize("Asia/Tokyo"), "with and without a time zone"),
        (["sun", "rain"] * 50, ["soleil"] * 9 + ["rain"] * 40, "unseen.*'soleil', in 18%"),
    ],
)
def test_what_is_in_doubt_is_warned_of(train, new, message):
    with pytest.warns(UserWarning, match=f"Column 'col' of X.*{message}") as caught:
        read(train, new)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("values", "options"),
    [
        ([f"{i % 40:03}" for i in range(400)], {}),
        (["1", "2", "3", "4+"] * 50, {}),
        ([str(10**17 + i % 40) for i in range(400)], {}),
        ([str(i % 40) for i in range(400)], {"categorical_features": ["col"]}),
        (pd.Categorical([str(i % 40) for i in range(400)]), {}),
    ],
)
def test_codes_stay_categories(values, options):
    encoder = read_table(pd.DataFrame({"col": values}), **options).encoder
    assert encoder.categories[0].values == sorted(set(values))


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("repeats", [1, 200])
@pytest.mark.parametrize(
    ("train", "new", "codes"),
    [
        (["1", "2", "4+"], [2, 1], [1, 0]),
        (["1", "2", "4+"], [2.0, None], [1, np.nan]),
        (["1.0", "2.0", "x"], ["2", "1"], [1, 0]),
        (["007", "012"], [12, 7], [1, 0]),
        ([False, True], ["true", " FALSE"], [1, 0]),
        (["False", "True"], [True, False], [1, 0]),
        (
            ["rain", "sun"],
            ["SUN", " Rain\u00a0", "\uff53\uff55\uff4e", "", "n/a"],
            [1, 0, 1, np.nan, np.nan],
        ),
        (["caf\u00e9", "tea"], ["cafe\u0301"], [0]),
        (["no", "yes"], ["Yes.", "no."], [1, 0]),
        (["NA", "US"], [None, "us"], [0, 1]),
    ],
)
def test_categories_match_across_types_and_spellings(train, new, codes, repeats, library):
    assert_array_equal(read(train * 200, new * repeats, library), codes * repeats)


def test_spellings_that_the_labels_tell_apart_stay_apart():
    encoder = read_table(np.array([["ab"], ["AB"]] * 5), labels=np.arange(10) % 2).encoder
    assert encoder.read(np.array([["AB"], [" ab"]])).numbers.tolist() == [[0], [1]]
    with pytest.warns(UserWarning, match="'Ab', which could be any of several"):
        assert encoder.read(np.array([["Ab"]])).numbers.tolist() == [[-1]]
    assert read(["007", "012"] * 9, ["7"]).tolist() == [-1]


def test_a_file_read_in_pieces_has_one_category_for_each_value():
    assert read([1, "1", 2.0, "2", "x"] * 3)[:5].tolist() == [0, 0, 1, 1, 2]


def test_unseen_categories_are_no_surprise_where_training_had_many_rare_ones():
    shops = [f"s{i}" for i in np.random.default_rng(0).zipf(1.5, 6000)]
    assert 0.02 < np.mean(read(shops[:3000], shops[3000:]) == -1) < 0.1


@pytest.mark.parametrize(
    "convert",
    [
        lambda s: s.astype("datetime64[s]").to_frame("col"),
        lambda s: s.astype("datetime64[ns]").to_frame("col"),
        lambda s: s.astype("timestamp[ms][pyarrow]").to_frame("col"),
        lambda s: s.astype(object).to_frame("col"),
        lambda s: s.to_numpy()[:, None],
        lambda s: pl.DataFrame({"col": s.to_numpy("datetime64[ms]")}),
        lambda s: pa.table({"col": s}),
        lambda s: s.dt.strftime("%Y-%m-%dT%H:%M").to_frame("col"),
        lambda s: s.dt.strftime("%d.%m.%Y %H:%M").to_frame("col"),
        lambda s: s.dt.strftime("%m/%d/%y %I:%M %p").to_frame("col"),
        lambda s: s.dt.strftime("%a, %d %B %Y %H:%M:%S").to_frame("col"),
    ],
)
def test_dates_in_any_form(convert):
    table = convert(MOMENTS.mask(MOMENTS.index == 3))
    for encoder in (read_table(table).encoder, read_table(MOMENTS.to_frame("col")).encoder):
        assert_array_equal(
            encoder.read(table).numbers[:, 0], np.where(MOMENTS.index == 3, np.nan, SECONDS)
        )


@pytest.mark.parametrize("library", LIBRARIES)
def test_time_zones_days_and_durations(library):
    utc = MOMENTS.dt.tz_localize("UTC")
    lima = [moment.to_pydatetime() for moment in utc.dt.tz_convert("America/Lima")]
    assert_array_equal(read([m.to_pydatetime() for m in utc], lima, library), SECONDS)
    assert_array_equal(read(lima, [*map(str, lima)], library), SECONDS)
    assert_array_equal(read(MOMENTS.dt.date, library=library), SECONDS // 86_400 * 86_400)
    spans = [timedelta(seconds=x) for x in (-5.25, 90, 200_000)]
    for new in (spans, [*map(str, spans)], [str(pd.Timedelta(span)) for span in spans]):
        assert_array_equal(read(spans, [*new, None], library), [-5.25, 90, 200_000, np.nan])


def test_numbers_and_dates_are_not_taken_for_each_other():
    for train, new in ((MOMENTS, AMOUNTS), (AMOUNTS, MOMENTS), (MOMENTS, MOMENTS - MOMENTS[0])):
        with pytest.raises(ValueError, match="'col' of X is used as (dates|numeric), but row 0"):
            read(train, new)


FOREST = sk.CredalForestClassifier(5, random_state=0)
MODELS = [
    sk.CredalTreeClassifier(),
    FOREST,
    sk.NaiveCredalClassifier(),
    sk.UpperEntropySplitter(),
    sk.CredalClassifier(FOREST),
    sk.TotalUncertaintyScorer(sk.CredalClassifier(FOREST), random_state=0),
    sk.CredalOODDetector(sk.CredalClassifier(FOREST), random_state=0),
]


def outputs(model, X):
    calls = ("predict_proba", "transform", "score_samples", "query")
    return np.hstack([np.ravel(getattr(model, call)(X)) for call in calls if hasattr(model, call)])


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_every_estimator_reads_an_export_as_its_clean_twin(model):
    sky = np.random.default_rng(1).choice(["sun", "rain", "fog"], 400)
    clean = pd.DataFrame({"amount": AMOUNTS, "when": MOMENTS, "sky": sky, "flag": sky != "fog"})
    clean.loc[5, "amount"] = np.nan
    y = (AMOUNTS > 1e6) * 1 + (np.median(SECONDS) < SECONDS) + (sky == "sun")
    messy = clean.assign(amount=clean["amount"].map("${:,.2f}".format).replace("$nan", "?"))
    content = messy.to_csv(index=False).encode()
    expected = outputs(clone(model).fit(clean, y), clean)
    for load in (pd.read_csv, pl.read_csv, arrow_csv.read_csv):
        table = load(io.BytesIO(content))
        fitted = clone(model).fit(table, y)
        assert_allclose(outputs(fitted, table), expected)
        assert_allclose(outputs(fitted, clean.assign(sky=clean["sky"].str.upper())), expected)
        with pytest.raises(ValueError, match="same order"):
            outputs(
                fitted, nw.from_native(table).select("flag", "sky", "when", "amount").to_native()
            )
    saved = skops.io.dumps(fitted)
    untrusted = skops.io.get_untrusted_types(data=saved)
    assert all(name.startswith(("skcredal.", "numpy.")) for name in untrusted)
    assert_allclose(outputs(skops.io.loads(saved, trusted=untrusted), clean), expected)
    assert b"pandas" not in pickle.dumps(clone(model).fit(clean.assign(flag=pd.cut(y, 2)), y))


def test_transformers_read_text_and_arrow():
    counts = {"yes": ["1,200.0", "3"], "no": ["0", " 1 "]}
    expected = sk.ImpreciseDirichletTransformer().fit_transform([[1200, 0], [3, 1]])
    for library in LIBRARIES:
        assert_allclose(sk.ImpreciseDirichletTransformer().fit_transform(library(counts)), expected)
    batch = pa.record_batch({"yes": [1, 1], "no": [0, 1]})
    assert sk.MaxEntropyEstimator().fit(batch).outcomes_.tolist() == ["yes", "no"]


def test_weights_count_as_rows_for_id_like_columns():
    shops = [f"c{i}" for i in range(12)]
    assert len(set(read(shops, weights=np.full(12, 50.0)))) == 12


def test_labels_that_differ_only_in_spelling_are_warned_of():
    with pytest.warns(UserWarning, match="y has classes.*'Yes' and 'yes'"):
        sk.CredalTreeClassifier().fit(np.eye(3), ["yes", "Yes", "no"])


def test_a_column_that_comes_empty_is_warned_of():
    X = pd.DataFrame({"amount": AMOUNTS, "other": SECONDS})
    tree = sk.CredalTreeClassifier().fit(X, AMOUNTS > 1e6)
    tree.predict(X[:3].assign(amount=np.nan))
    with pytest.warns(UserWarning, match="'amount' of X is empty in all 400 rows"):
        tree.predict(X.assign(amount=np.nan))
