"""The defaults on embeddings, beside the usual peers: detection, sets, audit and active learning.

FOLDER holds .npz files with X, y, X_test and y_test, and perhaps X_oos, rows outside every class.
"""

import argparse
from pathlib import Path

import numpy as np
import uci
from common import report, table
from skactiveml.pool import MaxHerding
from sklearn.covariance import LedoitWolf
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import average_precision_score, roc_auc_score
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.preprocessing import normalize

import skcredal as sk

COVERAGE, WRONG_SHARE, ROUNDS = 0.95, 0.1, 10
PENALTIES = (3, 10, 30, 100)


def load(path):
    with np.load(path) as saved:
        data = {k: saved[k].astype(np.float32) if k[0] == "X" else saved[k] for k in saved}
    classes, data["y"] = np.unique(data["y"], return_inverse=True)
    is_known = np.isin(data["y_test"], classes)
    data["X_test"] = data["X_test"][is_known]
    data["y_test"] = np.searchsorted(classes, data["y_test"][is_known])
    return data


def for_peers(X, *others):
    """Of unit length, then centred and of unit spread, so that one range of C suits any encoder."""
    mean, spread = normalize(X).mean(axis=0), np.sqrt(normalize(X).var(axis=0).sum())
    return [(normalize(rows) - mean) / spread for rows in (X, *others)]


def logistic(C=30):
    return LogisticRegression(C=C, max_iter=300)


def tuned_logistic(X, y):
    """The C of least cross-validated log loss, and its held-out probabilities."""
    folds = KFold(5, shuffle=True, random_state=0)
    found = {
        C: cross_val_predict(logistic(C), X, y, cv=folds, method="predict_proba") for C in PENALTIES
    }
    return max(found.items(), key=lambda pair: np.log(pair[1][np.arange(len(y)), y] + 1e-4).sum())


def relative_mahalanobis(X, y, new):
    classes, index = np.unique(y, return_inverse=True)
    means = np.array([X[index == k].mean(axis=0) for k in range(len(classes))])

    within = LedoitWolf(assume_centered=True).fit(X - means[index]).covariance_

    def squared(covariance, centres):
        precision = np.linalg.inv(covariance.astype(float))
        pulled = new @ precision
        own = (pulled * new).sum(axis=1)[:, None] + (centres @ precision * centres).sum(axis=1)
        return (own - 2 * pulled @ centres.T).min(axis=1)

    # Shrunk alike, or the difference would mostly measure the shrinkage.
    total = within + np.cov(means[index].T, bias=True)
    return squared(total, X.mean(axis=0)[None]) - squared(within, means)


