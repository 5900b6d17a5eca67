"""The detector's time and memory as the training rows grow, dense, wide and sparse."""

import numpy as np
from common import extra_memory, figures, once, race, report
from scipy import sparse
from sklearn.base import clone
from sklearn.datasets import make_blobs, make_classification
from sklearn.linear_model import LogisticRegression

from skcredal import CredalClassifier, CredalForestClassifier, CredalOODDetector


def table(n_rows):
    return make_classification(n_rows, 12, n_informative=8, n_classes=3, random_state=0)


def embeddings(n_rows):
    return make_blobs(n_rows, 512, centers=10, cluster_std=8, random_state=0)


def texts(n_rows):
    rng = np.random.default_rng(0)
    topics = rng.integers(10, size=n_rows)
    words = (rng.zipf(1.3, (n_rows, 40)) + 2000 * topics[:, None] * (np.arange(40) % 2)) % 20_000
    counts = (np.ones(words.size), (np.arange(words.size) // 40, words.ravel()))
    return sparse.csr_array(counts, (n_rows, 20_000)), topics


def scale(make, n_rows, labelled):
    X, y = make(n_rows + 5000)
    fresh, detectors = X[n_rows:], []
    for size in (n_rows // 10, n_rows):
        detectors.append(CredalOODDetector(n_jobs=2, random_state=0))
        fit, _ = once(lambda size=size: detectors[-1].fit(X[:size], y[:size] if labelled else None))
    small, large = race(*(lambda d=d: d.score_samples(fresh) for d in detectors), repeats=1)
    label = f"{make.__name__}, {n_rows:,} rows"
    report(
        f"{label}: time to score / that with a tenth of the rows",
        large / small,
        at_most=4,
        detail=f"{small:.2g} s to {large:.2g} s; fit {fit:.3g} s",
    )
    report(f"{label}: false alarms", np.mean(detectors[-1].predict(fresh) < 0))
    if labelled:
        forest, _ = once(lambda: CredalForestClassifier(n_jobs=2).fit(X[:n_rows], y[:n_rows]))
        report(f"{label}: fit / a forest's", fit / forest, at_most=1.5, detail=f"{forest:.3g} s")


def repeats():
    """Two yes/no columns, beside the same with noise that makes each row distinct."""
    rng = np.random.default_rng(0)
    flags, y = rng.integers(2, size=(80_000, 2)).astype(float), np.arange(80_000) % 2
    for model in (CredalOODDetector(), CredalClassifier(LogisticRegression())):
        method = "score_samples" if hasattr(model, "score_samples") else "predict_set"
        same, distinct = race(
            *(
                lambda X=X, model=model, method=method: getattr(clone(model).fit(X, y), method)(X)
                for X in (flags, flags + rng.normal(size=flags.shape))
            ),
            repeats=1,
        )
        label = f"{type(model).__name__}: time on repeated rows / on distinct ones"
        report(label, same / distinct, at_most=1, detail=f"{same:.2g} s")


def main():
    CredalOODDetector().fit(*table(200))
    scale(table, 200_000, labelled=True)
    repeats()
    scale(embeddings, 50_000, labelled=False)
    scale(texts, 50_000, labelled=False)
    setup = "from ood_scale import *; fit = CredalOODDetector().fit; fit(table(99)[0])"
    setup += "; X = table({})[0]"
    small, large = (extra_memory(setup.format(n), "fit(X)") / 1e6 for n in (20_000, 200_000))
    report(
        "memory grows, 2e4 to 2e5 rows",
        large / small,
        at_most=10,
        detail=f"{small:.0f} to {large:.0f} MB",
    )
    figures("The detector")


if __name__ == "__main__":
    main()
