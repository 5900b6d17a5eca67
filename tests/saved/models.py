"""Small models of every class. ``python -m tests.saved.models`` saves them for a new format.

Save with the oldest dependencies: newer libraries open their files, but not the other way round.
"""

import pickle
import warnings
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import clone

import skcredal as sk
from tests.kernel.worlds import embeddings

FOLDER = Path(__file__).parent
CONTAINERS = {
    "list": lambda rows: rows,
    "frame": lambda rows: pd.DataFrame(rows, columns=list("abcde")[: len(rows[0])]),
    "array": np.array,
    "sparse": sparse.csr_array,
}


def tables():
    """Return labels, and {container: (training rows, new rows)} with holes and a new category."""
    rng = np.random.default_rng(0)
    size, colour = rng.normal(size=60).round(2), rng.choice(["red", "green", "blue"], 60)
    y = np.where(colour == "red", "stop", np.where(size > 0, "go", "wait"))
    mixed = [[None if i % 9 == 0 else size.item(i), colour.item(i)] for i in range(60)]
    wider = [[*row, i % 2 == 0, None if i % 7 == 0 else f"s{i % 4}"] for i, row in enumerate(mixed)]
    numbers = np.column_stack([size, colour == "red", rng.poisson(0.5, 60), np.zeros(60)])
    numbers[::11, 0] = np.nan
    numeric = numbers.tolist(), [*numbers[:12].tolist(), [9.0, 0.0, 3.0, 1.0]]
    return y, {
        "list": (mixed, [*mixed[:12], [9.0, "pink"]]),
        "frame": (wider, [*wider[:12], [9.0, "pink", True, "s9"]]),
        "array": numeric,
        "sparse": numeric,
    }


def on_tables():
    forest = sk.CredalForestClassifier(3, oob_score=True, random_state=0)
    return {
        "CredalTreeClassifier": sk.CredalTreeClassifier(),
        "tree, auto": sk.CredalTreeClassifier("auto", random_state=0),
        "tree, npi": sk.CredalTreeClassifier(model="npi", class_weight="balanced"),
        "CredalForestClassifier": forest,
        "forest, auto": sk.CredalForestClassifier(3, s="auto", random_state=0),
        "forest, oblique": sk.CredalForestClassifier(3, oblique=True, random_state=0),
        "CautiousClassifier": sk.CautiousClassifier(forest, coverage=0.9, random_state=0),
        "sets, utility": sk.CautiousClassifier(forest, random_state=0),
        "sets, budget": sk.CautiousClassifier(forest, max_error=0.2, random_state=0),
        "forest, confidence": sk.CredalForestClassifier(3, confidence=0.9, random_state=0),
        "NaiveCredalClassifier": sk.NaiveCredalClassifier(),
        "UpperEntropySplitter": sk.UpperEntropySplitter(),
        "CredalClassifier": sk.CredalClassifier(forest),
        "wrapper, members": sk.CredalClassifier(forest, "members"),
        "TotalUncertaintyScorer": sk.TotalUncertaintyScorer(
            sk.CredalClassifier(forest), random_state=0
        ),
        "CredalOODDetector": sk.CredalOODDetector(sk.CredalClassifier(forest), random_state=0),
    }


def on_text():
    """Return {name: (model, container, input rows)} for columns in the formats of an export."""
    rng = np.random.default_rng(0)
    days = pd.Timestamp("2021-01-01") + pd.to_timedelta(rng.integers(900, size=90), "D")
    amounts, minutes = rng.integers(100, 500_000, 90) / 100, rng.integers(1440, size=90)
    columns = [
        days.strftime("%d/%m/%y").tolist(),
        [f"{x:,.2f} EUR".translate(str.maketrans(".,", ",.")) for x in amounts[:-1]] + ["n/a"],
        [f"{m // 60}:{m % 60:02}" for m in minutes],
        rng.choice(["NA", "EU", "AS"], 90).tolist(),
        [f"{1 + i % 12}/{1 + i // 12}/2020" for i in range(90)],
    ]
    rows = [list(row) for row in zip(*columns, strict=True)]
    y = np.where((days.month > 6) * 1 + (amounts > 2500) + (minutes > 700) > 1, "go", "stop")
    new = [*rows[-12:], ["02/10/21", "1.234", "7:30:00", None, "2/3/2020"]]
    forest = sk.CredalForestClassifier(3, random_state=0)
    models = on_tables() | {
        "wrapper, learned": sk.CredalClassifier(forest, metric="learned"),
        "detector, default": sk.CredalOODDetector(random_state=0),
    }
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return {
            f"{name}, text": (clone(model).fit(CONTAINERS["frame"](rows), y), "frame", new)
            for name, model in models.items()
        }


