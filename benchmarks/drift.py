"""Finding a batch that has moved, beside a test of each column with Bonferroni's correction.

Half of a table trains the detector, and batches of up to 500 rows come from the other half.
"""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import uci
from common import figures, forget, race, report, table
from scipy import stats

from skcredal import CredalOODDetector

LEVEL, BATCH, FDR = 0.05, 500, 0.1


def per_column_tests(train, batch):
    """Kolmogorov-Smirnov for numbers, and chi-square for categories and for holes."""
    found = []
    for name in train:
        old, new = train[name], batch[name]
        if old.dtype == "category":
            found.append((name, chi_square(old.cat.codes, new.cat.codes)))
            continue
        if old.notna().any() and new.notna().any():
            found.append((name, stats.ks_2samp(old.dropna(), new.dropna(), method="asymp").pvalue))
        if old.isna().any() or new.isna().any():
            found.append((name, chi_square(old.isna(), new.isna())))
    name, least = min(found, key=lambda pair: pair[1])
    return least * len(found), name


def chi_square(old, new):
    sides = np.repeat([0, 1], [len(old), len(new)])
    return stats.chi2_contingency(stats.contingency.crosstab(sides, [*old, *new]).count).pvalue


def changed_batches(X, pool, rng):
    """Each kind of change, its batch, and the column that is to blame."""
    batch, numbers = pool[:BATCH], X.select_dtypes("number")
    spreads = numbers.std().loc[lambda s: s > 0]
    measured = spreads[numbers.nunique() > 20]
    yield "none", batch, None
    column = rng.choice(X.columns)
    yield (
        "5% holes",
        batch.assign(**{column: batch[column].mask(rng.random(len(batch)) < 0.05)}),
        column,
    )
    if len(spreads):
        column = rng.choice(spreads.index)
        yield "1 sd in a column", batch.assign(**{column: batch[column] + spreads[column]}), column
    if len(measured):
        column = rng.choice(measured.index)
        moved = batch[column] + 0.1 * spreads[column]
        yield "0.1 sd in a column", batch.assign(**{column: moved}), column
        signs = rng.choice([-1, 1], len(measured))
        noise = rng.normal(size=(len(batch), len(measured)))
        for kind, steps in (("0.05 sd in all", 0.05 * signs), ("noise of 0.2 sd", 0.2 * noise)):
            yield kind, batch.assign(**batch[measured.index] + steps * measured.to_numpy()), None
        is_default = rng.random(len(batch)) < 0.1
        filled = batch[column].mask(is_default, numbers[column].mean())
        yield "a default value in a tenth", batch.assign(**{column: filled}), column
    if len(measured) > 1:
        column, other = rng.choice(measured.index, 2, replace=False)
        ranks = batch[other].rank(method="first", na_option="bottom").to_numpy(int) - 1
        copied = np.sort(batch[column])[ranks]
        yield "a column in another's order", batch.assign(**{column: copied}), None
        column = numbers[measured.index].corr("spearman").abs().sum().idxmax()
        yield "a column shuffled", batch.assign(**{column: rng.permutation(batch[column])}), column
    names = [
        c for c in X.select_dtypes("category") if X[c].value_counts(normalize=True).max() < 0.9
    ]
    if names:
        column = rng.choice(names)
        values = batch[column].mask(rng.random(len(batch)) < 0.2, X[column].mode()[0])
        yield "a fifth recoded to the commonest", batch.assign(**{column: values}), column
    for column in [c for c in names if X[c].nunique() >= 20][:1]:
        kept = pool[pool[column].cat.codes % 2 == 0]
        yield "half of many categories gone", kept[:BATCH], column


def run(X, y, seed):
    rng = np.random.default_rng(seed)
    train, pool = np.array_split(rng.permutation(len(y)), 2)
    detector = CredalOODDetector(random_state=seed).fit(
        X.iloc[train], y[train] if seed % 2 else None
    )
    found = {}
    for kind, batch, column in changed_batches(X, X.iloc[pool], rng):
        ours = detector.drift(batch)
        verdicts = {"ours": (ours.pvalue, ours.columns.idxmax())}
        for name, (p, first) in (
            verdicts | {"peer": per_column_tests(X.iloc[train], batch)}
        ).items():
            found[kind, "found", name] = p <= LEVEL
            found[kind, "and ranked first", name] = (
                p <= LEVEL and first == column if column else np.nan
            )
    p = detector.p_values(X.iloc[pool])
    for level in (0.002, 0.01, 0.05, 0.2):
        found[f"normal rows with p <= {level}", "share", "ours"] = np.mean(p <= level)
    mixed, is_odd = with_odd_rows(X.iloc[pool[:BATCH]], rng)
    is_found = stats.false_discovery_control(detector.p_values(mixed)) <= FDR
    found["false discoveries", "share", "ours"] = (is_found & ~is_odd).sum() / max(
        is_found.sum(), 1
    )
    found["odd rows discovered", "share", "ours"] = is_found[is_odd].mean()
    return found


