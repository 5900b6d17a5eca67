"""The expected accuracy beside the true one, when to stop by it, and queries on text."""

import numpy as np
import pandas as pd
import text
import uci
from common import forget, report, table

from skcredal import CredalForestClassifier, TotalUncertaintyScorer

BATCH, BUDGET, WINDOW = 20, 500, 4


def campaign(X, y):
    """After each batch: the accuracy on the rows still unlabelled, and its two estimates."""
    sheet, rounds = np.where(np.arange(len(y)) < BATCH, y, np.nan), []
    for seed in range(BUDGET // BATCH):
        scorer = TotalUncertaintyScorer(random_state=seed).fit(X, sheet)
        pool, model = np.flatnonzero(np.isnan(sheet)), scorer.estimator_
        rows = X.iloc[pool]
        out_of_bag = getattr(model.estimator_, "oob_score_", 1.0)
        rounds.append([model.score(rows, y[pool]), scorer.expected_accuracy(rows), out_of_bag])
        picks = pool[scorer.query(rows, BATCH)]
        sheet[picks] = y[picks]
    n_labels = range(BATCH, BUDGET + 1, BATCH)
    return {"rounds": 100 * pd.DataFrame(rounds, n_labels, ["true", "expected", "out of bag"])}


def has_levelled(rounds):
    means = rounds["expected"].rolling(WINDOW).mean()
    return means <= means.shift(WINDOW)


def has_reached(rounds):
    """A target that the campaign can reach: 2 points under its accuracy at the end."""
    return (rounds["expected"] >= rounds["true"][BUDGET] - 2) & (rounds.index >= 100)


def estimates(campaigns):
    rounds = pd.concat(own.loc[100:300] for own in campaigns)
    gaps = rounds[["expected", "out of bag"]].sub(rounds["true"], axis=0)
    gaps.columns = ["`expected_accuracy`", "Accuracy out of bag"]
    shown = {
        "Points off, on average": gaps.abs().mean(),
        "Nine times in ten, under": gaps.abs().quantile(0.9),
        "Mean excess": gaps.mean(),
    }
    table(pd.DataFrame(shown), f"At 100 to 300 labels, on {len(campaigns)} tables", 1)
    report("expected accuracy: points off", gaps.iloc[:, 0].abs().mean(), at_most=3.5)
    forget()


def stops(campaigns):
    shown = {}
    for name, rule in {"When it levels off": has_levelled, "At a target": has_reached}.items():
        ends = [min([*own.index[rule(own)], BUDGET]) for own in campaigns]
        losses = [
            own["true"][BUDGET] - own["true"][n] for own, n in zip(campaigns, ends, strict=True)
        ]
        fixed = BATCH * round(np.mean(ends) / BATCH)
        shown[name] = {
            f"Labels saved, of {BUDGET}": BUDGET - np.mean(ends),
            "Points given up": np.mean(losses),
            "At worst": max(losses),
            "By a fixed budget of as many": np.mean(
                [own["true"][BUDGET] - own["true"][fixed] for own in campaigns]
            ),
        }
    table(pd.DataFrame(shown).T, "Stopping", [0, 1, 1, 1])


def by_margin(scorer, pool, rng):
    ranked = np.sort(np.pad(scorer.estimator_.predict_proba(pool), ((0, 0), (1, 0))), axis=1)
    return np.argsort(ranked[:, -1] - ranked[:, -2], kind="stable")[:BATCH]


BLIND = "Coverage, without the text"
QUERIES = {
    "Coverage (default)": lambda scorer, pool, rng: scorer.query(pool, BATCH),
    BLIND: lambda scorer, pool, rng: scorer.query(pool, BATCH),
    "Margin": by_margin,
    "Random": lambda scorer, pool, rng: rng.permutation(len(pool))[:BATCH],
}


def with_text(name, X, y, seed):
    rng = np.random.default_rng(seed)
    test, train = np.split(rng.permutation(len(y)), [len(y) // 3])
    new, truth, X, y = X.iloc[test], y[test], X.iloc[train], y[train]
    formats = text.without_text(X).column_formats if name == BLIND else None
    whole = CredalForestClassifier(1).fit(X, y).column_formats_
    judge = CredalForestClassifier(random_state=0, column_formats=whole)
    sheet, accuracies = np.where(np.arange(len(y)) < BATCH, y, np.nan), []
    for done in range(10):
        pool = np.flatnonzero(np.isnan(sheet))
        scorer = TotalUncertaintyScorer(random_state=done, column_formats=formats).fit(X, sheet)
        picks = pool[QUERIES[name](scorer, X.iloc[pool], rng)] if len(pool) else pool
        sheet[picks] = y[picks]
        if done % 2:
            known = ~np.isnan(sheet)
            accuracies.append(judge.fit(X[known], y[known]).score(new, truth))
    return {"accuracy": 100 * np.mean(accuracies)}


def main():
    arguments = uci.parser(__doc__).parse_args()
    cases = [({}, (X, y)) for _, X, y in uci.samples(arguments.folder) if len(y) >= 2 * BUDGET]
    campaigns = uci.run_all(campaign, cases, arguments.jobs)["rounds"].tolist()
    estimates(campaigns)
    stops(campaigns)
    cases = [
        ({"data": data, "query": name}, (name, X, y, seed))
        for data, X, y in text.tables()
        for name in QUERIES
        for seed in (10, 11, 12)
    ]
    results = uci.run_all(with_text, cases, arguments.jobs)
    by_set = results.pivot_table("accuracy", "data", "query")[[*QUERIES]]
    errors = by_set.sub(by_set.iloc[:, 0], axis=0).sem().replace(0, np.nan)
    shown = {"Mean accuracy": by_set.mean(), "Its standard error, against the first": errors}
    table(pd.DataFrame(shown), f"Strategy, on {len(by_set)} tables with text", 1)


if __name__ == "__main__":
    main()
