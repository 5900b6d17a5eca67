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

    @classmethod
    def learn(cls, data: TrainingSet) -> tuple[Self, Array]:
        """Also return the training rows' weight in each slot and class."""
        binner, n_classes, is_binned = Binner(data), len(data.classes), ~data.encoder.is_categorical
        features, marks = [], [np.empty(0)]
        counts: list[Array] = [np.empty(0)]
        for j, (values, labels, weights) in enumerate(_observed(data)):
            own = (
                np.append(binner.cut_points(values, labels, weights), np.inf)
                if is_binned[j]
                else np.flatnonzero(np.bincount(values.astype(int)))
            )
            if len(own) > 1:
                cells = np.searchsorted(own, values) * n_classes + data.class_of[labels]
                counts.append(np.bincount(cells, weights, (len(own) + 1) * n_classes))
                marks.append(np.append(own, np.nan))
                features.append(j)
        starts, kept = np.cumsum([*map(len, marks)]), np.array(features, np.int64)
        columns = cls(kept, is_binned[kept], starts, np.concatenate(marks))
        return columns, np.concatenate(counts).reshape(-1, n_classes)

    def cut_points(self) -> dict[int, Array]:
        """By position in the table."""
        ranges = zip(self.features.tolist(), self.starts[:-1], self.starts[1:], strict=True)
        binned = compress(ranges, self.is_binned)
        return {j: self.marks[start : stop - 2].copy() for j, start, stop in binned}

    def slots(self, X: Data) -> sparse.csr_array:
        """Mark each row's slots, in shape (rows, slots). A missing value has none."""
        values = frozen(as_dense(X[:, self.features]))
        indptr, indices = np.zeros(len(values) + 1, np.int64), np.empty(values.size, np.int64)
        layout = frozen(self.is_binned, bool), frozen(self.starts, np.int64), frozen(self.marks)
        _find_slots(values, *layout, indptr, indices)
        stored = np.ones(indptr[-1]), indices[: indptr[-1]], indptr
        return sparse.csr_array(stored, (len(values), len(self.marks)))

    def _restore(self) -> None:
        sizes = np.diff(self.starts)
        fits = self.features.shape == self.is_binned.shape == sizes.shape and (sizes > 2).all()
        if not fits or self.starts[0] != 0 or self.marks.shape != (self.starts[-1],):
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


def _observed(data: TrainingSet) -> Iterator[_Observed]:
    labels, weights = data.ranked.labels, data.counts
    columns = (
        _with_zeros_merged(data.X.tocsc(), labels, weights)
        if sparse.issparse(data.X)
        else (_Observed(values, labels, weights) for values in data.X.T)
    )
    for column in columns:
        is_known = ~np.isnan(column.values)
        yield _Observed._make(part[is_known] for part in column)


def _with_zeros_merged(X: sparse.csc_array, labels: Array, weights: Array) -> Iterator[_Observed]:
    """One weighted row for each class stands for its zeros, so the cost is that of the rest."""
    sizes, totals = np.bincount(labels), np.bincount(labels, weights)
    for j in range(X.shape[1]):
        stored = slice(X.indptr[j], X.indptr[j + 1])
        own_labels, own_weights = labels[X.indices[stored]], weights[X.indices[stored]]
        rest = totals - np.bincount(own_labels, own_weights, len(totals))
        has_zeros = (np.bincount(own_labels, minlength=len(sizes)) < sizes) & (rest > 0)
        yield _Observed(
            np.append(X.data[stored], np.zeros(has_zeros.sum())),
            np.append(own_labels, np.flatnonzero(has_zeros)),
            np.append(own_weights, rest[has_zeros]),
        )
