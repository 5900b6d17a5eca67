"""Labels that are sets or belief functions, beside the usual ways around them."""

import numpy as np
import pandas as pd
import uci
from common import extra_memory, figures, forget, once, report, table
from sklearn.datasets import make_classification
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline

from skcredal import BeliefFunction, CredalBlendClassifier, ImpreciseLabelClassifier

OURS = "`ImpreciseLabelClassifier`"
MOST_ROWS, UNSURE = 2500, 0.7


def real_sets(folder):
    """Each with its focal sets and their masses; a row of candidates has one."""
    for path in sorted(folder.glob("*.npz")):
        data = np.load(path)
        if "candidates" in data:
            focal, index = np.unique(data["candidates"], axis=0, return_inverse=True)
            labels = focal, np.eye(len(focal))[index.ravel()]
        else:
            labels = data["focal_sets"], data["masses"]
        yield path.stem, pd.DataFrame(data["X"]), data["truth"], *labels


def with_second_class(y):
    """Half of the second classes are the next one, and the others any."""
    rng, n_classes = np.random.default_rng(0), y.max() + 1
    steps = np.where(rng.random(len(y)) < 0.5, 1, rng.integers(1, n_classes, len(y)))
    others = (y + steps * (rng.random(len(y)) < UNSURE)) % n_classes
    return np.eye(n_classes, dtype=bool)[y] | np.eye(n_classes, dtype=bool)[others]


def made_sets(folder):
    for name, X, y in uci.samples(folder):
        if y.max() >= 2:
            focal, index = np.unique(with_second_class(y), axis=0, return_inverse=True)
            yield name, X, y, focal, np.eye(len(focal))[index.ravel()]


def run(X, y, focal, masses, seed):
    rng = np.random.default_rng(seed)
    test, train = np.split(rng.permutation(len(y)), [len(y) // 4])
    train = train[:MOST_ROWS]
    rows, new, masses = X.iloc[train], X.iloc[test], masses[train]
    even = masses @ (focal / focal.sum(axis=1, keepdims=True))
    is_sure = focal[masses.argmax(axis=1)].sum(axis=1) == 1
    blend, drawn = CredalBlendClassifier(random_state=0), rng.multinomial(1, even).argmax(axis=1)
    vote = make_pipeline(uci.one_hot(standardise=True), KNeighborsRegressor(10, weights="distance"))
    answers = {
        OURS: ImpreciseLabelClassifier().fit(rows, BeliefFunction(focal, masses)).predict(new),
        "Unsure rows dropped": blend.fit(rows[is_sure], even[is_sure].argmax(axis=1)).predict(new),
        "A candidate at random": blend.fit(rows, drawn).predict(new),
        "A vote of neighbours": vote.fit(rows, even).predict(new).argmax(axis=1),
    }
    return {name: 100 * np.mean(own == y[test]) for name, own in answers.items()}


def synthetic(n_rows):
    X, y = make_classification(n_rows, 20, n_informative=10, n_classes=5, random_state=0)
    return X, with_second_class(y)


def scale():
    ImpreciseLabelClassifier().fit(*synthetic(300))
    seconds, memory = [], []
    for n_rows in (10**4, 10**5):
        data = synthetic(n_rows)
        seconds.append(once(lambda own=data: ImpreciseLabelClassifier(n_jobs=2).fit(*own))[0])
        setup = "from imprecise import *; model = ImpreciseLabelClassifier(n_jobs=2)"
        setup += f"; model.fit(*synthetic(300)); data = synthetic({n_rows})"
        memory.append(extra_memory(setup, "model.fit(*data)") / 1e6)
    for name, (few, many), unit in (("time", seconds, "s"), ("memory", memory, "MB")):
        detail = f"{few:.0f} to {many:.0f} {unit}"
        report(f"1e4 to 1e5 rows: {name} grows", many / few, at_most=15, detail=detail)
    figures("A fit on 20 columns and 5 classes")


def main():
    arguments = uci.parser(__doc__, "the folder of data").parse_args()
    real, made = [*real_sets(arguments.folder / "imprecise")], made_sets(arguments.folder / "fresh")
    cases = [({"data": own[0]}, (*own[1:], seed)) for own in real for seed in range(3)]
    cases += [({"data": own[0]}, (*own[1:], 0)) for own in made]
    by_set = uci.run_all(run, cases, arguments.jobs).groupby("data", sort=False).mean()
    shown, others = by_set[: len(real)].T, by_set[len(real) :]
    shown["Mean"], shown[f"{len(others)} fresh tables"] = shown.mean(axis=1), others.mean()
    table(shown, "Accuracy", 1)
    report("mean accuracy on the real sets", shown.loc[OURS, "Mean"], at_least=70)
    forget()
    scale()


if __name__ == "__main__":
    main()
