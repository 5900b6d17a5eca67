"""Every type of column in pandas, polars and Arrow is read, or refused by name and type."""

import re
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from uuid import UUID

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import skcredal as sk
from skcredal._data.encoding import read_table
from skcredal._data.hashes import exact_row_hashes
from skcredal._data.rows import take_rows
from skcredal._data.snapshot import snapshot

DAY = 86_400
# Two values, and the numbers that they become; None for what is refused.
VALUES = {
    "integer": ([3, 7], [3, 7]),
    "float": ([0.5, 7.0], [0.5, 7]),
    "decimal": ([Decimal("0.5"), Decimal("7.0")], [0.5, 7]),
    "flag": ([False, True], [0, 1]),
    "text": (["a", "b"], [0, 1]),
    "bytes": ([b"a", b"b"], [0, 1]),
    "uuid": ([UUID(int=1).bytes, UUID(int=2).bytes], [0, 1]),
    "date": ([date(1970, 1, 2), date(1970, 1, 4)], [DAY, 3 * DAY]),
    "moment": ([datetime(1970, 1, 2), datetime(1970, 1, 1, 1)], [DAY, 3600]),
    "zoned": ([datetime(1970, 1, 2, tzinfo=UTC), datetime(1970, 1, 4, tzinfo=UTC)], [DAY, 3 * DAY]),
    "time": ([time(0, 1), time(2)], [60, 7200]),
    "span": ([timedelta(1), timedelta(seconds=-5)], [DAY, -5]),
    "null": ([None, None], [np.nan] * 2),
    "list": ([[1, 2], [3, 4]], None),
    "record": ([{"a": 1}, {"a": 2}], None),
    "map": ([[("a", 1)], [("a", 2)]], None),
    "months": ([(1, 0, 0), (2, 0, 0)], None),
}
BITS = (8, 16, 32, 64)
ARROW = {
    "integer": [(f"{sign}int{bits}",) for sign in ("", "u") for bits in BITS],
    "float": [("float32",), ("float64",)],
    "decimal": [(f"decimal{bits}", 5, 1) for bits in (32, 64, 128, 256)],
    "flag": [("bool_",)],
    "text": [
        ("string",),
        ("large_string",),
        ("string_view",),
        ("dictionary", pa.int8(), pa.string()),
        ("run_end_encoded", pa.int32(), pa.string()),
    ],
    "bytes": [("binary",), ("binary", 1), ("large_binary",), ("binary_view",)],
    "uuid": [("uuid",)],
    "date": [("date32",), ("date64",)],
    "moment": [("timestamp", unit) for unit in ("s", "ns")],
    "zoned": [("timestamp", "ms", "Asia/Tokyo")],
    "time": [("time32", "s"), ("time64", "ns")],
    "span": [("duration", "s"), ("duration", "ns")],
    "null": [("null",)],
    "list": [
        *((name, pa.int8()) for name in ("list_", "large_list", "list_view", "large_list_view")),
        ("list_", pa.int8(), 2),
        ("fixed_shape_tensor", pa.int8(), [2]),
    ],
    "record": [("struct", [("a", pa.int8())])],
    "map": [("map_", pa.string(), pa.int8())],
    "months": [("month_day_nano_interval",)],
}
POLARS = {
    "integer": [(f"{sign}Int{bits}",) for sign in ("", "U") for bits in (*BITS, 128)],
    "float": [(f"Float{bits}",) for bits in BITS[1:]],
    "decimal": [("Decimal", 5, 1)],
    "flag": [("Boolean",)],
    "text": [("String",), ("Categorical",), ("Enum", ["a", "b"]), ("Object",)],
    "bytes": [("Binary",)],
    "date": [("Date",)],
    "moment": [("Datetime", "ms"), ("Datetime", "ns")],
    "zoned": [("Datetime", "us", "UTC")],
    "time": [("Time",)],
    "span": [("Duration", "ms")],
    "null": [("Null",)],
    "list": [("List", pl.Int8), ("Array", pl.Int8, 2)],
    "record": [("Struct", {"a": pl.Int8}), ("Map", pl.String, pl.Int8)],
}
PANDAS = {
    "integer": [*(f"{sign}Int{bits}" for sign in ("", "U") for bits in BITS), object],
    "float": ["float16", "float32", "longdouble", "Float32", "Float64", "Sparse[float]"],
    "decimal": [object],
    "flag": ["boolean", "category", object],
    "text": ["string[python]", "string[pyarrow]", "category", "Sparse[object]", object],
    "date": ["period[D]", object],
    "moment": ["datetime64[s]", "period[h]"],
    "zoned": ["datetime64[ns, UTC]"],
    "time": [object],
    "span": ["timedelta64[s]"],
    "null": [object, "Int64", "category", "datetime64[ns]"],
    "list": [object],
    "record": [object],
}


