"""From a user's ``X``, ``groups`` and ``cv`` to units, folds and warnings of leaks."""

import math
import numbers
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from sklearn.model_selection import check_cv

from skcredal._data.encoding import read_table
from skcredal._data.features import as_features
from skcredal._data.rows import ReadTable, as_given
from skcredal._holdout.copies import find_copies
from skcredal._holdout.dependence import stretches
from skcredal._holdout.finding import sketch_of, units_for_a_rate
from skcredal._holdout.sketch import Sketch
from skcredal._holdout.trends import has_short_memory
from skcredal._holdout.units import GROUPS, SERIES, SUBJECTS, Fold, Units, fold_of
from skcredal._utils.arguments import check_integer
from skcredal._utils.messages import hush, warn
from skcredal._utils.typing import Array, Data

_N_FOLDS, _SMALL_FOLDS = 5, 10
_ENOUGH_UNITS = 2000  # further folds would barely move a threshold
_LARGEST_FOLD = 2500
_WHAT_TO_PASS = (
    "Pass groups= with each row's subject, or cv=TimeSeriesSplit() if the rows are in time order."
)


@dataclass(frozen=True)
class Plan:
    """How the rows of one table are held out."""

    units: Units
    labels: Array
    rows: Data  # with their numbers, if those were needed to find the units
    n_folds: int | None = None  # the user's
    splits: list[Fold] | None = None  # from the user's splitter, which may skip or repeat rows
    weights: Array | None = None  # the user's, for the model

    @classmethod
    def make(
        cls,
        X: Data,
        labels: Array,
        cv: Any,
        groups: Data,
        weights: Array | None = None,
        strata: int | None = None,
    ) -> Self:
        """Given ``groups`` are taken at their word. Without them, units are looked for."""
        n_folds = check_integer(cv, "cv", 2) if isinstance(cv, numbers.Number) else None
        units, rows = Units.of_groups(groups, len(labels)), X
        splits = splits_of(cv, X, labels, units)
        if units is None and isinstance(rows := comparable(X), ReadTable):
            classes = np.unique(labels, return_inverse=True)[1]
            units = units_for_a_rate(sketch_of(rows), classes, _run_forward(splits), strata)
        elif units is None:
            units = find_copies(rows, labels)
            units = units if units.count > 1 else Units.singles(len(labels))
        splits = splits and _with_whole_units(splits, units)
        return cls(units, labels, rows, n_folds, splits, weights)

    @property
    def has_cv(self) -> bool:
        return self.n_folds is not None or self.splits is not None

    @cached_property
    def table(self) -> ReadTable | None:
        """The rows as numbers, if they are a table or an array."""
        rows = comparable(self.rows)
        return rows if isinstance(rows, ReadTable) else None

    @cached_property
    def sketch(self) -> Sketch | None:
        return None if self.table is None else sketch_of(self.table)

    @property
    def runs_forward(self) -> bool:
        """Whether the user's splitter holds out only rows later than those it trains on."""
        return _run_forward(self.splits)

    @property
    def grouping(self) -> dict[str, Any]:
        names = self.rows.encoder.names if isinstance(self.rows, ReadTable) else None
        return self.units.describe(names)

    def warn_of_leaks(self) -> None:
        if self.units.may_leak and self.units.kind != SERIES:
            warn(
                "Rows of X have near copies, as repeated measurements do, so stated rates may not "
                f"hold for new subjects. {_WHAT_TO_PASS}"
            )
        elif self.units.may_leak and not self.splits:
            warn(
                "Rows of X resemble those next to them, as in a time series or repeated "
                f"measurements. They are held out in {self.units.count} stretches, which may not "
                f"be enough for stated rates to hold. {_WHAT_TO_PASS}"
            )

    def related(self, table: ReadTable | None) -> Units:
        """The units for a mean over rows, which feels even a series too weak to move a rate."""
        if self.units.kind in (GROUPS, SUBJECTS, SERIES):
            return self.units
        has_memory = table is not None and has_short_memory(table, self.labels)
        return stretches(self.units) if self.runs_forward or has_memory else self.units

    def folds(self, seed: int) -> list[Fold]:
        rng = np.random.default_rng(seed)
        return self.splits or self.units.folds(self.n_folds or _N_FOLDS, self.labels, rng)

    def covering_folds(self, seed: int) -> list[Fold]:
        """With further folds for rows that a splitter never holds out, such as a series' first."""
        folds = self.folds(seed)
        return folds + _folds_of_the_rest(folds, self.units)

    def sampled_folds(self, seed: int) -> list[Fold]:
        """For a threshold: the user's folds, or else small ones until enough units are held out."""
        if self.has_cv:
            return self.folds(seed)
        n_units = self.units.count
        n_folds = max(_SMALL_FOLDS, math.ceil(n_units / _LARGEST_FOLD))
        dealt = self.units.deal(n_folds, self.labels, np.random.default_rng(seed))
        n_wanted = min(n_folds, n_units, math.ceil(_ENOUGH_UNITS * n_folds / n_units))
        folds = (fold_of(dealt == k) for k in range(n_wanted))
        return [(kept, rows[:: math.ceil(len(rows) / _LARGEST_FOLD)]) for kept, rows in folds]


