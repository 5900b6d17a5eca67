"""The naive credal classifier beside CategoricalNB: accuracy on small tables, and speed."""

import numpy as np
import pandas as pd
import uci
from common import figures, forget, named, race, report, table
from sklearn.naive_bayes import CategoricalNB

from skcredal import NaiveCredalClassifier, metrics

TRAINING_ROWS, DRAWS, FEWEST_COLUMNS = (20, 100, 300), 10, 4
ALPHAS = (1.0, 0.1)  # the peer's default, and a smoothing as light as ours


def categorical_sets(folder):
    """Each set's columns of categories, or of at most 10 distinct numbers."""
    for name, X, y in uci.samples(folder):
        X = X.loc[:, (X.dtypes == "category") | (X.nunique() <= 10)].astype("category")
        if X.shape[1] >= FEWEST_COLUMNS:
            yield name, X, y


def run(X, y, n_rows, seed):
    order = np.random.default_rng(seed).permutation(len(y))
    train, test = np.split(order, [min(n_rows, 2 * len(y) // 3)])
    ours = NaiveCredalClassifier().fit(X.iloc[train], y[train])
    sets, is_right = ours.predict_set(X.iloc[test]), ours.predict(X.iloc[test]) == y[test]
    is_single = sets.sum(axis=1) == 1
    found = {
        "accuracy": is_right.mean(),
        "determinacy": is_single.mean(),
        "single accuracy": metrics.single_accuracy(y[test], sets, classes=ours.classes_),
        "accuracy, where several": is_right[~is_single].mean() if not is_single.all() else np.nan,
    }
    # The peer takes no holes, so they are one more category.
    codes = np.column_stack([pd.factorize(X[name], use_na_sentinel=False)[0] for name in X])
    for alpha in ALPHAS:
        peer = CategoricalNB(alpha=alpha, min_categories=codes.max(axis=0) + 1)
        found[f"peer, {alpha:g}"] = peer.fit(codes[train], y[train]).score(codes[test], y[test])
    return {name: 100 * value for name, value in found.items()}


def accuracy(folder, n_jobs):
    cases = [
        ({"data": name, "rows": n_rows}, (X, y, n_rows, seed))
        for name, X, y in categorical_sets(folder)
        for n_rows in TRAINING_ROWS
        for seed in range(DRAWS)
    ]
    results = uci.run_all(run, cases, n_jobs)
    by_set = results.groupby(["rows", "data"]).mean()
    columns = {
        "accuracy": "Accuracy",
        "peer, 1": "`CategoricalNB`",
        "peer, 0.1": "With `alpha=0.1`",
        "determinacy": "Rows that get one class",
        "single accuracy": "Accuracy on those",
        "accuracy, where several": "On the others",
    }
    means = named(by_set.groupby("rows").mean().T, columns).T
    table(means, f"Training rows, on {results['data'].nunique()} tables", 1)
    for n_rows, part in by_set.groupby("rows"):
        lead, gain = part["accuracy"] - part["peer, 1"], part["single accuracy"] - part["accuracy"]
        detail = f"± {lead.sem():.1f}; worst {lead.min():.1f}, below -2 on {(lead < -2).sum()} sets"
        report(f"{n_rows} rows: lead on CategoricalNB", lead.mean(), at_least=-2, detail=detail)
        detail = f"below 0 on {(gain < 0).sum()} sets"
        report(f"{n_rows} rows: gain of one-class answers", gain.mean(), at_least=0, detail=detail)


def codes(n_rows, signal):
    """20 columns of 5 categories and 10 classes; that share of the values follows the class."""
    rng = np.random.default_rng(0)
    typical, y = rng.integers(5, size=(10, 20)), rng.integers(10, size=n_rows)
    noise = rng.integers(5, size=(n_rows, 20))
    return np.where(rng.random(noise.shape) < signal, typical[y], noise), y


def prediction_speed(n_rows, signal):
    """With few training rows or no signal, more pairs of classes are close."""
    X, y = codes(10**5, signal)
    ours = NaiveCredalClassifier(categorical_features=list(range(20))).fit(X[:n_rows], y[:n_rows])
    peer = CategoricalNB().fit(X[:n_rows], y[:n_rows])
    times = race(lambda: ours.predict_set(X), lambda: peer.predict(X))
    report(
        f"predict_set / CategoricalNB.predict; {n_rows} trained, signal {signal}",
        times[0] / times[1],
        at_most=10,
        detail=f"{times[0]:.3g} s against {times[1]:.3g} s",
    )


def fitting_speed():
    tables = [codes(n_rows, 0.3) for n_rows in (10**5, 10**6)]
    ours = NaiveCredalClassifier(categorical_features=list(range(20)))
    numbers = [(X + np.random.default_rng(1).normal(size=X.shape), y) for X, y in tables]
    for name, model, (small, large) in (
        ("categories", ours, tables),
        ("categories, CategoricalNB", CategoricalNB(), tables),
        ("numbers", NaiveCredalClassifier(), numbers),
    ):
        fits = (lambda model=model, table=table: model.fit(*table) for table in (small, large))
        times = race(*fits, repeats=3)
        detail = f"{times[0]:.3g} s to {times[1]:.3g} s; linear is 10"
        report(f"fit, {name}, 1e5 to 1e6 rows: time grows", times[1] / times[0], detail=detail)


def main():
    arguments = uci.parser(__doc__).parse_args()
    accuracy(arguments.folder, arguments.jobs)
    forget()
    for n_rows in (200, 10**5):
        for signal in (0, 0.3):
            prediction_speed(n_rows, signal)
    fitting_speed()
    figures("Speed")


if __name__ == "__main__":
    main()
