"""Probabilities for training rows from models that did not see them."""

import numbers
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier

from skcredal._base.fitting import fit_on, fit_on_fold
from skcredal._base.pipelines import is_frozen, seeded_clone
from skcredal._base.probabilities import classes_of, on_classes, probabilities
from skcredal._base.reading import for_folds, is_ours, read_by, read_for
from skcredal._holdout.plan import Plan, Purpose
from skcredal._holdout.units import Fold, Units
from skcredal._utils.messages import hush
from skcredal._utils.parallel import run_tasks
from skcredal._utils.typing import Array, Data, Estimator

_ENOUGH_TREES = 100  # about 37 vote on a row; fewer give true classes a probability of zero


class HeldOut(NamedTuple):
    model: Estimator  # fitted on all the rows
    units: Units
    rows: Array  # a splitter may hold one out several times, or never
    probabilities: Array
    how: str
    out_of_bag: Array | None = None  # beside the folds, for every row
    has_fine_tails: bool = False  # even the smallest probabilities are in a meaningful order


def fit_and_hold_out(
    estimator: Estimator,
    X: Data,
    labels: Array,
    cv: Any,
    groups: Data,
    n_jobs: int | None,
    seed: int,
    purpose: Purpose,
) -> HeldOut:
    model, given = seeded_clone(estimator, seed), Units.of_groups(groups, len(labels))
    plan, all_rows = None, np.arange(len(labels))
    if is_frozen(model):
        p = probabilities(fit_on(model, X, labels, given), X)
        return HeldOut(model, given or Units.singles(len(labels)), all_rows, p, "given rows")
    has_bags, needs_no_folds = _has_honest_bags(model), leaves_out_by_itself(model)
    if (has_bags or needs_no_folds) and cv is None:
        X = read_for(model, X)
        plan = Plan.make(X, labels, cv, given, purpose)
        if needs_no_folds:
            rows, p = model._fit_and_hold_out(X, labels, plan.units, purpose)
            return HeldOut(model, plan.units, rows, p, "leave-one-out", has_fine_tails=True)
        if is_ours(model) or plan.units.are_single:  # the others draw single rows
            fit_on(model.set_params(oob_score=True), X, labels, plan.units)
            return HeldOut(model, plan.units, all_rows, _votes(model), "out of bag")
    also_votes = has_bags and is_ours(model)
    if also_votes:
        model.set_params(oob_score=True)
    X = read_by(fit_on(model, X, labels, given), X, hush)
    plan = plan or Plan.make(X, labels, cv, given, purpose)
    unfitted, folds = for_folds(seeded_clone(estimator, seed), model), plan.folds(seed)
    predict = partial(_predict_fold, unfitted, X, labels, given, classes_of(model))
    p = np.concatenate(list(run_tasks([partial(predict, fold) for fold in folds], n_jobs)))
    rows = np.concatenate([held_out for _, held_out in folds])
    votes = _votes(model) if also_votes else None
    return HeldOut(model, plan.units, rows, p, "cross-validation", votes, needs_no_folds)


def leaves_out_by_itself(model: Estimator) -> bool:
    return is_ours(model) and hasattr(model, "fit_predict_proba")


def _has_honest_bags(model: Estimator) -> bool:
    """Subclasses are not trusted: some resample their rows and misreport which a tree saw."""
    if type(model) in (RandomForestClassifier, ExtraTreesClassifier):
        # Drawing by weight, or more than all the rows, seldom leaves some of them out.
        is_known = model.class_weight is None and model.max_samples is None and not model.warm_start
    else:
        is_known = is_ours(model) and hasattr(model, "oob_score") and model.max_samples is None
    if not is_known or not isinstance(model.n_estimators, numbers.Integral):
        return False
    return bool(model.bootstrap) and int(model.n_estimators) >= _ENOUGH_TREES


def _votes(forest: Estimator) -> Array:
    votes = np.nan_to_num(forest.oob_decision_function_)
    votes[~votes.any(axis=1)] = 1.0  # no tree left the row out
    return votes / votes.sum(axis=1, keepdims=True)


def _predict_fold(
    unfitted: Estimator, X: Data, labels: Array, units: Units | None, classes: Array, fold: Fold
) -> Array:
    seen = np.unique(labels[fold[0]])
    if len(seen) == 1:
        return on_classes(np.ones((len(fold[1]), 1)), seen, classes)
    model, test = fit_on_fold(unfitted, X, labels, units, fold)
    return on_classes(probabilities(model, test), model.classes_, classes)
