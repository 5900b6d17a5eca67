"""Sets to act on beside MAPIE, and finding wrong labels beside cleanlab; a third is for testing."""

import cleanlab
import numpy as np
import pandas as pd
import uci
from common import named, report, table
from mapie.classification import SplitConformalClassifier
from rare_classes import rare_sets
from sklearn.base import clone
from sklearn.ensemble import RandomForestClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import average_precision_score, f1_score
from sklearn.model_selection import train_test_split

from skcredal import (
    CautiousClassifier,
    CredalTreeClassifier,
    NaiveCredalClassifier,
    audit_labels,
    metrics,
)

ONE_WAY_DRAWS = 5  # it changes few labels, so one draw's F1 varies by several points
OTHER_CREDAL = {
    "tree": CredalTreeClassifier(),
    "naive": NaiveCredalClassifier(),
    "naive, textbook": NaiveCredalClassifier(epsilon=0),
    "naive, by utility": CautiousClassifier(NaiveCredalClassifier(), random_state=0),
}


def conformal_sets(forest, X_held, y_held, new, coverage):
    """MAPIE's smallest sets ("lac"); none may be empty."""
    known = np.isin(y_held, forest.classes_)
    conformal = SplitConformalClassifier(forest, coverage, "lac")
    sets = conformal.conformalize(X_held[known], y_held[known]).predict_set(new)[1][:, :, 0]
    return sets | (forest.predict(new)[:, None] == forest.classes_)


def split_conformal(encoded, labels, new):
    """Calibrated on a quarter of the rows."""
    X, X_held, y, y_held = train_test_split(encoded, labels, random_state=0)
    forest = RandomForestClassifier(random_state=0).fit(X, y)
    return conformal_sets(forest, X_held, y_held, new, 0.9), forest.classes_


def audit_figures(X, truth, labels, forest):
    audit, is_wrong = audit_labels(X, labels, random_state=0), labels != truth
    p, given = forest.oob_decision_function_, np.searchsorted(forest.classes_, labels)
    issues = cleanlab.filter.find_label_issues(given, p, n_jobs=1)
    found = {
        "rate": audit.noise_rate,
        "rate error": abs(audit.noise_rate - is_wrong.mean()),
    }
    for name, flags in (("", audit.is_suspect), (", cleanlab", issues)):
        found[f"flagged{name}"] = flags.mean()
        if is_wrong.any():
            found[f"F1{name}"] = f1_score(is_wrong, flags)
    scores = {
        "AP": audit.scores,
        "AP, out-of-bag confidence": -p[np.arange(len(p)), given],
        "AP, cleanlab": -cleanlab.rank.get_label_quality_scores(
            given, p, method="normalized_margin"
        ),
    }
    return found | {
        name: average_precision_score(is_wrong, s) for name, s in scores.items() if is_wrong.any()
    }


def utilities(suffix, model, X, y):
    return {name + suffix: 100 * metrics.get_scorer(name)(model, X, y) for name in ("u65", "u80")}


def run(X, y, kind, noise, seed):
    train, test = uci.folds(y, seed=1)[0]
    encoded = uci.one_hot().fit(X.iloc[train]).transform(X)
    labels = uci.with_wrong_labels(y[train], noise, seed)
    forest = RandomForestClassifier(oob_score=True, random_state=0)
    if kind == "similar":  # each wrong label is the class that its own is most often mistaken for
        guesses = forest.fit(encoded[train], y[train]).oob_decision_function_
        mixed = np.eye(y.max() + 1)[y[train]].T @ guesses
        mixed[forest.classes_, np.arange(len(forest.classes_))] = -1
        labels = np.where(
            labels != y[train], forest.classes_[mixed.argmax(axis=1)][y[train]], labels
        )
    if kind == "one way":  # that share of the second largest class is filed under the largest
        largest, second = np.argsort(-np.bincount(y[train]), kind="stable")[:2]
        is_moved = (y[train] == second) & (np.random.default_rng(seed).random(len(train)) < noise)
        labels = np.where(is_moved, largest, y[train])
    found = audit_figures(X.iloc[train], y[train], labels, forest.fit(encoded[train], labels))
    if kind != "uniform":
        return found
    ours = CautiousClassifier(random_state=0).fit(X.iloc[train], labels)
    theirs = CautiousClassifier(FrozenEstimator(forest)).fit(encoded[train], labels)
    found["accuracy"] = 100 * ours.score(X.iloc[test], y[test])
    found["u65, one class"] = found["u80, one class"] = found["accuracy"]
    found |= utilities("", ours, X.iloc[test], y[test])
    found |= utilities(", maximality", ours.estimator_, X.iloc[test], y[test])
    found |= utilities(", random forest", theirs, encoded[test], y[test])
    for name, model in OTHER_CREDAL.items():
        model = clone(model).fit(X.iloc[train], labels)
        found |= utilities(f", {name}", model, X.iloc[test], y[test])
    if noise == 0:
        ours.set_params(coverage=0.9).fit(X.iloc[train], labels)
        for name, (sets, classes) in {
            "": (ours.predict_set(X.iloc[test]), ours.classes_),
            ", MAPIE": split_conformal(encoded[train], labels, encoded[test]),
        }.items():
            found[f"coverage{name}"] = (sets & (y[test][:, None] == classes)).any(axis=1).mean()
            found[f"size{name}"] = sets.sum(axis=1).mean()
    return found


