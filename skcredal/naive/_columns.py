"""Each column as a few values: a category's code, or the bin of a number."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from skcredal._numba.jit import kernel
from skcredal._utils.arrays import as_dense
from skcredal._utils.buffers import frozen
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array, Data
from skcredal.tree._binning import Binner
from skcredal.tree._training import TrainingSet

_MOST_COUNTS = 5_000_000  # a fitted model holds about eight numbers for each


class _Observed(NamedTuple):
    """The training rows that have a value in one column."""

    values: Array
    labels: Array
    weights: Array


@dataclass(eq=False, repr=False)
class Columns(Versioned):
    """The columns that have two values or more. Each value has a slot: a row of the counts."""

    features: Array  # their positions in the table
    is_binned: Array
    starts: Array  # each one's range of slots; the last of a range is for any unseen category
    marks: Array  # by slot: the category's code, or the bin's upper end; then NaN
    of_holes: Array  # whether its value is just that the table's column has a hole

    @classmethod
    def learn(cls, data: TrainingSet) -> tuple[Self, Array]:
        """Also return the training rows' weight in each slot and class."""
        binner, n_classes, is_number = Binner(data), len(data.classes), ~data.encoder.is_categorical
        found, n_slots = [], 0
        for j, of_holes, (values, labels, weights) in _observed(data):
            is_binned = of_holes or is_number[j]
            own = (
                np.append(binner.cut_points(values, labels, weights), np.inf)
                if is_binned
                else np.flatnonzero(np.bincount(values.astype(int)))
            )
            if len(own) > 1:
                _check_size(n_slots := n_slots + len(own), n_classes)
                cells = np.searchsorted(own, values) * n_classes + data.class_of[labels]
                counts = np.bincount(cells, weights, (len(own) + 1) * n_classes)
                found.append((j, is_binned, of_holes, np.append(own, np.nan), counts))
        features, binned, holes, marks, tables = zip(*found, strict=True) if found else [()] * 5
        layout = np.cumsum([0, *map(len, marks)]), np.concatenate([[], *marks])
        kinds = np.array(features, np.int64), np.array(binned, bool)
        columns = cls(*kinds, *layout, np.array(holes, bool))
        return columns, np.concatenate([[], *tables]).reshape(-1, n_classes)

    def cut_points(self) -> dict[int, Array]:
        """By position in the table."""
        ranges = zip(self.features.tolist(), self.starts[:-1], self.starts[1:], strict=True)
        binned = compress(ranges, self.is_binned & ~self.of_holes)
        return {j: self.marks[start : stop - 2].copy() for j, start, stop in binned}

    def slots(self, X: Data) -> sparse.csr_array:
        """Mark each row's slots, in shape (rows, slots). A missing value has none."""
        values = as_dense(X[:, self.features])
        values[:, self.of_holes] = np.isnan(values[:, self.of_holes])
        values = frozen(values)
        indptr, indices = np.zeros(len(values) + 1, np.int64), np.empty(values.size, np.int64)
        layout = frozen(self.is_binned, bool), frozen(self.starts, np.int64), frozen(self.marks)
        _find_slots(values, *layout, indptr, indices)
        stored = np.ones(indptr[-1]), indices[: indptr[-1]], indptr
        return sparse.csr_array(stored, (len(values), len(self.marks)))

    def _restore(self) -> None:
        sizes = np.diff(self.starts)
        fits = self.features.shape == self.is_binned.shape == self.of_holes.shape == sizes.shape
        if (
            not (fits and (sizes > 2).all())
            or self.starts[0] != 0
            or self.marks.shape != (self.starts[-1],)
        ):
            raise ValueError("its values do not fit its columns.")


@kernel
def _find_slots(
    values: Array, is_binned: Array, starts: Array, marks: Array, indptr: Array, indices: Array
) -> None:
    n_found = 0
    for row in range(len(values)):
        for column, value in enumerate(values[row]):
            slot, unseen = starts[column], starts[column + 1] - 1
            size = unseen - slot
            while size > 1:  # a bisection without branches
                half = size // 2
                slot, size = slot + half * (marks[slot + half - 1] < value), size - half
            indices[n_found] = slot if is_binned[column] or marks[slot] == value else unseen
            n_found += int(not np.isnan(value))
        indptr[row + 1] = n_found


def _check_size(n_values: int, n_classes: int) -> None:
    if n_values * n_classes > _MOST_COUNTS:
        raise ValueError(
            f"The naive classifier keeps a count for each value and class, up to {_MOST_COUNTS:,}, "
            f"and X has over {n_values:,} values for {n_classes:,} classes. Use a tree or a forest."
        )


def _observed(data: TrainingSet) -> Iterator[tuple[int, bool, _Observed]]:
    """Each column's known values; and if it has holes, whether each row has one."""
    labels, weights = data.ranked.labels, data.counts
    columns = (
        _with_zeros_merged(data.X.tocsc(), labels, weights)
        if sparse.issparse(data.X)
        else enumerate(_Observed(values, labels, weights) for values in data.X.T)
    )
    for j, column in columns:
        is_hole = np.isnan(column.values)
        yield j, False, _Observed._make(part[~is_hole] for part in column)
        if is_hole.any():
            yield j, True, column._replace(values=1.0 * is_hole)


def _with_zeros_merged(
    X: sparse.csc_array, labels: Array, weights: Array
) -> Iterator[tuple[int, _Observed]]:
    """One weighted row for each class stands for its zeros, so the cost is that of the rest."""
    sizes, totals = np.bincount(labels), np.bincount(labels, weights)
    for j in np.flatnonzero(np.diff(X.indptr)).tolist():
        stored = slice(X.indptr[j], X.indptr[j + 1])
        own_labels, own_weights = labels[X.indices[stored]], weights[X.indices[stored]]
        rest = totals - np.bincount(own_labels, own_weights, len(totals))
        has_zeros = (np.bincount(own_labels, minlength=len(sizes)) < sizes) & (rest > 0)
        observed = _Observed(
            np.append(X.data[stored], np.zeros(has_zeros.sum())),
            np.append(own_labels, np.flatnonzero(has_zeros)),
            np.append(own_weights, rest[has_zeros]),
        )
        yield j, observed
