"""Untuned models on raw tables: accuracy, log loss and time, in 3-fold cross-validation.

CatBoost takes minutes on a wide table with many classes, so the peers' results are kept in
FOLDER/peers. They are reused for the same rows, code, versions and machine.
"""

import inspect
import platform
from importlib.metadata import version

import joblib
import numpy as np
import pandas as pd
import table_peers
import uci
from common import once, table
from sklearn.base import clone
from sklearn.ensemble import RandomForestClassifier
from sklearn.pipeline import make_pipeline

from skcredal import CredalBlendClassifier, CredalForestClassifier, CredalTreeClassifier

OURS = {
    "Credal blend": CredalBlendClassifier(random_state=0),
    "The blend with LightGBM": CredalBlendClassifier(
        ["forest", "linear", table_peers.boosting()["LightGBM"]], random_state=0
    ),
    "Credal forest": CredalForestClassifier(random_state=0),
    "Credal tree": CredalTreeClassifier(),
}
PEERS = {
    "CatBoost": table_peers.CatBoost(),
    "LightGBM": table_peers.boosting()["LightGBM"],
    "YDF forest": table_peers.YDF(),
    "Random forest": make_pipeline(uci.one_hot(), RandomForestClassifier(random_state=0)),
}


def measure(name, X, y, train, test):
    model = clone((OURS | PEERS)[name])
    fit, _ = once(lambda: model.fit(X.iloc[train], y[train]))
    predict, found = once(lambda: model.predict_proba(X.iloc[test]))
    p = np.zeros((len(test), y.max() + 1))
    p[:, model.classes_] = found
    return {
        "accuracy": 100 * np.mean(p.argmax(axis=1) == y[test]),
        "log loss": uci.log_loss(p, y[test]),
        "fit": fit,
        "predict": predict,
    }


def setting():
    """All that a peer's result depends on, other than the rows."""
    libraries = [version(own) for own in ("catboost", "lightgbm", "scikit-learn", "ydf")]
    code = [inspect.getsource(own) for own in (table_peers, measure, uci.log_loss)]
    return joblib.hash([libraries, code, platform.uname()])


def run(cache, name, X, y, train, test):
    if name in OURS:
        measure(name, X, y, train[::10], test[:1])  # loads the kernels
        return measure(name, X, y, train, test)
    key = joblib.hash([name, X.to_csv(), y, train])
    if not (path := cache / f"{key}.joblib").exists():
        joblib.dump(measure(name, X, y, train, test), path)
    return joblib.load(path)


def summary(by_set, ours):
    lead, is_same = by_set - ours, by_set.equals(ours)
    ratios = np.exp(np.log(by_set[["fit", "predict"]] / ours[["fit", "predict"]]).mean())
    differences = {
        name: "" if is_same else f"{lead[name].mean():+.{n}f} ± {lead[name].sem():.{n}f}"
        for name, n in (("accuracy", 1), ("log loss", 3))
    }
    return {
        "Accuracy": by_set["accuracy"].mean(),
        "Less the credal forest's": differences["accuracy"],
        "Tables won / lost": ""
        if is_same
        else "{} / {}".format(*map(sum, [lead["accuracy"] > 0, lead["accuracy"] < 0])),
        "Log loss": by_set["log loss"].mean(),
        "Less the forest's": differences["log loss"],
        "Time to fit": ratios["fit"],
        "Time to predict": ratios["predict"],
    }


def main():
    parser = uci.parser(__doc__)
    parser.add_argument("--rows", type=int, default=uci.MOST_ROWS)
    parser.add_argument("--folds", type=int, default=3, help="how many of the three to run")
    arguments = parser.parse_args()
    (cache := arguments.folder / "peers" / setting()).mkdir(parents=True, exist_ok=True)
    cases = [
        ({"model": model, "data": name}, (cache, model, X, y, *fold))
        for model in OURS | PEERS
        for name, X, y in uci.samples(arguments.folder, arguments.rows)
        for fold in uci.folds(y, seed=1)[: arguments.folds]
    ]
    results = uci.run_all(run, cases, arguments.jobs).groupby(["model", "data"]).mean()
    print(results[["accuracy", "log loss", "fit"]].unstack("model").round(2).to_string())
    ours = results.loc["Credal forest"]
    rows = {model: summary(results.loc[model], ours) for model in OURS | PEERS}
    table(pd.DataFrame(rows).T, f"{len(ours)} tables", [1, 0, 0, 3, 0, 1, 1])


if __name__ == "__main__":
    main()
