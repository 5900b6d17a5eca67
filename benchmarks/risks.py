"""Whether a rare class gets as much probability as it has rows, beside calibrated forests."""

import numpy as np
import pandas as pd
import uci
from common import report, table
from rare_classes import rare_sets
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import RandomForestClassifier

from skcredal import CautiousClassifier, CredalForestClassifier

OURS = {
    "Credal forest": CredalForestClassifier(random_state=0),
    "`CautiousClassifier`": CautiousClassifier(random_state=0),
}
PEERS = {
    "Random forest": RandomForestClassifier(random_state=0),
    "The same in `CalibratedClassifierCV`": CalibratedClassifierCV(
        RandomForestClassifier(random_state=0), ensemble=False
    ),
}


def run(name, X, y):
    model, p = (OURS | PEERS)[name], np.empty((len(y), 2))
    rows = X if name in OURS else pd.DataFrame(uci.one_hot().fit_transform(X))
    for train, test in uci.folds(y, seed=1):
        p[test] = clone(model).fit(rows.iloc[train], y[train]).predict_proba(rows.iloc[test])
    return {"ratio": p[:, 1].mean() / y.mean(), "log loss": uci.log_loss(p, y)}


def main():
    arguments = uci.parser(__doc__).parse_args()
    cases = [
        ({"data": data, "model": name}, (name, X, y))
        for data, X, y in rare_sets(arguments.folder)
        for name in OURS | PEERS
    ]
    results = uci.run_all(run, cases, arguments.jobs)
    by_model = results.groupby("model", sort=False)
    shown = by_model["ratio"].agg(["min", "median", "max"])
    shown.columns = ["Predicted / true rate, lowest", "Median", "Highest"]
    shown["Log loss"] = by_model["log loss"].mean()
    table(shown, f"{results['data'].nunique()} sets", [2, 2, 2, 3])
    for name in OURS:
        report(f"{name}: lowest ratio", by_model["ratio"].min()[name], at_least=0.9)
        report(f"{name}: highest ratio", by_model["ratio"].max()[name], at_most=1.12)


if __name__ == "__main__":
    main()