def on_words():
    """Return {name: (model, container, input rows)} for text, units, levels, times and a key."""
    y, sizes = np.array(["go", "stop", "wait"])[np.arange(90) % 3], ["S", "M", "L"]
    rows = [
        [
            f"please {label} at gate {i}",
            f"{i % 37}.5 {'kg' if label == 'go' else 'lb'}",
            sizes[i % 2],
            f"2024-{1 + i % 11:02}-{1 + i % 28:02} {i % 24:02}:30",
            f"order-{i}",
        ]
        for i, label in enumerate(y)
    ]
    models = on_tables() | {"CredalKernelClassifier": sk.CredalKernelClassifier()}
    formats = {"c": {"levels": sizes}, "e": "key"}
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return {
            f"{name}, words": (
                clone(model)
                .set_params(column_formats=formats)
                .fit(CONTAINERS["frame"](rows[:80]), y[:80]),
                "frame",
                rows[80:],
            )
            for name, model in models.items()
        }


def on_decisions():
    """Return {name: (model, container, input rows)} for costs, strata and constraints."""
    y, inputs = tables()
    (rows, new), y = inputs["frame"], np.where(y == "go", "go", "stop")
    forest = sk.CredalForestClassifier(3, monotonic_cst={"a": -1, "c": 1}, random_state=0)
    models = {
        "tree, monotone": sk.CredalTreeClassifier(monotonic_cst={"a": -1}),
        "forest, monotone": forest,
        "sets, costs": sk.CautiousClassifier(forest, costs={"go": 3}, max_review=0.3),
        "sets, strata": sk.CautiousClassifier(forest, coverage={"go": 0.6}, strata="c"),
        "sets, confidence": sk.CautiousClassifier(forest, max_error={"stop": 0.3}, confidence=0.8),
    }
    found = {
        name: (
            clone(model).set_params(random_state=0).fit(CONTAINERS["frame"](rows), y),
            "frame",
            new,
        )
        for name, model in models.items()
    }
    p = forest.fit(CONTAINERS["frame"](rows), y).predict_proba(CONTAINERS["frame"](rows))
    stored = sk.CautiousClassifier("precomputed", review_cost=0.1).fit(p, y)
    return found | {"sets, precomputed": (stored, "array", p[:12].tolist())}


def on_sheets():
    """Return {name: (model, container, input rows)} for the blend, and for unsure answers."""
    y, inputs = tables()
    (rows, new), forest = inputs["frame"], sk.CredalForestClassifier(3, random_state=0)
    unsure = [{label, "wait"} if i % 4 == 0 else label for i, label in enumerate(y.tolist())]
    fits = {
        "CredalBlendClassifier": (sk.CredalBlendClassifier(random_state=0), y),
        "blend, members": (sk.CredalBlendClassifier(["linear", "kernel", forest]), y),
        "ImpreciseLabelClassifier": (sk.ImpreciseLabelClassifier(forest), unsure),
        "scorer, sheet": (sk.TotalUncertaintyScorer(), [*unsure[:50], *[""] * 10]),
    }
    X = CONTAINERS["frame"](rows)
    return {
        name: (model.set_params(random_state=0).fit(X, labels), "frame", new)
        for name, (model, labels) in fits.items()
    }


def on_vectors():
    """Return {name: (model, container, input rows)} for the defaults on an embedding."""
    X, y = embeddings(45, n_classes=3, n_columns=100)
    rows, y = X.round(3).tolist(), np.array(["go", "stop", "wait"])[y]
    models = {
        "CredalKernelClassifier": sk.CredalKernelClassifier(),
        "sets, vectors": sk.CautiousClassifier(coverage=0.9),
        "scorer, vectors": sk.TotalUncertaintyScorer(random_state=0),
        "detector, vectors": sk.CredalOODDetector(),
    }
    return {name: (m.fit(rows[:40], y[:40]), "list", rows[40:]) for name, m in models.items()}


