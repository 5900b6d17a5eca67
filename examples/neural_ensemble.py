"""From an ensemble of small neural networks to credal sets, a batch to label, and OOD scores.

Only arrays pass to skcredal, so any framework will do. The digits 8 and 9 are unseen in training.
"""

import numpy as np
from sklearn.datasets import load_digits
from sklearn.metrics import roc_auc_score
from sklearn.neural_network import MLPClassifier

import skcredal as sk

X, y = load_digits(return_X_y=True)
X, known = X / 16, np.flatnonzero(y < 8)[:500]
pool = np.setdiff1d(np.arange(len(y)), known)
networks = [
    MLPClassifier([32], solver="lbfgs", random_state=seed).fit(X[known], y[known])
    for seed in range(5)
]


def hidden_layer(rows):
    return np.maximum(rows @ networks[0].coefs_[0] + networks[0].intercepts_[0], 0)


members = np.stack([network.predict_proba(X[pool]) for network in networks], axis=1)
sets = sk.ProbabilityIntervals.from_ensemble(members)
uncertainty = sk.upper_entropy(sets)
print(f"{np.mean(sets.undominated().sum(axis=1) == 1):.0%} of the pool gets one class")

batch = sk.query_by_coverage(
    uncertainty, hidden_layer(X[pool]), 10, labelled=hidden_layer(X[known]), random_state=0
)
print("Label next:", pool[batch].tolist(), "which are the digits", y[pool[batch]].tolist())

detector = sk.CredalOODDetector(random_state=0).fit(hidden_layer(X[known]), y[known])
for name, scores in (
    ("Upper entropy", uncertainty),
    ("Detector", -detector.score_samples(hidden_layer(X[pool]))),
):
    print(f"{name}: AUROC on unseen digits {roc_auc_score(y[pool] >= 8, scores):.3f}")
