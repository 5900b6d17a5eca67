import math

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from skcredal._holdout.rates import lowest_reached
from skcredal._holdout.units import Units

RNG = np.random.default_rng(0)
GROUPS, LABELS = RNG.integers(40, size=300), RNG.integers(3, size=300)
UNITS = Units.of_groups(GROUPS, 300)


def test_a_bag_draws_whole_units_with_replacement():
    bags = np.array([UNITS.bag(seed) for seed in range(300)])
    assert_array_equal(bags, bags[:, UNITS.first_rows][:, UNITS.of_row])
    assert (bags[:, UNITS.first_rows].sum(axis=1) == 40).all()
    assert np.mean(bags == 0) == pytest.approx((39 / 40) ** 40, abs=0.02)


@pytest.mark.parametrize("n_folds", [2, 5, 99])
def test_folds_hold_each_unit_out_once_and_whole(n_folds):
    folds = UNITS.folds(n_folds, LABELS, np.random.default_rng(0))
    assert len(folds) == min(n_folds, 40)
    assert sorted(np.concatenate([rows for _, rows in folds])) == list(range(300))
    for kept, held_out in folds:
        assert len(kept) + len(held_out) == 300 and not set(GROUPS[kept]) & set(GROUPS[held_out])


@pytest.mark.parametrize("share", [0.5, 0.9, 0.95, 0.99])
@pytest.mark.parametrize("n_rows", [1, 8, 9, 19, 20, 99, 250])
def test_the_threshold_of_single_rows_is_the_conformal_rank(n_rows, share):
    scores, rows = np.random.default_rng(n_rows).normal(size=n_rows), np.arange(n_rows)
    rank = math.ceil(round((n_rows + 1) * share, 9))
    expected = np.sort(scores)[-rank] if rank <= n_rows else np.nan
    assert_array_equal(lowest_reached(scores, np.ones(n_rows), rows, share), expected)
    twice = np.tile(rows, 2)  # as from a splitter that repeats
    weights = Units.singles(n_rows).weights_of(twice)
    assert_array_equal(lowest_reached(scores[twice], weights, twice, share), expected)


def test_the_threshold_holds_for_a_new_group():
    rng, units, reached = np.random.default_rng(0), Units.of(np.arange(200) // 10), []
    for _ in range(2000):
        scores = np.repeat(rng.random(20), 10)
        reached.append(1 - lowest_reached(scores, np.ones(200), units.of_row, 0.9))
    assert np.mean(reached) == pytest.approx(19 / 21, abs=0.005)


def test_a_row_with_a_count_unfolds_like_its_repeats():
    counted = Units(np.arange(3), np.array([3.0, 1.0, 2.0]))
    rows, weights, units = counted.unfolded(np.array([6.0, 5.0, 2.0]), most=100)
    assert rows.tolist() == [0, 0, 0, 1, 2, 2] and units.are_single
    assert_allclose(weights, [2, 2, 2, 5, 1, 1])


@pytest.mark.parametrize(
    "form",
    [
        list,
        pd.Series,
        pl.Series,
        pd.Categorical,
        lambda g: g[:, None],
        lambda g: pd.DataFrame({"g": g}),
        lambda g: [f"s{i}" for i in g],
        lambda g: [str(i) if row % 2 else int(i) for row, i in enumerate(g)],
        lambda g: pd.Series([(i // 7, i % 7) for i in g]),
        lambda g: pd.to_datetime(g, unit="D"),
        lambda g: pd.array(g, "Int64"),
    ],
)
def test_groups_of_any_form(form):
    assert_array_equal(Units.of_groups(form(GROUPS), 300).of_row, UNITS.of_row)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ([1, 2], r"each of the 3 rows, got shape \(2,\)"),
        ("subject", "one name for each"),
        (["a", None, "b"], "no value in row 1"),
        (["a", "b", np.nan], "no value in row 2"),
        (np.array([np.nan, 1, 2]), "no value in row 0"),
    ],
)
def test_bad_groups(groups, message):
    with pytest.raises(ValueError, match=f"groups.*{message}"):
        Units.of_groups(groups, 3)


def test_scatters_and_the_design_effect_by_their_definitions():
    rng, rows = np.random.default_rng(0), np.arange(60)
    keys, values, weights = rng.integers(9, size=60), rng.random((60, 3)), rng.random(60)
    deviations = values - np.average(values, axis=0, weights=weights)
    by_unit = sum((weights[keys == k] @ deviations[keys == k]) ** 2 for k in range(9))
    found = Units.of(keys).scatters(sparse.csr_array(values), rows, weights)
    np.testing.assert_allclose(found, [by_unit, weights @ deviations**2])
    agreeing = values[rows // 5, 0]
    assert Units.of(rows // 5).design_effect(agreeing, rows) == pytest.approx(5)
    assert Units.of(rows // 5, np.full(60, 0.2)).design_effect(agreeing, rows) == pytest.approx(1)
    assert Units.of(rows // 5).design_effect(np.full(60, 0.99), rows) == 1
