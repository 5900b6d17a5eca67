"""How often the forest's intervals hold the true probabilities, beside Venn-Abers.

Each table and maker gives three worlds: 300 rows, up to 3,000, and either with a rare class.
"""

from functools import partial

import numpy as np
import pandas as pd
import uci
import worlds
from common import figures, forget, named, race, report, table
from venn_abers import VennAbers

from skcredal import CredalForestClassifier

LEVELS, FEW_ROWS, FRESH_ROWS = (0.5, 0.7, 0.8, 0.9, 0.95), 300, 600


def venn_abers(held_out, labels, p):
    """Each class against the rest, calibrated on all the rows' out-of-bag probabilities."""
    bounds = []
    for k in range(p.shape[1]):
        calibrator = VennAbers()
        calibrator.fit(np.column_stack([1 - held_out[:, k], held_out[:, k]]), 1 * (labels == k))
        bounds.append(calibrator.predict_proba(np.column_stack([1 - p[:, k], p[:, k]]))[1])
    return np.transpose(bounds)


def one_world(X, truth, n_rows, seed):
    labels, n_fresh = worlds.drawn_labels(truth[:n_rows], seed), min(FRESH_ROWS, len(X) // 3)
    train, fresh, bounds = X[:n_rows], X[-n_fresh:], {}
    for level in (*LEVELS, None):
        forest = CredalForestClassifier(confidence=level, oob_score=True, random_state=0)
        sets = forest.fit(train, labels).predict_credal(fresh)
        bounds[f"confidence={level}"] = sets.lower, sets.upper
    p, truth = forest.predict_proba(fresh), truth[-n_fresh:, forest.classes_]
    given = np.searchsorted(forest.classes_, labels)
    bounds["Venn-Abers"] = venn_abers(forest.oob_decision_function_, given, p)
    half = np.quantile(np.abs(p - truth), 0.9)
    bounds["constant, in hindsight"] = np.clip([p - half, p + half], 0, 1)
    found, is_close = {}, np.abs(p - 0.5) < 0.3
    for name, (lower, upper) in bounds.items():
        is_held = (lower <= truth) & (truth <= upper)
        found[name, "held"], found[name, "width"] = is_held.mean(), np.mean(upper - lower)
        found[name, "held, rarest class"] = is_held[:, truth.mean(axis=0).argmin()].mean()
        found[name, "held, p from 0.2 to 0.8"] = (
            is_held[is_close].mean() if is_close.sum() > 30 else np.nan
        )
    return found


def run(X, y, maker, kind, seed):
    truth, most = worlds.true_probabilities(maker, X, y), len(X) - min(FRESH_ROWS, len(X) // 3)
    n_rows = FEW_ROWS if kind == "300 rows" or (kind == "rare" and seed % 2) else most
    return one_world(X, worlds.with_a_rare_class(truth) if kind == "rare" else truth, n_rows, seed)


def main():
    arguments = uci.parser(__doc__).parse_args()
    sets = [own for own in uci.samples(arguments.folder, 3600) if len(own[2]) >= 2 * FEW_ROWS]
    makers, cases = list(worlds.MAKERS), []
    for i, (name, X, y) in enumerate(sets):
        for seed in (i, i + len(makers) // 2):  # two makers for each table, in turn
            maker = makers[seed % len(makers)]
            for kind in ("300 rows", "more rows", "rare"):
                cases.append(
                    ({"data": name, "maker": maker, "kind": kind}, (X, y, maker, kind, seed))
                )
    results = uci.run_all(run, cases, arguments.jobs).set_index(["data", "maker", "kind"])
    results.columns = pd.MultiIndex.from_tuples(results.columns)
    means = results.mean().unstack(sort=False)
    means["worst"] = results.xs("held", axis=1, level=1).min()
    columns = {
        "held": "Hold the truth",
        "worst": "In the worst world",
        "held, p from 0.2 to 0.8": "Where `predict_proba` is 0.2 to 0.8",
        "width": "Mean width",
    }
    corner = f"{len(results)} worlds, from {len(sets)} tables"
    means = means.rename(lambda name: f"`{name}`" if "=" in name else name)
    table(named(means.T, columns).T, corner, [2, 2, 2, 3])
    ours, constant = results["confidence=0.9"], results["constant, in hindsight", "width"]
    for key in ("kind", "maker"):
        print(ours["held"].groupby(key).agg(["mean", "min"]).round(3).to_string())
    report("held", ours["held"].mean(), at_least=0.87)
    short = f"{(ours['held'] < 0.75).sum()} fall short; {ours['held'].idxmin()}"
    report("held, worst world", ours["held"].min(), at_least=0.75, detail=short)
    detail = f"the mean of the worlds' ratios is {(ours['width'] / constant).mean():.3g}"
    report("width / constant", ours["width"].mean() / constant.mean(), at_most=1.2, detail=detail)
    forget()
    _, X, y = max(sets, key=lambda own: own[1].size)
    forests = [CredalForestClassifier(confidence=c, random_state=0) for c in (0.9, None)]
    for task, calls in {
        "fit": [partial(forest.fit, X, y) for forest in forests],
        "predict_credal": [partial(forest.predict_credal, X) for forest in forests],
    }.items():
        report(f"`{task}`: time / that without", np.divide(*race(*calls)))
    figures("`confidence=0.9`")


if __name__ == "__main__":
    main()
