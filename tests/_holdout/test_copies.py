import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from skcredal._data.encoding import read_table
from skcredal._holdout.copies import find_copies
from skcredal._holdout.units import Units
from tests._holdout.worlds import blobs, grid, visits


def units_of(X, y=None, counts=None):
    return find_copies(read_table(X), y, counts)


def share_whole(units, sources):
    """Of the rows, those whose copies are all in their unit."""
    return np.mean(pd.Series(units.of_row).groupby(sources).transform("nunique") == 1)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(("n_columns", "most"), [(3, 4), (3, 40), (20, 40)])
def test_copies_of_measurements_are_one_observation(container, n_columns, most):
    X, y, who = visits(200, 0, 0.0, most, n_columns=n_columns)
    units = units_of(container(X), y)
    assert_array_equal(units.of_row, Units.of(who).of_row)
    assert_allclose(np.bincount(units.of_row, units.observations), 1)


def test_copies_of_documents():
    assert find_copies(["a b", "c", "a b"]).of_row.tolist() == [0, 1, 0]


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("dummies", [False, True])
@pytest.mark.parametrize("agreement", [0.0, 0.6])
def test_small_categories_repeat_by_nature(container, dummies, agreement):
    X, y = grid(3000, 0, agreement=agreement)
    X = np.eye(3)[X].reshape(3000, -1) if dummies else X
    assert units_of(container(X), y).count > 2900


@pytest.mark.parametrize("copies", [2, 3, 5])
def test_a_join_of_small_categories(copies):
    X, y = grid(400, 0, n_columns=5, n_values=4)
    rows = np.random.default_rng(0).permutation(np.repeat(np.arange(400), copies))
    units = units_of(X[rows], y[rows])
    assert share_whole(units, rows) > 0.85 and units.count == pytest.approx(400, rel=0.2)


def test_an_oversampled_class_of_small_categories():
    X, y = grid(1200, 0, n_columns=5, n_values=4)
    rows = np.r_[np.flatnonzero(y == 0), np.repeat(np.flatnonzero(y == 1)[:35], 16)]
    assert share_whole(units_of(X[rows], y[rows]), rows) > 0.95


def test_the_state_of_an_idle_machine_is_evidence():
    X, y = blobs(500, 0)
    X[:200] = 0
    assert units_of(X, y).are_single


def test_a_weight_is_several_observations_only_where_repeats_are_natural():
    X, y = blobs(200, 0)
    assert_allclose(units_of(X, y, np.full(200, 7.0)).observations, 1)
    rows, counts = np.unique(np.column_stack(grid(3000, 0)), axis=0, return_counts=True)
    assert_allclose(units_of(rows[:, :-1], rows[:, -1], 1.0 * counts).observations, counts)
