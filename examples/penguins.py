"""A credal tree on a table with text columns and missing values. Writes tree.png and sets.png.

The Palmer penguins were measured by Kristen Gorman and Palmer Station LTER, and packaged by Horst,
Hill and Gorman (2020) under CC0.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from sklearn.model_selection import StratifiedKFold, cross_validate

from skcredal import CredalClassifier, CredalForestClassifier, CredalTreeClassifier, metrics
from skcredal.plotting import plot_credal_set, plot_tree, plot_uncertainty
from skcredal.tree import export_text

X = pd.read_csv(Path(__file__).parent / "data" / "penguins.csv")
y = X.pop("species")
print(f"{len(X)} rows, {X.isna().sum().sum()} missing values\n")

scoring = {"accuracy": "accuracy", **{n: metrics.get_scorer(n) for n in ("determinacy", "u65")}}
folds = StratifiedKFold(shuffle=True, random_state=0)
for model in (CredalTreeClassifier(), CredalForestClassifier(random_state=0)):
    scores = cross_validate(model, X, y, cv=folds, scoring=scoring)
    print(type(model).__name__, *(f"{n} {scores[f'test_{n}'].mean():.3f}" for n in scoring))

tree = CredalTreeClassifier(max_depth=2).fit(X, y)
print("", export_text(tree), sep="\n")
plot_tree(tree).figure.savefig("tree.png", dpi=120)

features = ["bill_length_mm", "flipper_length_mm"]
model = CredalClassifier(s=2, random_state=0).fit(X[features], y)
newcomer = pd.DataFrame([[43.0, 206.0]], columns=features)
figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained", width_ratios=(2, 3))
plot_credal_set(model.predict_credal(newcomer)[0], class_names=model.classes_, ax=axes[0])
plot_uncertainty(model, X[features], y, ax=axes[1])
axes[0].set_title("The credal set of one bird")
axes[1].set_title("Total uncertainty at each bill and flipper length")
figure.savefig("sets.png", dpi=90)
