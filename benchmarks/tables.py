"""Reading a table of 1e6 x 20, beside scikit-learn's own ways."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
from common import figures, race, report, speedup
from sklearn.compose import make_column_transformer
from sklearn.preprocessing import OrdinalEncoder
from sklearn.utils import check_array

from skcredal._data.encoding import read_table


def mixed(n_rows):
    rng = np.random.default_rng(0)
    words = np.array([f"word {i}" for i in range(12)], object)
    numbers = {f"number {j}": rng.normal(size=n_rows) for j in range(10)}
    frame = pd.DataFrame(
        numbers | {f"text {j}": words[rng.integers(12, size=n_rows)] for j in range(10)}
    )
    return frame, (frame["number 0"] + rng.normal(size=n_rows) > 0) ^ (frame["text 0"] < "word 3")


def reading():
    numbers, (frame, _) = np.random.default_rng(0).normal(size=(10**6, 20)), mixed(10**6)
    for name, table in (("array", numbers), ("pandas", pd.DataFrame(numbers))):
        ours, check = race(lambda t=table: read_table(t), lambda t=table: check_array(t), repeats=3)
        report(f"numbers, {name}: time / check_array", ours / check, detail=f"{ours:.3g} s")
    ordinal = make_column_transformer((OrdinalEncoder(), list(frame)[10:]), remainder="passthrough")
    tables = {"pandas": frame, "polars": pl.from_pandas(frame), "Arrow": pa.table(frame)}
    *ours, peer = race(
        *(lambda t=t: read_table(t) for t in tables.values()),
        lambda: ordinal.fit_transform(frame),
        repeats=1,
    )
    for name, seconds in zip(tables, ours, strict=True):
        speedup(f"half text, {name}: speed-up on OrdinalEncoder", seconds, peer)


if __name__ == "__main__":
    reading()
    figures("Reading a table")
