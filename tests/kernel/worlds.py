"""Synthetic embeddings: classes in a few latent factors, spread over many noisy columns."""

import numpy as np


def embeddings(n_rows, n_classes=8, n_columns=128, apart=1.0, seed=0):
    """Unit vectors and labels. The same classes for any ``seed``, and those of fewer classes."""
    rng, world = np.random.default_rng(seed + 1), np.random.default_rng(0)
    axes, centres = world.normal(size=(20, n_columns)), world.normal(size=(n_classes, 20))
    y = rng.permutation(n_rows) % n_classes
    X = (apart * centres[y] + rng.normal(size=(n_rows, 20))) @ axes
    X += 2 * rng.normal(size=X.shape)
    return X / np.linalg.norm(X, axis=1, keepdims=True), y
