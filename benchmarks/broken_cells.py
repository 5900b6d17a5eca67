"""How often a row is flagged once one of its cells is broken in a way that training never had.

Two thirds of a table's rows train, in their own order. Every method is asked for 5% false alarms.
"""

import numpy as np
import pandas as pd
import uci
from common import report, table
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.ensemble import IsolationForest
from sklearn.impute import SimpleImputer
from sklearn.neighbors import LocalOutlierFactor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from skcredal import CredalOODDetector

RATE, OURS, NORMAL = 0.05, "`CredalOODDetector`", "False alarms"
TARGETS = {
    "New hole": 0.99,
    "New category": 0.99,
    "Far above": 0.98,
    "Negative": 0.95,
    "Divided by 1,000": 0.95,
}


def broken(train, test, rng):
    """Yield each kind of break, and the test rows with one cell each broken in that way."""
    numbers, names = train.select_dtypes("number"), train.select_dtypes("category")
    low, high = numbers.min(), numbers.max()
    is_amount = (low > 0) & (numbers.nunique() > 20)
    breaks = {
        "New hole": (train.columns[train.notna().all()], lambda v: np.nan),
        "New category": ([c for c in names if 1 not in {*names[c].value_counts()}], lambda v: "?!"),
        "Far above": (low.index[low < high], lambda v: 4 * high[v.name] - 3 * low[v.name]),
        "Negative": (low.index[is_amount], lambda v: -v.fillna(high[v.name])),
        "Divided by 1,000": (
            low.index[is_amount & (numbers.quantile(0.99) < 1000 * low)],
            lambda v: v.fillna(high[v.name]) / 1000,
        ),
    }
    test = test.astype(dict.fromkeys(names, object))
    for kind, (columns, change) in breaks.items():
        if len(columns):
            chosen = rng.choice(columns, len(test))
            changed = {c: test[c].mask(chosen == c, change(test[c])) for c in columns}
            yield kind, test.assign(**changed)


def peer(detector, train):
    """Holes get indicators, and the threshold comes from a quarter of the rows, held out."""
    numeric = make_pipeline(
        SimpleImputer(keep_empty_features=True, add_indicator=True), StandardScaler()
    )
    dummies = OneHotEncoder(handle_unknown="ignore", sparse_output=False)
    names = make_column_selector(dtype_include="category")
    model = make_pipeline(make_column_transformer((dummies, names), remainder=numeric), detector)
    is_held = np.random.default_rng(0).random(len(train)) < 0.25
    least = np.quantile(model.fit(train[~is_held]).score_samples(train[is_held]), RATE)
    return lambda rows: model.score_samples(rows) < least


def out_of_range(train, rows):
    numbers = train.select_dtypes("number")
    own = rows[numbers.columns]
    is_odd = ((own < numbers.min()) | (own > numbers.max())).any(axis=1)
    for name in train.select_dtypes("category"):
        is_odd |= rows[name].notna() & ~rows[name].isin(train[name].dropna())
    return is_odd | (rows.isna() & train.notna().all()).any(axis=1)


def stamped(rows, first):
    """With a key and a time, which go on rising after training."""
    places = first + np.arange(len(rows))
    return rows.assign(
        row_key=places, loaded_at=pd.Timestamp("2024") + pd.to_timedelta(places, "h")
    )


def run(X, y, seed):
    rng = np.random.default_rng(seed)
    rows = np.sort(rng.permutation(len(y))[: 3 * uci.MOST_ROWS // 2])
    is_new = rng.random(len(rows)) < 1 / 3
    train, test = X.iloc[rows[~is_new]], X.iloc[rows[is_new]]
    labels = y[rows[~is_new]] if seed % 2 else None
    ours, timed = (
        CredalOODDetector(contamination=RATE, random_state=seed).fit(own, labels)
        for own in (train, stamped(train, 0))
    )
    methods = {
        OURS: lambda own: ours.predict(own) < 0,
        "The same, with a key and a time": lambda own: timed.predict(stamped(own, len(train))) < 0,
        "`LocalOutlierFactor`": peer(LocalOutlierFactor(novelty=True), train),
        "`IsolationForest`": peer(IsolationForest(random_state=seed), train),
        "A check of ranges": lambda own: out_of_range(train, own),
    }
    batches = [(NORMAL, test), *broken(train, test, rng)]
    return {
        (name, kind): np.mean(flag(own)) for name, flag in methods.items() for kind, own in batches
    }


def main():
    arguments = uci.parser(__doc__).parse_args()
    sets = uci.load_all(arguments.folder)
    cases = [({"data": name}, (*sets[name], seed)) for name in sets for seed in (0, 1)]
    by_set = uci.run_all(run, cases, arguments.jobs).groupby("data").mean()
    by_set.columns = pd.MultiIndex.from_tuples(by_set.columns)
    shown = by_set.mean().unstack(sort=False)[[NORMAL, *TARGETS]]
    shown.insert(1, "On the worst table", by_set.xs(NORMAL, axis=1, level=1).max())
    table(100 * shown, f"Flagged in {len(sets)} tables, %", 1)
    for name in shown.index[:2]:
        own = by_set[name]
        report(f"{name}: false alarms", own[NORMAL].mean(), at_most=0.06)
        report("on the worst table", own[NORMAL].max(), at_most=0.11, detail=own[NORMAL].idxmax())
        for kind, target in TARGETS.items():
            worst = own[kind].nsmallest(3).round(2).to_dict()
            report(kind, own[kind].mean(), at_least=target, detail=str(worst))


if __name__ == "__main__":
    main()
