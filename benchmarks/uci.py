"""Reading a folder of ARFF files whose last attribute is the class."""

import argparse
import re
import warnings
from pathlib import Path

import arff
import numpy as np
import pandas as pd
from common import report
from joblib import Parallel, delayed
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.datasets import load_digits
from sklearn.impute import SimpleImputer
from sklearn.model_selection import StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

MOST_ROWS = 2000


def parser(description, folder="a folder of ARFF files"):
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("folder", type=Path, help=folder)
    arguments.add_argument("--jobs", type=int, default=2)
    return arguments


def load(path):
    """Return a frame with category columns and holes, and labels from 0."""
    # Weka allows a range after a numeric type; liac-arff does not.
    text = path.read_text(encoding="utf-8-sig", errors="replace")
    content = arff.loads(re.sub(r"(?im)^(@attribute.*\b(?:integer|real))\s*\[.*", r"\1", text))
    frame = pd.DataFrame(content["data"], columns=[name for name, _ in content["attributes"]])
    for name, kind in content["attributes"]:
        is_numeric = kind in ("NUMERIC", "REAL", "INTEGER")
        frame[name] = frame[name].astype(float if is_numeric else "category")
    X, y = frame.iloc[:, :-1], np.unique(frame.iloc[:, -1].astype(str), return_inverse=True)[1]
    is_name = [X[c].dtype == "category" and X[c].nunique() > 0.9 * len(X) for c in X]
    return X.loc[:, ~np.array(is_name)], y


def load_all(folder):
    paths = sorted(folder.glob("*.arff"))
    if not paths:
        raise SystemExit(f"No ARFF files in {folder}.")
    return {path.stem: load(path) for path in paths}


def samples(folder, most_rows=MOST_ROWS):
    """Each set cut to so many rows, with labels from 0."""
    for name, (X, y) in load_all(folder).items():
        rows = np.random.default_rng(0).permutation(len(y))[:most_rows]
        yield name, X.iloc[rows], np.unique(y[rows], return_inverse=True)[1]


def folds(y, seed):
    with warnings.catch_warnings(action="ignore"):  # some classes have under three rows
        return list(StratifiedKFold(3, shuffle=True, random_state=seed).split(y, y))


def with_wrong_labels(labels, share, seed):
    """A share of the labels, each moved to another class at random."""
    rng, n_classes, labels = np.random.default_rng(seed), labels.max() + 1, labels.copy()
    changed = rng.choice(len(labels), round(share * len(labels)), replace=False)
    labels[changed] = (labels[changed] + rng.integers(1, n_classes, len(changed))) % n_classes
    return labels


def log_loss(p, y):
    """With a floor, so that one probability of 0 does not decide the mean."""
    return -np.log(np.maximum(p[np.arange(len(y)), y], 1e-3)).mean()


def run_all(function, cases, n_jobs):
    """Call ``function`` on each (key, arguments) pair; return a frame of keys and results."""
    found = Parallel(n_jobs)(delayed(_quietly)(function, arguments) for _, arguments in cases)
    return pd.DataFrame(key | result for (key, _), result in zip(cases, found, strict=True))


def _quietly(function, arguments):
    with warnings.catch_warnings(action="ignore"):  # rare classes, unseen categories
        return function(*arguments)


def report_lead(label, results, ours, peers, **target):
    """The lead over the peer with the best mean, and its standard error over the sets."""
    by_set = results.groupby("data")[[ours, *peers]].mean()
    lead = by_set[ours] - by_set[by_set[peers].mean().idxmax()]
    report(label, lead.mean(), detail=f"± {lead.sem():.2g} over sets", **target)


def one_hot(standardise=False):
    """Numbers for scikit-learn. Its trees take NaN; distances need imputed, scaled values."""
    numeric = make_pipeline(SimpleImputer(keep_empty_features=True), StandardScaler())
    return make_column_transformer(
        (
            OneHotEncoder(handle_unknown="ignore", sparse_output=False, drop="if_binary"),
            make_column_selector(dtype_include="category"),
        ),
        remainder=numeric if standardise else "passthrough",
    )


def numeric_sets(folder, max_rows):
    """Digits, and the folder's with 3 classes and 300 rows or more.

    All are encoded and standardised, so that every strategy and detector sees the same numbers.
    """
    sets = {"digits": load_digits(return_X_y=True, as_frame=True)} | load_all(folder)
    for name, (X, y) in sets.items():
        y = np.asarray(y)
        if len(y) >= 300 and y.max() >= 2:
            rows = np.random.default_rng(0).permutation(len(y))[:max_rows]
            yield name, one_hot(standardise=True).fit_transform(X)[rows], y[rows]
