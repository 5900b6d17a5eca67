"""A forest's votes on the rows that its trees did not draw."""

import numbers

import numpy as np
from sklearn.ensemble import RandomForestClassifier

from skcredal._base.fitting import fit_on
from skcredal._base.hooks import HeldOut, Output, Request
from skcredal._holdout.plan import Plan
from skcredal._utils.arrays import as_shares
from skcredal._utils.typing import Data, Estimator

_ENOUGH_TREES = 100  # about 37 vote on a row; fewer give true classes a probability of zero


def has_bags(forest: Estimator, request: Request) -> bool:
    """Whether its votes out of bag can serve the request."""
    is_large = isinstance(forest.n_estimators, numbers.Integral) and (
        int(forest.n_estimators) >= _ENOUGH_TREES
    )
    # Drawing more than all the rows seldom leaves some of them out.
    is_drawn = forest.bootstrap and forest.max_samples is None
    return request.output is not Output.CREDAL_SETS and is_large and bool(is_drawn)


def hold_out_of_bag(forest: Estimator, X: Data, plan: Plan, request: Request) -> HeldOut | None:
    """The hook of a forest that draws whole units."""
    if not has_bags(forest, request):
        return None
    forest.oob_score = forest.oob_score or True
    fit_on(forest, X, plan.labels, plan.units, plan.weights)
    votes = np.nan_to_num(forest.oob_decision_function_)
    return HeldOut(np.arange(len(votes)), as_shares(votes), "out of bag")


def bags_as_scikit_learn(model: Estimator) -> bool:
    """A forest with a ``fit`` of its own may resample its rows, and misreport which a tree saw."""
    return all(
        getattr(type(model), name, None) is getattr(RandomForestClassifier, name)
        for name in ("fit", "predict_proba")
    )


def hold_out_single_rows(
    forest: Estimator, X: Data, plan: Plan, request: Request
) -> HeldOut | None:
    """The hook for scikit-learn's forests. They seldom leave a row out that has much weight."""
    is_unweighted = forest.class_weight is None and plan.weights is None
    is_honest = plan.units.are_single and is_unweighted and not forest.warm_start
    return hold_out_of_bag(forest, X, plan, request) if is_honest else None
