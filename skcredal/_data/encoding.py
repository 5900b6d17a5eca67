"""Tables as numbers: categories become codes, times become seconds, and holes become NaN."""

import copy
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from scipy import sparse

from skcredal._data.categories import UNSEEN, Categories
from skcredal._data.columns import Column, columns_of
from skcredal._data.formats import (
    Format,
    Inherited,
    how_to_state,
    infers_categories,
    stated_formats,
)
from skcredal._data.frames import as_table, column_names, is_frame, is_plain
from skcredal._data.kinds import learn_quantity
from skcredal._data.quantities import Quantity
from skcredal._data.rows import ReadTable, as_given, take_rows
from skcredal._utils.arrays import as_dense, first_true
from skcredal._utils.messages import Tell, hush, warn
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array, Data

_NUMBER = Quantity("number")
_SAMPLE, _MANY_ROWS = 1000, 20
_LARGEST_EXACT = 2.0**53


def read_table(
    X: Data,
    categorical_features: Data = "from_dtype",
    column_formats: Any = None,
    weights: Array | None = None,
    tell: Tell = warn,
) -> ReadTable:
    """Decide each column's format on all the rows, and read them; unless that has been done.

    ``weights`` count the rows.
    """
    if isinstance(X, ReadTable):
        return X
    table = as_table(X)
    stated = stated_formats(column_names(table), categorical_features, column_formats)
    positions = sorted(stated) if is_plain(table) and not is_frame(table) else range(table.shape[1])
    columns = dict(zip(positions, columns_of(table, positions), strict=True))
    encoder, must = TableEncoder(table), not infers_categories(categorical_features)
    for j, column in columns.items():
        encoder._learn(column, stated.get(j, {}), weights, must, tell)
    every_column = [*columns.values()] if len(columns) == table.shape[1] else None
    numbers = encoder._encode(table, tell, every_column, is_training=True)
    if not sparse.issparse(numbers):
        encoder._survey(numbers, table, stated, tell)
    return ReadTable(table, numbers, encoder)


