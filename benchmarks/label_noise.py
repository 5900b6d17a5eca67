"""Accuracy with 0, 10 and 30% of the training labels changed, in 3-fold cross-validation."""

import numpy as np
import uci
from common import table
from sklearn.base import clone
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.tree import DecisionTreeClassifier

from skcredal import CredalForestClassifier, CredalTreeClassifier

NOISE = (0.0, 0.1, 0.3)
TEXTBOOK = {
    "smoothing": 0,
    "growth": "plain",
    "categorical_splits": "multiway",
    "min_samples_leaf": 2,
}
CREDAL = {
    "credal tree": CredalTreeClassifier(),
    "Credal-C4.5": CredalTreeClassifier(1, **TEXTBOOK),
    "credal forest": CredalForestClassifier(random_state=0),
    "oblique forest": CredalForestClassifier(oblique=True, random_state=0),
}
ON_ONE_HOT = {
    "tuned tree": GridSearchCV(
        DecisionTreeClassifier(random_state=0),
        {"ccp_alpha": [0, *np.geomspace(3e-4, 0.05, 7)]},
        cv=3,
    ),
    "random forest": RandomForestClassifier(random_state=0),
    "random forest, leaves of 5": RandomForestClassifier(min_samples_leaf=5, random_state=0),
}
FORESTS = ["random forest", "random forest, leaves of 5"]
TARGETS = [
    ("credal tree", ["Credal-C4.5"], (1, 0.5, 0.5)),
    ("credal tree", ["tuned tree"], (0, 0, 0)),
    ("credal forest", FORESTS, (-0.2, 0.7, 0.3)),
    ("oblique forest", FORESTS, (0.8, 1, 0.5)),
]


def run_fold(models, X, y, train, test, noise, seed):
    labels, found = uci.with_wrong_labels(y[train], noise, seed), {}
    encoded = uci.one_hot().fit(X.iloc[train]).transform(X)
    for name, model in models.items():
        fit, new = (encoded[rows] if name in ON_ONE_HOT else X.iloc[rows] for rows in (train, test))
        model, p = clone(model).fit(fit, labels), np.zeros((len(test), y.max() + 1))
        p[:, model.classes_] = model.predict_proba(new)
        found[name] = 100 * np.mean(p.argmax(axis=1) == y[test])
        found[f"{name}: log loss"] = uci.log_loss(p, y[test])
    return found


def main():
    parser = uci.parser(__doc__)
    parser.add_argument("--folds", type=int, default=3, help="how many of the three to run")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    models = CREDAL | ON_ONE_HOT
    cases = [
        ({"data": name, "noise": noise}, (models, X, y, *fold, noise, [arguments.seed, i]))
        for name, X, y in uci.samples(arguments.folder)
        for noise in NOISE
        for i, fold in enumerate(uci.folds(y, arguments.seed)[: arguments.folds])
    ]
    results = uci.run_all(run_fold, cases, arguments.jobs)
    means = results.groupby("noise").mean(numeric_only=True).T
    shown = means.loc[[*models]].rename(columns="Accuracy, {:.0%} wrong".format)
    shown["Log loss, 0% wrong"] = [means.loc[f"{name}: log loss", 0] for name in models]
    table(shown, f"{results['data'].nunique()} sets", [1, 1, 1, 2])
    for ours, peers, targets in TARGETS:
        for (noise, part), target in zip(results.groupby("noise"), targets, strict=True):
            uci.report_lead(f"{ours} - {peers[0]}, {noise:.0%}", part, ours, peers, at_least=target)


if __name__ == "__main__":
    main()
