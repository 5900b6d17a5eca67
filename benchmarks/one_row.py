"""The time to answer one request, beside CatBoost and LightGBM. Every model has 100 trees."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import uci
from catboost import CatBoostClassifier
from common import race, report, table
from lightgbm import LGBMClassifier

from skcredal import CautiousClassifier, CredalForestClassifier, CredalOODDetector
from skcredal.integrations import explain

TABLES = ("credit_data", "CollegeDistance", "HMDA")  # each has 13 columns, of numbers and text
N_REQUESTS, N_TREES = 100, 100
CATBOOST, LIGHTGBM = "CatBoost's `predict_proba`, frame", "LightGBM's `booster_.predict`, array"
FOREST, SETS = "the forest's `predict_proba`, frame", "`CautiousClassifier.predict_set`, record"
DETECTOR, ARRAY = "the detector's `predict`, frame", "the forest's `predict_proba`, array"
ONE_THREAD = "the same on one thread"
SHAP = "`explain` on the forest, frame"
# A call's peer, and the most that it may take of the peer's time.
TARGETS = {FOREST: (CATBOOST, 1), SETS: (CATBOOST, 1 / 1.5), DETECTOR: (CATBOOST, 3)}
TARGETS[ARRAY] = LIGHTGBM, 4


def calls(X, y):
    """Each call, and its requests: rows that no model was trained on."""
    train, test = uci.folds(y, seed=1)[0]
    test = np.random.default_rng(0).permutation(test)[:N_REQUESTS]
    words = [*X.select_dtypes("category")]
    numbers = X.assign(**{name: X[name].cat.codes for name in words}).to_numpy(float)
    X = X.astype(dict.fromkeys(words, "str"))
    filled = X.fillna(dict.fromkeys(words, ""))  # CatBoost takes no holes in text
    frames, arrays = [X.iloc[[i]] for i in test], [numbers[[i]] for i in test]
    known, labels, seed = X.iloc[train], y[train], {"random_state": 0}
    catboost = CatBoostClassifier(N_TREES, cat_features=words, verbose=0, allow_writing_files=False)
    catboost.fit(filled.iloc[train], labels)
    booster = LGBMClassifier(n_estimators=N_TREES, verbose=-1).fit(numbers[train], labels).booster_
    forest = CredalForestClassifier(N_TREES, **seed).fit(known, labels)
    cautious = CautiousClassifier(costs={1: 10}, review_cost=0.5, **seed).fit(known, labels)
    plain = CredalForestClassifier(N_TREES, **seed).fit(numbers[train], labels)
    for_catboost = [filled.iloc[[i]] for i in test]
    return {
        CATBOOST: (catboost.predict_proba, for_catboost),
        ONE_THREAD: (partial(catboost.predict_proba, thread_count=1), for_catboost),
        FOREST: (forest.predict_proba, frames),
        SETS: (cautious.predict_set, [row.to_dict("records") for row in frames]),
        DETECTOR: (CredalOODDetector(**seed).fit(known, labels).predict, frames),
        LIGHTGBM: (booster.predict, arrays),
        ARRAY: (plain.predict_proba, arrays),
        SHAP: (lambda row: explain(forest, row), frames[:10]),
    }


def microseconds(X, y):
    found = calls(X, y)
    runs = [lambda call=call, rows=rows: [*map(call, rows)] for call, rows in found.values()]
    sizes = [len(rows) for _, rows in found.values()]
    times = pd.Series(race(*runs, repeats=9), [*found]) / sizes * 1e6
    times[CATBOOST] = min(times[CATBOOST], times.pop(ONE_THREAD))
    return times


def main():
    warnings.simplefilter("ignore")
    tables = uci.load_all(uci.parser(__doc__).parse_args().folder)
    times = pd.DataFrame({name: microseconds(*tables[name]) for name in TABLES})
    ratios = {
        name: np.exp(np.log(times.loc[name] / times.loc[peer]).mean())
        for name, (peer, _) in TARGETS.items()
    }
    times["Times the peer's"] = pd.Series(ratios)
    table(times, "Microseconds for one row", [0] * len(TABLES) + [2])
    for name, (_, most) in TARGETS.items():
        report(name, ratios[name], at_most=most)
    report(f"{SHAP}: milliseconds", times.loc[SHAP].max() / 1e3, at_most=77 / 5)


if __name__ == "__main__":
    main()
