"""Speed, memory and size of the tree and the forest, beside scikit-learn, LightGBM and YDF."""

import pickle

import numpy as np
import table_peers
from common import extra_memory, figures, once, race, report, speedup
from sklearn.datasets import make_classification
from sklearn.ensemble import RandomForestClassifier
from sklearn.tree import DecisionTreeClassifier

from skcredal import CredalForestClassifier, CredalTreeClassifier

N_TREES = 20


def noisy_data(n_rows, n_classes):
    """Twenty features, with 10% of the labels changed."""
    X, y = make_classification(
        n_rows, 20, n_informative=10, n_classes=n_classes, flip_y=0, random_state=0
    )
    rng = np.random.default_rng(0)
    shift = rng.integers(1, n_classes, n_rows) * (rng.random(n_rows) < 0.1)
    return np.ascontiguousarray(X), (y + shift) % n_classes


def tree_speed():
    X, y = noisy_data(10**6, 2)
    tree, peer = CredalTreeClassifier(), DecisionTreeClassifier(random_state=0)
    for size in (10**3, 10**4, 10**5):
        times = race(*(lambda m=m, n=size: m.fit(X[:n], y[:n]) for m in (tree, peer)), repeats=1)
        speedup(f"tree, {size:.0e} rows: fit speed-up", *times)
    speedup(
        "tree: predict speed-up",
        *race(*(lambda m=m: m.predict(X) for m in (tree, peer)), repeats=1),
    )
    fixed, threaded = CredalTreeClassifier(1, smoothing=0), CredalTreeClassifier(n_jobs=2)
    small, unchosen = race(
        *(lambda m=m: m.fit(X[: 10**5], y[: 10**5]) for m in (tree, fixed)), repeats=3
    )
    report(
        "tree, 1e5 rows: time / that with `s` and `smoothing` given", small / unchosen, at_most=1.5
    )
    large, on_two = race(lambda: tree.fit(X, y), lambda: threaded.fit(X, y))
    report(
        "tree, 1e5 to 1e6 rows: time grows",
        large / small,
        at_most=15,
        detail=f"{small:.3g} s to {large:.3g} s",
    )
    speedup("tree, 1e6 rows: speed-up from n_jobs=2", on_two, large, at_least=1.5)
    assert (tree.apply(X) == threaded.apply(X)).all()
    setup = "from trees import *; tree = CredalTreeClassifier(); X, y = noisy_data(10**6, 2)"
    setup += "; tree.fit(X[:99], y[:99])"
    report(
        "tree, 1e6 rows: peak memory / input",
        1 + extra_memory(setup, "tree.fit(X, y)") / X.nbytes,
        at_most=4,
    )


def tree_size():
    X, y = noisy_data(1_100_000, 2)
    for confidence in (0.25, 0.7):
        tree = CredalTreeClassifier(pruning_confidence=confidence).fit(X[: 10**6], y[: 10**6])
        report(
            f"tree, 1e6 rows, pruning_confidence={confidence}: accuracy",
            100 * tree.score(X[10**6 :], y[10**6 :]),
            detail=f"{tree.get_n_leaves()} leaves",
        )


def forest_speed():
    X, y = noisy_data(350_000, 2)
    bagged = {
        "boosting_type": "rf",
        "bagging_fraction": 0.632,
        "bagging_freq": 1,
        "feature_fraction_bynode": 0.25,
    }
    bagged |= {"n_estimators": N_TREES, "max_bin": 63, "min_child_samples": 5, "n_jobs": 2}
    models = {
        "credal forest": CredalForestClassifier(N_TREES, n_jobs=2, random_state=0),
        "scikit-learn": RandomForestClassifier(N_TREES, n_jobs=2, random_state=0),
        "LightGBM forest, 1,024 leaves": table_peers.LightGBM(bagged | {"num_leaves": 1024}),
        "LightGBM forest, 4,096 leaves": table_peers.LightGBM(bagged | {"num_leaves": 4096}),
        "YDF forest": table_peers.YDF(N_TREES, n_jobs=2),
    } | table_peers.boosting(2)
    seconds = {}
    for name, model in models.items():
        model.fit(X[:999], y[:999])
        seconds[name], _ = once(lambda model=model: model.fit(X[:300_000], y[:300_000]))
        accuracy = np.mean(model.predict(X[300_000:]) == y[300_000:])
        report(
            f"3e5 rows, {name}: time / ours",
            seconds[name] / seconds["credal forest"],
            at_least=5 if name == "scikit-learn" else None,
            detail=f"{seconds[name]:.3g} s, accuracy {100 * accuracy:.2f}",
        )


def many_classes():
    X, y = noisy_data(200_000, 100)
    forests = [
        kind(10, n_jobs=2, random_state=0).fit(X[::2], y[::2])
        for kind in (CredalForestClassifier, RandomForestClassifier)
    ]
    ours, theirs = (len(pickle.dumps(forest)) / 1e6 for forest in forests)
    report(
        "100 classes: times smaller than scikit-learn's, pickled",
        theirs / ours,
        at_least=20,
        detail=f"{ours:.0f} MB against {theirs:.0f} MB",
    )
    times = race(*(lambda forest=forest: forest.predict(X[1::2]) for forest in forests), repeats=3)
    speedup("100 classes: predict speed-up", *times, at_least=1.5)


if __name__ == "__main__":
    tree_speed()
    tree_size()
    figures("One tree, beside scikit-learn's")
    forest_speed()
    many_classes()
    figures("Forests, on two threads")
