"""Each meta-estimator as a function from a model and a table to its answers."""

import numpy as np
from sklearn.datasets import make_classification

import skcredal as sk


def three_classes(seed=0, n_rows=240):
    options = {"n_informative": 4, "n_classes": 3, "n_clusters_per_class": 1, "class_sep": 1.5}
    return make_classification(n_rows, 6, random_state=seed, **options)


def cautious(model, X, y, groups=None, **options):
    fitted = sk.CautiousClassifier(model, random_state=0, **options).fit(X, y, groups=groups)
    return np.hstack([fitted.predict_proba(X), fitted.predict_set(X)])


def detector(model, X, y, groups=None):
    fitted = sk.CredalOODDetector(model, random_state=0).fit(X, y, groups=groups)
    return fitted.decision_function(X)


def scorer(model, X, y, groups=None):
    fitted = sk.TotalUncertaintyScorer(model, random_state=0).fit(X, y, groups=groups)
    return np.append(fitted.score_samples(X), fitted.query(X, 3))


def wrapper(model, X, y, groups=None):
    return sk.CredalClassifier(model).fit(X, y, groups=groups).predict_credal(X).lower


def audit(model, X, y, groups=None):
    return sk.audit_labels(X, y, model, groups=groups, random_state=0).scores


USES = {
    "utility": cautious,
    "coverage": lambda *given: cautious(*given, coverage=0.9),
    "budget": lambda *given: cautious(*given, max_error=0.2),
    "audit": audit,
    "detector": detector,
    "scorer": scorer,
    "wrapper": wrapper,
}
