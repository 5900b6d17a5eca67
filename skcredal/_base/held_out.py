"""The one way to score training rows by models that did not see them.

A model that can hold rows out cheaply does so through its hook. All others are cross-validated.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from skcredal._base.cloning import cloned
from skcredal._base.containers import fit_containers
from skcredal._base.fitting import fit_on, fitted_classes, names_for_groups
from skcredal._base.folds import FoldScorer, with_choices_of
from skcredal._base.hooks import HeldOut, Output, Request, offers
from skcredal._base.out_of_bag import bags_as_scikit_learn, hold_out_single_rows
from skcredal._base.pipelines import is_frozen
from skcredal._base.probabilities import probabilities
from skcredal._base.reading import for_folds, read_by, read_for
from skcredal._base.scoring import score_rows
from skcredal._data.rows import as_given, sample_by_class, sample_rows, take_rows
from skcredal._holdout.plan import Plan
from skcredal._holdout.units import Units
from skcredal._utils.messages import hush, with_progress
from skcredal._utils.parallel import run_tasks
from skcredal._utils.typing import Array, Data, Estimator

Hook = Callable[[Data, Plan, Request], HeldOut | None]

_MOST_PROBABILITIES = 250_000_000  # calibration holds about four copies


class Fitted(NamedTuple):
    X: Data  # with its numbers, if the model read it as it came
    plan: Plan
    # The first follows ``cv``. If the model also held rows out by itself, those come second.
    held_out: list[HeldOut]


def fit_and_hold_out(
    model: Estimator,
    X: Data,
    labels: Array,
    groups: Units | None,
    cv: Any,
    request: Request,
    n_jobs: int | None,
    verbose: int = 0,
    weights: Array | None = None,
) -> Fitted:
    """Fit the model itself on all the rows, and score rows as if they were new to it."""
    if request.output is not Output.CREDAL_SETS:
        _check_size(labels, request)
    if is_frozen(model):  # it has seen none of the rows, so copies cannot vouch for each other
        X = read_by(fit_on(model, X, labels, groups), X)
        plan = Plan.make(X, labels, cv, groups or Units.singles(len(labels)))
        return Fitted(X, plan, [_given_rows(model, X, len(labels), request, n_jobs, verbose)])
    check_enough_units(len(labels), groups)
    model, seen = fit_containers(model, X, labels, groups, weights, _hook_of)
    has_steps = as_given(seen) is not as_given(X)
    unfitted, own, units = cloned(model), None, groups
    if hook := _hook_of(model):  # it keeps units together, so they are found first
        seen = read_for(model, seen, labels)
        plan = Plan.make(X if has_steps else seen, labels, cv, groups, weights, request.strata)
        units = plan.units
        if units.groups is None or units.are_single or names_for_groups(model):
            own = hook(seen, plan, request)
    if own is None:
        seen = read_by(fit_on(model, seen, labels, units, weights), seen, hush)
    X, held_out = X if has_steps else seen, [own] if own else []
    if not hook:  # the fitted model has said how X is read
        plan = Plan.make(X, labels, cv, groups, weights, request.strata)
    if own is None or plan.has_cv:
        classes, folds = fitted_classes(model, labels), request.folds(plan, request.seed)
        most = request.most_rows // len(folds) + 1
        folds = [(kept, rows[sample_by_class(labels[rows], most)]) for kept, rows in folds]
        if request.output is Output.CREDAL_SETS:
            unfitted = with_choices_of(model, unfitted)
        unfitted = for_folds(unfitted, model)
        score = FoldScorer(unfitted, seen, labels, units, weights, classes, request)
        parts = run_tasks([partial(score, fold) for fold in folds], n_jobs)
        values = np.concatenate(
            [*with_progress(parts, len(folds), verbose, "skcredal", "folds held out")]
        )
        rows = np.concatenate([rows for _, rows in folds])
        held_out.insert(0, HeldOut(rows, values, "cross-validation"))
    return Fitted(X, plan, held_out)


def _check_size(labels: Array, request: Request) -> None:
    n_rows, n_classes = min(len(labels), request.most_rows), len(np.unique(labels))
    if n_rows * n_classes > _MOST_PROBABILITIES:
        raise ValueError(
            f"Holding out {n_rows:,} rows takes a probability for each of the {n_classes:,} "
            f"classes of y, and the limit is {_MOST_PROBABILITIES:,} in all. Use fewer rows, or "
            "merge rare classes."
        )


def check_enough_units(n_rows: int, groups: Units | None) -> None:
    if n_rows < 2:
        raise ValueError(f"X needs 2 rows or more to hold one out, got n_samples = {n_rows}.")
    if groups:
        groups.check_several()


def _hook_of(model: Estimator) -> Hook | None:
    if offers(model, "_fit_and_hold_out"):
        return model._fit_and_hold_out
    return partial(hold_out_single_rows, model) if bags_as_scikit_learn(model) else None


def _given_rows(
    model: Estimator, X: Data, n_rows: int, request: Request, n_jobs: int | None, verbose: int
) -> HeldOut:
    rows = sample_rows(n_rows, request.most_rows)  # not by class, or no rate would be guaranteed
    X = X if len(rows) == n_rows else take_rows(X, rows)
    if request.output is Output.CREDAL_SETS:
        values = score_rows(model, X, partial(request.measure, model), n_jobs, verbose)
    else:
        values = probabilities(model, X)
    return HeldOut(rows, values, "given rows")
