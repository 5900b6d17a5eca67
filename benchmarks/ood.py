"""AUROC on unseen classes and on far points, and the share of in-distribution rows flagged."""

import numpy as np
import pandas as pd
import uci
from common import named, report, table
from scipy.stats import entropy
from sklearn.covariance import LedoitWolf
from sklearn.ensemble import IsolationForest, RandomForestClassifier
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import train_test_split
from sklearn.neighbors import LocalOutlierFactor, NearestNeighbors
from sklearn.preprocessing import StandardScaler

from skcredal import CredalOODDetector

ROWS = {
    "credal": "`CredalOODDetector`",
    "credal, y=None": "The detector with `y=None`",
    "kNN distance": "Mean distance to 10 neighbours",
    "forest entropy": "Random forest's entropy",
    "Mahalanobis": "Mahalanobis distance",
    "LOF": "Local outlier factor",
    "isolation forest": "Isolation forest",
    "far points": "The detector, on far points",
    "column named": "Share of corrupted columns that `explain` ranks first",
}


def detectors(X, y, seed):
    """Our detector, and functions that give each row its strangeness."""
    ours = CredalOODDetector(random_state=seed).fit(X, y)
    unlabelled = CredalOODDetector(random_state=seed).fit(X)
    forest = RandomForestClassifier(random_state=seed).fit(X, y)
    neighbours = NearestNeighbors(n_neighbors=10).fit(X)
    lof = LocalOutlierFactor(novelty=True).fit(X)
    isolation = IsolationForest(random_state=seed).fit(X)
    spread = np.linalg.cholesky(
        LedoitWolf().fit(X - pd.DataFrame(X).groupby(y).transform("mean").to_numpy()).precision_
    )
    centres = NearestNeighbors(n_neighbors=1).fit(
        pd.DataFrame(X).groupby(y).mean().to_numpy() @ spread
    )
    return ours, {
        "credal": lambda rows: -ours.score_samples(rows),
        "credal, y=None": lambda rows: -unlabelled.score_samples(rows),
        "forest entropy": lambda rows: entropy(forest.predict_proba(rows), axis=1),
        "Mahalanobis": lambda rows: centres.kneighbors(rows @ spread)[0][:, 0],
        "kNN distance": lambda rows: neighbours.kneighbors(rows)[0].mean(axis=1),
        "LOF": lambda rows: -lof.score_samples(rows),
        "isolation forest": lambda rows: -isolation.score_samples(rows),
    }


def run(X, y, seed, has_junk):
    """Hold out a third of the classes that have 20 rows or more."""
    rng, large = np.random.default_rng(seed), np.flatnonzero(np.bincount(y) >= 20)
    is_new = np.isin(y, rng.choice(large, max(1, len(large) // 3), replace=False))
    X = np.hstack([X, rng.normal(size=X.shape)]) if has_junk else X
    train, test, labels, _ = train_test_split(
        X[~is_new], y[~is_new], test_size=0.3, random_state=seed
    )
    train, test, new = map(StandardScaler().fit(train).transform, (train, test, X[is_new]))
    ours, scorers = detectors(train, labels, seed)

    def auroc(score, strange):
        return roc_auc_score(
            np.arange(len(test) + len(strange)) >= len(test), score(np.vstack([test, strange]))
        )

    corrupted, columns = test.copy(), rng.integers(X.shape[1], size=len(test))
    corrupted[np.arange(len(test)), columns] = train.max(axis=0)[columns] + 5
    return {name: auroc(score, new) for name, score in scorers.items()} | {
        "far points": auroc(scorers["credal"], 4 * test),
        "false alarms": np.mean(ours.predict(test) < 0),
        "column named": np.mean(ours.explain(corrupted).argmax(axis=1) == columns),
    }


def main():
    parser = uci.parser(__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[3, 4, 5])
    arguments = parser.parse_args()
    cases = [
        ({"data": name, "junk": junk}, (X, y, seed, junk))
        for name, X, y in uci.numeric_sets(arguments.folder, uci.MOST_ROWS)
        for seed in arguments.seeds
        for junk in (False, True)
    ]
    results = uci.run_all(run, cases, arguments.jobs)
    means = (
        results.groupby("junk")
        .mean(numeric_only=True)
        .T.set_axis(["As given", "With junk"], axis=1)
    )
    table(named(means, ROWS), f"{results['data'].nunique()} sets")
    print(results[~results["junk"]].groupby("data")["false alarms"].mean().round(3).to_string())
    for (junk, part), target in zip(results.groupby("junk"), (0.025, 0.05), strict=True):
        uci.report_lead(
            f"AUROC lead, junk={junk}",
            part,
            "credal",
            ["kNN distance", "forest entropy"],
            at_least=target,
        )
    report("AUROC, far points", results["far points"].mean(), at_least=0.98)
    report("corrupted column ranked first", results["column named"].mean(), at_least=0.95)


if __name__ == "__main__":
    main()
