"""Ranking a rare class: each set's smallest class of 0.5 to 25% and 15 rows, against the rest."""

import numpy as np
import uci
from common import figures, table
from sklearn.base import clone
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import average_precision_score, roc_auc_score
from sklearn.tree import DecisionTreeClassifier

from skcredal import CredalForestClassifier, CredalTreeClassifier

MODELS = {
    "credal forest": CredalForestClassifier(random_state=0),
    "random forest": RandomForestClassifier(random_state=0),
    "credal tree": CredalTreeClassifier(),
    "entropy tree, leaves of 10": DecisionTreeClassifier(
        criterion="entropy", min_samples_leaf=10, random_state=0
    ),
}
METRICS = {"Average precision": average_precision_score, "AUROC": roc_auc_score}


def rare_sets(folder):
    for name, X, y in uci.samples(folder):
        sizes = np.bincount(y)
        small = [k for k in np.argsort(sizes) if max(15, 0.005 * len(y)) <= sizes[k] <= len(y) / 4]
        if small:
            yield name, X, (y == small[0]).astype(int)


def run_fold(X, y, train, test):
    encoded, found = uci.one_hot().fit(X.iloc[train]).transform(X), {}
    for name, model in MODELS.items():
        fit, new = (X.iloc[rows] if "credal" in name else encoded[rows] for rows in (train, test))
        p = clone(model).fit(fit, y[train]).predict_proba(new)[:, 1]
        found |= {f"{name}: {key}": metric(y[test], p) for key, metric in METRICS.items()}
    return found


def main():
    arguments = uci.parser(__doc__).parse_args()
    cases = [
        ({"data": name}, (X, y, *fold))
        for name, X, y in rare_sets(arguments.folder)
        for fold in uci.folds(y, seed=1)
    ]
    results = uci.run_all(run_fold, cases, arguments.jobs)
    means = results.mean(numeric_only=True)
    means.index = means.index.str.split(": ", expand=True)
    table(means.unstack(sort=False), f"{results['data'].nunique()} sets")
    forest, random_forest, tree, entropy_tree = MODELS
    for ours, peer, metric, target in (
        (forest, random_forest, "Average precision", 0),
        (tree, entropy_tree, "AUROC", -0.01),
    ):
        label = f"{ours} less {peer}: {metric}"
        uci.report_lead(label, results, f"{ours}: {metric}", [f"{peer}: {metric}"], at_least=target)
    figures("Difference")


if __name__ == "__main__":
    main()
