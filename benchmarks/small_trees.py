"""Trees to be read: leaves beside accuracy, AUC and log loss, against scikit-learn and imodels."""

import numpy as np
import uci
from common import report, table
from imodels import FIGSClassifier, HSTreeClassifier
from label_noise import CREDAL, ON_ONE_HOT
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV
from sklearn.tree import DecisionTreeClassifier

from skcredal import CredalTreeClassifier

WRONG = 0.2


class FIGS(ClassifierMixin, BaseEstimator):
    """Its sums of trees estimate probabilities, and score better clipped than by its softmax."""

    def __init__(self, max_rules=12):
        self.max_rules = max_rules

    def fit(self, X, y):
        self.classes_, labels = np.unique(y, return_inverse=True)
        np.random.seed(0)  # FIGS ignores its random_state
        self.model_ = FIGSClassifier(self.max_rules).fit(X, labels)
        return self

    def predict_proba(self, X):
        p = self.model_.predict_proba(X, use_clipped_prediction=True) + 1e-9
        return p / p.sum(axis=1, keepdims=True)

    def predict(self, X):
        return self.classes_[self.predict_proba(X).argmax(axis=1)]

    def get_n_leaves(self):
        return self.model_.complexity_ + len(self.model_.trees_)


class Shrunk(ClassifierMixin, BaseEstimator):
    """Hierarchical shrinkage, which changes its tree in place."""

    def __init__(self, max_leaf_nodes=20, reg_param=1):
        self.max_leaf_nodes = max_leaf_nodes
        self.reg_param = reg_param

    def fit(self, X, y):
        self.classes_, labels = np.unique(y, return_inverse=True)
        tree = DecisionTreeClassifier(max_leaf_nodes=self.max_leaf_nodes, random_state=0)
        self.model_ = HSTreeClassifier(tree, self.reg_param).fit(X, labels)
        return self

    def predict_proba(self, X):
        return self.model_.predict_proba(X)

    def predict(self, X):
        return self.classes_[self.predict_proba(X).argmax(axis=1)]

    def get_n_leaves(self):
        return self.model_.estimator_.get_n_leaves()


def minus_brier(model, X, y):
    p = model.predict_proba(X)
    return (2 * p[model.classes_ == y[:, None]].sum() - (p * p).sum()) / len(y)


OURS = {
    "credal tree": CREDAL["credal tree"],
    "credal tree, 16 leaves": CredalTreeClassifier(max_leaf_nodes=16),
    "Credal-C4.5": CREDAL["Credal-C4.5"],
}
PEERS = {
    "tuned tree": ON_ONE_HOT["tuned tree"],
    "tree, 16 leaves": DecisionTreeClassifier(max_leaf_nodes=16, random_state=0),
}
ON_FILLED_IN = {
    "FIGS": GridSearchCV(FIGS(), {"max_rules": [4, 12, 24]}, cv=3),
    "shrinkage": GridSearchCV(
        Shrunk(),
        {"max_leaf_nodes": [8, 16, 32], "reg_param": [1, 10, 50, 200]},
        scoring=minus_brier,
        cv=3,
    ),
}


def run_fold(X, y, train, test, seed):
    found, truth = {}, y[test, None] == np.arange(y.max() + 1)
    encoded = [uci.one_hot(fills).fit(X.iloc[train]).transform(X) for fills in (False, True)]
    for models, rows in zip((OURS, PEERS, ON_FILLED_IN), (X.iloc, *encoded), strict=True):
        for name, model in models.items():
            model, p = clone(model).fit(rows[train], y[train]), np.zeros(truth.shape)
            p[:, model.classes_] = model.predict_proba(rows[test])
            misled = clone(model).fit(rows[train], uci.with_wrong_labels(y[train], WRONG, seed))
            seen = truth.any(axis=0)
            found |= {
                f"{name}: leaves": getattr(model, "best_estimator_", model).get_n_leaves(),
                f"{name}: accuracy": 100 * np.mean(p.argmax(axis=1) == y[test]),
                f"{name}: with wrong labels": 100 * np.mean(misled.predict(rows[test]) == y[test]),
                f"{name}: AUC": roc_auc_score(truth[:, seen], p[:, seen]),
                f"{name}: log loss": uci.log_loss(p, y[test]),
            }
    return found


def main():
    parser = uci.parser(__doc__)
    parser.add_argument("--rows", type=int, default=uci.MOST_ROWS, help="of each set, at most")
    arguments = parser.parse_args()
    cases = [
        ({"data": name}, (X, y, *fold, i))
        for name, X, y in uci.samples(arguments.folder, arguments.rows)
        for i, fold in enumerate(uci.folds(y, seed=1))
    ]
    results = uci.run_all(run_fold, cases, arguments.jobs)
    means = results.mean(numeric_only=True)
    means.index = means.index.str.split(": ", expand=True)
    shown = means.unstack(sort=False).rename(columns=lambda name: name[0].upper() + name[1:])
    by_set = results.groupby("data").mean()
    leads = (by_set[f"{name}: accuracy"] - by_set["credal tree: accuracy"] for name in shown.index)
    shown.insert(
        2, "Its standard error, against the credal tree", [lead.sem() or np.nan for lead in leads]
    )
    table(shown, f"{len(by_set)} tables", [0, 1, 1, 1, 3, 3])
    report("credal tree: leaves", means["credal tree", "leaves"], at_most=20)
    for ours, peer in [
        ("credal tree, 16 leaves", "tree, 16 leaves"),
        *(("credal tree", peer) for peer in ("tuned tree", *ON_FILLED_IN)),
    ]:
        label = f"{ours} - {peer}"
        uci.report_lead(label, results, f"{ours}: accuracy", [f"{peer}: accuracy"], at_least=0)


if __name__ == "__main__":
    main()
