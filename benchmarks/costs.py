"""Deciding on a rare class whose miss costs ten false alarms, beside tuned thresholds.

A cost is given as a share of the best constant answer's. A reviewer is always right.
"""

import numpy as np
import uci
from common import once, report, table
from lightgbm import LGBMClassifier
from rare_classes import rare_sets
from sklearn.calibration import CalibratedClassifierCV
from sklearn.metrics import make_scorer
from sklearn.model_selection import TunedThresholdClassifierCV

from skcredal import CautiousClassifier

COSTS, REVIEW = np.array([[0, 10], [1, 0]]), 0.5
COLUMNS = ["Cost", "With reviews at 0.5", "Seconds to fit"]
OURS = "`CautiousClassifier`"
# The defaults overfit tables of this size, so the peer is also tried with small trees.
BOOSTERS = {"": {}, ", small trees": {"num_leaves": 7, "learning_rate": 0.05}}


def mean_cost(y, answers):
    return COSTS[answers, y].mean()


def outcome(y, answers, is_reviewed, seconds):
    with_reviews = np.nan
    if is_reviewed is not None:
        with_reviews = np.where(is_reviewed, REVIEW, COSTS[answers, y]).mean()
    return mean_cost(y, answers), with_reviews, seconds


def run_fold(X, y, train, test):
    fit, new, truth = (X.iloc[train], y[train]), X.iloc[test], y[test]
    model = CautiousClassifier(costs=COSTS, review_cost=REVIEW, random_state=0)
    seconds = once(lambda: model.fit(*fit))[0]
    found = {OURS: outcome(truth, model.predict(new), model.predict_set(new).all(axis=1), seconds)}
    X = X.set_axis([f"x{j}" for j in range(X.shape[1])], axis=1)
    fit, new = (X.iloc[train], y[train]), X.iloc[test]
    for name, settings in BOOSTERS.items():
        booster = LGBMClassifier(verbose=-1, n_jobs=1, random_state=0, **settings)
        scorer = make_scorer(mean_cost, greater_is_better=False)
        tuned = TunedThresholdClassifierCV(booster, scoring=scorer)
        seconds = once(lambda tuned=tuned: tuned.fit(*fit))[0]
        found[f"LightGBM{name}, tuned threshold"] = outcome(
            truth, tuned.predict(new), None, seconds
        )
        calibrated = CalibratedClassifierCV(booster)
        seconds = once(lambda calibrated=calibrated: calibrated.fit(*fit))[0]
        expected = calibrated.predict_proba(new) @ COSTS.T
        decided = expected.argmin(axis=1), expected.min(axis=1) > REVIEW
        found[f"LightGBM{name}, calibrated"] = outcome(truth, *decided, seconds)
    constant = min(COSTS[answer, y].mean() for answer in (0, 1))
    return {
        f"{name}: {column}": value / scale
        for name, own in found.items()
        for column, value, scale in zip(COLUMNS, own, (constant, constant, 1), strict=True)
    }


def tables_with_a_rare_answer(folder):
    """Those of two classes, of which one has a fifth of the rows or fewer."""
    for name, X, y in uci.samples(folder, 5000):
        if y.max() == 1 and min(y.mean(), 1 - y.mean()) <= 0.2:
            yield name, X, y if y.mean() < 0.5 else 1 - y


def main():
    arguments = uci.parser(__doc__, "the folder of data").parse_args()
    kinds = {
        "R tables": tables_with_a_rare_answer(arguments.folder / "r"),
        "fresh tables": rare_sets(arguments.folder / "fresh"),
    }
    for kind, sets in kinds.items():
        cases = [
            ({"data": name}, (X, y, *fold)) for name, X, y in sets for fold in uci.folds(y, seed=1)
        ]
        results = uci.run_all(run_fold, cases, arguments.jobs)
        means = results.mean(numeric_only=True)
        peers = [name for name in means.index if name.endswith(": Cost") and OURS not in name]
        means.index = means.index.str.split(": ", expand=True)
        table(means.unstack(sort=False), f"{results['data'].nunique()} {kind}", [3, 3, 2])
        report(f"{kind}: cost", means[OURS, COLUMNS[0]], at_most=0.685)
        report(f"{kind}: cost with reviews", means[OURS, COLUMNS[1]], at_most=0.51)
        results[peers] *= -1
        results["ours"] = -results[f"{OURS}: Cost"]
        uci.report_lead(f"{kind}: saved beside the best peer", results, "ours", peers)


if __name__ == "__main__":
    main()
