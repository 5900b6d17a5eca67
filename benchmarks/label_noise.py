"""Mean 5-fold accuracy with 0, 10 and 30% of the training labels changed, on the same folds."""

import os
import shutil
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import uci
from common import report
from joblib import Parallel, delayed
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.tree import DecisionTreeClassifier

from skcredal import CredalForestClassifier, CredalTreeClassifier

NOISE = (0.0, 0.1, 0.3)
WEKA = Path(os.environ.get("WEKA_JAR", "/usr/share/java/weka.jar"))
CREDAL = {
    "credal tree": CredalTreeClassifier(),
    "credal tree, s=auto": CredalTreeClassifier("auto", random_state=0),
    "credal forest": CredalForestClassifier(random_state=0),
    "credal forest, s=auto": CredalForestClassifier(s="auto", random_state=0),
}
PEERS = {
    "scikit-learn tree": DecisionTreeClassifier(random_state=0),
    "scikit-learn tree, tuned": GridSearchCV(
        DecisionTreeClassifier(random_state=0), {"ccp_alpha": [0, *np.geomspace(1e-4, 0.1, 13)]}
    ),
    "random forest": RandomForestClassifier(random_state=0),
    "random forest, tuned": GridSearchCV(
        RandomForestClassifier(random_state=0), {"min_samples_leaf": [1, 2, 4, 8, 16]}, cv=3
    ),
}


def folds(y, noise, seed):
    """Training rows, their labels with a share moved to another class, and test rows."""
    rng = np.random.default_rng([seed, round(100 * noise)])
    with warnings.catch_warnings(action="ignore"):  # some classes have under five rows
        splits = list(StratifiedKFold(5, shuffle=True, random_state=seed).split(y, y))
    for train, test in splits:
        labels = y[train].copy()
        changed = rng.choice(len(train), round(noise * len(train)), replace=False)
        labels[changed] = (labels[changed] + rng.integers(1, y.max() + 1, len(changed))) % (
            y.max() + 1
        )
        yield train, labels, test


def write_arff(path, X, y, n_classes):
    lines, columns = ["@relation fold"], []
    for j, (_, column) in enumerate(X.items()):
        kind = "numeric"
        if column.dtype == "category":
            kind = "{" + ",".join(map(str, range(max(len(column.cat.categories), 1)))) + "}"
            column = column.cat.codes.astype("Int64").replace(-1, pd.NA)
        lines.append(f"@attribute a{j} {kind}")
        columns.append(column)
    lines += ["@attribute class {" + ",".join(map(str, range(n_classes))) + "}", "@data"]
    rows = pd.concat(columns, axis=1).assign(_label=y).to_csv(header=False, index=False, na_rep="?")
    path.write_text("\n".join([*lines, rows]))


def j48(X, y, train, labels, test):
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "train.arff"), Path(folder, "test.arff")
        write_arff(files[0], X.iloc[train], labels, y.max() + 1)
        write_arff(files[1], X.iloc[test], y[test], y.max() + 1)
        command = [
            "java",
            "-cp",
            WEKA,
            "weka.classifiers.trees.J48",
            "-t",
            files[0],
            "-T",
            files[1],
        ]
        lines = subprocess.run(command, check=True, capture_output=True, text=True).stdout.split(
            "\n"
        )
    right = [line.split()[3] for line in lines if line.startswith("Correctly Classified")][-1]
    leaves = next(line.split()[-1] for line in lines if line.startswith("Number of Leaves"))
    return {"accuracy": 100 * int(right) / len(test), "leaves": int(leaves)}


def mean_leaves(model):
    model = getattr(model, "best_estimator_", model)
    return np.mean([tree.get_n_leaves() for tree in getattr(model, "estimators_", [model])])


def run_fold(X, y, train, labels, test, with_weka):
    from skcredal import metrics

    results = {"Weka J48": j48(X, y, train, labels, test)} if with_weka else {}
    with warnings.catch_warnings(action="ignore"):  # rare classes, unseen categories
        encoded = uci.one_hot().fit(X.iloc[train]).transform(X)
        for name, model in (CREDAL | PEERS).items():
            fit, new = (X.iloc[rows] if name in CREDAL else encoded[rows] for rows in (train, test))
            model.fit(fit, labels)
            results[name] = {
                "accuracy": 100 * model.score(new, y[test]),
                "leaves": mean_leaves(model),
            }
            for utility in ("u65", "u80") if name in CREDAL else ():
                results[name][utility] = 100 * metrics.get_scorer(utility)(model, new, y[test])
    return results


def show(title, results):
    means = results.groupby(["model", "noise"], sort=False).mean(numeric_only=True)
    print(f"\n{title} ({results['data'].nunique()} sets)")
    print(means.drop(columns="numeric").unstack().round(1).to_string())
    for ours, peer, targets in (
        ("credal tree", "Weka J48", (-0.5, 0, 1.5)),
        ("credal forest", "random forest", (-1, 0, 2)),
        ("credal tree, s=auto", "scikit-learn tree, tuned", (0, 0, 0)),
        ("credal forest, s=auto", "random forest, tuned", (0, 0, 0)),
    ):
        for noise, target in zip(NOISE, targets, strict=True) if peer in means.index else ():
            by_set = results[results["noise"] == noise].pivot_table("accuracy", "data", "model")
            lead = by_set[ours] - by_set[peer]
            label, detail = f"{ours} - {peer}, {noise:.0%}", f"± {lead.sem():.2f} over sets"
            report(label, lead.mean(), at_least=target, detail=detail)


def main():
    parser = uci.parser(__doc__)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with_weka = WEKA.exists() and shutil.which("java") is not None
    if not with_weka:
        print(f"Skipping J48: it needs java and {WEKA} (Debian's weka, or set WEKA_JAR).")
    cases = [
        ({"data": name, "numeric": uci.is_numeric(X), "noise": noise}, (X, y, *fold, with_weka))
        for name, (X, y) in uci.load_all(arguments.folder).items()
        for noise in NOISE
        for fold in folds(y, noise, arguments.seed)
    ]
    runs = Parallel(arguments.jobs)(delayed(run_fold)(*fold) for _, fold in cases)
    results = pd.DataFrame(
        key | {"model": model} | scores
        for (key, _), run in zip(cases, runs, strict=True)
        for model, scores in run.items()
    )
    show("All", results)
    if results["numeric"].any():
        show("Purely numeric", results[results["numeric"]])


if __name__ == "__main__":
    main()