def detection(data, seed):
    X, y, normal, strange = data["X"], data["y"], data["X_test"], data.get("X_oos")
    if strange is None:
        unseen = np.random.default_rng(seed).permutation(y.max() + 1)[: (y.max() + 1) // 3]
        is_kept, is_strange = ~np.isin(y, unseen), np.isin(data["y_test"], unseen)
        X, y, normal, strange = X[is_kept], y[is_kept], normal[~is_strange], normal[is_strange]
    detector = sk.CredalOODDetector(random_state=seed).fit(X, y)
    found = {"false alarms": np.mean(detector.predict(normal) < 0)}
    if not len(strange):
        return found
    new = np.vstack([normal, strange])
    known, asked = for_peers(X, new)
    scores = {
        "skcredal": detector.score_samples(new),
        "cosine 1-NN": (normalize(new) @ normalize(X).T).max(axis=1),
        "relative Mahalanobis": relative_mahalanobis(known, y, asked),
        "logistic": logistic().fit(known, y).predict_proba(asked).max(axis=1),
    }
    is_normal = np.arange(len(new)) < len(normal)
    return found | {f"AUROC, {name}": roc_auc_score(is_normal, s) for name, s in scores.items()}


def sets(data, seed):
    X, y, X_test, y_test = (data[key] for key in ("X", "y", "X_test", "y_test"))
    ours = sk.CautiousClassifier(coverage=COVERAGE, random_state=seed).fit(X, y)
    known, asked = for_peers(X, X_test)
    C, held = tuned_logistic(known, y)
    own = np.where(held.argmax(axis=1) == y, 1.0, held[np.arange(len(y)), y])
    p = logistic(C).fit(known, y).predict_proba(asked)
    threshold = np.minimum(np.quantile(own, 1 - COVERAGE, method="lower"), p.max(axis=1)[:, None])
    found = {"kernel chosen": ours.base_model_ == "kernel"}
    for name, chosen in (("skcredal", ours.predict_set(X_test)), ("logistic", p >= threshold)):
        found[f"size, {name}"] = chosen.sum(axis=1).mean()
        found[f"coverage, {name}"] = chosen[np.arange(len(y_test)), y_test].mean()
    return found


def audit(data, seed):
    X, y, found = data["X"], data["y"], {}
    means = normalize([normalize(X[y == k]).mean(axis=0) for k in range(y.max() + 1)])
    nearest = (means @ means.T - 9 * np.eye(len(means))).argmax(axis=1)
    uniform = uci.with_wrong_labels(y, WRONG_SHARE, seed)
    for kind, labels in (("nearest", np.where(uniform != y, nearest[y], y)), ("uniform", uniform)):
        index = np.unique(labels, return_inverse=True)[1]
        p = tuned_logistic(*for_peers(X), index)[1]
        own = p[np.arange(len(y)), index]
        p[np.arange(len(y)), index] = 0
        scores = {
            "skcredal": sk.audit_labels(X, labels, random_state=seed).scores,
            "logistic confidence": -own,
            "logistic margin": p.max(axis=1) - own,
        }
        for name, own in scores.items():
            found[f"AP {kind}, {name}"] = average_precision_score(labels != y, own)
    return found


def learning(data, seed):
    """Each strategy's picks train the same logistic regression."""
    X, y = data["X"], data["y"]
    (points, tested), size = for_peers(X, data["X_test"]), 50 if y.max() >= 60 else 20

    def ours(known, pool, model):
        scorer = sk.TotalUncertaintyScorer(classes=np.unique(y), random_state=seed)
        return pool[scorer.fit(X[known], y[known]).query(X[pool], size)]

    def herding(known, pool, model):
        labels = np.where(np.isin(np.arange(len(y)), known), y, np.nan)
        return MaxHerding(random_state=seed).query(X, labels, batch_size=size)

    def margin(known, pool, model):
        p = np.sort(model.predict_proba(points[pool]), axis=1)
        return pool[np.argsort(p[:, -1] - p[:, -2])[:size]]

    def random(known, pool, model):
        return np.random.default_rng([seed, len(known)]).choice(pool, size, replace=False)

    found, first = {}, np.random.default_rng(seed).choice(len(y), size, replace=False)
    strategies = {"skcredal": ours, "MaxHerding": herding, "margin": margin, "random": random}
    for name, strategy in strategies.items():
        known, model, accuracies = first, logistic().fit(points[first], y[first]), []
        for _ in range(ROUNDS):
            known = np.append(known, strategy(known, np.delete(np.arange(len(y)), known), model))
            accuracies.append(model.fit(points[known], y[known]).score(tested, data["y_test"]))
        found[f"accuracy, {name}"] = np.mean(accuracies)
    return found


TASKS = {
    "detection": (detection, 3),
    "sets": (sets, 1),
    "audit": (audit, 1),
    "learning": (learning, 3),
}
# A figure, its bound, and the targets for CLINC150 and Banking77.
TARGETS = [
    ("AUROC, skcredal", "at_least", 0.967, 0.91),
    ("false alarms", "at_most", 0.08, 0.08),
    ("size, skcredal", "at_most", 1.1, 1.35),
    ("AP nearest, skcredal", "at_least", 0.9, 0.8),
]
LEADS = [
    ("AUROC", ["cosine 1-NN"], 0.05),
    ("AP nearest", ["logistic confidence", "logistic margin"], 0.06),
    ("accuracy", ["MaxHerding", "margin"], 0),
]


def run(task, path, seed):
    return task(load(path), seed)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    cases = [
        ({"data": path.stem}, (task, path, seed))
        for task, n_seeds in map(TASKS.get, arguments.tasks)
        for path in sorted(arguments.folder.glob("*.npz"))
        for seed in range(n_seeds)
    ]
    results = uci.run_all(run, cases, arguments.jobs).set_index("data").astype(float)
    means = results.groupby("data").mean()
    others = means.drop(["clinc150", "banking77"], errors="ignore")
    print(means.T.round(3).to_string())
    shown = means.drop(others.index).T.assign(**{f"{len(others)} others": others.mean()})
    table(shown.drop("kernel chosen", errors="ignore"), "Figure, and method")
    for figure, bound, *targets in TARGETS:
        for name, target in zip(("clinc150", "banking77"), targets, strict=True):
            if figure in means and name in means.index:
                report(f"{name}: {figure}", means.loc[name, figure], **{bound: target})
    for figure, peers, target in LEADS:
        if (ours := f"{figure}, skcredal") in others:
            theirs = [f"{figure}, {peer}" for peer in peers]
            uci.report_lead(f"others: lead in {figure}", others, ours, theirs, at_least=target)
    if "size, skcredal" in others:
        ratio = (others["size, skcredal"] / others["size, logistic"]).mean()
        report("others: set size / logistic regression's", ratio, at_most=1.05)


if __name__ == "__main__":
    main()
