"""A unit is a set of rows that are held out together: a group, copies, or a stretch of a series."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from skcredal._holdout.link import Labels
from skcredal._holdout.rates import design_effect, rows_needed
from skcredal._numba.jit import kernel
from skcredal._utils.arrays import as_unpadded, from_tensor, is_missing
from skcredal._utils.typing import Array, Data

Fold = tuple[Array, Array]  # the rows kept, and those held out
Random = np.random.Generator | np.random.RandomState

# The kinds of unit, as ``grouping_`` names them.
GROUPS, SUBJECTS, COPIES = "groups", "subjects", "copies"
NEAR_COPIES, SERIES = "near copies", "series"


@dataclass(frozen=True, eq=False)
class Units:
    """Our estimators take one as ``groups``, and do not look for units again."""

    of_row: Array  # numbered from 0
    observations: Array  # that a row stands for: 1 / m among m copies, more if it has a count
    groups: Array | None = None  # as the user gave them
    kind: str | None = None  # None for single rows, and for clumps that may be natural
    column: int | None = None  # that names the subjects
    may_leak: bool = False  # rows depend on each other in spite of the units
    agreement: float = 0.0  # of a unit's observations: 0 as strangers, 1 as copies

    @classmethod
    def of(cls, keys: Array, observations: Array | None = None) -> Self:
        """Rows with equal keys belong together."""
        return cls(_numbered(keys), np.ones(len(keys)) if observations is None else observations)

    @classmethod
    def singles(cls, n_rows: int) -> Self:
        return cls(np.arange(n_rows), np.ones(n_rows))

    @classmethod
    def of_groups(cls, groups: Data, n_rows: int) -> Self | None:
        if groups is None or isinstance(groups, cls):
            return groups
        names = _as_group_names(groups, n_rows)
        return replace(cls.of(names), groups=names, kind=GROUPS)

    @cached_property
    def count(self) -> int:
        return int(self.of_row.max()) + 1

    @cached_property
    def first_rows(self) -> Array:
        return np.unique(self.of_row, return_index=True)[1]

    @property
    def are_single(self) -> bool:
        return self.count == len(self.of_row)

    def check_several(self) -> None:
        if self.count < 2:
            raise ValueError("groups must name 2 groups or more, so that one can be held out.")

    def regrouped(self, keys: Array) -> Self:
        return replace(self, of_row=_numbered(keys))

    def take(self, rows: Array) -> Self:
        groups = None if self.groups is None else self.groups[rows]
        of_row, observations = _numbered(self.of_row[rows]), self.observations[rows]
        return replace(self, of_row=of_row, observations=observations, groups=groups)

    def numbered_along(self, order: Array) -> Self:
        """Numbered as they first appear in that order of the rows, which draws then follow."""
        numbers = np.full_like(self.of_row, -1)
        numbers[order] = np.arange(len(order)) if self.are_single else _numbered(self.of_row[order])
        return replace(self, of_row=numbers)

    def as_drawn(self) -> Self:
        """A bag draws a row with a count whole, so trees vary as if it were one observation."""
        return replace(self, observations=np.minimum(self.observations, 1))

    def describe(self, names: Sequence[Any] | None) -> dict[str, Any]:
        """For ``grouping_``. ``names`` are those of the table's columns."""
        column = self.column if self.column is None or names is None else names[self.column]
        n_groups = self.count
        if self.kind in (None, COPIES):  # a row may stand for several that stand alone
            n_groups += round(np.maximum(self.observations - 1, 0).sum())
        return {"kind": self.kind, "column": column, "n_groups": n_groups}

    @cached_property
    def redundancy(self) -> float:
        """How many observations tell a model as much as one from a new unit would."""
        if not self.agreement:
            return 1.0
        sizes = np.bincount(self.of_row, self.observations)
        return 1 + self.agreement * max(float(sizes / sizes.sum() @ sizes) - 1, 0.0)

    def weight_of_one(self, weights: Array) -> float:
        """What an independent observation weighs, by Kish's effective number of them."""
        weight = weights / weights.sum() @ (weights / self.observations) * self.redundancy
        return float(f"{weight:.12g}")

    def unfolded(self, weights: Array, most: int = 30_000) -> tuple[Array, Array, Self]:
        """Rows, weights and units, where a row that stands for several observations is split.

        However large the counts, that adds at most so many rows.
        """
        counts = np.maximum(self.observations, 1)
        n_parts = np.ceil(counts * min(1, most / (counts - 1).sum(initial=1e-9))).astype(int)
        rows = np.repeat(np.arange(len(counts)), n_parts)
        units = replace(self.take(rows), observations=(self.observations / n_parts)[rows])
        if self.kind in (None, COPIES):
            own = -1 - np.arange(len(rows))
            units = units.regrouped(np.where(n_parts[rows] > 1, own, units.of_row))
        return rows, (weights / n_parts)[rows], units

    def sample(self, n_rows: int, n_units: int) -> Array:
        """The rows of whole units, at least so many of each if there are; always the same."""
        order = np.random.default_rng(0).permutation(self.count)
        n_needed = np.searchsorted(np.bincount(self.of_row)[order].cumsum(), n_rows) + 1
        return np.flatnonzero(np.isin(self.of_row, order[: max(n_needed, n_units)]))

    def bag(self, seed: int, share: float = 1.0) -> Array:
        """How often each row is drawn, when that share of the units is drawn with replacement."""
        draws = np.zeros(self.count)
        _draw(seed, max(int(share * self.count + 1e-9), 1), draws)
        return draws[self.of_row]

    def deal(self, n_folds: int, labels: Array, rng: Random) -> Array:
        """Each row's fold. Units are dealt by class and size; a class may have any number."""
        classes = np.unique(labels[self.first_rows], return_inverse=True)[1]
        noise = rng.random(self.count)
        place = np.argsort(np.lexsort((noise, np.bincount(self.of_row), classes)))
        return (place % n_folds)[self.of_row]

    def folds(self, n_folds: int, labels: Array, rng: Random) -> list[Fold]:
        """Fewer, if there are fewer units."""
        dealt = self.deal(n_folds, labels, rng)
        return [fold_of(dealt == k) for k in range(min(n_folds, self.count))]

    def weights_of(self, rows: Array) -> Array:
        """Held-out rows as observations: copies, and a row's turns in several folds, count once."""
        return self.observations[rows] / np.bincount(rows)[rows]

    def labels_of(self, classes: Array, rows: Array) -> Labels:
        """For fitting a link on some held-out rows, given every row's class as a position."""
        n_classes = classes.max() + 1
        n_units = np.bincount(np.unique(self.of_row * n_classes + classes) % n_classes)
        return Labels(classes[rows], self.weights_of(rows), n_units[classes[rows]] > 1)

    def weighted_labels_of(self, classes: Array, rows: Array, weights: Array | None) -> Labels:
        """Here copies weigh their number, as they do for a model, but they add no evidence."""
        labels = self.labels_of(classes, rows)
        mass = (1.0 if weights is None else weights[rows] / weights.max()) / np.bincount(rows)[rows]
        return labels._replace(
            observations=mass * mass.sum() / (mass @ (mass / labels.observations))
        )

    def design_effect(self, values: Array, rows: Array) -> float:
        """Of some held-out rows, as observations."""
        if self.are_single:
            return 1.0
        return design_effect(values, self.weights_of(rows), self.of_row[rows])

    def scatters(self, values: sparse.csr_array, rows: Array, weights: Array) -> Array:
        """Each column's sum of squared deviations: of the units' totals, and of single rows."""
        members = sparse.csr_array((weights, (self.of_row[rows], np.arange(len(rows)))))
        sizes, totals = members.sum(axis=1), members @ values
        means = weights @ values / weights.sum()
        by_unit = totals.power(2).sum(axis=0) - 2 * means * (sizes @ totals)
        by_unit += means**2 * (sizes @ sizes)
        return np.array([by_unit, weights @ values.power(2) - weights.sum() * means**2])

    def count_new(self, values: Array) -> float:
        """The observations whose value no other unit has, as a held-out one would be new."""
        is_known = values == values
        distinct = np.unique(values[is_known])
        index = distinct.searchsorted(values[is_known])
        of_row, observations = self.of_row[is_known], self.observations[is_known]
        if self.kind in (None, COPIES):  # a row may have a count, and a clump may be natural
            is_shared = np.bincount(index, observations).round(6) > 1
        else:
            one_unit = np.empty(len(distinct), of_row.dtype)
            one_unit[index] = of_row
            is_shared = np.bincount(index, of_row != one_unit[index]) > 0
        return float(observations[~is_shared[index]].sum().round(6))

    def shortage(self, rows: Array, share: float, asked: str, of_what: str = "") -> str | None:
        """A warning of too few groups. They vary as single rows do, however large they are."""
        if self.kind not in (GROUPS, SUBJECTS) or self.are_single or not len(rows):
            return None
        sizes = np.bincount(self.of_row[rows], self.weights_of(rows))
        n_groups, worth = np.count_nonzero(sizes), sizes.sum() ** 2 / (sizes @ sizes)
        if worth >= (needed := 2 * rows_needed(share)) - 0.5:
            return None
        unequal = f", as unequal as {worth:.0f} of one size" if round(worth) < n_groups else ""
        return (
            f"{asked} needs {needed} groups{of_what} to hold for new groups, and there are "
            f"{n_groups}{unequal}. If new rows will come from these same groups, pass "
            "groups=np.arange(len(X))."
        )


