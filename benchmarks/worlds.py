"""Worlds with known probabilities: a real table's rows, with labels drawn from a fitted model."""

import numpy as np
import uci
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import ExtraTreesClassifier, HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.svm import SVC

RARE = 0.03
MAKERS = {
    "logistic": LogisticRegression(max_iter=300),
    "boosting": HistGradientBoostingClassifier(
        max_iter=50, max_depth=3, l2_regularization=1.0, random_state=0
    ),
    "network": MLPClassifier((30,), alpha=0.3, max_iter=100, random_state=0),
    "neighbours": KNeighborsClassifier(40),
    "support vectors": CalibratedClassifierCV(SVC(), cv=KFold(3), ensemble=False),
    "extra trees": ExtraTreesClassifier(50, min_samples_leaf=10, random_state=0),
}


def true_probabilities(maker, X, y):
    encoded = uci.one_hot(standardise=True).fit_transform(X)
    return MAKERS[maker].fit(encoded, y).predict_proba(encoded)


def with_a_rare_class(p):
    """The second largest class's odds are scaled until it has a small share of the rows."""
    p, k = p.copy(), np.argsort(p.mean(axis=0))[-2]
    for _ in range(100):
        p[:, k] *= RARE / p[:, k].mean()
        p /= p.sum(axis=1, keepdims=True)
    return p


def drawn_labels(p, seed):
    chance = np.random.default_rng(seed).random((len(p), 1))
    return np.minimum((p.cumsum(axis=1) < chance).sum(axis=1), p.shape[1] - 1)
