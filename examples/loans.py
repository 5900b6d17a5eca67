"""From a table of loans, of which one in twenty goes bad, to a decision. Writes costs.png."""

from pathlib import Path

import pandas as pd
from sklearn.model_selection import train_test_split

from skcredal import CautiousClassifier, CredalForestClassifier
from skcredal.plotting import plot_costs

X = pd.read_csv(Path(__file__).parent / "data" / "loans.csv")
y = X.pop("Class")
X, X_new, y, y_new = train_test_split(X, y, stratify=y, random_state=0)

# The second class is "good". It may not get likelier as the interest rises, or as the income falls.
forest = CredalForestClassifier(monotonic_cst={"int_rate": -1, "annual_inc": 1})
rules = {
    "Missing a bad loan costs 10": {"costs": {"bad": 10}},
    "And a review costs 0.5": {"costs": {"bad": 10}, "review_cost": 0.5},
    "Or a tenth can be reviewed": {"costs": {"bad": 10}, "max_review": 0.1},
    "Find 90% of the bad loans": {"coverage": {"bad": 0.9}},
    "At most 3% of those cleared go bad": {"max_error": {"good": 0.03}, "confidence": 0.9},
}
for title, rule in rules.items():
    model = CautiousClassifier(forest, random_state=0, **rule).fit(X, y)
    print(title, model.summarize(X_new, y_new), sep="\n", end="\n\n")
    if "review_cost" in rule:
        plot_costs(model).figure.savefig("costs.png", dpi=100)
