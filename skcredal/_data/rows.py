"""Counting and selecting the rows of any container, without reading its values."""

from dataclasses import dataclass, field, replace
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse

from skcredal._data.arrow import with_common_types
from skcredal._data.frames import as_eager, as_table, is_frame, is_series
from skcredal._data.records import Records
from skcredal._utils.arrays import from_tensor
from skcredal._utils.typing import Array, Data


@dataclass(frozen=True)
class ReadTable:
    """A table with its numbers. Our estimators take one as ``X``, and do not read it again."""

    given: Data
    numbers: Data
    encoder: Any  # the TableEncoder that made the numbers
    # By column, what its numbers leave out: each row's text, or the words beside its number.
    texts: dict[int, Array] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, int]:
        return self.numbers.shape


def as_given(X: Data) -> Data:
    return X.given if isinstance(X, ReadTable) else X


def as_indexable(X: Data) -> Data:
    """Make ``take_rows`` and ``count_rows`` cheap and possible."""
    if isinstance(X, list | tuple | ReadTable | Records):
        return X
    X = from_tensor(as_eager(X))
    if sparse.issparse(X):
        return X.tocsr()
    if is_frame(X) or is_series(X):
        return X
    array = np.asanyarray(X)
    if array.ndim == 0:
        raise ValueError(f"X must be a table with one row per sample, got {type(X).__name__}.")
    return array


def as_table_or_rows(X: Data) -> Data:
    """A checked table; documents, records and images stay as they are, for a model to read."""
    X = as_indexable(X)
    return as_table(X, spreads_vectors=False) if count_axes(X) == 2 else X


def count_rows(X: Data) -> int:
    return int(X.shape[0]) if hasattr(X, "shape") else len(X)


def take_rows(X: Data, rows: slice | Array) -> Data:
    """Select rows by position, and keep the kind of container."""
    if isinstance(rows, slice) and rows.indices(count_rows(X)) == (0, count_rows(X), 1):
        return X
    if isinstance(X, list | tuple):
        return X[rows] if isinstance(rows, slice) else [X[i] for i in rows]
    if isinstance(X, ReadTable):
        part = numbers_at(X, rows)
        if X.given is None:
            return part
        given = part.numbers if X.given is X.numbers else take_rows(X.given, rows)
        return replace(part, given=given)
    if is_frame(X) or is_series(X):
        try:
            return _take_from_frame(X, rows)
        except NotImplementedError:
            return _take_from_frame(with_common_types(X), rows)
    return (X.tocsr() if sparse.issparse(X) else X)[rows]


def sample_rows(n_rows: int, size: int) -> Array:
    """Ascending, and always the same. Every k-th row might be of one class, in a cycling table."""
    return np.sort(np.random.default_rng(0).permutation(n_rows)[:size])


def sample_by_class(labels: Array, size: int) -> Array:
    """Like ``sample_rows``, but each class keeps its share to within a row."""
    if size >= len(labels):
        return np.arange(len(labels))
    shuffled = np.random.default_rng(0).permutation(len(labels))
    by_class = shuffled[np.argsort(labels[shuffled], kind="stable")]
    return np.sort(by_class[np.arange(size) * len(labels) // size])


def numbers_at(table: ReadTable, rows: slice | Array) -> ReadTable:
    """Without the table as it came, whose rows may be slow to select."""
    texts = {j: own[rows] for j, own in table.texts.items()}
    return ReadTable(None, take_rows(table.numbers, rows), table.encoder, texts)


def _take_from_frame(X: Data, rows: slice | Array) -> Data:
    if hasattr(X, "iloc"):  # narwhals refuses a name that is there twice
        return X.iloc[rows]
    return nw.from_native(X, eager_only=True, allow_series=True)[rows].to_native()


def count_axes(X: Data) -> int:
    """2 for a table, more for images, and 1 for documents, records or rows of unequal length."""
    if not isinstance(X, list | tuple):
        return len(getattr(X, "shape", (0,)))
    if not X or not all(isinstance(row, list | tuple | np.ndarray) for row in X):
        return 1
    if len({*map(len, X)}) > 1:
        return 1
    return 1 + count_axes(X[0])
