"""What monotonic constraints cost, where their directions are not in doubt."""

import numpy as np
import uci
from common import once, report, table
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.metrics import roc_auc_score

from skcredal import CredalForestClassifier, CredalTreeClassifier

# For the class that sorts last, which is named in each comment.
DIRECTIONS = {
    "r/lending_club": {"int_rate": -1, "annual_inc": 1, "inq_last_6mths": -1},  # good
    "r/credit_data": {"Seniority": 1, "Income": 1, "Assets": 1, "Amount": -1, "Debt": -1},  # good
    "r/Default": {"balance": 1},  # defaults
    "r/HMDA": {"pirat": 1, "lvrat": 1, "chist": 1, "mhist": 1},  # denied
    "r/CreditCard": {"reports": -1, "income": 1},  # accepted
    "r/mlc_churn": {"number_customer_service_calls": 1},  # leaves
    "r/wa_churn": {"tenure": -1},  # leaves
    "r/Wells": {"arsenic": 1, "distance": -1},  # switches
    "r/Arrests": {"checks": -1},  # released
    "r/flchain": {"age": 1, "kappa": 1, "lambda": 1},  # dies
    "uci/diabetes": {"plas": 1, "mass": 1, "pedi": 1},  # positive
    "uci/credit.g": {"duration": -1, "installment_commitment": -1},  # good
}
OURS = {"Credal forest": CredalForestClassifier, "Credal tree": CredalTreeClassifier}
PEERS = {"Random forest": RandomForestClassifier, "Boosting": HistGradientBoostingClassifier}
COLUMNS = ["AUC", "Constrained", "Rows that go against it, %", "Time to fit, constrained / free"]


def share_against(model, X, directions):
    """Of the rows, those whose probability moves the wrong way when a column is raised a little."""
    p, is_against = model.predict_proba(X)[:, 1], False
    for column, direction in directions.items():
        raised = X.assign(**{column: X[column] + X[column].std() / 4})
        is_against |= direction * (model.predict_proba(raised)[:, 1] - p) < 0
    return is_against.mean()


def run_fold(X, y, directions, train, test):
    encoder = uci.one_hot().set_params(verbose_feature_names_out=False)
    numbers = encoder.set_output(transform="pandas").fit_transform(
        X.fillna(X.median(0, True, True))
    )
    found = {}
    for name, make in (OURS | PEERS).items():
        rows = X if name in OURS else numbers
        given = [directions.get(column, 0) for column in rows]
        (quick, free), (slow, bound) = (
            once(
                lambda c=c, make=make, rows=rows: make(monotonic_cst=c, random_state=0).fit(
                    rows.iloc[train], y[train]
                )
            )
            for c in (None, given)
        )
        new = rows.iloc[test]
        assert not share_against(bound, new, directions)
        figures = [roc_auc_score(y[test], m.predict_proba(new)[:, 1]) for m in (free, bound)]
        figures += [100 * share_against(free, new, directions), slow / quick]
        found |= {f"{name}: {key}": value for key, value in zip(COLUMNS, figures, strict=True)}
    return found


def main():
    arguments = uci.parser(__doc__, "the folder of data").parse_args()
    cases = []
    for name, directions in DIRECTIONS.items():
        X, y = uci.load(arguments.folder / f"{name}.arff")
        cases += [({"data": name}, (X, y, directions, *fold)) for fold in uci.folds(y, seed=1)]
    results = uci.run_all(run_fold, cases, arguments.jobs)
    medians, means = (results.drop(columns="data").agg(how) for how in ("median", "mean"))
    means = means.where(~means.index.str.endswith(COLUMNS[-1]), medians)  # a first fit compiles
    means.index = means.index.str.split(": ", expand=True)
    table(means.unstack(sort=False), f"{len(DIRECTIONS)} tables", [3, 3, 0, 1])
    by_set = results.groupby("data").mean()
    for name in OURS:
        lost = by_set[f"{name}: AUC"] - by_set[f"{name}: Constrained"]
        detail = f"at most {np.max(lost):.3f}, on {lost.idxmax()}"
        report(f"{name}: AUC lost", lost.mean(), at_most=0.01, detail=detail)


if __name__ == "__main__":
    main()
