"""``predict_proba`` can be read as a risk."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax
from sklearn.base import clone
from sklearn.datasets import load_digits
from sklearn.ensemble import RandomForestClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB

import skcredal as sk


def world(n_rows, seed, shifts=(0, -3.3)):
    """Rows with two telling columns, labels, and the probabilities that drew them."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, 12))
    slopes = np.array([[0, 0.8, -0.7], [0, 0.5, 0.7]])[:, : len(shifts)]
    p = softmax(X[:, :2] @ slopes + shifts, axis=1)
    return X, (p.cumsum(axis=1) < rng.random((n_rows, 1))).sum(axis=1), p


MODELS = {
    "forest": sk.CredalForestClassifier(),
    "oblique forest": sk.CredalForestClassifier(oblique=True),
    "sets": sk.CautiousClassifier(),
    "coverage": sk.CautiousClassifier(coverage=0.99),
    "budget": sk.CautiousClassifier(max_error=0.2),
    "class weights": sk.CautiousClassifier(LogisticRegression(class_weight="balanced")),
    "random forest": sk.CautiousClassifier(RandomForestClassifier(min_samples_leaf=5)),
}


@pytest.mark.grid
@pytest.mark.parametrize("shifts", [(0, -3.3), (0, -0.5, -3)])
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.filterwarnings("ignore:max_error=0.2 is met by giving up")
def test_a_rare_class_keeps_its_rate(name, shifts):
    X, y, _ = world(3000, 0, shifts)
    model = clone(MODELS[name]).set_params(random_state=0).fit(X, y)
    found = model.predict_proba(world(5000, 1, shifts)[0]).mean(axis=0)
    assert_allclose(found, np.bincount(y) / len(y), rtol=0.1)


@pytest.mark.parametrize("confidence", [None, 0.9])
def test_a_forests_mended_probabilities_stay_in_its_sets(confidence):
    X, y, _ = world(1500, 0, (0, -0.5, -3))
    forest = sk.CredalForestClassifier(30, confidence=confidence, random_state=0).fit(X, y)
    new = world(300, 1)[0]
    assert np.ptp(forest.estimators_[0].tree_.class_factors) > 0.05
    assert forest.predict_credal(new).contains(forest.predict_proba(new)).all()
    trees = [tree.predict_proba(new) for tree in forest.estimators_]
    assert_allclose(forest.predict_proba(new), np.mean(trees, axis=0))


def test_a_forests_class_weights_still_act():
    X, y, _ = world(2000, 0)
    forest = sk.CredalForestClassifier(30, class_weight="balanced", random_state=0).fit(X, y)
    assert forest.predict_proba(world(1000, 1)[0])[:, 1].mean() > 3 * y.mean()


def test_a_model_that_is_too_sure_is_calibrated_unless_it_is_frozen():
    (X, y, _), (new, _, truth) = world(3000, 0, (0, 0)), world(1000, 1, (0, 0))
    X, new = (rows[:, [0, 1] * 4] for rows in (X, new))  # it counts each column four times
    naive = GaussianNB().fit(X, y)
    model = sk.CautiousClassifier(naive, random_state=0).fit(X, y)
    assert np.abs(naive.predict_proba(new) - truth).mean() > 0.15
    assert np.abs(model.predict_proba(new) - truth).mean() < 0.03 and model.sharpness_ < 0.5
    frozen = sk.CautiousClassifier(FrozenEstimator(naive)).fit(X, y)
    assert_allclose(frozen.predict_proba(new), naive.predict_proba(new))


def test_random_labels_are_in_the_probabilities_and_not_in_the_sets():
    X, y = load_digits(return_X_y=True)
    rng = np.random.default_rng(0)
    noisy = np.where(rng.random(len(y)) < 0.3, rng.integers(10, size=len(y)), y)
    model = sk.CautiousClassifier(random_state=0).fit(X[::2], noisy[::2])
    assert model.noise_share_ == pytest.approx(0.3, abs=0.06)
    assert model.predict_proba(X[1::2]).max(axis=1).mean() == pytest.approx(
        model.score(X[1::2], noisy[1::2]), abs=0.05
    )
    assert sk.metrics.determinacy(model.predict_set(X[1::2])) > 0.85


def test_a_shift_for_each_of_many_small_classes_does_not_cost_coverage():
    """The link and the threshold are fitted on the same held-out rows."""
    covered = []
    for seed in range(5):
        rng, y = np.random.default_rng(seed), np.arange(2200) % 40
        X = 1.2 * rng.normal(size=(40, 5))[y] + rng.normal(size=(2200, 5))
        model = sk.CautiousClassifier(LogisticRegression(), coverage=0.9, random_state=seed)
        model.fit(X[:200], y[:200])
        covered.append(model.predict_set(X[200:])[np.arange(2000), y[200:]].mean())
    assert np.mean(covered) > 0.885
