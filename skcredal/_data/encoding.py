"""Tables as numbers: categories become codes, times become seconds, and holes become NaN."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from skcredal._data.categories import UNSEEN, Categories
from skcredal._data.columns import Column, columns_of
from skcredal._data.formats import (
    Format,
    Inherited,
    infers_categories,
    stated_formats,
)
from skcredal._data.frames import as_table, column_names, has_names, is_frame, is_plain
from skcredal._data.keys import Key
from skcredal._data.ordered import Ordered
from skcredal._data.quantities import OtherKindError, Quantity
from skcredal._data.records import Records
from skcredal._data.roles import Role, identifiers_in, learn_role
from skcredal._data.rows import ReadTable, as_given, numbers_at, take_rows
from skcredal._utils.arrays import as_dense, first_true
from skcredal._utils.messages import Tell, hush, warn
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array, Data

_NUMBER = Quantity("number")
_WITH_TEXTS = Categories, Quantity
_SAMPLE, _MANY_ROWS = 1000, 20


def read_table(
    X: Data,
    categorical_features: Data = "from_dtype",
    column_formats: Any = None,
    weights: Array | None = None,
    tell: Tell = warn,
    labels: Array | None = None,
    may_have_keys: bool = True,
) -> ReadTable:
    """Give each column its role, on all the rows, and read them; unless that has been done.

    ``weights`` count the rows. ``labels`` may tell apart two spellings of a category.
    """
    if isinstance(X, ReadTable):
        return X
    table = as_table(X)
    stated = stated_formats(column_names(table), categorical_features, column_formats)
    positions = sorted(stated) if is_plain(table) and not is_frame(table) else range(table.shape[1])
    columns = dict(zip(positions, columns_of(table, positions), strict=True))
    encoder, must = TableEncoder(table), not infers_categories(categorical_features)
    for j, column in columns.items():
        encoder._adopt(j, learn_role(column, stated.get(j, {}), weights, labels, must, tell))
    every_column = [*columns.values()] if len(columns) == table.shape[1] else None
    read = encoder.encode(table, tell, every_column, is_training=True)
    if sparse.issparse(read.numbers):
        return read
    is_open = np.ones(encoder.n_features, bool)
    is_open[[j for j, own in stated.items() if "kind" in own]] = False
    if may_have_keys and (identifiers := identifiers_in(read, is_open, weights, tell)):
        for j, role in identifiers.items():
            encoder._adopt(j, role)
        read = encoder.encode(table, hush, every_column)
    encoder._survey(read.numbers)
    return read


def is_plain_number(role: Role) -> bool:
    """Whether the column has no unit, style or placeholder, so floats are taken as they are."""
    return vars(role) == vars(_NUMBER)


class TableEncoder(Versioned):
    """Each column's format, as ``read_table`` decided it. It reads every later value alone."""

    def __init__(self, table: Data) -> None:
        """Start with each column as plain numbers."""
        self.n_features: int = table.shape[1]
        names = column_names(table) if has_names(table) else [0]
        self.names = [*map(str, names)] if all(isinstance(n, str) for n in names) else None
        self.was_filled, self.was_empty = np.zeros((2, self.n_features), bool)
        self.categories: dict[int, Categories] = {}  # and text
        # The other columns that are more than plain numbers.
        self.quantities: dict[int, Quantity | Ordered | Key] = {}

    def _adopt(self, j: int, role: Role) -> None:
        self.categories.pop(j, None)
        self.quantities.pop(j, None)
        if isinstance(role, Categories):
            self.categories[j] = role
        elif not is_plain_number(role):
            self.quantities[j] = role

    def _survey(self, numbers: Array) -> None:
        sample = numbers[:: -(-len(numbers) // _SAMPLE)]
        self.was_filled = (np.isnan(sample) | (self.is_categorical & (sample < 0))).mean(0) < 0.2
        self.was_empty = np.isnan(sample).all(axis=0)
        self.was_empty[self.was_empty] = np.isnan(numbers[:, self.was_empty]).all(axis=0)

    def widened(self, roles: Sequence[Role]) -> Self:
        """The encoder of a table with further columns, which holds their numbers already."""
        other = copy.copy(self)
        other.categories, other.quantities = {**self.categories}, {**self.quantities}
        other.n_features, other.names = self.n_features + len(roles), None
        for j, role in enumerate(roles, self.n_features):
            other._adopt(j, role)
        return other

    def with_categories_of(self, table: Data, chosen: list[int]) -> Self:
        """The same formats, but some columns are judged on other rows: as categories, or text."""
        other = self.widened([])
        other.names = self.names
        for j, column in zip(chosen, columns_of(table, chosen), strict=True):
            settings = {k: v for k, v in self.categories[j].describe().items() if k != "kind"}
            other.categories[j] = Categories.learn(column, settings, None, None)
        return other

    @property
    def is_categorical(self) -> Array:
        mask = np.zeros(self.n_features, bool)
        mask[list(self.categories)] = True
        return mask

    @property
    def dates(self) -> list[int]:
        return [j for j, role in self.quantities.items() if role.kind == "date"]

    @property
    def special_columns(self) -> list[int]:
        """Those that are more than plain numbers."""
        return [*self.categories, *self.quantities]

    def quantity(self, j: int) -> Quantity | Ordered | Key:
        return self.quantities.get(j, _NUMBER)

    def format_of(self, j: int) -> Role:
        return self.categories[j] if j in self.categories else self.quantity(j)

    def describe(self) -> dict[Any, Format]:
        """In the form of ``column_formats``."""
        keys = self.names or range(self.n_features)
        return {key: self.format_of(j).describe() for j, key in enumerate(keys)}

    def for_a_fold(self) -> dict[Any, Format]:
        """The same, but without an array's plain numbers, which may be very many."""
        keys = self.names or range(self.n_features)
        chosen = range(self.n_features) if self.names else self.special_columns
        return {keys[j]: Inherited(self.format_of(j).describe(), self.n_features) for j in chosen}

    def read(self, X: Data, tell: Tell = warn) -> ReadTable:
        if isinstance(X, ReadTable) and X.encoder is self:
            return X
        table = as_table(as_given(X), spreads_vectors=False)
        if isinstance(table, Records):
            table = as_table(table).in_order(self.names or range(self.n_features))
        if (
            table.shape[1] != self.n_features
            and (table := as_table(table)).shape[1] != self.n_features
        ):
            raise ValueError(
                f"X has {table.shape[1]} features, but the model is expecting {self.n_features} "
                "features as input."
            )
        return self.encode(table, tell)

    def encode(
        self,
        table: Data,
        tell: Tell,
        columns: Sequence[Column] | None = None,
        is_training: bool = False,
    ) -> ReadTable:
        """The numbers are floats, dense or CSR. A float array with nothing to read is no copy."""
        texts = {}

        def read(column: Column) -> Array:
            j, role = column.position, self.format_of(column.position)
            if role is _NUMBER and column.is_array and column.storage == "number":
                return column.values
            if isinstance(role, _WITH_TEXTS) and role.has_texts:
                texts[j] = role.texts(column)
            try:  # training's own rare categories are no sign of a change
                is_quiet = self.was_empty[j] or (is_training and j in self.categories)
                return role.read(column, hush if is_quiet else tell)
            except OtherKindError:
                if not self.was_empty[j]:
                    raise
                return np.full(table.shape[0], np.nan)  # training showed no kind to differ from

        if sparse.issparse(table):
            chosen = self.special_columns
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
        return ReadTable(table, encoded, self, texts)

    def _check_filled(self, encoded: Array, table: Data, tell: Tell) -> None:
        for j in np.flatnonzero(self.was_filled & np.isnan(encoded[0])).tolist():
            if np.isnan(encoded[:, j]).all():
                tell(
                    f"Column {column_names(table)[j]!r} of X is empty in all {len(encoded)} rows, "
                    "but had values in training. Check the export or the join that made it."
                )


def with_keys(table: ReadTable, chosen: list[int]) -> ReadTable:
    """The table as if those columns had been named keys."""
    if not chosen:
        return table
    encoder = table.encoder.widened([])
    encoder.names = table.encoder.names
    for column in columns_of(table.given, chosen):
        encoder._adopt(column.position, Key(column))
    read = encoder.read(table, hush)
    encoder._survey(read.numbers)
    return read


def split_table(table: ReadTable, kept: Array, held_out: Array) -> tuple[ReadTable, ReadTable]:
    numbers = as_fresh(table, kept, held_out).numbers
    return take_rows(table, kept), replace(take_rows(table, held_out), numbers=numbers)


def as_fresh(table: ReadTable, kept: Array, held_out: Array) -> ReadTable:
    """The held-out rows. A category that no kept row has is unseen, as it would be in new rows."""
    test, chosen = numbers_at(table, held_out), [*table.encoder.categories]
    columns = as_dense(table.numbers[:, chosen]).T
    codes = [
        np.where(np.isin(own[held_out], own[kept]) | np.isnan(own[held_out]), own[held_out], UNSEEN)
        for own in columns
    ]
    return replace(test, numbers=with_columns_replaced(test.numbers, chosen, codes))


def with_unseen_as_missing(table: ReadTable, is_training: bool) -> Data:
    """A tree learns the rare values of a column of text as missing ones, and must read them so."""
    chosen = [j for j, known in table.encoder.categories.items() if is_training or known.is_text]
    columns = ((j, as_dense(table.numbers[:, [j]])[:, 0]) for j in chosen)
    changed = {j: np.where(own < 0, np.nan, own) for j, own in columns if (own < 0).any()}
    return with_columns_replaced(table.numbers, [*changed], [*changed.values()])


def with_values_hidden(table: ReadTable, columns: Array) -> ReadTable:
    """Of those columns, only the holes are left."""
    if not len(columns):
        return table
    hidden = 0.0 * as_dense(table.numbers[:, columns])
    return replace(table, numbers=with_columns_replaced(table.numbers, [*columns], [*hidden.T]))


def with_columns_replaced(numbers: Data, chosen: list[int], columns: list[Array]) -> Data:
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
