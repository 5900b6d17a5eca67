"""Answering within a budget of errors, beside MAPIE's risk control and a threshold in hindsight.

Half of a table trains and calibrates, and the other half tests. A fit that answers no row has no
share of wrong answers, and is left out of that mean.
"""

import numpy as np
import pandas as pd
import uci
from common import report, table
from mapie.risk_control import BinaryClassificationController
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator

from skcredal import CautiousClassifier, CredalForestClassifier

BUDGET, SEEDS = 0.05, 5
METHODS = ("bonferroni_holm", "fixed_sequence")
COLUMNS = {
    "answered": "Rows answered, %",
    "wrong": "Wrong among them, %",
    "with zeros": "The same, with 0 for no answers",
    "fits over": "Fits over the budget, %",
}


def risk_control(held_out, is_right, fresh, sureness, method):
    """Answers are the positives, and their precision is controlled, at 20 quantiles."""
    controller = BinaryClassificationController(
        lambda confidence: np.column_stack([1 - confidence, confidence]),
        "precision",
        1 - BUDGET,
        sureness,
        list_predict_params=np.quantile(held_out, np.linspace(0, 0.95, 20)),
        fwer_method=method,
    ).calibrate(held_out, 1 * is_right)
    return fresh >= np.min(controller.valid_predict_params, initial=np.inf)


def in_hindsight(confidence, is_wrong):
    order = np.argsort(-confidence)
    is_within = is_wrong[order].cumsum() <= BUDGET * np.arange(1, len(order) + 1)
    is_within &= np.diff(confidence[order], append=-1) < 0
    return confidence >= confidence[order][is_within].min(initial=np.inf)


def run(X, y, is_frozen, seed):
    train, test = np.array_split(np.random.default_rng(seed).permutation(len(y)), 2)
    if is_frozen:
        fitted, train = np.array_split(train, 2)
        forest = CredalForestClassifier(random_state=0).fit(X.iloc[fitted], y[fitted])
    model = CautiousClassifier(
        FrozenEstimator(forest) if is_frozen else None, max_error=BUDGET, random_state=0
    )
    forest = model.fit(X.iloc[train], y[train]).estimator_
    held = forest.predict_proba(X.iloc[train]) if is_frozen else forest.oob_decision_function_
    is_right = model.classes_[held.argmax(axis=1)] == y[train]
    confidence = forest.predict_proba(X.iloc[test]).max(axis=1)
    sets, is_wrong = model.predict_set(X.iloc[test]), model.predict(X.iloc[test]) != y[test]
    answered = {"skcredal": sets.sum(axis=1) == 1, "hindsight": in_hindsight(confidence, is_wrong)}
    sure = clone(model).set_params(confidence=0.9).fit(X.iloc[train], y[train])
    answered["skcredal, 0.9"] = sure.predict_set(X.iloc[test]).sum(axis=1) == 1
    for sureness in (0.9, 0.5):
        for method in METHODS:
            answered[f"MAPIE, {sureness}, {method}"] = risk_control(
                held.max(axis=1), is_right, confidence, sureness, method
            )
    found = {}
    for name, rows in answered.items():
        error = is_wrong[rows].mean() if rows.any() else np.nan
        found |= {
            (name, "answered"): rows.mean(),
            (name, "wrong"): error,
            (name, "fits over"): 1.0 * (error > BUDGET),
        }
    if len(lists := sets[~answered["skcredal"]]) and sets.shape[1] > 2:
        found["skcredal", "list size"] = lists.sum(axis=1).mean()
        found["skcredal", "list right"] = (
            (lists & (y[test][~answered["skcredal"], None] == model.classes_)).any(axis=1).mean()
        )
    return found


def main():
    arguments = uci.parser(__doc__).parse_args()
    sets = [own for own in uci.samples(arguments.folder, 5000) if len(own[2]) >= 500]
    for is_frozen in (False, True):
        cases = [
            ({"data": name}, (X, y, is_frozen, s)) for name, X, y in sets for s in range(SEEDS)
        ]
        results = uci.run_all(run, cases, arguments.jobs).set_index("data")
        results.columns = pd.MultiIndex.from_tuples(results.columns)
        by_set = results.groupby("data").mean()
        means = by_set.mean().unstack(sort=False)
        means["with zeros"] = results.xs("wrong", axis=1, level=1).fillna(0).mean()
        corner = f"{'A frozen' if is_frozen else 'The default'} forest, on {len(sets)} tables"
        shown = 100 * means[[*COLUMNS]].rename(columns=COLUMNS)
        table(
            shown.rename(lambda name: name.replace("_", " ").replace("skcredal", "`max_error`")),
            corner,
            1,
        )
        ours = by_set["skcredal"]
        lists = means.loc[["skcredal"], ["list size", "list right"]].set_axis(["`max_error`"])
        table(lists.set_axis(["Classes", "Hold the truth"], axis=1), "The other rows' lists", 2)
        is_cut = ours["answered"].between(0.05, 0.95)
        detail = (
            f"{ours['wrong'][is_cut].mean():.4f} on the {is_cut.sum()} sets that answer 5 to 95%"
        )
        detail = f"± {ours['wrong'].sem():.2g} over sets; {detail}"
        report("wrong", ours["wrong"].mean(), at_most=1.1 * BUDGET, detail=detail)
        with_zeros = means.loc["skcredal", "with zeros"]
        report("wrong, with 0 for a fit that answers none", with_zeros, at_most=BUDGET)
        lost = by_set["hindsight", "answered"] - ours["answered"]
        detail = f"{lost[is_cut].mean():.4f} on those"
        report("answered fewer than in hindsight", lost.mean(), at_most=0.05, detail=detail)


if __name__ == "__main__":
    main()
