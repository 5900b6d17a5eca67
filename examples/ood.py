"""ROC curves for spotting the digits 7, 8 and 9 after training on 0 to 6. Writes roc.png."""

import matplotlib.pyplot as plt
from sklearn.datasets import load_digits
from sklearn.ensemble import IsolationForest
from sklearn.metrics import roc_auc_score, roc_curve
from sklearn.model_selection import train_test_split
from sklearn.neighbors import LocalOutlierFactor

from skcredal import CredalOODDetector

X, X_test, y, y_test = train_test_split(
    *load_digits(return_X_y=True), test_size=0.5, random_state=0
)
X, y, is_new = X[y < 7], y[y < 7], y_test >= 7

figure, ax = plt.subplots(figsize=(5, 4.5), layout="constrained")
for detector in (
    CredalOODDetector(random_state=0),
    LocalOutlierFactor(novelty=True),
    IsolationForest(random_state=0),
):
    strangeness = -detector.fit(X, y).score_samples(X_test)
    name = f"{type(detector).__name__}, AUROC {roc_auc_score(is_new, strangeness):.3f}"
    ax.plot(*roc_curve(is_new, strangeness)[:2], label=name)
    flagged = detector.predict(X_test) == -1
    print(f"{name}: flags {flagged[is_new].mean():.0%} new, {flagged[~is_new].mean():.0%} known")

ax.set_title("Spotting 7, 8 and 9 after training on 0 to 6")
ax.set(xlabel="share of known digits flagged", ylabel="share of new digits flagged")
ax.legend()
figure.savefig("roc.png", dpi=90)