def build():
    """Return {name: (object, container, input rows)}."""
    y, inputs = tables()
    models = {
        name if kind == "list" else f"{name}, {kind}": (
            clone(model).fit(CONTAINERS[kind](rows), y),
            kind,
            new,
        )
        for kind, (rows, new) in inputs.items()
        for name, model in on_tables().items()
    }
    rows, new = inputs["array"]
    unlabelled = sk.CredalOODDetector(random_state=0).fit(np.array(rows))
    models["detector, no labels"] = unlabelled, "array", new
    shops = [[f"s{i % 70}", f"{i % 50},5", f"2024-01-{1 + i % 28:02}"] for i in range(350)]
    crowded = sk.CredalForestClassifier(2, random_state=0).fit(
        CONTAINERS["frame"](shops), ["go" if i % 70 % 3 else "stop" for i in range(350)]
    )
    models["forest, many categories and text"] = crowded, "frame", shops[:12]
    p = np.random.default_rng(0).dirichlet(np.ones(3), 4)
    for kind in ("list", "frame", "sparse"):
        for model in (
            sk.ImpreciseDirichletTransformer(),
            sk.UpperEntropyTransformer("masses", focal_sets=[[0], [0, 1], [2]]),
            sk.MaxEntropyEstimator(),
        ):
            name = type(model).__name__ + ("" if kind == "list" else f", {kind}")
            models[name] = model.fit(CONTAINERS[kind](p.tolist())), kind, p.tolist()
    formats = {0: {"missing": [9.0]}, 1: {"missing": ["pink"], "missing_as": "red"}}
    stated = sk.CredalTreeClassifier(column_formats=formats).fit(inputs["list"][0], y)
    models["tree, stated formats"] = stated, "list", inputs["list"][1]
    named = sk.MaxEntropyEstimator().fit([["a"], ["a", "b"], ["c"]])
    models["estimator of names"] = named, "list", [["a"], ["b", "c"]]
    sets = {
        "ProbabilityIntervals": sk.ProbabilityIntervals.from_contamination(p, 0.2),
        "PossibilityDistribution": sk.PossibilityDistribution([1, 0.6, 0.3]),
        "BeliefFunction": sk.BeliefFunction.from_dict({"a": 0.6, ("a", "b", "c"): 0.4}),
        "p-box": sk.BeliefFunction.from_pbox([0.1, 0.5, 1], [0.2, 0.9, 1]),
        "DistortedProbability": sk.DistortedProbability.total_variation(p, 0.1),
        "distortion by a function": sk.DistortedProbability(p, np.square),
        "conjugate": sk.DistortedProbability.from_conjugate(p, np.sqrt),
        "table": sk.LowerProbability.from_table([0, 0.1, 0.4, 0.5, 0.4, 0.5, 0.8, 1]),
        "LowerProbability": sk.LowerProbability(np.mean, 3),
        "ConvexHull": sk.ConvexHull(p),
        "named hull": sk.ConvexHull(p, outcomes=["b", "a", "c"]),
    }
    models |= on_decisions() | on_sheets() | on_text() | on_words() | on_vectors()
    return models | {name: (item, None, None) for name, item in sets.items()}


def answers(item, kind, rows):
    if rows is None:
        entropies = [sk.upper_entropy(item), sk.lower_entropy(item)]
        return np.append(entropies, item.lower_expectation([3, 1, 2]))
    data = CONTAINERS[kind](rows)
    methods = ("predict_proba", "transform", "score_samples", "decision_function", "query", "apply")
    found = [getattr(item, method)(data) for method in methods if hasattr(item, method)]
    if hasattr(item, "predict_credal"):
        credal = item.predict_credal(data)
        found += [credal.lower, credal.upper, item.predict(data) == "go"]
    rules = ("thresholds_", "answer_threshold_", "review_threshold_", "cut_points_")
    if any(hasattr(item, name) for name in rules) or getattr(item, "noise_share_", 0):
        found.append(item.predict_set(data))
    if hasattr(item, "smallest_p_value_"):
        report = item.drift(data)
        found += [item.p_values(data), report.pvalue, report.columns]
    found.append(getattr(item, "feature_importances_", []))
    return np.concatenate([np.ravel(part) for part in found])


if __name__ == "__main__":
    saved = {name: (*entry, answers(*entry).tolist()) for name, entry in build().items()}
    version = saved["ConvexHull"][0].__getstate__()["_skcredal_format"]
    with open(FOLDER / f"format_{version}_all.pickle", "xb") as file:  # never overwritten
        pickle.dump(saved, file, protocol=4)
    with open(FOLDER / f"format_{version}_all.joblib", "xb") as file:
        joblib.dump(saved, file, protocol=4)