def rows_of(kind):
    return [*VALUES[kind][0], None]


def arrow_arrays():
    """Types that this release of Arrow lacks are left out."""
    for kind, types in ARROW.items():
        for name, *arguments in types:
            if hasattr(pa, name):
                own = getattr(pa, name)(*arguments)
                stored = pa.array(rows_of(kind), getattr(own, "storage_type", own))
                yield kind, own.wrap_array(stored) if hasattr(own, "wrap_array") else stored
    yield "float", pa.array(np.float16([0.5, 7, 0]), mask=np.array([False, False, True]))
    yield "integer", pa.RunEndEncodedArray.from_arrays([1, 2, 3], rows_of("integer"))
    members, tags = pa.array(rows_of("text")), pa.array([0, 0, 0], pa.int8())
    yield "text", pa.UnionArray.from_sparse(tags, [members])
    yield "text", pa.UnionArray.from_dense(tags, pa.array([0, 1, 2], pa.int32()), [members])
    if hasattr(pa, "bool8"):
        yield "flag", pa.bool8().wrap_array(pa.array([0, 1, None], pa.int8()))
        yield "text", pa.json_().wrap_array(members)
        yield "text", pa.opaque(pa.string(), "a", "b").wrap_array(members)
        views = pa.array(["a", "b"], pa.string_view())
        yield "text", pa.DictionaryArray.from_arrays(pa.array([0, 1, None], pa.int8()), views)


def tables():
    for kind, array in arrow_arrays():
        table = pa.table({"col": pa.chunked_array([array])})
        yield f"Arrow {array.type}", kind, table
        yield (
            f"pandas {array.type}",
            kind,
            pd.DataFrame({"col": pd.arrays.ArrowExtensionArray(array)}),
        )
    for kind, types in POLARS.items():
        for name, *arguments in types:
            if hasattr(pl, name):
                own = getattr(pl, name)(*arguments) if arguments else getattr(pl, name)
                yield f"polars {own}", kind, pl.Series("col", rows_of(kind), own).to_frame()
    if hasattr(pl, "Extension"):
        own = pl.Extension("own", pl.String)
        yield "polars Extension", "text", pl.Series("col", rows_of("text"), own).to_frame()
    for kind, types in PANDAS.items():
        for own in types:
            yield f"pandas {kind} {own}", kind, pd.Series(rows_of(kind), dtype=own).to_frame("col")
    spans = pd.arrays.IntervalArray.from_tuples([(0, 1), (1, 2), None])
    yield "pandas Interval", "text", pd.DataFrame({"col": spans})
    yield "pandas complex", "record", pd.DataFrame({"col": [1j, 2j, np.nan]})


TABLES = {name: (kind, table) for name, kind, table in tables()}


def repeated(table, n):
    if isinstance(table, pa.Table):
        return pa.concat_tables([table] * n)
    if isinstance(table, pd.DataFrame):
        return pd.concat([table] * n)
    return pl.concat([table] * n)


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("n", [1, 100])  # few rows are read by another route
def test_each_type_is_read_or_refused(name, n):
    if name == "polars Object" and pl.__version__.startswith("1.10."):
        pytest.skip("This release of polars hangs when rows of objects are selected.")
    kind, table = TABLES[name]
    table, expected = repeated(table, n), VALUES[kind][1]
    if kind == "list":
        assert_array_equal(read_table(take_rows(table, slice(2))).numbers, VALUES[kind][0])
        if name.startswith("polars Array"):  # it has NaN in every entry
            assert np.isnan(read_table(table).numbers[2]).all()
            return
        with pytest.raises(ValueError, match="Column 'col' of X holds vectors.* row 2 holds <?N"):
            read_table(table)
        return
    if expected is None:
        own = table["col"].type if isinstance(table, pa.Table) else table["col"].dtype
        with pytest.raises(ValueError, match=f"Column 'col'.*type is {re.escape(str(own))}"):
            read_table(table)
        return
    read, expected = read_table(table), np.tile([*expected, np.nan], n)
    assert_array_equal(read.numbers[:, 0], expected)
    assert_array_equal(read.encoder.read(snapshot(read)).numbers[:, 0], expected)
    for rows in (np.array([2, 0]), slice(1, 3)):
        assert_array_equal(read.encoder.read(take_rows(table, rows)).numbers[:, 0], expected[rows])
    hashes = exact_row_hashes(table)
    assert (hashes[0] == hashes[1]) == (kind == "null")


