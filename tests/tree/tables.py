"""A table with every kind of column that a tree treats in its own way."""

import numpy as np
import pandas as pd


def raw_table(seed, n_rows=600, n_classes=3):
    rng = np.random.default_rng(seed)
    x, level = rng.normal(size=n_rows), rng.integers(5, size=n_rows)
    colour, shop = rng.integers(8, size=n_rows), rng.integers(40, size=n_rows)
    scores = np.outer(x, rng.normal(size=n_classes)) + np.outer(
        level, rng.normal(0, 0.4, n_classes)
    )
    scores += rng.normal(size=(8, n_classes))[colour] + rng.normal(0, 1.5, (40, n_classes))[shop]
    X = pd.DataFrame(
        {
            "x": np.where(rng.random(n_rows) < 0.1, np.nan, x),
            "level": level,
            "colour": [None if code == 0 else f"c{code}" for code in colour],
            "shop": [None if code == 0 else f"s{code}" for code in shop],
            "noise": rng.normal(size=n_rows),
        }
    )
    return X, (scores + rng.gumbel(size=scores.shape)).argmax(axis=1)


def makers(seed=0):
    """A column of text: two common makers, and sixty of one row, whose class is their size's."""
    size = np.random.default_rng(seed).normal(size=120)
    X = pd.DataFrame({"maker": ["a", "b"] * 30 + [f"m{i}" for i in range(60)], "size": size})
    return X, np.where(np.arange(120) < 60, 2, size > 0)
