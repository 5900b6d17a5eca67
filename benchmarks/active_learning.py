"""Mean test accuracy of one random forest over 15 rounds of 10 labels, by labelling strategy."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import uci
from common import report, table
from joblib import Parallel, delayed
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import train_test_split

from skcredal import CredalBlendClassifier, TotalUncertaintyScorer, query_by_coverage

ROUNDS, BATCH, FIRST_LABELS = 15, 10, 10

# A strategy maps (X, y, labelled rows, pool rows, the fitted forest, a seed) to pool positions.


def random(X, y, known, pool, forest, seed):
    return np.random.default_rng(seed).choice(len(pool), BATCH, replace=False)


def margins(forest, X):
    ranked = np.sort(np.pad(forest.predict_proba(X), ((0, 0), (1, 0))), axis=1)
    return ranked[:, -1] - ranked[:, -2]


def margin(X, y, known, pool, forest, seed):
    return np.argsort(margins(forest, X[pool]), kind="stable")[:BATCH]


def credal(strategy, X, y, known, pool, forest, seed, model=None):
    scorer = TotalUncertaintyScorer(model, classes=np.unique(y), random_state=seed)
    return scorer.fit(X[known], y[known]).query(X[pool], BATCH, strategy)


def plain_coverage(by_margin, X, y, known, pool, forest, seed):
    scores = 1 - margins(forest, X[pool]) if by_margin else np.ones(len(pool))
    return query_by_coverage(scores, X[pool], BATCH, labelled=X[known], random_state=seed)


def activeml(name, X, y, known, pool, forest, seed):
    import skactiveml.pool
    from skactiveml.classifier import SklearnClassifier

    labels = np.full(len(y), np.nan)
    labels[known] = y[known]
    model = SklearnClassifier(RandomForestClassifier(random_state=0), classes=np.unique(y))
    argument = {"Clue": "estimator", "Badge": "clf", "Falcun": "clf"}.get(name)
    strategy = getattr(skactiveml.pool, name)(random_state=seed)
    rows = strategy.query(X, labels, batch_size=BATCH, **({argument: model} if argument else {}))
    return np.searchsorted(pool, rows)


STRATEGIES = {
    "coverage (default)": partial(credal, "coverage"),
    "coverage, by the blend": partial(credal, "coverage", model=CredalBlendClassifier()),
    "random": random,
    "margin": margin,
    "top-k upper entropy": partial(credal, "top"),
    "coverage, equal weights": partial(plain_coverage, False),
    "coverage, margin weights": partial(plain_coverage, True),
} | {
    f"scikit-activeml {name}": partial(activeml, name)
    for name in ("Badge", "Clue", "Falcun", "MaxHerding")
}


def mean_accuracy(strategy, X, y, seed):
    X, X_test, y, y_test = train_test_split(X, y, test_size=0.3, random_state=seed)
    known, accuracies = np.arange(FIRST_LABELS), []
    with warnings.catch_warnings(action="ignore"):  # few labels of many classes
        forest = RandomForestClassifier(random_state=0).fit(X[known], y[known])
        for round_ in range(ROUNDS):
            pool = np.delete(np.arange(len(y)), known)
            known = np.union1d(
                known, pool[strategy(X, y, known, pool, forest, 100 * seed + round_)]
            )
            accuracies.append(forest.fit(X[known], y[known]).score(X_test, y_test))
    return 100 * np.mean(accuracies)


def run(strategies, sets, seeds, n_jobs):
    """Accuracy by (data, seed) and strategy."""
    cases = [(name, seed, X, y) for name, X, y in sets for seed in seeds]
    found = Parallel(n_jobs)(
        delayed(mean_accuracy)(strategy, X, y, seed)
        for _, seed, X, y in cases
        for strategy in strategies.values()
    )
    index = pd.MultiIndex.from_tuples([case[:2] for case in cases], names=["data", "seed"])
    return pd.DataFrame(np.reshape(found, (len(cases), -1)), index, list(strategies))


def main():
    parser = uci.parser(__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--strategies", nargs="+", choices=STRATEGIES, default=list(STRATEGIES))
    arguments = parser.parse_args()
    sets = list(uci.numeric_sets(arguments.folder, max_rows=2000))
    results = run(
        {name: STRATEGIES[name] for name in arguments.strategies},
        sets,
        arguments.seeds,
        arguments.jobs,
    )
    by_set = results.groupby("data").mean()
    print(by_set.T.round(1).to_string())
    errors = by_set.sub(by_set.iloc[:, 0], axis=0).sem().replace(0, np.nan)
    shown = {"Mean accuracy": by_set.mean(), "Its standard error, against the first": errors}
    table(pd.DataFrame(shown), f"Strategy, on {len(by_set)} sets", 1)
    for peer, target in (("random", 3), ("margin", 1)):
        if peer not in by_set:
            continue
        lead = by_set["coverage (default)"] - by_set[peer]
        report(
            f"coverage - {peer}",
            lead.mean(),
            at_least=target,
            detail=f"± {lead.sem():.2f} over sets",
        )


if __name__ == "__main__":
    main()
