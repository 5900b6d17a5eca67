"""Speed and memory of the tree and the forest, beside scikit-learn's."""

import numpy as np
from common import extra_memory, race, report, speedup
from sklearn.datasets import make_classification
from sklearn.ensemble import RandomForestClassifier
from sklearn.tree import DecisionTreeClassifier

from skcredal import CredalForestClassifier, CredalTreeClassifier

FULLY_GROWN = {
    "criterion": "gain",
    "threshold_penalty": False,
    "pruning_confidence": None,
    "min_samples_leaf": 1,
}


def noisy_data(n_rows, n_classes):
    """Twenty features, with 10% of the labels changed."""
    X, y = make_classification(
        n_rows, 20, n_informative=10, n_classes=n_classes, flip_y=0, random_state=0
    )
    rng = np.random.default_rng(0)
    shift = rng.integers(1, n_classes, n_rows) * (rng.random(n_rows) < 0.1)
    return np.ascontiguousarray(X), (y + shift) % n_classes


def compare(label, ours, peers, n_rows, n_classes, at_least):
    """Race against each peer, and report the ratios to the fastest."""
    X, y = noisy_data(2 * n_rows, n_classes)
    X, y, fresh = X[:n_rows], y[:n_rows], X[n_rows:]
    models = [ours, *peers]
    fit, *others = race(*(lambda m=m: m.fit(X, y) for m in models), repeats=3)
    speedup(f"{label}, {n_classes} classes: fit speed-up", fit, min(others), at_least=at_least)
    predict, *others = race(*(lambda m=m: m.predict(fresh) for m in models), repeats=9)
    speedup(f"{label}, {n_classes} classes: predict speed-up", predict, min(others), at_least=1)


def main():
    for n_classes in (2, 10):
        ours = CredalTreeClassifier(**FULLY_GROWN)
        peers = [DecisionTreeClassifier(criterion=c, random_state=0) for c in ("gini", "entropy")]
        compare("tree, 1e5 x 20", ours, peers, 10**5, n_classes, at_least=4)
        print("  leaves:", ours.get_n_leaves(), "against", [int(p.get_n_leaves()) for p in peers])
        setup = (
            "from trees import *; tree = CredalTreeClassifier(**FULLY_GROWN)\n"
            f"X, y = noisy_data(10**6, {n_classes}); tree.fit(X[:99], y[:99])"
        )
        peak = 1 + extra_memory(setup, "tree.fit(X, y)") / 160e6
        report(f"tree, 1e6 x 20, {n_classes} classes: peak memory / input", peak, at_most=4)
    for n_classes in (2, 10):
        ours = CredalForestClassifier(n_jobs=2, random_state=0)
        peers = [RandomForestClassifier(n_jobs=2, random_state=0)]
        compare("forest, 3e4 x 20", ours, peers, 30_000, n_classes, at_least=2)


if __name__ == "__main__":
    main()