def show(means):
    answers = {
        "": "Credal forest, sets by utility (u65)",
        ", one class": "Credal forest, one class",
        ", maximality": "Credal forest, its own `predict_set`",
        ", random forest": "Random forest, sets by utility",
        ", tree": "Credal tree, its own `predict_set`",
        ", naive": "Naive credal classifier, its own `predict_set`",
        ", naive, textbook": "The same with `epsilon=0`",
        ", naive, by utility": "Naive credal classifier, sets by utility",
    }
    uniform = means.loc["uniform"]
    scores = {
        f"{score}, {noise:.0%} wrong": named(
            row, {score + key: name for key, name in answers.items()}
        )
        for score in ("u65", "u80")
        for noise, row in uniform.iterrows()
    }
    table(pd.DataFrame(scores), "Answer", 1)
    sets = {
        column: named(uniform.loc[0], {key: "skcredal", f"{key}, MAPIE": "MAPIE"})
        for key, column in (("coverage", "Coverage"), ("size", "Classes in a set"))
    }
    table(pd.DataFrame(sets), "`coverage=0.9`", [3, 2])
    kinds = {
        ("uniform", 0): "None",
        ("uniform", 0.1): "10%, to any class",
        ("uniform", 0.3): "30%, to any class",
        ("one way", 0.25): "One way",
        ("similar", 0.2): "20%, to a similar class",
        ("rare", 0.1): "10%, between a rare class and the rest",
    }
    columns = {"rate": "`noise_rate`"}
    for key, name in (("flagged", "Share flagged"), ("F1", "F1"), ("AP", "Average precision")):
        columns |= {key: name, f"{key}, cleanlab": "cleanlab's"}
    table(named(named(means, kinds).T, columns).T, "Wrong labels", 2)


def main():
    arguments = uci.parser(__doc__).parse_args()
    sets = list(uci.samples(arguments.folder))
    kinds = [
        ("uniform", sets, (0, 0.1, 0.3)),
        ("one way", sets, (0.25,)),
        ("similar", [s for s in sets if s[2].max() > 1], (0.2,)),
    ]
    kinds.append(("rare", list(rare_sets(arguments.folder)), (0.1,)))
    cases = [
        ({"data": name, "kind": kind, "noise": noise}, (X, y, kind, noise, seed))
        for kind, chosen, levels in kinds
        for name, X, y in chosen
        for noise in levels
        for seed in range(ONE_WAY_DRAWS if kind == "one way" else 1)
    ]
    results = uci.run_all(run, cases, arguments.jobs)
    means = results.groupby(["kind", "noise"]).mean(numeric_only=True)
    show(means)
    report("audit F1, one way", means.loc[("one way", 0.25), "F1"], at_least=0.48)
    report("audit F1, 10% uniform", means.loc[("uniform", 0.1), "F1"], at_least=0.715)
    report("untouched labels flagged", means.loc[("uniform", 0), "flagged"], at_most=0.05)
    for noise, part in results[results["kind"] == "uniform"].groupby("noise"):
        uci.report_lead(
            f"u65 lead, {noise:.0%}",
            part,
            "u65",
            ["u65, random forest"],
            at_least=3 * (noise == 0.3),
        )
        if noise:
            uci.report_lead(
                f"audit AP lead, {noise:.0%}",
                part,
                "AP",
                ["AP, out-of-bag confidence"],
                at_least=0.04,
            )
            report(f"noise rate error, {noise:.0%}", part["rate error"].mean(), at_most=0.08)
        else:
            hard = part[
                part["accuracy"] < 88
            ]  # a set is never empty, so coverage is at least accuracy
            report(
                "coverage error, where accuracy is below it",
                abs(hard["coverage"].mean() - 0.9),
                at_most=0.01,
            )
            report(
                "set size / MAPIE's", part["size"].mean() / part["size, MAPIE"].mean(), at_most=1
            )


if __name__ == "__main__":
    main()
