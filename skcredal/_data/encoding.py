"""Tables as numbers: categories become codes, times become seconds, and holes become NaN."""

from collections.abc import Callable, Sequence
from typing import Self

import numpy as np
from scipy import sparse

from skcredal._data.categories import UNSEEN, Categories
from skcredal._data.columns import Column, columns_of
from skcredal._data.frames import column_names, is_frame, is_plain
from skcredal._data.quantities import Quantity
from skcredal._utils.arrays import first_true
from skcredal._utils.messages import warn
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array, Data

_NUMBER = Quantity("number")
_SAMPLE, _MANY_ROWS = 1000, 20


def _hush(message: str) -> None:
    pass


class TableEncoder(Versioned):
    """Remembers how each column was read, so that later tables are read to match.

    ``weights`` count the rows. A ``quiet`` encoder serves a table that a model has read already.
    """

    def __init__(
        self,
        table: Data,
        categorical_features: Data = "from_dtype",
        weights: Array | None = None,
        quiet: bool = False,
        columns: Sequence[Column] | None = None,
    ) -> None:
        self.n_features: int = table.shape[1]
        self.quiet = quiet
        self.was_filled = np.zeros(self.n_features, bool)
        self.categories: dict[int, Categories] = {}
        self.quantities: dict[int, Quantity] = {}  # those that are more than plain numbers
        infers = isinstance(categorical_features, str) and categorical_features == "from_dtype"
        named = _named_categorical(table, None if infers else categorical_features)
        to_read = np.flatnonzero(named | is_frame(table) | (not is_plain(table))).tolist()
        found = columns_of(table, to_read) if columns is None else (columns[j] for j in to_read)
        for j, column in zip(to_read, found, strict=True):
            quantity = None if named[j] else Quantity.learn(column, weights, not infers, self._tell)
            if quantity is None:
                self.categories[j] = Categories.learn(column, weights, self._tell)
            elif vars(quantity) != vars(_NUMBER):
                self.quantities[j] = quantity

    @classmethod
    def learn_and_encode(
        cls, table: Data, categorical_features: Data, weights: Array
    ) -> tuple[Self, Data]:
        """Read each column once. The rare values of ID-like columns become missing."""
        is_numbers = sparse.issparse(table) or is_plain(table)
        columns = None if is_numbers else list(columns_of(table))
        encoder = cls(table, categorical_features, weights, columns=columns)
        encoded = encoder.encode(table, np.nan, columns)
        if not sparse.issparse(encoded):
            encoder.was_filled = (
                np.isnan(encoded[:: -(-len(encoded) // _SAMPLE)]).mean(axis=0) < 0.2
            )
        return encoder, encoded

    @property
    def _tell(self) -> Callable[[str], None]:
        return _hush if self.quiet else warn

    @property
    def is_categorical(self) -> Array:
        mask = np.zeros(self.n_features, bool)
        mask[list(self.categories)] = True
        return mask

    def quantity(self, j: int) -> Quantity:
        return self.quantities.get(j, _NUMBER)

    def encode(
        self, table: Data, unseen: float = UNSEEN, columns: Sequence[Column] | None = None
    ) -> Data:
        """Return floats, dense or CSR. A float array with no categories is not copied."""
        if table.shape[1] != self.n_features:
            raise ValueError(
                f"X has {table.shape[1]} features, but the model is expecting {self.n_features} "
                "features as input."
            )
        if sparse.issparse(table):
            encoded = self._encode_sparse(table, unseen)
        elif not self.categories and not self.quantities and is_plain(table):
            array = np.asarray(table)
            encoded = array if array.dtype in (np.float32, np.float64) else array.astype(float)
        else:
            encoded = np.empty(table.shape, order="F")
            for j, column in enumerate(columns or columns_of(table)):
                encoded[:, j] = self._read(j, column, unseen)
        _refuse_infinity(encoded, table)
        if not sparse.issparse(encoded) and len(encoded) >= _MANY_ROWS:
            self._check_filled(encoded, table)
        return encoded

    def _check_filled(self, encoded: Array, table: Data) -> None:
        for j in np.flatnonzero(self.was_filled & np.isnan(encoded[0])):
            if np.isnan(encoded[:, j]).all():
                self._tell(
                    f"Column {column_names(table)[j]!r} of X is empty in all {len(encoded)} rows, "
                    "but had values in training. Check the export or the join that made it."
                )

    def _read(self, j: int, column: Column, unseen: float) -> Array:
        if j in self.categories:
            return self.categories[j].codes(column, unseen, self._tell)
        return self.quantity(j).read(column, self._tell)

    def _encode_sparse(self, table: Data, unseen: float) -> sparse.csr_array:
        encoded = sparse.csr_array(table, dtype=float, copy=True)
        encoded.check_format(full_check=True)  # kernels trust the indices
        if self.categories:
            chosen = list(self.categories)
            columns = zip(chosen, columns_of(table, chosen), strict=True)
            codes = np.column_stack([self._read(j, column, unseen) for j, column in columns])
            both = sparse.hstack([encoded, sparse.csr_array(codes)], format="csr")
            source = np.arange(self.n_features)
            source[chosen] = self.n_features + np.arange(len(chosen))
            encoded = both[:, source]
        encoded.sum_duplicates()
        encoded.eliminate_zeros()
        return encoded


def _named_categorical(table: Data, selection: Data) -> Array:
    n_features = table.shape[1]
    mask = np.zeros(n_features, bool)
    if selection is None:
        return mask
    if np.ndim(selection) != 1:
        raise ValueError(
            "categorical_features must be 'from_dtype', None, or a list of column names, "
            f"indices or booleans; got {selection!r}."
        )
    if np.asarray(selection).dtype == bool:
        if len(selection) != n_features:
            raise ValueError(
                f"categorical_features is a mask of length {len(selection)}, but X has "
                f"{n_features} columns."
            )
        return np.array(selection)
    position = {name: j for j, name in enumerate(column_names(table))}
    for item in selection:
        j = position.get(item) if isinstance(item, str) else item
        if not isinstance(j, int | np.integer) or not 0 <= j < n_features:
            raise ValueError(f"categorical_features names {item!r}, which is not a column of X.")
        mask[j] = True
    return mask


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
