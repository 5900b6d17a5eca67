"""Spellings of one category, such as "Paris" and "PARIS ", unless the labels tell them apart."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from scipy.special import gammaln

from skcredal._data.columns import Column
from skcredal._utils.spelling import text_meaning, tidy, written
from skcredal._utils.typing import Array

_ODDS = 20  # by which the labels must favour separate categories


def usual_spellings(
    counts: dict[Any, float], column: Column, labels: Array | None, weights: Array | None
) -> dict[Any, Any]:
    """From each less common spelling to the commonest."""
    groups: dict[Hashable, list[Any]] = defaultdict(list)
    for value in counts:
        groups[text_meaning(value)].append(value)
    twins = [group for group in groups.values() if len(group) > 1]
    if twins and labels is not None:
        twins = [*_with_like_labels(twins, column, labels, weights)]
    usual: dict[Any, Any] = {}
    for group in twins:
        group.sort(key=lambda v: (-counts[v], written(v) != tidy(written(v)), repr(v)))
        usual |= dict.fromkeys(group[1:], group[0])
    return usual


def _with_like_labels(
    groups: list[list[Any]], column: Column, labels: Array, weights: Array | None
) -> Iterable[list[Any]]:
    (distinct, index), classes = column.factorized, np.unique(labels, return_inverse=True)[1]
    place = {value: i for i, value in enumerate(value for group in groups for value in group)}
    of_row = np.array([place.get(value, len(place)) for value in distinct])[index]
    shape = len(place) + 1, classes.max() + 1
    table = np.bincount(of_row * shape[1] + classes, weights, shape[0] * shape[1]).reshape(shape)
    for group in groups:
        own = table[[place[value] for value in group]]
        own = own[:, own.any(axis=0)]
        if _log_evidence(own).sum() - _log_evidence(own.sum(axis=0)) < np.log(_ODDS):
            yield group


def _log_evidence(counts: Array) -> Array:
    """Of class counts, under a uniform prior on the class probabilities."""
    n_classes = counts.shape[-1]
    return gammaln(counts + 1).sum(-1) + gammaln(n_classes) - gammaln(counts.sum(-1) + n_classes)
