"""Rows whose true probabilities are known, so that a rule's true rates can be computed."""

import numpy as np
import pandas as pd
from scipy.special import expit

CLASSES = ["default", "repaid"]


def loans(n_rows, seed, shift=-2.5):
    """A frame, labels of which about a tenth are defaults, and the true probabilities."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n_rows, 3)), columns=["debt", "income", "age"])
    risk = expit(shift + 1.2 * X["debt"] - 0.6 * X["income"]).to_numpy()
    return X, np.where(rng.random(n_rows) < risk, *CLASSES), np.column_stack([risk, 1 - risk])


def scores(n_rows, seed, spread=2.5):
    """The true probabilities of two classes, and labels drawn by them."""
    rng = np.random.default_rng(seed)
    p = expit(spread * rng.normal(size=n_rows))
    return np.column_stack([1 - p, p]), (rng.random(n_rows) < p).astype(int)


def true_rates(sets, p):
    """Coverage, the error among one-class sets, and their share."""
    is_alone, held = sets.sum(axis=1) == 1, (sets * p).sum(axis=1)
    return held.mean(), (1 - held) @ is_alone / max(is_alone.sum(), 1), is_alone.mean()
