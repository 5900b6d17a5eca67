"""From a raw export to sets, labels to recheck and flagged rows. Writes overview.png.

The Palmer penguins were measured by Kristen Gorman and Palmer Station LTER, and packaged by Horst,
Hill and Gorman (2020) under CC0. The mess and the wrong labels are added here.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from sklearn.model_selection import train_test_split

import skcredal as sk
from skcredal.plotting import plot_determinacy, plot_explanation

X = pd.read_csv(Path(__file__).parent / "data" / "penguins.csv").drop(columns="bill_length_mm")
y = X.pop("species")
X["body_mass_g"] = X["body_mass_g"].map("{:,.1f}".format).replace("nan", "n/a")
X, X_new, y, y_new = train_test_split(X, y, test_size=0.4, random_state=0)
X_new["island"] = X_new["island"].str.upper()
wrong = y[y == "Gentoo"].index[:3]
y[wrong] = "Adelie"

audit = sk.audit_labels(X, y, random_state=0)
print(f"Wrong labels are in rows {sorted(wrong)}", audit.to_frame().head(), sep="\n")

model = sk.CautiousClassifier(random_state=0).fit(X, y)
print(
    "Answers:",
    *(" or ".join(model.classes_[row]) for row in model.predict_set(X_new[:4])),
    sep="\n  ",
)

detector = sk.CredalOODDetector(random_state=0).fit(X, y)
typo = X_new[:1].assign(body_mass_g="41,500.0")
if detector.predict(typo) == -1:
    print("A new row is flagged because of", detector.explain(typo).idxmax(axis=1).item())

figure, axes = plt.subplots(1, 2, figsize=(10.5, 3.2), layout="constrained")
plot_determinacy(model, X_new, y_new, ax=axes[0]).set_title("One class only where it is safe")
plot_explanation(detector, typo, ax=axes[1]).set_title("Why a row was flagged")
figure.savefig("overview.png", dpi=90)
