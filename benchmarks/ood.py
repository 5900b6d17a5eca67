"""AUROC on unseen classes and on far points, and the share of in-distribution rows flagged."""

import warnings

import numpy as np
import pandas as pd
import uci
from common import report
from joblib import Parallel, delayed
from scipy.stats import entropy
from sklearn.ensemble import IsolationForest, RandomForestClassifier
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import train_test_split
from sklearn.neighbors import LocalOutlierFactor, NearestNeighbors
from sklearn.preprocessing import StandardScaler

from skcredal import CredalOODDetector


def detectors(X, y, seed):
    """Our detector, and functions that give each row its strangeness."""
    ours = CredalOODDetector(random_state=seed).fit(X, y)
    unlabelled = CredalOODDetector(random_state=seed).fit(X)
    forest = RandomForestClassifier(random_state=seed).fit(X, y)
    neighbours = NearestNeighbors(n_neighbors=10).fit(X)
    lof, isolation = (
        LocalOutlierFactor(novelty=True).fit(X),
        IsolationForest(random_state=seed).fit(X),
    )
    return ours, {
        "credal": lambda rows: -ours.score_samples(rows),
        "credal, y=None": lambda rows: -unlabelled.score_samples(rows),
        "forest entropy": lambda rows: entropy(forest.predict_proba(rows), axis=1),
        "kNN distance, 10th": lambda rows: neighbours.kneighbors(rows)[0][:, -1],
        "kNN distance, mean of 10": lambda rows: neighbours.kneighbors(rows)[0].mean(axis=1),
        "LOF": lambda rows: -lof.score_samples(rows),
        "isolation forest": lambda rows: -isolation.score_samples(rows),
    }


def run(name, X, y, seed):
    """Hold out a third of the classes that have 20 rows or more."""
    large = np.flatnonzero(np.bincount(y) >= 20)
    is_new = np.isin(
        y, np.random.default_rng(seed).choice(large, max(1, len(large) // 3), replace=False)
    )
    train, test, labels, _ = train_test_split(
        X[~is_new], y[~is_new], test_size=0.3, random_state=seed
    )
    train, test, new = map(StandardScaler().fit(train).transform, (train, test, X[is_new]))
    with warnings.catch_warnings(action="ignore"):  # LOF warns of duplicate rows
        ours, scorers = detectors(train, labels, seed)
    rows = []
    for task, strange in (("unseen classes", new), ("far points", 4 * test)):
        both, truth = np.vstack([test, strange]), np.arange(len(test) + len(strange)) >= len(test)
        aurocs = {
            detector: roc_auc_score(truth, score(both)) for detector, score in scorers.items()
        }
        rows.append({"task": task, "data": name, "seed": seed} | aurocs)
    return rows, np.mean(ours.predict(test) == -1)


def main():
    parser = uci.parser(__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2, 3, 4])
    arguments = parser.parse_args()
    sets = uci.numeric_sets(arguments.folder, max_rows=3000)
    runs = Parallel(arguments.jobs)(
        delayed(run)(*data, s) for data in sets for s in arguments.seeds
    )
    results = pd.DataFrame(row for rows, _ in runs for row in rows).set_index(
        ["task", "data", "seed"]
    )
    for task, table in results.groupby("task"):
        print(f"\n{task}")
        uci.summarise(table, decimals=3)
    means = results.groupby("task").mean()
    best_peer = means.loc["unseen classes"].drop(["credal", "credal, y=None"]).max()
    report(
        "AUROC, unseen classes", means.loc["unseen classes", "credal"], at_least=round(best_peer, 4)
    )
    report("AUROC, far points", means.loc["far points", "credal"], at_least=0.98)
    flagged = [share for _, share in runs]
    report(
        "share flagged at contamination=0.05", np.mean(flagged), detail=f"sd {np.std(flagged):.3f}"
    )


if __name__ == "__main__":
    main()
