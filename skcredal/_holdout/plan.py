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
from skcredal._holdout.dependence import SERIES, Dependence, find_dependence, stretches
from skcredal._holdout.trends import has_short_memory, rising_column
from skcredal._holdout.units import Fold, Units, fold_of
from skcredal._utils.arguments import check_integer
from skcredal._utils.messages import Tell, hush, warn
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
    found: Units | None  # without groups: what was found, even if the user's splitter overrules it
    leaks: list[str]  # warnings of rows that depend on each other in spite of the units
    n_folds: int | None = None  # the user's
    splits: list[Fold] | None = None  # from the user's splitter, which may skip or repeat rows

    @classmethod
    def make(cls, X: Data, labels: Array, cv: Any, groups: Data) -> Self:
        """Given ``groups`` are taken at their word. Without them, units are looked for."""
        n_folds = check_integer(cv, "cv", 2) if isinstance(cv, numbers.Number) else None
        has_splitter = cv is not None and n_folds is None
        given = Units.of_groups(groups, len(labels))
        splits = _split(cv, X, labels, given.groups if given else None) if has_splitter else None
        leaks: list[str] = []
        if given:
            return cls(given, labels, X, None, leaks, n_folds, splits)
        rows = comparable(X)
        units, is_read = _copies(rows, labels), isinstance(rows, ReadTable)
        found = find_dependence(rows, labels, units) if is_read else Dependence(units)
        if splits:
            splits = _with_whole_units(splits, units)
            _tell_if_parted(found, splits, leaks.append)
        else:
            units = found.units
            _tell_of(found, leaks.append)
        return cls(units, labels, rows, found.units, leaks, n_folds, splits)

    @property
    def has_cv(self) -> bool:
        return self.n_folds is not None or self.splits is not None

    @cached_property
    def table(self) -> ReadTable | None:
        """The rows as numbers, if they are a table or an array."""
        rows = comparable(self.rows)
        return rows if isinstance(rows, ReadTable) else None

    def warn_of_leaks(self) -> None:
        for message in self.leaks:
            warn(message)

    def warn_if_rising(self) -> None:
        if self.table is not None and (name := rising_column(self.table)):
            warn(
                f"Column {name} of X keeps rising, or falling, like a time or a counter. New rows "
                "will lie beyond all that training had, where no stated rate holds. Drop the "
                "column or turn it into one that recurs, such as the hour; if the table is merely "
                "sorted by it, shuffle the rows."
            )

    def related(self, table: ReadTable | None) -> Units:
        """The units for a mean over rows, which feels even a series too weak to move a rate."""
        if self.units.groups is not None:
            return self.units
        runs_forward = self.splits and all(kept.max() < rest.min() for kept, rest in self.splits)
        is_series = runs_forward or (table is not None and has_short_memory(table, self.labels))
        return stretches(self.units) if is_series else self.found or self.units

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


def _copies(X: Data, labels: Array) -> Units:
    found = find_copies(X, labels)
    return found if found.count > 1 else Units.singles(len(found.of_row))


def _tell_of(found: Dependence, tell: Tell) -> None:
    if found.may_leak and found.kind == SERIES:
        tell(
            "Rows of X resemble those next to them, as in a time series or repeated measurements. "
            f"They are held out in {found.units.count} stretches, which may not be enough for "
            f"stated rates to hold. {_WHAT_TO_PASS}"
        )
    elif found.may_leak:
        tell(
            "Rows of X have near copies, as repeated measurements do, so stated rates may not "
            f"hold for new subjects. {_WHAT_TO_PASS}"
        )


def _tell_if_parted(found: Dependence, folds: list[Fold], tell: Tell) -> None:
    if found.kind and _parts_most(folds, found.units):
        tell(
            "cv holds rows out while it trains on their near copies, or on their neighbours in a "
            f"series, so the results are too confident. {_WHAT_TO_PASS}"
        )
    elif found.kind != SERIES:
        _tell_of(found, tell)


def _folds_of_the_rest(folds: list[Fold], units: Units) -> list[Fold]:
    is_left = np.ones(len(units.of_row), bool)
    is_left[np.concatenate([rows for _, rows in folds])] = False
    if not is_left.any():
        return []
    left = np.unique(units.of_row[is_left])
    parts = np.array_split(left, math.ceil(_N_FOLDS * len(left) / units.count))
    return [fold_of(np.isin(units.of_row, part)) for part in parts if len(part)]


def _split(cv: Any, X: Data, labels: Array, groups: Array | None) -> list[Fold]:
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


def _with_whole_units(folds: list[Fold], units: Units) -> list[Fold]:
    """A copy goes where its first row goes."""
    if units.are_single:
        return folds
    first = units.first_rows[units.of_row]
    return _usable(
        [(np.flatnonzero(np.isin(first, a)), np.flatnonzero(np.isin(first, b))) for a, b in folds]
    )


def _parts_most(folds: list[Fold], units: Units) -> bool:
    """Whether most held-out rows of larger units leave most of their unit in training."""
    sizes, shares = np.bincount(units.of_row), []
    for kept, held_out in folds:
        unit = units.of_row[held_out]
        n_kept = np.bincount(units.of_row[kept], minlength=units.count)
        shares.append((n_kept / sizes)[unit[sizes[unit] > 1]])
    is_parted = np.concatenate(shares) >= 0.5
    return bool(2 * is_parted.sum() > len(is_parted))
