"""One verdict on a batch, from tests of each column, of all together, of the rows, and by a forest.

*Evidence* is minus the logarithm of a p-value, and keeps its order where that underflows.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from skcredal._data.rows import ReadTable
from skcredal._holdout.ranks import Ranks
from skcredal._utils.typing import Array
from skcredal.ood._marks import Kind
from skcredal.ood._profile import Comparison, Profile
from skcredal.ood._reference import Reference

LEVEL = 0.05  # at which a column's change is put into words

_WEIGHTS = np.array([3.0, 1.0, 1.0, 2.0])  # of the four tests
_SUSPECTS, _PARTNERS, _N_REASONS = 6, 200, 8
_MAIN_WEIGHT = 3.0  # of a number's rank or a category's shares, against each other kind of mark


class ColumnTests(NamedTuple):
    evidence: Array  # by column of the table
    changes: list[str]
    is_tested: Array
    together: float = math.nan  # the evidence of small moves in many columns

    @classmethod
    def none(cls, n_columns: int = 0) -> "ColumnTests":
        return cls(np.zeros(n_columns), [""] * n_columns, np.zeros(n_columns, bool))

    @property
    def beyond_chance(self) -> Array:
        """The evidence that is left after Bonferroni's correction."""
        return np.maximum(self.evidence - math.log(self.is_tested.sum() or 1), 0.0)


def judge_columns(reference: Reference, table: ReadTable) -> ColumnTests:
    profile = reference.profile
    shown = reference.shown(table)
    tests = ColumnTests.none(table.shape[1])
    found, (rare, of_fills) = profile.compare(shown), profile.compare_fills(shown)
    tests.is_tested[rare], tests.evidence[rare] = True, _two_sided(of_fills)
    if len(marks := np.flatnonzero(found.varies)):
        columns = profile.watched[profile.places[marks]]
        kinds, z = profile.kinds[marks], found.z[marks]
        evidence = np.where(kinds == Kind.NEW, -log_ndtr(-z), _two_sided(z))
        is_main = kinds == np.where(profile.encoder.is_categorical[columns], Kind.VALUE, Kind.RANK)
        family = columns * len(Kind) + kinds
        weights = np.where(is_main, _MAIN_WEIGHT, 1.0) / np.bincount(family)[family]
        tests.is_tested[columns] = True
        tests.evidence[np.unique(columns)] = _simes(evidence, weights, columns)
    moved = np.flatnonzero(tests.beyond_chance >= -math.log(LEVEL)).tolist()
    for j, reason in zip(moved, reference.reasons(table, moved) if moved else [], strict=True):
        tests.changes[j] = reason.words
    return tests._replace(together=_together(profile, found))


def with_suspects(
    tests: ColumnTests, reference: Reference, table: ReadTable, parts: Array
) -> ColumnTests:
    """Also blame the columns with the greatest ``parts`` in a general test, if a reason holds.

    A column that has moved on its own would change its relation to every other.
    """
    others = np.flatnonzero(tests.is_tested & (tests.beyond_chance < -math.log(LEVEL)))
    others = others[np.argsort(-parts[others], kind="stable")]
    suspects, others = others[:_SUSPECTS].tolist(), np.sort(others[:_PARTNERS])
    if not suspects:
        return tests
    tests = tests._replace(evidence=tests.evidence.copy(), changes=[*tests.changes])
    pairs = zip(
        reference.reasons(table, suspects),
        reference.relations(table, suspects, others),
        strict=True,
    )
    for j, (score, words) in zip(suspects, map(max, pairs), strict=True):
        evidence = float(_two_sided(np.sqrt(max(score, 0.0) / reference.profile.usual_bunch)))
        if (evidence := evidence - math.log(_N_REASONS)) >= math.log(tests.is_tested.sum() / LEVEL):
            tests.evidence[j], tests.changes[j] = evidence, words
    return tests


def _two_sided(z: Array) -> Array:
    return -log_ndtr(-np.abs(z)) - math.log(2)


def judge_rows(ranks: Ranks, scores: Array) -> float:
    """Normal rows have an exponential evidence of mean 1. This is the likelihood ratio for more."""
    m, n = max(len(scores) / ranks.bunch, 1.0), ranks.n_independent
    mean = max(-np.log(ranks.p_values(scores)).mean(), 1e-9)
    squared = 2 * ((m + n) * math.log((m * mean + n) / (m + n)) - m * math.log(mean))
    return -float(log_ndtr(math.copysign(math.sqrt(abs(squared)), 1 - mean)))


def overall(columns: ColumnTests, rows: float, forest: float) -> float:
    """A test that was not made has NaN."""
    tested = columns.evidence[columns.is_tested]
    of_each = _simes(tested, np.ones(len(tested)))[0] if len(tested) else math.nan
    evidence = np.array([of_each, columns.together, rows, forest])
    is_made = ~np.isnan(evidence)
    return float(_simes(evidence[is_made], _WEIGHTS[is_made])[0])


def _together(profile: Profile, found: Comparison) -> float:
    """The ranks' squared moves, against the chi-square law with the same three moments."""
    if len(profile.joint) < 2:
        return math.nan
    first, second, third = profile.traces
    freedom = second**3 / third**2
    ratio = 1 + (found.moves[profile.joint].sum() - first) / math.sqrt(freedom * second)
    variance = 2 / (9 * freedom)  # of its cube root, which is nearly normal
    return -float(log_ndtr((1 - variance - np.cbrt(ratio)) / math.sqrt(variance)))


def _simes(evidence: Array, weights: Array, parts: Array | None = None) -> Array:
    """Each part's evidence, by Simes's rule. Unlike Bonferroni's, it loses nothing to twins."""
    parts = np.zeros(len(evidence), int) if parts is None else parts
    order = np.lexsort((-evidence, parts))
    _, starts, part_of = np.unique(parts[order], return_index=True, return_inverse=True)
    shares = weights[order] / np.add.reduceat(weights[order], starts)[part_of]
    found = np.maximum.reduceat(evidence[order] + np.log(shares.cumsum() - part_of), starts)
    return np.maximum(found, 0.0)