def comparable(X: Data) -> Data:
    """Rows in which to look for units: numbers, even if only a user's model reads the table."""
    try:
        return read_table(as_features(X), tell=hush)
    except ValueError:
        return X


def _folds_of_the_rest(folds: list[Fold], units: Units) -> list[Fold]:
    is_left = np.ones(len(units.of_row), bool)
    is_left[np.concatenate([rows for _, rows in folds])] = False
    if not is_left.any():
        return []
    left = np.unique(units.of_row[is_left])
    parts = np.array_split(left, math.ceil(_N_FOLDS * len(left) / units.count))
    return [fold_of(np.isin(units.of_row, part)) for part in parts if len(part)]


def splits_of(cv: Any, X: Data, labels: Array, units: Units | None) -> list[Fold] | None:
    """None unless ``cv`` is a splitter or a list of folds."""
    if cv is None or isinstance(cv, numbers.Number):
        return None
    groups = units.groups if units else None
    rows, splitter = np.arange(len(labels)), check_cv(cv, labels, classifier=True)
    try:
        folds = [(rows[a], rows[b]) for a, b in splitter.split(as_given(X), labels, groups)]
    except IndexError as error:
        raise ValueError(f"cv must give positions among the {len(rows)} rows: {error}") from error
    for k, (kept, held_out) in enumerate(folds):
        if len(both := np.intersect1d(kept, held_out)):
            raise ValueError(f"Fold {k} of cv both trains on row {both[0]} and holds it out.")
    return _usable(folds)


def _usable(folds: list[Fold]) -> list[Fold]:
    usable = [fold for fold in folds if all(map(len, fold))]
    if not usable:
        raise ValueError(
            "cv gives no fold with rows to train on and other rows to hold out. "
            "If it is a generator that has been used up, pass a list."
        )
    return usable


def _run_forward(folds: list[Fold] | None) -> bool:
    return folds is not None and all(map(_is_forward, folds))


def _is_forward(fold: Fold) -> bool:
    return bool(fold[0].max() < fold[1].min())


def _with_whole_units(folds: list[Fold], units: Units) -> list[Fold]:
    """A unit that a fold parts goes to the side of one of its rows, the same in every fold.

    In a fold that runs forward its other rows are left out, so that no later row is trained on.
    """
    if units.are_single:
        return folds
    shuffled = np.random.default_rng(0).permutation(len(units.of_row))
    leaders = shuffled[np.unique(units.of_row[shuffled], return_index=True)[1]][units.of_row]
    mended = []
    for fold in folds:
        is_kept, is_held = (np.isin(np.arange(len(leaders)), rows) for rows in fold)
        parted = np.intersect1d(units.of_row[is_kept], units.of_row[is_held])
        is_moved = np.isin(units.of_row, parted) & (is_kept | is_held)
        if _is_forward(fold):
            is_kept &= ~is_moved | ~is_held[leaders]
            is_held &= ~is_moved | is_held[leaders]
        else:
            is_kept = np.where(is_moved, ~is_held[leaders], is_kept)
            is_held = np.where(is_moved, is_held[leaders], is_held)
        mended.append((np.flatnonzero(is_kept), np.flatnonzero(is_held)))
    return _usable(mended)
