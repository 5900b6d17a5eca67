import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime
from scipy.special import softmax

from skcredal._holdout.link import Labels, _Loss, fit_link, fit_probability_link
from skcredal._holdout.units import Units


def drawn(p, rng):
    classes = (p.cumsum(axis=1) < rng.random((len(p), 1))).sum(axis=1)
    return Labels(classes, np.ones(len(p)), np.ones(len(p), bool))


def test_the_link_recovers_what_drew_the_labels():
    rng, shifts = np.random.default_rng(0), np.array([1.0, 0.5, 0.0, -0.5, -1.0])
    scores = rng.normal(size=(2, 20_000, 5)) / 4
    p = 0.8 * softmax(14 * scores[0] + 4 * scores[1] + shifts, axis=1) + 0.2 / 5
    link, _ = fit_link(scores, drawn(p, rng), np.array([8.0, 8.0]))
    assert_allclose([*link.weights, link.noise], [14, 4, 0.2], rtol=0.1)
    assert_allclose(link.shifts - link.shifts.mean(), shifts, atol=0.15)
    assert np.abs(link.label(scores) - p).mean() < 0.005


@pytest.mark.parametrize("keeps_rates", [True, False])
def test_the_gradient_is_that_of_the_loss(keeps_rates):
    rng = np.random.default_rng(0)
    labels = Labels(rng.integers(4, size=50), rng.random(50) + 0.5, rng.random(50) < 0.8)
    loss = _Loss(rng.normal(size=(2, 50, 4)), labels, np.array([1.0, 3.0]), keeps_rates)
    guess = loss.start + rng.normal(size=7)
    assert_allclose(loss(guess)[1], approx_fprime(guess, lambda x: loss(x)[0], 1e-6), atol=1e-3)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("power", "factor"), [(0.3, 1), (4, 1), (1, 30), (1, 0.05)])
def test_distorted_probabilities_get_their_rates_back(power, factor, seed):
    rng = np.random.default_rng(seed)
    logits = rng.normal(size=(6000, 3)) + np.array([0, -1, -4])
    truth, distorted = softmax(logits, axis=1), softmax(power * logits, axis=1) * [1, 1, factor]
    distorted /= distorted.sum(axis=1, keepdims=True)
    labels = drawn(truth, rng)
    found = fit_probability_link(distorted, labels).label(distorted)
    assert_allclose(found.mean(axis=0), np.bincount(labels.classes) / 6000, rtol=0.03)
    assert np.abs(found - truth).mean() < 0.03


def test_an_observation_counts_as_a_row():
    rng = np.random.default_rng(0)
    p, repeats = rng.dirichlet(np.ones(3), 300), rng.integers(1, 4, 300)
    labels, rows = drawn(p, rng), np.repeat(np.arange(300), repeats)
    weighted = fit_probability_link(p, labels._replace(observations=1.0 * repeats))
    assert_allclose(weighted.label(p), fit_probability_link(p[rows], labels.take(rows)).label(p))


def test_a_few_rows_make_no_certainty():
    p = np.array([[0.7, 0.3], [0.3, 0.7]] * 3)
    link = fit_probability_link(p, Units.singles(6).labels_of(np.arange(6) % 2, np.arange(6)))
    assert 0.7 < link.label(p).max() < 0.95


def test_a_class_that_left_with_its_row_is_not_noise():
    classes = np.r_[np.arange(200) % 2, 2:22]
    p = np.eye(22)[classes % 2] * 0.9 + np.eye(22)[1 - classes % 2] * 0.1
    labels = Units.singles(220).labels_of(classes, np.arange(220))
    assert labels.was_learned.tolist() == [True] * 200 + [False] * 20
    assert fit_probability_link(p, labels, keeps_rates=False).noise < 0.01
