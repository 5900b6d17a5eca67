"""Trees with every kind of split, and rows that are awkward for them."""

import numpy as np
import pandas as pd

import skcredal as sk


def table(n=1500, seed=0):
    rng = np.random.default_rng(seed)
    shop, colour = rng.integers(70, size=n), rng.integers(6, size=n)
    X = pd.DataFrame(
        {
            "stamp": 1.7e9 + rng.integers(40, size=n),  # float32 would merge these
            "size": rng.normal(size=n),
            "colour": np.array(list("abcdef"), object)[colour],
            "shop": [f"s{i}" for i in shop],
            "grade": pd.Categorical(rng.choice([10, 20, 35], n)),
            "member": rng.random(n) < 0.5,
        }
    )
    signal = (X["stamp"] > 1.7e9 + 20) * 1 + (X["size"] > 0) + colour % 2 + (shop % 3 == 0)
    signal += (X["grade"] == 20) * X["member"]
    y = np.where(rng.random(n) < 0.1, rng.integers(3, size=n), np.clip(signal - 1, 0, 2))
    for name in ("size", "colour", "shop"):
        X.loc[rng.random(n) < 0.05, name] = None
    return X, np.array(["low", "mid", "top"])[y]


def awkward_rows():
    X = table(60, seed=1)[0].astype({"grade": float})
    X.loc[:9, "colour"], X.loc[6:15, "shop"], X.loc[14:19, "grade"] = "pink", "new", 15
    X.loc[20:24, ["stamp", "grade"]] = np.nan
    return X


MODELS = {
    "tree": sk.CredalTreeClassifier(),
    "multiway": sk.CredalTreeClassifier(categorical_splits="multiway", growth="plain", model="npi"),
    "stump": sk.CredalTreeClassifier(1e9),
    "forest": sk.CredalForestClassifier(5, random_state=0),
    "confident": sk.CredalForestClassifier(5, confidence=0.9, random_state=0),
    "oblique": sk.CredalForestClassifier(12, oblique=True, random_state=0),
}
