"""``CredalForestClassifier(confidence=...)``, in worlds whose probabilities are known."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import softmax

import skcredal as sk
from tests._holdout.worlds import series

LOGITS = {
    "linear": lambda X: [0 * X[:, 0], X[:, 0] + X[:, 1] / 2],
    "rare": lambda X: [0 * X[:, 0], X[:, 0] + X[:, 2] - 4],
    "steps": lambda X: [2 * (X[:, 0] > 0), 2 * (X[:, 1] > 0.5), 0 * X[:, 0] + 0.5],
    "curved": lambda X: [X[:, 0] ** 2 - 1, X[:, 1] * X[:, 2], np.sin(2 * X[:, 3])],
    "many classes": lambda X: [*(1.5 * X.T), *(-1.5 * X.T[:3])],
    "noise": lambda X: [0 * X[:, 0], 0 * X[:, 0] + 0.5],
}


def world(name, n_rows, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, 5))
    p = softmax(np.column_stack(LOGITS[name](X)), axis=1)
    return X, (p.cumsum(axis=1) < rng.random((n_rows, 1))).sum(axis=1), p


def forest(confidence=0.9, **options):
    return sk.CredalForestClassifier(confidence=confidence, random_state=0, **options)


def share_held(model, name):
    X, _, p = world(name, 1000, 99)
    sets = model.predict_credal(X)
    return np.mean((sets.lower <= p) & (p <= sets.upper))


def shares_held(n_rows, **options):
    return [share_held(forest(**options).fit(*world(w, n_rows, 0)[:2]), w) for w in LOGITS]


def test_intervals_hold_the_truth_and_are_not_wide():
    held, widths, constant = [], [], []
    for name, n_rows in itertools.product(LOGITS, (300, 3000)):
        model, (X, _, truth) = forest().fit(*world(name, n_rows, 0)[:2]), world(name, 1000, 99)
        sets, p = model.predict_credal(X), model.predict_proba(X)
        half = np.quantile(np.abs(p - truth), 0.9)
        held.append(share_held(model, name))
        widths.append(np.mean(sets.upper - sets.lower))
        constant.append(np.mean(np.minimum(p + half, 1) - np.maximum(p - half, 0)))
    assert np.mean(held) >= 0.87 and min(held) >= 0.75
    assert np.mean(widths) <= 1.2 * np.mean(constant)


@pytest.mark.parametrize("level", [0.5, 0.7, 0.8, 0.97])
def test_other_levels_track_their_value(level):
    assert level - 0.04 < np.mean(shares_held(1000, confidence=level)) < level + 0.1


@pytest.mark.parametrize(
    "options", [{"n_estimators": 10}, {"class_weight": "balanced"}, {"model": "npi"}]
)
def test_other_forests_keep_the_level(options):
    held = shares_held(1000, **options)
    assert np.mean(held) >= 0.87 and min(held) >= 0.75


@pytest.mark.parametrize(("jitter", "is_told"), [(0.0, False), (0.05, True)])
def test_rows_that_belong_together_are_no_further_evidence(jitter, is_told):
    rng, held = np.random.default_rng(0), []
    for name in LOGITS:
        (X, y, _), who = world(name, 400, 0), rng.permutation(np.repeat(np.arange(400), 6))
        rows = X[who] + jitter * rng.normal(size=(len(who), 5))
        model = forest().fit(rows, y[who], groups=who if is_told else None)
        assert model._confidence.shared_error == pytest.approx(400**-0.25, rel=0.05)
        held.append(share_held(model, name))
    assert np.mean(held) >= 0.87 and min(held) >= 0.75


def test_intervals_hold_for_a_table_of_counts():
    held = []
    for rng in map(np.random.default_rng, range(5)):
        X = rng.integers(3, size=(5000, 3))
        p = 1 / (1 + np.exp(-rng.normal(size=(3, 3))[np.arange(3), X].sum(axis=1)))
        cells, counts = np.unique(
            np.column_stack([X, rng.random(5000) < p]), axis=0, return_counts=True
        )
        sets = forest().fit(cells[:, :3], cells[:, 3], counts).predict_credal(X)
        held.append((sets.lower[:, 1] <= p) & (p <= sets.upper[:, 1]))
    assert np.mean(held) >= 0.87


def test_intervals_hold_on_near_copies_without_groups():
    held = []
    for seed in range(3):
        (X, y, _), rng = world("linear", 200, seed), np.random.default_rng(seed)
        who = rng.permutation(np.repeat(np.arange(200), 5))
        model = forest().fit(X[who] + 0.02 * rng.normal(size=(1000, 5)), y[who])
        held.append(share_held(model, "linear"))
    assert np.mean(held) >= 0.87


def test_a_series_without_groups_is_warned_of():
    with pytest.warns(UserWarning, match="form a series.*confidence=0.9.*groups="):
        forest().fit(*series(1000, 0))


def test_it_is_an_ordinary_credal_set_around_the_same_probabilities(table):
    X, y = table
    plain, narrow, wide = (forest(level).fit(X, y) for level in (None, 0.01, 0.95))
    new = X.assign(colour=np.where(np.arange(400) < 10, "pink", X["colour"]))
    p, inner, outer = plain.predict_proba(new), narrow.predict_credal(new), wide.predict_credal(new)
    assert_array_equal(wide.predict_proba(new), p)
    assert inner.contains(p).all() and not hasattr(wide, "oob_score_")
    assert (outer.lower <= inner.lower).all() and (inner.upper <= outer.upper).all()
    checked = sk.ProbabilityIntervals(outer.lower, outer.upper)
    assert_allclose(sk.total_uncertainty(wide, new), sk.upper_entropy(checked))
    assert_array_equal(wide.predict_set(new), checked.undominated())
    sizes = wide.predict_set(new).sum(axis=1)
    assert sizes[:10].min() >= 2 and sizes[10:].mean() < 1.3


def test_the_order_of_rows_the_storage_and_a_warm_start_change_nothing():
    X, y, _ = world("steps", 300, 0)
    expected = forest(n_estimators=30).fit(X, y).predict_credal(X).lower
    warm = forest(n_estimators=10, warm_start=True).fit(X, y).set_params(n_estimators=30)
    for model, rows in [
        (forest(n_estimators=30, n_jobs=2).fit(X[::-1], y[::-1]), X),
        (warm.fit(X, y), sparse.csr_array(X)),
    ]:
        assert_allclose(model.predict_credal(rows).lower, expected, atol=1e-6)


def test_a_refit_without_confidence_has_the_default_intervals():
    X, y, _ = world("linear", 200, 0)
    model = forest().fit(X, y).set_params(confidence=None).fit(X, y)
    assert_array_equal(
        model.predict_credal(X).upper, forest(None).fit(X, y).predict_credal(X).upper
    )


def test_stunted_trees_are_warned_of():
    with pytest.warns(UserWarning, match="4 leaves on average.*confidence=0.9"):
        forest(max_depth=2).fit(*world("curved", 2000, 0)[:2])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bootstrap": False}, "confidence needs bootstrap=True"),
        *(({"confidence": bad}, "confidence must be") for bad in (0, 1, 90, "0.9", True)),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        forest(**options).fit(*world("linear", 50, 0)[:2])
