"""Ranking a rare class: each set's smallest class of 0.5 to 25% and 15 rows, against the rest."""

import numpy as np
import uci
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import average_precision_score, roc_auc_score
from sklearn.tree import DecisionTreeClassifier

from skcredal import CredalForestClassifier, CredalTreeClassifier


def rare_sets(folder):
    for name, X, y in uci.samples(folder):
        sizes = np.bincount(y)
        small = [k for k in np.argsort(sizes) if max(15, 0.005 * len(y)) <= sizes[k] <= len(y) / 4]
        if small:
            yield name, X, (y == small[0]).astype(int)


def run_fold(X, y, train, test):
    encoded, found = uci.one_hot().fit(X.iloc[train]).transform(X), {}
    for name, model, metric in (
        ("credal forest, AP", CredalForestClassifier(random_state=0), average_precision_score),
        ("random forest, AP", RandomForestClassifier(random_state=0), average_precision_score),
        ("credal tree, AUROC", CredalTreeClassifier(), roc_auc_score),
        (
            "entropy tree, AUROC",
            DecisionTreeClassifier(criterion="entropy", min_samples_leaf=10, random_state=0),
            roc_auc_score,
        ),
    ):
        fit, new = (X.iloc[rows] if "credal" in name else encoded[rows] for rows in (train, test))
        found[name] = metric(y[test], model.fit(fit, y[train]).predict_proba(new)[:, 1])
    return found


def main():
    arguments = uci.parser(__doc__).parse_args()
    cases = [
        ({"data": name}, (X, y, *fold))
        for name, X, y in rare_sets(arguments.folder)
        for fold in uci.folds(y, seed=1)
    ]
    results = uci.run_all(run_fold, cases, arguments.jobs)
    print(
        results["data"].nunique(),
        "sets",
        results.mean(numeric_only=True).round(3).to_string(),
        sep="\n",
    )
    uci.report_lead(
        "forest, average precision", results, "credal forest, AP", ["random forest, AP"], at_least=0
    )
    uci.report_lead(
        "tree, AUROC", results, "credal tree, AUROC", ["entropy tree, AUROC"], at_least=-0.01
    )


if __name__ == "__main__":
    main()
