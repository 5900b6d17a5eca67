"""Probabilities for training rows from models that did not see them."""

import numbers
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import check_cv

from skcredal._base.pipelines import is_frozen, seeded_clone, split_rows
from skcredal._base.probabilities import on_classes, probabilities
from skcredal._base.reading import as_input, for_folds, read_by
from skcredal._utils.arguments import check_integer
from skcredal._utils.messages import hush
from skcredal._utils.parallel import run_tasks
from skcredal._utils.typing import Array, Data, Estimator

_N_FOLDS = 5


def _has_bags(estimator: Estimator) -> bool:
    parameters = estimator.get_params(deep=False) if hasattr(estimator, "get_params") else {}
    return "oob_score" in parameters and bool(parameters.get("bootstrap"))


def fit_and_hold_out(
    estimator: Estimator, X: Data, labels: Array, cv: Any, n_jobs: int | None, seed: int
) -> tuple[Estimator, Array, str]:
    """The fitted classifier, each row's held-out probabilities, and how they were had."""
    model = seeded_clone(estimator, seed)
    given = as_input(model, X)
    if is_frozen(model):
        return model.fit(given, labels), probabilities(model, X), "given rows"
    if cv is None and _has_bags(model) and len(labels) > 1:
        model.set_params(oob_score=True).fit(given, labels)
        votes = np.nan_to_num(model.oob_decision_function_)
        votes[~votes.any(axis=1)] = 1.0  # no tree left the row out
        return model, votes / votes.sum(axis=1, keepdims=True), "out of bag"
    X = read_by(model.fit(given, labels), X, hush)
    folds = list(_folds(cv, labels, seed))
    held_out = np.concatenate([rows for _, rows in folds])
    if not np.array_equal(np.sort(held_out), np.arange(len(labels))):
        raise ValueError("cv must hold each row out exactly once.")
    unfitted = for_folds(seeded_clone(estimator, seed), model)
    tasks = [partial(_predict_fold, unfitted, X, labels, fold, model.classes_) for fold in folds]
    found = np.concatenate(list(run_tasks(tasks, n_jobs)))
    return model, found[np.argsort(held_out)], "cross-validation"


def _folds(cv: Any, labels: Array, seed: int) -> Iterator[tuple[Array, Array]]:
    if cv is not None and not isinstance(cv, numbers.Integral):
        yield from check_cv(cv, labels, classifier=True).split(np.zeros(len(labels)), labels)
        return
    n_folds = _N_FOLDS if cv is None else check_integer(cv, "cv", 2)
    if len(labels) < 2:
        raise ValueError(f"X needs 2 rows or more to hold one out, got n_samples = {len(labels)}.")
    # Dealt out by class, which unlike StratifiedKFold takes classes of any size.
    noise = np.random.default_rng(seed).random(len(labels))
    by_class = np.lexsort((noise, np.unique(labels, return_inverse=True)[1]))
    for fold in range(min(n_folds, len(labels))):
        yield np.delete(np.arange(len(labels)), by_class[fold::n_folds]), by_class[fold::n_folds]


def _predict_fold(
    unfitted: Estimator, X: Data, labels: Array, fold: tuple[Array, Array], classes: Array
) -> Array:
    train, test = split_rows(unfitted, X, *fold)
    seen = np.unique(labels[fold[0]])
    if len(seen) == 1:
        return on_classes(np.ones((len(fold[1]), 1)), seen, classes)
    model = clone(unfitted).fit(as_input(unfitted, train), labels[fold[0]])
    return on_classes(probabilities(model, test), model.classes_, classes)
