"""Speed on tables of 500 to 5,000 rows, beside scikit-learn's forest on ready one-hot arrays."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import uci
from common import figures, race, report
from sklearn.ensemble import RandomForestClassifier

from skcredal import CredalForestClassifier, CredalTreeClassifier

TARGETS = {"forest, fit": 3, "forest, predict": 3, "tree, fit": 7}


def speedups(X, y):
    """A third of the rows are predicted. Ours read the frame, with its text, each time."""
    train, test = uci.folds(y, seed=1)[0]
    encoded = uci.one_hot().fit_transform(X).astype(np.float32)
    text = X.astype(dict.fromkeys(X.select_dtypes("category"), "str"))
    forest, peer = CredalForestClassifier(random_state=0), RandomForestClassifier(random_state=0)
    fits = race(
        partial(forest.fit, text.iloc[train], y[train]),
        partial(CredalTreeClassifier().fit, text.iloc[train], y[train]),
        partial(peer.fit, encoded[train], y[train]),
        repeats=3,
    )
    ours, theirs = race(
        partial(forest.predict, text.iloc[test]), partial(peer.predict, encoded[test])
    )
    return fits[2] / fits[0], theirs / ours, fits[2] / fits[1]


def main():
    warnings.simplefilter("ignore")  # rare classes, unseen categories
    tables = uci.load_all(uci.parser(__doc__).parse_args().folder)
    found = {name: speedups(X, y) for name, (X, y) in tables.items() if 750 <= len(y) <= 7500}
    results = pd.DataFrame(found, list(TARGETS)).T
    print(results.round(1).to_string(), f"{len(results)} sets", sep="\n")
    for name, ratios in results.items():
        spread = f"{ratios.min():.2g} to {ratios.max():.2g}, over {len(ratios)} tables"
        mean = np.exp(np.log(ratios).mean())
        report(f"{name}: speed-up", mean, at_least=TARGETS[name], detail=spread)
    figures("Beside scikit-learn's forest")


if __name__ == "__main__":
    main()
