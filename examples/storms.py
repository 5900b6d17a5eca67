"""From reports on Atlantic storms to answers, a flagged row and drift. The tutorial explains it.

Writes overview.png and drift.png. See data/README.md for the source.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import skcredal as sk
from skcredal.plotting import plot_determinacy, plot_drift, plot_explanation

reports = pd.read_csv(Path(__file__).parent / "data" / "storms.csv")
past, recent = reports[reports["year"] < 2021], reports[reports["year"] >= 2021]
unused = ["status", "category", "name", "year"]
X, y, X_new = past.drop(columns=unused), past["status"], recent.drop(columns=unused)
storm = past["name"] + past["year"].astype(str)

model = sk.CautiousClassifier(max_error=0.05, random_state=0).fit(X, y, groups=storm)
print(f"{sk.metrics.determinacy(model.predict_set(X_new)):.0%} of new reports get one status")

detector = sk.CredalOODDetector(random_state=0).fit(X, y, groups=storm)
typo = X_new[:1].assign(pressure=101)
if detector.predict(typo) == -1:
    print("A new report is flagged because of", detector.explain(typo).idxmax(axis=1).item())

figure, axes = plt.subplots(1, 2, figsize=(10.5, 3.2), layout="constrained")
plot_determinacy(model, X_new, recent["status"], ax=axes[0])
plot_explanation(detector, typo, max_features=5, ax=axes[1])
axes[0].set_title("Accuracy against the share of reports answered")
axes[1].set_title("Each column's part in flagging a report")
figure.savefig("overview.png", dpi=90)

in_km_per_hour = X_new.assign(wind=1.852 * X_new["wind"])
plot_drift(detector.drift(in_km_per_hour), max_features=5).figure.savefig("drift.png", dpi=90)