@pytest.mark.parametrize("name", TABLES)
def test_indicators_of_each_type_are_read_or_refused(name):
    kind, table = TABLES[name]
    if isinstance(table, pa.Table):  # one column alone would hold observations
        table = table.append_column("other", pa.array(np.zeros(len(table))))
    else:
        table = table.assign(other=0) if hasattr(table, "assign") else table.with_columns(other=0)
    if kind in ("integer", "float", "decimal", "flag"):
        assert sk.MaxEntropyEstimator().fit(take_rows(table, slice(2))).distribution_[0] >= 0.5
    else:
        with pytest.raises(ValueError, match="olumn 'col'"):
            sk.MaxEntropyEstimator().fit(table)


def test_the_libraries_own_lists_of_types_are_covered():
    ids = {value for name, value in vars(pa.lib).items() if name.startswith("Type_")}
    # Python cannot make arrays of these two.
    ids -= {getattr(pa.lib, f"Type_INTERVAL_{name}", None) for name in ("MONTHS", "DAY_TIME")}
    assert ids <= {array.type.id for _, array in arrow_arrays()}
    dtypes = [table["col"].dtype for _, table in TABLES.values() if not isinstance(table, pa.Table)]
    types = {own if isinstance(own, type) else type(own) for own in dtypes}
    assert {getattr(pd, name) for name in dir(pd) if name.endswith("Dtype")} <= types
    exported = {v for v in vars(pl).values() if isinstance(v, type) and issubclass(v, pl.DataType)}
    abstract = {"DataType", "BaseExtension", "Unknown"}
    assert {own.__name__ for own in exported - types} <= abstract


@pytest.mark.parametrize("frequency", ["Y", "Q", "Q-MAR", "M", "W"])
def test_periods_are_dates_to_the_scorer(frequency):
    periods = pd.DataFrame({"when": pd.period_range("2010", periods=40, freq=frequency)})
    scorer, y = sk.TotalUncertaintyScorer(random_state=0), np.arange(10) % 2
    picks = [
        scorer.fit(X[:10], y).query(X[10:], 4)
        for X in (periods, periods["when"].dt.to_timestamp().to_frame())
    ]
    assert_array_equal(*picks)


VECTORS = np.random.default_rng(0).normal(size=(30, 3))
SERIES = [
    pd.Series,
    lambda rows: pd.Series([None if row is None else row.tolist() for row in rows]),
    lambda rows: pl.Series([None if row is None else row.tolist() for row in rows]),
    lambda rows: pa.chunked_array([rows]),
    lambda rows: np.fromiter(rows, object),
]


@pytest.mark.parametrize("series", [*SERIES, lambda rows: pl.Series(np.array(rows))])
def test_a_series_of_vectors_is_a_table(series):
    y, forest = VECTORS[:, 0] > 0, sk.CredalForestClassifier(3, random_state=0)
    found = [
        np.r_[
            forest.fit(X, y).predict_proba(X)[:, 0],
            sk.CredalOODDetector(random_state=0).fit(X).decision_function(X),
            sk.TotalUncertaintyScorer(forest, random_state=0).fit(X, y).query(X, 3),
            sk.audit_labels(X, y, forest, random_state=0).scores,
            sk.query_by_coverage(1 + y, X, 3, random_state=0),
        ]
        for X in (VECTORS, series([*VECTORS]))
    ]
    assert_allclose(*found)


@pytest.mark.parametrize("series", SERIES)
@pytest.mark.parametrize("odd", [np.ones(2), None])
def test_a_vector_of_another_length_is_named(series, odd):
    with pytest.raises(ValueError, match="vectors of 3 numbers, but row 4 holds (2|None)"):
        sk.CredalTreeClassifier().fit(series([*VECTORS[:4], odd]), [0, 1, 0, 1, 0])