@kernel
def _draw(seed: int, size: int, draws: Array) -> None:
    """By SplitMix64, since seeding NumPy's generator takes longer than a small table's draws."""
    state = np.uint64(seed) << np.uint64(32)
    for _ in range(size):
        state += np.uint64(0x9E3779B97F4A7C15)
        word = (state ^ state >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        word = (word ^ word >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
        draws[(word >> np.uint64(32)) * np.uint64(len(draws)) >> np.uint64(32)] += 1


def _numbered(keys: Array) -> Array:
    """From 0, as they first appear."""
    _, first, index = np.unique(keys, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[index]


def fold_of(is_held_out: Array) -> Fold:
    return np.flatnonzero(~is_held_out), np.flatnonzero(is_held_out)


def _as_group_names(groups: Data, n_rows: int) -> Array:
    groups = from_tensor(groups)
    # In a list of text, NumPy would turn NaN into the name "nan".
    names = np.asarray(groups, dtype=object if isinstance(groups, list | tuple) else None)
    if names.shape not in ((n_rows,), (n_rows, 1)):
        raise ValueError(
            f"groups must have one name for each of the {n_rows} rows, got shape {names.shape}."
        )
    names = names.ravel()
    is_absent = np.array([*map(is_missing, names)]) if names.dtype == object else names != names
    if is_absent.any():
        raise ValueError(
            f"groups has no value in row {is_absent.argmax()}. If that row belongs with no other, "
            "give it a group of its own."
        )
    return _sortable(names.tolist()) if names.dtype == object else names


def _sortable(names: list[Any]) -> Array:
    """Where text and numbers are mixed, as in a file read in pieces, 7 and "7" are one group."""
    plain = as_unpadded(names)
    is_plain = plain.ndim == 1 and plain.dtype != object
    return plain if is_plain else np.array([*map(str, names)], object)
