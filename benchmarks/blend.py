"""The blend beside the forest: with wrong labels, as another estimator's model, and at scale."""

import numpy as np
import pandas as pd
import uci
from common import figures, once, report, table
from sklearn.base import clone
from sklearn.datasets import make_classification
from sklearn.metrics import average_precision_score

from skcredal import CredalBlendClassifier, CredalForestClassifier, audit_labels

MODELS = {
    "Credal blend": CredalBlendClassifier(random_state=0),
    "Credal forest": CredalForestClassifier(random_state=0),
}
ACCURACY, PRECISION = "Accuracy, 20% wrong labels", "Audit's average precision, 10% wrong labels"


def with_wrong_labels(model, X, y):
    right = []
    for train, test in uci.folds(y, seed=1):
        fitted = clone(model).fit(X.iloc[train], uci.with_wrong_labels(y[train], 0.2, 0))
        right.append(fitted.predict(X.iloc[test]) == y[test])
    given = uci.with_wrong_labels(y, 0.1, 0)
    scores = audit_labels(X, given, model, random_state=0).scores
    return {
        ACCURACY: 100 * np.concatenate(right).mean(),
        PRECISION: average_precision_score(given != y, scores),
    }


def scale():
    X, y = make_classification(10**6, 20, n_informative=10, n_classes=3, random_state=0)
    seconds = {
        (name, size): once(lambda m=model, n=size: clone(m).set_params(n_jobs=2).fit(X[:n], y[:n]))
        for size in (10**3, 10**5, 10**6)  # the first loads the kernels
        for name, model in MODELS.items()
    }
    blend, forest = ([seconds[name, n][0] for n in (10**5, 10**6)] for name in MODELS)
    for rows, ours, peer in zip(("1e5", "1e6"), blend, forest, strict=True):
        detail = f"{ours:.3g} s against {peer:.3g} s"
        report(f"{rows} rows: time / the forest's", ours / peer, at_most=2, detail=detail)
    report("1e5 to 1e6 rows: time grows", blend[1] / blend[0], at_most=15)
    figures("The blend's fit, on two threads")


def main():
    arguments = uci.parser(__doc__).parse_args()
    cases = [
        ({"model": name, "data": data}, (model, X, y))
        for name, model in MODELS.items()
        for data, X, y in uci.samples(arguments.folder)
    ]
    results = uci.run_all(with_wrong_labels, cases, arguments.jobs).set_index(["model", "data"])
    blend, forest = (results.loc[name] for name in MODELS)
    rows = {"Credal blend": blend.mean(), "Credal forest": forest.mean()}
    rows["Standard error of the difference"] = (blend - forest).sem()
    table(pd.DataFrame(rows).T, f"{len(blend)} tables", [1, 3])
    scale()


if __name__ == "__main__":
    main()
