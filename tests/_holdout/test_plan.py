import numpy as np
import pandas as pd
import pytest
from sklearn import datasets
from sklearn.model_selection import GroupKFold, KFold, ShuffleSplit, TimeSeriesSplit

from skcredal._data.encoding import read_table
from skcredal._holdout.horizon import open_ends
from skcredal._holdout.plan import Plan
from skcredal._holdout.trends import rising_columns
from skcredal._utils.messages import hush
from tests._holdout.test_copies import share_whole
from tests._holdout.worlds import blobs, grid, series, visits


def plan(X, y, cv=None, groups=None):
    found = Plan.make(X, y, cv, groups)
    found.warn_of_leaks()
    return found


ORDINARY = {
    "iris": datasets.load_iris(return_X_y=True),
    "wine": datasets.load_wine(return_X_y=True),
    "cancer": datasets.load_breast_cancer(return_X_y=True),
    "grid": grid(900, 0, 5, 4),
    "many classes": datasets.make_blobs(900, 8, centers=30, random_state=0),
    "moons": datasets.make_moons(600, noise=0.1, random_state=0),
    "wide": blobs(300, 0, n_columns=200),
}


@pytest.mark.parametrize("has_labels", [False, True])
@pytest.mark.parametrize("is_sorted", [False, True])
@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_tables_are_left_alone(name, is_sorted, has_labels):
    X, y = ORDINARY[name]
    plan(X, y * has_labels)  # as it comes, it must not warn
    rows = np.random.default_rng(0).permutation(len(y))
    rows = rows[np.argsort(y[rows], kind="stable")] if is_sorted else rows
    assert plan(X[rows], y[rows] * has_labels).units.count >= len(y) - 1


@pytest.mark.parametrize(("n_subjects", "n_columns"), [(200, 5), (200, 100), (2500, 10)])
def test_near_copies_are_found(n_subjects, n_columns):
    X, y, who = visits(n_subjects, 0, 0.05, n_columns=n_columns)
    units = plan(X, y).units
    assert share_whole(units, who) > 0.9 and units.count == pytest.approx(n_subjects, rel=0.2)


@pytest.mark.parametrize(("n_subjects", "jitter", "most"), [(200, 0.2, 7), (20, 0.02, 45)])
def test_near_copies_that_cannot_be_parted_get_a_warning(n_subjects, jitter, most):
    X, y, who = visits(n_subjects, 0, jitter, most)
    with pytest.warns(UserWarning, match="near copies.*Pass groups="):
        plan(X, 0 * y)
    assert plan(X, y, groups=who).units.count == n_subjects


def test_a_series_is_cut_into_stretches():
    with pytest.warns(UserWarning, match=r"time series.*20 stretches.*cv=TimeSeriesSplit\(\)"):
        units = plan(*series(1000, 0)).units
    assert units.of_row.tolist() == (np.arange(1000) // 50).tolist()


def test_a_splitter_is_obeyed_but_mended_if_it_mixes_a_series():
    for cv in (TimeSeriesSplit(), KFold()):
        assert [*map(len, plan(*series(1200, 0), cv).folds(0)[0])] == [
            *map(len, next(cv.split(np.zeros(1200))))
        ]
    for kept, held_out in plan(*series(1200, 0), KFold(shuffle=True, random_state=0)).folds(0):
        assert len(kept) + len(held_out) == 1200 and not set(kept // 60) & set(held_out // 60)


def test_copies_stay_together_under_any_splitter():
    X, y, who = visits(200, 0, 0.0)
    for kept, held_out in plan(X, y, KFold(shuffle=True, random_state=0)).folds(0):
        assert len(kept) + len(held_out) == len(y) and not set(who[kept]) & set(who[held_out])


@pytest.mark.parametrize("cv", [TimeSeriesSplit(3), ShuffleSplit(1, random_state=0)])
def test_rows_that_a_splitter_skips_can_get_folds_too(cv):
    folds = plan(*blobs(200, 0), cv).covering_folds(0)
    assert sorted(np.concatenate([rows for _, rows in folds])) == list(range(200))
    assert all(len(kept) and not set(kept) & set(rows) for kept, rows in folds)


@pytest.mark.parametrize(
    "column",
    [
        pd.date_range("2024-01-01", periods=300, freq="h"),
        pd.date_range("2024-01-01", periods=30).strftime("%Y-%m-%d").repeat(10),
        np.r_[np.nan, np.arange(299.0)[::-1]],
        np.repeat([2021, 2022, 2023], 100),
        np.repeat(np.arange(12), 25),
        np.arange(300) + np.random.default_rng(0).normal(0, 20, 300),
        np.where(np.arange(300) % 7, np.sin(np.arange(300)) - np.arange(300) / 30, np.nan),
    ],
)
def test_a_column_that_only_rises_is_a_clock(column):
    X, y = blobs(300, 0)
    table = pd.DataFrame(X).add_prefix("x").assign(when=column)
    is_open = open_ends(read_table(table, tell=hush), None)
    assert is_open.any(axis=1).tolist() == [False] * 5 + [True]
    assert plan(table.sample(frac=1, random_state=0), y).units.are_single


@pytest.mark.parametrize("n_classes", [2, 3, 5])
def test_a_table_sorted_by_class_or_by_a_factor_does_not_rise(n_classes):
    rng = np.random.default_rng(0)
    y = np.repeat(np.arange(n_classes), 300 // n_classes)
    table = pd.DataFrame(rng.normal(size=(300, 5)) + 5 * y[:, None]).assign(level=y, empty=np.nan)
    assert not rising_columns(read_table(table.rename(columns=str), tell=hush))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cv": 2.5}, "cv must be an integer"),
        ({"cv": "groups"}, "cv"),
        ({"cv": GroupKFold()}, "groups"),
        ({"cv": []}, "cv gives no fold"),
        ({"cv": [([0, 1], [1, 2])]}, "Fold 0 of cv both trains on row 1"),
        ({"cv": [([0, 1], [99])]}, "cv must give positions among the 50 rows"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        plan(*blobs(50, 0), **options)