def with_odd_rows(batch, rng):
    """In a tenth of the rows, half the cells are holes or three standard deviations off."""
    is_odd, changed = np.arange(len(batch)) % 10 == 0, {}
    for name, values in batch.items():
        other = np.nan if values.dtype == "category" else values + 3 * values.std()
        changed[name] = values.mask(is_odd & (rng.random(len(batch)) < 0.5), other)
    return pd.DataFrame(changed), is_odd


def on_embeddings(path, seed):
    """A batch in which a fifth of the classes have doubled, or a twentieth is of unseen ones."""
    rng, data = np.random.default_rng(seed), np.load(path)
    rows = rng.permutation(len(data["y"]))[:5000]
    X, y = data["X"][rows].astype(np.float32), data["y"][rows]
    classes = rng.permutation(np.unique(y))
    is_new = np.isin(y, classes[: -(-len(classes) // 10)])
    train, pool = np.array_split(np.flatnonzero(~is_new), 2)
    is_doubled = np.isin(y[pool], classes[-len(classes) // 5 :])
    batches = {
        "none": pool,
        "some classes doubled": pool[rng.random(len(pool)) < np.where(is_doubled, 1, 0.5)],
        "5% of new classes": np.append(np.flatnonzero(is_new)[: BATCH // 20], pool),
    }
    detector, found = CredalOODDetector(random_state=seed).fit(X[train], y[train]), {}
    for kind, batch in batches.items():
        peer = stats.ks_2samp(X[train], X[batch[:BATCH]], method="asymp").pvalue.min() * X.shape[1]
        found[kind, "found", "ours"] = detector.drift(X[batch[:BATCH]]).pvalue <= LEVEL
        found[kind, "found", "peer"] = peer <= LEVEL
    return found


def means_over_sets(results, kind):
    means = results.groupby("data").mean().mean().astype(float)
    means.index = pd.MultiIndex.from_tuples(means.index)
    shown = (
        means.drop("share", level=1, errors="ignore")
        .unstack([1, 2], sort=False)
        .dropna(how="all")
        .dropna(axis=1, how="all")
    )
    names = {"ours": "`drift`", "peer": "the peer"}
    shown.columns = [f"{what.capitalize()} by {names[who]}" for what, who in shown.columns]
    table(100 * shown, f"Change, in {results['data'].nunique()} {kind}", 0)
    return means


def report_costs(tables):
    for n_rows in (BATCH, 20_000):
        ratios = []
        for X, y in tables:
            detector = CredalOODDetector(random_state=0).fit(X[::2], y[::2])
            batch = X[1::2].sample(n_rows, replace=True, random_state=0)
            ours, plain = race(
                partial(detector.drift, batch), partial(detector.score_samples, batch)
            )
            ratios.append(ours / plain)
        detail = f"at most {max(ratios):.2f}"
        report(
            f"time of `drift` / `score_samples`, {n_rows:,} rows",
            np.median(ratios),
            at_most=1.5,
            detail=detail,
        )


def main():
    parser = uci.parser(__doc__)
    parser.add_argument("--embeddings", type=Path, help="a folder as for embeddings.py")
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    seeds = range(arguments.seeds)
    sets = [own for own in uci.samples(arguments.folder, 5000) if len(own[2]) >= 2 * BATCH]
    cases = [({"data": name}, (X, y, seed)) for name, X, y in sets for seed in seeds]
    means = means_over_sets(uci.run_all(run, cases, arguments.jobs), "tables")
    report("fresh batches rejected", means["none", "found", "ours"], at_most=LEVEL)
    report(
        "1 sd found and ranked first",
        means["1 sd in a column", "and ranked first", "ours"],
        at_least=0.85,
    )
    forget()
    for name, share in means.xs(("share", "ours"), level=[1, 2]).items():
        report(f"{name}: share", share, at_most=FDR if name == "false discoveries" else None)
    tables = [own[1:] for own in sets[::4]]
    if arguments.embeddings:
        paths = sorted(arguments.embeddings.glob("*.npz"))
        cases = [({"data": path.stem}, (path, seed)) for path in paths for seed in seeds]
        means_over_sets(uci.run_all(on_embeddings, cases, arguments.jobs), "sets of embeddings")
        data = np.load(paths[0])
        tables.append((pd.DataFrame(data["X"][:6000], dtype=np.float32), data["y"][:6000]))
    with warnings.catch_warnings(action="ignore"):
        report_costs(tables)
    figures("P-values and cost")


if __name__ == "__main__":
    main()
