"""Outputs against scikit-learn's kernel ridge, and held-out scores against fitting again."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.kernel_ridge import KernelRidge
from sklearn.metrics.pairwise import euclidean_distances, rbf_kernel

from skcredal._holdout.units import Units
from skcredal.kernel import _fitting, _ridge
from skcredal.kernel._fitting import Fit, Rows, small_problem

N, ALPHA = 90, 0.2
RNG = np.random.default_rng(0)
POINTS, LABELS = RNG.normal(size=(N, 12)) / 5, RNG.integers(4, size=N)
TARGETS = np.eye(4)[LABELS]
GROUPS = {
    "single": np.arange(N),
    "mixed": RNG.integers(30, size=N),
    "larger than the landmarks": np.arange(N) % 2,
    "a whole class": np.where(LABELS == 0, -1, np.arange(N)),
}


def exact_outputs(kept, rows, landmarks):
    ridge = KernelRidge(ALPHA, kernel="rbf", gamma=1.5).fit(POINTS[kept], TARGETS[kept])
    return ridge.predict(POINTS[rows])


def landmark_outputs(kept, rows, landmarks):
    features, penalty = (rbf_kernel(own, landmarks, gamma=1.5) for own in (POINTS, landmarks))
    matrix = features[kept].T @ features[kept] + ALPHA * (penalty + 1e-5 * np.eye(len(penalty)))
    return features[rows] @ np.linalg.solve(matrix, features[kept].T @ TARGETS[kept])


@pytest.mark.parametrize("groups", GROUPS)
@pytest.mark.parametrize("outputs", [exact_outputs, landmark_outputs])
def test_held_out_scores_are_those_of_a_fit_without_the_unit(outputs, groups, monkeypatch):
    if outputs is landmark_outputs:
        monkeypatch.setattr(_fitting, "EXACT_ROWS", 20)
        monkeypatch.setattr(_ridge, "_N_LANDMARKS", 20)
    groups, every = GROUPS[groups], np.arange(N)
    fit = Fit(Rows(POINTS, LABELS, Units.of(groups)), ALPHA, lambda items, unit: items)
    landmarks, scores = fit.ridge.landmarks, fit.held_out(every).scores
    fitted = _ridge.similarities(POINTS, landmarks) @ fit.ridge.weights
    assert_allclose(fitted, outputs(every, every, landmarks), atol=1e-8)
    for group in np.unique(groups):
        kept, rows = groups != group, groups == group
        assert_allclose(scores[0, rows], outputs(kept, rows, landmarks), atol=1e-7)
        means = TARGETS[kept].T @ POINTS[kept] / (TARGETS[kept].sum(axis=0) + 1)[:, None]
        lengths = (POINTS[rows] ** 2).sum(axis=1, keepdims=True)
        assert_allclose(
            scores[1, rows], lengths - euclidean_distances(POINTS[rows], means) ** 2, atol=1e-9
        )
        squared = euclidean_distances(POINTS[rows], POINTS[kept]) ** 2
        is_voter = squared <= np.sort(squared, axis=1)[:, [19]]
        votes = (is_voter * np.exp(-12 * squared)) @ TARGETS[kept]
        assert_allclose(scores[2, rows] ** 2, votes / votes.sum(axis=1, keepdims=True), atol=1e-9)
    assert_allclose(fit.held_out(every[5::7]).scores, scores[:, 5::7], atol=1e-9)


def test_a_sample_has_enough_of_each_class_in_it():
    labels = np.arange(30_000) % 1000
    counts = np.bincount(labels[small_problem(labels, 600)])
    assert counts.sum() == 600 and counts[counts > 0].min() > 20
    labels = (np.arange(30_000) < 12) * 1
    assert labels[small_problem(labels, 600)].sum() == 12
