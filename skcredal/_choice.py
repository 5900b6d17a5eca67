"""The one rule by which a default estimator becomes the forest or the kernel classifier."""

from typing import Any, NamedTuple

import numpy as np
from scipy.stats import beta
from sklearn.pipeline import Pipeline

from skcredal._base.embedding import Embedding
from skcredal._data.encoding import read_table
from skcredal._data.rows import ReadTable, count_axes, numbers_at, take_rows
from skcredal._holdout.copies import find_copies
from skcredal._holdout.link import Labels, fit_probability_link
from skcredal._holdout.units import Units
from skcredal._neighbors.embeddings import Entries, entries_of, is_wide, move_together
from skcredal._neighbors.index import group_means
from skcredal._utils.messages import hush, say
from skcredal._utils.typing import Array, Data, Estimator
from skcredal.ensemble import CredalForestClassifier
from skcredal.kernel import CredalKernelClassifier
from skcredal.kernel._fitting import USUAL_ALPHA, small_problem

_SCREENED_ROWS, _FEW_ROWS = 2000, 100
_MEDIAN_P_VALUE = 0.3  # columns of noise have 0.5
_BY_LUCK = 0.01  # the chance that any column of noise seems to tell the classes apart
_HEARD = 0.25  # of what the columns tell, which their own spreads must let through
_TRIAL_ROWS, _TRIAL_TREES = 600, 30
_TRIAL_FEATURES = 0.15  # more than the default, or so few trees would miss the best columns
_MARGIN = 2  # standard errors, since few trees out of bag understate the forest


class Choice(NamedTuple):
    """``kernel`` is None where the forest is chosen."""

    X: Data  # what the chosen model is to be fitted on; a table is read already
    kernel: Estimator = None
    embedding: Embedding | None = None  # fitted; it led from the user's rows to ``X``

    @property
    def name(self) -> str:
        return "forest" if self.kernel is None else "kernel"

    def for_given_rows(self, fitted: Estimator) -> Estimator:
        """The fitted model, behind the embedding if there is one."""
        if self.embedding is None:
            return fitted
        return Pipeline([("embedding", self.embedding), ("model", fitted)])


def choose_base_model(
    X: Data,
    labels: Array,
    groups: Data,
    column_formats: Any,
    verbose: int,
    embedding: Embedding | None = None,
) -> Choice:
    """``embedding`` is for rows that may be no table, such as documents or images."""
    if embedding is None or count_axes(X) == 2:
        features = X = read_table(X, column_formats=column_formats, labels=labels)
        is_free = embedding is None or embedding.embedding is None  # else distances are the user's
        embedding = None
    else:
        features, is_free = embedding.fit(X, labels).transform(X), True
        features = read_table(features, column_formats=column_formats, tell=hush)
    if not is_free or not _suits_kernel(features, labels, Units.of_groups(groups, len(labels))):
        return Choice(X)
    say(verbose, "skcredal", "X is taken for an embedding, and gets the kernel classifier")
    kernel = CredalKernelClassifier(column_formats=column_formats, verbose=verbose)
    return Choice(features, kernel, embedding)


def _suits_kernel(table: ReadTable, labels: Array, units: Units | None) -> bool:
    """An encoder spreads meaning over all its columns, and a forest wins where a few hold it."""
    if not is_wide(table):
        return False
    labels = np.unique(labels, return_inverse=True)[1]
    rows = small_problem(labels, _SCREENED_ROWS)
    if (entries := entries_of(numbers_at(table, rows))) is None:
        return False
    truth = np.unique(labels[rows], return_inverse=True)[1]
    is_spread, is_muted = _where_classes_differ(entries, truth)
    if is_muted:
        return False
    if not truth.any() or len(truth) - truth.max() <= _FEW_ROWS:  # too little for a trial
        return is_spread or move_together(entries.values)
    return is_spread and _wins_trial(table, labels, units)


def _where_classes_differ(entries: Entries, truth: Array) -> tuple[bool, bool]:
    """Whether they do in most columns; and whether mainly in those too narrow to move a distance.

    Both go by each column's analysis of variance.
    """
    between, within = truth.max(), len(truth) - truth.max() - 1
    if not between or not within:
        return False, False
    explained = group_means(entries.values, truth)[truth].var(axis=0)
    chance = beta(between / 2, within / 2)
    gains = np.maximum(explained - chance.isf(_BY_LUCK / len(explained)), 0.0)
    is_muted = np.average(gains, weights=entries.spreads**2) < _HEARD * gains.mean()
    return bool(chance.sf(np.median(explained)) < _MEDIAN_P_VALUE), bool(is_muted)


def _wins_trial(table: ReadTable, labels: Array, units: Units | None) -> bool:
    """In held-out Brier score, on a sample."""
    rows = small_problem(labels, _TRIAL_ROWS)
    sample, truth = take_rows(table, rows), np.unique(labels[rows], return_inverse=True)[1]
    units = units.take(rows) if units else find_copies(sample, truth)
    if units.count < 2 or not truth.any():
        return True
    forest = CredalForestClassifier(
        _TRIAL_TREES, s=0.5, max_features=_TRIAL_FEATURES, oob_score=True, random_state=0
    )
    groups: Data = units
    votes = forest.fit(sample, truth, groups=groups).oob_decision_function_
    p = CredalKernelClassifier(USUAL_ALPHA).fit_predict_proba(sample, truth, groups=groups)
    held_out = units.labels_of(truth, np.arange(len(truth)))
    gains = _losses(votes, held_out) - _losses(p, held_out)
    return bool(gains.mean() > _MARGIN * gains.std() / np.sqrt(len(gains)))


def _losses(p: Array, labels: Labels) -> Array:
    """After calibration, since a forest's votes are flat however right they are."""
    p = fit_probability_link(p, labels, keeps_rates=False).label(p)
    return ((p - np.eye(p.shape[1])[labels.classes]) ** 2).sum(axis=1)
