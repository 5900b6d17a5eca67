"""A credal tree in a Pipeline, on the Wisconsin breast cancer data with 20% wrong labels."""

import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

from skcredal import CredalTreeClassifier, predict_set, total_uncertainty

data = load_breast_cancer()
X_train, X_test, y_train, y_test = train_test_split(data.data, data.target, random_state=0)
is_flipped = np.random.default_rng(0).random(len(y_train)) < 0.2
y_train = np.where(is_flipped, 1 - y_train, y_train)

credal = make_pipeline(StandardScaler(), CredalTreeClassifier()).fit(X_train, y_train)
plain = DecisionTreeClassifier(random_state=0).fit(X_train, y_train)
print(f"Test accuracy, with {is_flipped.sum()} of {len(y_train)} training labels flipped")
print(f"  CredalTreeClassifier    {credal.score(X_test, y_test):.3f}")
print(f"  DecisionTreeClassifier  {plain.score(X_test, y_test):.3f}")

# A set is most useful where data is thin, so this tree keeps the small leaves that pruning removes.
cautious = make_pipeline(
    StandardScaler(), CredalTreeClassifier(s=2, threshold_penalty=False, pruning_confidence=None)
).fit(X_train, y_train)
sets, uncertainty = predict_set(cautious, X_test), total_uncertainty(cautious, X_test, base=2)


def show(title, rows):
    print(f"\n{title}")
    for row in rows:
        predicted, truth = " or ".join(data.target_names[sets[row]]), data.target_names[y_test[row]]
        print(f"  row {row:3}: {predicted:19}  {uncertainty[row]:.2f} bits  (truly {truth})")


show("Set-valued predictions of an unpruned tree", range(5))
show("Its most uncertain rows", np.argsort(-uncertainty, kind="stable")[:5])
