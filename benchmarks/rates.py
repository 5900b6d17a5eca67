"""Stated against observed rates on independent, copied, grouped and serial rows, beside peers.

Each kind of row is made from every table of the folder. Half of the table's rows are the source of
the training rows, and the other half of the fresh ones.
"""

import warnings

import cleanlab
import numpy as np
import pandas as pd
import uci
from actions import conformal_sets
from common import report, table
from pyod.models.knn import KNN
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import f1_score
from sklearn.model_selection import GroupKFold, TimeSeriesSplit, cross_val_predict

from skcredal import CautiousClassifier, CredalOODDetector, audit_labels

COVERAGE, CONTAMINATION, WRONG = 0.9, 0.05, 0.1
MOST_SUBJECTS, JITTER = 500, 0.1


def measurements(X):
    numbers = X.select_dtypes("number")
    return numbers.loc[:, numbers.nunique() > 10]


def measured_again(rows, X, rng):
    spreads = JITTER * measurements(X).std()
    return rows.assign(**{c: rows[c] + s * rng.normal(size=len(rows)) for c, s in spreads.items()})


def rows_of(kind, X, rng):
    """A table, and the subject of each of its rows."""
    n_subjects = len(X) // 2 if kind == "independent" else min(len(X) // 2, MOST_SUBJECTS)
    visits = 1 if kind == "independent" else rng.integers(1, 8, n_subjects)
    subjects = np.repeat(np.arange(n_subjects), visits)
    subjects = subjects if kind.startswith("serial") else rng.permutation(subjects)
    table = X.iloc[subjects]
    return table if kind in ("independent", "copied") else measured_again(table, X, rng), subjects


def is_warned(call):
    """Whether it warns of rows that belong together."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        call()
    return any("groups=" in str(warning.message) for warning in caught)


def peers(kind, train, labels, noisy, subjects, fresh, rng):
    """Where we are told of groups or time, so are they; PyOD has no way to take either."""
    is_told = kind.endswith("told")
    if kind.startswith("serial"):
        is_held = np.arange(len(labels)) >= 0.75 * len(labels)
    else:
        is_held = rng.random(len(labels))[subjects if is_told else slice(None)] < 0.25
    forest = RandomForestClassifier(random_state=0).fit(train[~is_held], labels[~is_held])
    sets = conformal_sets(forest, train[is_held], labels[is_held], fresh, COVERAGE)
    given = np.unique(noisy, return_inverse=True)[1]
    if is_told:
        p = cross_val_predict(
            forest, train, given, groups=subjects, cv=GroupKFold(), method="predict_proba"
        )
    else:
        p = RandomForestClassifier(oob_score=True, random_state=0).fit(train, given)
        p = p.oob_decision_function_
    flags = cleanlab.filter.find_label_issues(given, p, n_jobs=1)
    return sets, forest.classes_, flags, KNN(CONTAMINATION).fit(train).predict(fresh).mean()


def run(X, y, kind):
    rng, half = np.random.default_rng(0), len(y) // 2
    train, subjects = rows_of(kind, X, rng)
    fresh = X[half:] if kind in ("independent", "copied") else measured_again(X[half:], X, rng)
    labels, truth = y[subjects], y[half:]
    noisy = uci.with_wrong_labels(y[:half], WRONG, 0)[subjects]
    groups = subjects if kind == "grouped, told" else None
    options = {"cv": TimeSeriesSplit() if kind == "serial, told" else None, "random_state": 0}
    cautious = CautiousClassifier(coverage=COVERAGE, **options)
    detector = CredalOODDetector(contamination=CONTAMINATION, **options)
    found = {"warned": is_warned(lambda: cautious.fit(train, labels, groups=groups))}
    for name, own in (("false alarms", labels), ("false alarms, y=None", None)):
        found[name] = np.mean(detector.fit(train, own, groups=groups).predict(fresh) < 0)
    audit = audit_labels(train, noisy, groups=groups, **options)
    encode = uci.one_hot(standardise=True).fit(train).transform
    sets, classes, flags, found["false alarms, PyOD"] = peers(
        kind, encode(train), labels, noisy, subjects, encode(fresh), rng
    )
    answers = {"": (cautious.predict_set(fresh), cautious.classes_), ", MAPIE": (sets, classes)}
    for name, (own, known) in answers.items():
        found[f"coverage{name}"] = (own & (truth[:, None] == known)).any(axis=1).mean()
        found[f"size{name}"] = own.sum(axis=1).mean()
    is_wrong = noisy != labels
    return found | {
        "audit F1": f1_score(is_wrong, audit.is_suspect),
        "cleanlab": f1_score(is_wrong, flags),
    }


def main():
    parser = uci.parser(__doc__)
    parser.add_argument("--fewest-rows", type=int, default=400)
    arguments = parser.parse_args()
    cases = []
    for name, X, y in uci.samples(arguments.folder):
        kinds = ["independent", "copied"]
        if measurements(X).shape[1]:
            kinds += ["grouped", "grouped, told", "serial", "serial, told"]
        if len(y) >= arguments.fewest_rows:
            cases += [({"data": name, "kind": kind}, (X, y, kind)) for kind in kinds]
    results = uci.run_all(run, cases, arguments.jobs).set_index("data")
    by_kind = results.groupby("kind", sort=False)
    alarms, shown = results.filter(like="alarms").columns, {}
    for key, name in (("coverage", "Coverage"), ("coverage, MAPIE", "MAPIE")):
        shown[name] = by_kind[key].agg(lambda own: f"{own.mean():.2f} ({own.min():.2f})")
    for key, name in (("false alarms", "False alarms"), ("false alarms, PyOD", "PyOD")):
        shown[name] = by_kind[key].agg(lambda own: f"{own.mean():.1%} ({own.max():.0%})")
    shown |= {"Audit F1": by_kind["audit F1"].mean(), "cleanlab": by_kind["cleanlab"].mean()}
    shown["Sets warned of"] = by_kind["warned"].agg(lambda own: f"{own.sum()} of {len(own)}")
    table(pd.DataFrame(shown), "Rows", 2)
    for kind, part in by_kind:
        least, most = part["coverage"], part[alarms[:2]].max(axis=1)
        report(f"{kind}: least coverage", least.min(), at_least=0.84, detail=least.idxmin())
        report(f"{kind}: most false alarms", most.max(), at_most=0.1, detail=most.idxmax())
    ordinary = by_kind.get_group("independent")[alarms[:2]].mean().min()
    report("independent: mean false alarms", ordinary, at_least=0.035)


if __name__ == "__main__":
    main()
