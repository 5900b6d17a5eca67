"""The naive credal classifier against its definition: naive Bayes under each prior of a set."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skcredal import NaiveCredalClassifier
from skcredal._holdout.familiar import Familiar

pytestmark = pytest.mark.filterwarnings("ignore:The number of unique classes")


def with_counts(sizes, matches):
    """Rows of "y" and "n", in which so many of each class's rows have "y" in each column."""
    X = [
        ["y" if i < a else "n" for a in own]
        for n, own in zip(sizes, matches, strict=True)
        for i in range(n)
    ]
    return X, np.repeat(np.arange(len(sizes)), sizes)


def random_table(rng, n_classes, epsilon=0):
    """One whose holes tell nothing. Only the textbook model takes a heavy row for several."""
    while True:
        X, y, weights = _any_table(rng, n_classes)
        table = X, y, np.ones(len(y)) if epsilon else weights
        if not fitted(table, 1, epsilon)._columns.of_holes.any():
            return table


def _any_table(rng, n_classes):
    """Each column has all its three values, and holes; some rows have a fractional weight."""
    n_rows, n_columns = rng.integers(n_classes + 3, 40), rng.integers(1, 5)
    y = np.append(np.arange(n_classes), rng.integers(n_classes, size=n_rows - n_classes))
    shape = (n_rows, n_columns)
    X = np.where(rng.random(shape) < 0.4, y[:, None] % 3, rng.integers(3, size=shape)).astype(float)
    X[rng.random(shape) < rng.choice([0, 0.3])] = np.nan
    X[-3:] = np.arange(3)[:, None]
    return X, y, rng.choice([1, 1, 1, 2.5], n_rows)


def joints(table, row, s, by_class, by_match):
    """Under priors that give each class a share of s, and each column's match a share of s."""
    X, y, weights = table
    of_class = np.eye(y.max() + 1)[y].T * weights
    found = of_class.sum(axis=1) + s * by_class
    for j in np.flatnonzero(~np.isnan(row)):
        matching, observed = of_class @ (X[:, j] == row[j]), of_class @ ~np.isnan(X[:, j])
        found = found * (matching + s * by_match[..., j, :]) / (observed + s * by_class)
    return found


def posteriors(table, row, s, epsilon):
    """On a grid of the classes' shares, where each class gives the row's values none or all."""
    n_classes = table[1].max() + 1
    steps = np.linspace(0, 1, {2: 4001, 3: 121}[n_classes])
    grid = np.stack(np.meshgrid(*[steps] * (n_classes - 1)), axis=-1).reshape(-1, n_classes - 1)
    grid = np.column_stack([grid, 1 - grid.sum(axis=1)])
    grid = np.maximum(grid[grid[:, -1] > -1e-9], 1e-12)
    corners = np.array([*itertools.product([0, 1], repeat=n_classes)])
    by_class = (1 - epsilon) * grid + epsilon / n_classes
    by_match = (1 - epsilon) * grid * corners[:, None] + epsilon / (3 * n_classes)
    by_match = np.repeat(by_match[..., None, :], len(row), axis=-2)
    found = joints(table, row, s, by_class, by_match).reshape(-1, n_classes)
    found = found[found.any(axis=1)]
    return found / found.sum(axis=1, keepdims=True)


def fitted(table, s, epsilon):
    columns = list(range(table[0].shape[1]))
    model = NaiveCredalClassifier(s, categorical_features=columns, epsilon=epsilon)
    model.fit(*table, groups=np.arange(len(table[1])) if epsilon else None)
    model._familiar = Familiar.everything()  # a first hole widens the set beyond the priors'
    return model


@pytest.mark.parametrize("epsilon", [0, 0.05, 0.5])
@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.grid
def test_sets_and_bounds_on_a_grid_of_priors(n_classes, epsilon):
    rng, sizes = np.random.default_rng(n_classes), set()
    for _ in range(25):
        table, s = random_table(rng, n_classes, epsilon), rng.choice([0.5, 1, 2])
        rows = rng.choice([0, 1, 2, np.nan], (4, table[0].shape[1]))
        model = fitted(table, s, epsilon)
        sets, credal = model.predict_set(rows), model.predict_credal(rows)
        assert (credal.undominated() >= sets).all()
        for row, found, lower, upper in zip(rows, sets, credal.lower, credal.upper, strict=True):
            p = posteriors(table, row, s, epsilon)
            assert (lower - 1e-9 <= p).all() and (p <= upper + 1e-9).all()
            is_beaten = (p[:, :, None] > p[:, None, :] * (1 + 1e-9)).all(axis=0).any(axis=0)
            assert_array_equal(found, ~is_beaten)
            sizes.add(found.sum())
    assert sizes == {*range(1, n_classes + 1)}


