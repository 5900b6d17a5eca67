"""Rows that are not independent, with fresh rows of the same kind."""

import numpy as np
from scipy.signal import lfilter


def blobs(n_rows, seed, gap=1.5, n_columns=5, n_classes=3):
    rng = np.random.default_rng(seed)
    y, X = rng.integers(n_classes, size=n_rows), rng.normal(size=(n_rows, n_columns))
    X[np.arange(n_rows), y] += gap
    return X, y


def visits(n_subjects, seed, jitter, most=7, **options):
    """Rows, labels and subjects, shuffled. Each subject has 1 to ``most`` rows."""
    (X, y), rng = blobs(n_subjects, seed, **options), np.random.default_rng([seed, 1])
    who = rng.permutation(np.repeat(np.arange(n_subjects), rng.integers(1, most + 1, n_subjects)))
    return X[who] + jitter * rng.normal(size=(len(who), X.shape[1])), y[who], who


def series(n_rows, seed, memory=0.9):
    """The label depends on a hidden column that drifts like the others."""
    steps = np.random.default_rng(seed).normal(size=(n_rows + 200, 7))
    walk = lfilter([1], [1, -memory], steps, axis=0)[200:]
    return walk[:, :-1], (walk[:, 0] + walk[:, -1] > 0).astype(int)


def grid(n_rows, seed, n_columns=4, n_values=3, agreement=0.0):
    """Small categories, whose label no neighbouring cell foretells."""
    rng = np.random.default_rng(seed)
    X = rng.integers(n_values, size=(n_rows, n_columns))
    X = np.where(rng.random(X.shape) < agreement, X[:, :1], X)
    return X, (X.sum(axis=1) + (rng.random(n_rows) < 0.03)) % 2


def patients(n_subjects, n_visits, jitter, seed):
    """Rows, labels and subjects, shuffled. Half of a label is the subject's own luck."""
    rng = np.random.default_rng(seed)
    centres = rng.normal(size=(n_subjects, 5))
    y = (centres[:, 0] + rng.normal(size=n_subjects) > 0).astype(int)
    who = rng.permutation(np.repeat(np.arange(n_subjects), n_visits))
    return centres[who] + jitter * rng.normal(size=(len(who), 5)), y[who], who