class TableEncoder(Versioned):
    """Each column's format, as ``read_table`` decided it. It reads every later value alone."""

    def __init__(self, table: Data) -> None:
        """Start with each column as plain numbers."""
        self.n_features: int = table.shape[1]
        names = column_names(table) if is_frame(table) else [0]
        self.names = [*map(str, names)] if all(isinstance(n, str) for n in names) else None
        self.was_filled = np.zeros(self.n_features, bool)
        self.categories: dict[int, Categories] = {}
        self.quantities: dict[int, Quantity] = {}  # those that are more than plain numbers

    def _learn(
        self, column: Column, stated: Format, weights: Array | None, must: bool, tell: Tell
    ) -> None:
        quantity = learn_quantity(column, stated, weights, must, tell)
        if quantity is None:
            self.categories[column.position] = Categories.learn(column, stated, weights, tell)
        elif vars(quantity) != vars(_NUMBER):
            self.quantities[column.position] = quantity

    def _survey(self, numbers: Array, table: Data, stated: dict[int, Format], tell: Tell) -> None:
        sample = numbers[:: -(-len(numbers) // _SAMPLE)]
        self.was_filled = (np.isnan(sample) | (self.is_categorical & (sample < 0))).mean(0) < 0.2
        are_huge = np.flatnonzero((np.abs(sample) >= np.float64(_LARGEST_EXACT)).any(axis=0))
        for column in columns_of(table, [j for j in are_huge.tolist() if j not in stated]):
            _check_rounding(column, tell)

    def with_categories_of(self, table: Data, chosen: list[int], tell: Tell) -> Self:
        """The same formats, with some columns' categories learned from other rows."""
        other = copy.copy(self)
        other.categories = self.categories | {
            j: Categories.learn(column, self.categories[j].describe(), None, tell)
            for j, column in zip(chosen, columns_of(table, chosen), strict=True)
        }
        return other

    @property
    def is_categorical(self) -> Array:
        mask = np.zeros(self.n_features, bool)
        mask[list(self.categories)] = True
        return mask

    def quantity(self, j: int) -> Quantity:
        return self.quantities.get(j, _NUMBER)

    def format_of(self, j: int) -> Categories | Quantity:
        return self.categories[j] if j in self.categories else self.quantity(j)

    def describe(self) -> dict[Any, Format]:
        """In the form of ``column_formats``."""
        keys = self.names or range(self.n_features)
        return {key: self.format_of(j).describe() for j, key in enumerate(keys)}

    def for_a_fold(self) -> dict[Any, Format]:
        """The same, but without an array's plain numbers, which may be very many."""
        keys = self.names or range(self.n_features)
        chosen = range(self.n_features) if self.names else [*self.categories, *self.quantities]
        return {keys[j]: Inherited(self.format_of(j).describe(), self.n_features) for j in chosen}

    def read(self, X: Data, tell: Tell = warn) -> ReadTable:
        if isinstance(X, ReadTable) and X.encoder is self:
            return X
        table = as_table(as_given(X), spreads_vectors=False)
        if (
            table.shape[1] != self.n_features
            and (table := as_table(table)).shape[1] != self.n_features
        ):
            raise ValueError(
                f"X has {table.shape[1]} features, but the model is expecting {self.n_features} "
                "features as input."
            )
        return ReadTable(table, self._encode(table, tell), self)

    def _encode(
        self,
        table: Data,
        tell: Tell,
        columns: Sequence[Column] | None = None,
        is_training: bool = False,
    ) -> Data:
        """Return floats, dense or CSR. A float array with nothing to read is not copied."""

        def read(column: Column) -> Array:
            # Training has told of its rare categories, and they are no sign of a change.
            is_told = is_training and column.position in self.categories
            return self.format_of(column.position).read(column, hush if is_told else tell)

        if sparse.issparse(table):
            chosen = [*self.categories, *self.quantities]
            encoded = _sparse_with(table, chosen, [*map(read, columns_of(table, chosen))])
        elif not self.categories and not self.quantities and is_plain(table):
            array = np.asarray(table)
            array = array.astype(np.float32) if array.dtype == np.float16 else array
            encoded = array if array.dtype in (np.float32, np.float64) else array.astype(float)
        else:
            encoded = np.empty(table.shape, order="F")
            for j, column in enumerate(columns or columns_of(table)):
                encoded[:, j] = read(column)
        _refuse_infinity(encoded, table)
        if not sparse.issparse(encoded) and len(encoded) >= _MANY_ROWS:
            self._check_filled(encoded, table, tell)
        return encoded

    def _check_filled(self, encoded: Array, table: Data, tell: Tell) -> None:
        for j in np.flatnonzero(self.was_filled & np.isnan(encoded[0])).tolist():
            if np.isnan(encoded[:, j]).all():
                tell(
                    f"Column {column_names(table)[j]!r} of X is empty in all {len(encoded)} rows, "
                    "but had values in training. Check the export or the join that made it."
                )


def split_table(table: ReadTable, kept: Array, held_out: Array) -> tuple[ReadTable, ReadTable]:
    """A category that only held-out rows have is unseen, as it would be in fresh rows."""
    train, test = take_rows(table, kept), take_rows(table, held_out)
    chosen = [*table.encoder.categories]
    if not chosen:
        return train, test
    seen, asked = (as_dense(part.numbers[:, chosen]).T for part in (train, test))
    codes = [
        np.where(np.isin(own, known) | np.isnan(own), own, UNSEEN)
        for own, known in zip(asked, seen, strict=True)
    ]
    return train, ReadTable(test.given, _replaced(test.numbers, chosen, codes), table.encoder)


def with_unseen_as_missing(table: ReadTable, is_training: bool) -> Data:
    """A tree learns an ID-like column's rare values as missing ones, and must read them so."""
    chosen = [
        j
        for j, known in table.encoder.categories.items()
        if is_training or (known.omits_rare and known.values)
    ]
    columns = ((j, as_dense(table.numbers[:, [j]])[:, 0]) for j in chosen)
    changed = {j: np.where(own < 0, np.nan, own) for j, own in columns if (own < 0).any()}
    return _replaced(table.numbers, [*changed], [*changed.values()])


def _replaced(numbers: Data, chosen: list[int], columns: list[Array]) -> Data:
    if not chosen:
        return numbers
    if sparse.issparse(numbers):
        return _sparse_with(numbers, chosen, columns)
    numbers = numbers.copy(order="K")
    numbers[:, chosen] = np.column_stack(columns)
    return numbers


def _sparse_with(table: Data, chosen: list[int], columns: list[Array]) -> sparse.csr_array:
    encoded = sparse.csr_array(table, dtype=float, copy=True)
    encoded.check_format(full_check=True)  # kernels trust the indices
    if chosen:
        both = sparse.hstack([encoded, sparse.csr_array(np.column_stack(columns))], format="csr")
        source = np.arange(table.shape[1])
        source[chosen] = table.shape[1] + np.arange(len(chosen))
        encoded = both[:, source]
    encoded.sum_duplicates()
    encoded.eliminate_zeros()
    return encoded


def _check_rounding(column: Column, tell: Tell) -> None:
    first: dict[float, int] = {}
    for value in column.factorized[0] if column.may_hold_integers else ():
        if isinstance(value, int) and first.setdefault(float(value), value) != value:
            tell(
                f"{column} holds {first[float(value)]} and {value}, which are too long to tell "
                "apart as numbers. To settle it, fit with "
                f"{how_to_state(column, kind='category')}, or 'number'."
            )
            return


def _refuse_infinity(encoded: Data, table: Data) -> None:
    values = encoded.data if sparse.issparse(encoded) else encoded
    infinite = np.isinf(values)
    if infinite.any():
        index = first_true(infinite)
        if sparse.issparse(encoded):
            index = tuple(int(axis[index]) for axis in encoded.tocoo().nonzero())
        raise ValueError(
            f"X contains infinity in row {index[0]}, column {column_names(table)[index[1]]!r}. "
            "Use a finite number, or NaN for a missing value."
        )