@pytest.mark.parametrize("seed", range(10))
def test_no_prior_inside_the_set_does_worse(seed):
    rng = np.random.default_rng(seed)
    table = random_table(rng, 5)
    model, rows = fitted(table, 1, 0), table[0][:10]
    by_class = rng.dirichlet([0.2] * 5, 2000) + 1e-12
    by_match = by_class[:, None] * rng.beta(0.2, 0.2, (2000, rows.shape[1], 5))
    credal = model.predict_credal(rows)
    for i, (row, found) in enumerate(zip(rows, model.predict_set(rows), strict=True)):
        p = joints(table, row, 1, by_class, by_match)
        p /= p.sum(axis=1, keepdims=True)
        assert found[p.argmax(axis=1)].all()
        assert (credal.lower[i] - 1e-9 <= p).all() and (p <= credal.upper[i] + 1e-9).all()


@pytest.mark.parametrize("epsilon", [0, 0.05, 1])
def test_probabilities_are_those_of_the_uniform_prior(epsilon):
    table = random_table(np.random.default_rng(0), 4, epsilon)
    by_match = np.full((table[0].shape[1], 4), 1 / 12)
    p = np.array([joints(table, row, 2, np.full(4, 1 / 4), by_match) for row in table[0]])
    assert_allclose(fitted(table, 2, epsilon).predict_proba(table[0]), p / p.sum(axis=1)[:, None])


@pytest.mark.parametrize(
    ("matches", "bounds", "intervals_keep_second"),
    [
        ([(5, 4), (1, 2), (1, 1)], (0.516410, 0.887691), False),
        ([(3, 4), (2, 2), (1, 1)], (0.346331, 0.768180), True),
    ],
)
def test_worked_values(matches, bounds, intervals_keep_second):
    model = NaiveCredalClassifier(epsilon=0).fit(*with_counts((6, 4, 2), matches))
    credal = model.predict_credal([["y", "y"]])
    assert model.predict_set([["y", "y"]]).tolist() == [[True, False, False]]
    assert_allclose((credal.lower[0, 0], credal.upper[0, 0]), bounds, atol=1e-6)
    assert credal.undominated()[0, 1] == intervals_keep_second


@pytest.mark.parametrize(
    ("sizes", "matches", "s", "ratio"),
    [
        ((6, 4), [(5, 4), (1, 2)], 1, 25 / 9),
        ((6, 2), [(5, 4), (1, 1)], 1, 5 / 2),
        ((6, 4), [(3, 4), (2, 2)], 1, 10 / 9),
        ((6, 2), [(3, 4), (1, 1)], 1, 3 / 2),
        ((3, 9), [(3, 3, 3), (2, 3, 3)], 2, 3.423267),  # at x = 1.402456, inside the range
    ],
)
def test_the_least_ratio(sizes, matches, s, ratio):
    """Dividing one count of the first class divides the ratio, which must then just pass 1."""
    for factor, expected in ((1 - 1e-6, [True, False]), (1 + 1e-6, [True, True])):
        X, y = with_counts(sizes, matches)
        share = 1 / (ratio * factor)
        # Each row is split in two: one as it was, and one that for the first class has "n".
        other = [[own[0] if k else "n", *own[1:]] for own, k in zip(X, y, strict=True)]
        weights = np.repeat([share, 1 - share], len(y))
        model = NaiveCredalClassifier(2 * s, epsilon=0).fit(X + other, [*y, *y], 2 * weights)
        assert model.predict_set([["y"] * len(matches[0])]).tolist() == [expected]


def test_ties_in_exact_fractions():
    """With one column the least ratio is a / (b + s), and a ratio of 1 is no dominance."""
    for n, a, b, s in itertools.product((7, 10), range(1, 7), range(1, 7), (1, 2)):
        model = NaiveCredalClassifier(s, epsilon=0).fit(*with_counts((n, 11), [(a,), (b,)]))
        expected = [Fraction(b, a + s) <= 1, Fraction(a, b + s) <= 1]
        assert model.predict_set([["y"]]).tolist() == [expected]
