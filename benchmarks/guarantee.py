"""How often a budget of errors is overrun, with a confidence of 0.9, beside MAPIE's risk control.

The model's probabilities are the true ones, so each fit's true rate of errors is known.
"""

import argparse

import numpy as np
import pandas as pd
import uci
from budget import BUDGET, METHODS, risk_control
from common import report, table
from scipy.stats import norm

from skcredal import CautiousClassifier

CONFIDENCE, FITS, SIZES = 0.9, 1000, (300, 1000, 10_000)
OURS = "`confidence=0.9`"


def probabilities(signal):
    p = 1 / (1 + np.exp(-2.5 * signal))
    return np.column_stack([1 - p, p])


def run(n_rows, seed):
    rng = np.random.default_rng([n_rows, seed])
    p = probabilities(rng.normal(size=n_rows))
    y = (rng.random(n_rows) < p[:, 1]).astype(int)
    # Quantiles, since the error of a sample would move every fit's true rate the same way.
    fresh = probabilities(norm.ppf((np.arange(50_000) + 0.5) / 50_000))
    answered, sureness = {}, fresh.max(axis=1)
    for name, confidence in (("`max_error` alone", None), (OURS, CONFIDENCE)):
        model = CautiousClassifier("precomputed", max_error=BUDGET, confidence=confidence)
        answered[name] = sureness > model.fit(p, y).answer_threshold_
    for method in METHODS:
        answered[f"MAPIE, {method.replace('_', ' ')}"] = risk_control(
            p.max(axis=1), p.argmax(axis=1) == y, sureness, CONFIDENCE, method
        )
    found = {}
    for name, rows in answered.items():
        found[f"{name}: overrun"] = (1 - sureness[rows]).sum() > BUDGET * rows.sum()
        found[f"{name}: answered"] = rows.mean()
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=2)
    cases = [({"rows": n}, (n, seed)) for n in SIZES for seed in range(FITS)]
    means = uci.run_all(run, cases, parser.parse_args().jobs).groupby("rows").mean().T
    means.index = means.index.str.split(": ", expand=True)
    for figure, title in (("overrun", "Fits over the budget, %"), ("answered", "Rows answered, %")):
        shown = 100 * means.xs(figure, level=1)
        table(pd.DataFrame(shown).rename(columns="{:,} rows".format), title, 1)
    error = (CONFIDENCE * (1 - CONFIDENCE) / FITS) ** 0.5
    worst = means.loc[OURS, "overrun"].max()
    report("fits over the budget", worst, at_most=1 - CONFIDENCE, detail=f"± {error:.2g}")


if __name__ == "__main__":
    main()
