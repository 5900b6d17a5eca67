"""Learning curves on handwritten digits for three ways to choose labels. Writes learning.png."""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import train_test_split

from skcredal import TotalUncertaintyScorer

X, X_test, y, y_test = train_test_split(*load_digits(return_X_y=True), random_state=0)
scorer = TotalUncertaintyScorer(classes=range(10), random_state=0)
forest, rng = RandomForestClassifier(random_state=0), np.random.default_rng(0)

figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
for strategy in ("coverage", "top", "random"):
    known, curve = np.arange(10), {}
    for _ in range(10):
        pool = np.delete(np.arange(len(X)), known)
        if strategy == "random":
            picks = rng.choice(len(pool), 10, replace=False)
        else:
            picks = scorer.fit(X[known], y[known]).query(X[pool], batch_size=10, strategy=strategy)
        known = np.append(known, pool[picks])
        curve[len(known)] = forest.fit(X[known], y[known]).score(X_test, y_test)
    ax.plot(list(curve), list(curve.values()), marker="o", label=strategy)
    print(f"{strategy:9} mean accuracy {np.mean(list(curve.values())):.3f}")

ax.set_title("Accuracy on digits, by how the labels were chosen")
ax.set(xlabel="labels", ylabel="test accuracy of a random forest")
ax.legend()
figure.savefig("learning.png", dpi=90)
