"""Tables as numbers: categories become codes, and missing values become NaN."""

from typing import Any

import numpy as np
from scipy import sparse

from skcredal._data.columns import Column, column_names, is_frame
from skcredal._utils.arrays import first_true, is_missing
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array, Data

UNSEEN = -1.0

# A column is ID-like if it has over 10 categories, and over 0.3 a row (C4.5's "many-valued").
_ID_CATEGORIES, _ID_SHARE = 10, 0.3
_ID_MIN_ROWS = 5


class TableEncoder(Versioned):
    """Remembers each categorical column's values, so that later tables match them by value.

    An ID-like column keeps only the categories that occur in five rows or more.
    """

    def __init__(self, table: Data, categorical_features: Data = "from_dtype") -> None:
        is_categorical = _categorical_mask(table, categorical_features)
        self.n_features: int = table.shape[1]
        self.categories: dict[int, list[Any]] = {
            j: _categories(_column(table, j)) for j in np.flatnonzero(is_categorical).tolist()
        }

    @property
    def is_categorical(self) -> Array:
        mask = np.zeros(self.n_features, bool)
        mask[list(self.categories)] = True
        return mask

    def encode(self, table: Data, unseen: float = UNSEEN) -> Data:
        """Return floats, dense or CSR. A float array with no categories is not copied."""
        if sparse.issparse(table):
            encoded = self._encode_sparse(table, unseen)
        elif not self.categories and _is_plain(table):
            array = np.asarray(table)
            encoded = array if array.dtype in (np.float32, np.float64) else array.astype(float)
        else:
            encoded = np.empty(table.shape, order="F")
            for j in range(self.n_features):
                column = Column(table, j)
                is_category = j in self.categories
                encoded[:, j] = self._codes(column, j, unseen) if is_category else column.numbers()
        _refuse_infinity(encoded, table)
        return encoded

    def _codes(self, column: Column, j: int, unseen: float) -> Array:
        code_of = {value: code for code, value in enumerate(self.categories[j])}
        distinct, index = column.factorize()
        codes = [np.nan if is_missing(value) else code_of.get(value, unseen) for value in distinct]
        return np.array(codes, dtype=float)[index]

    def _encode_sparse(self, table: Data, unseen: float) -> sparse.csr_array:
        encoded = sparse.csr_array(table, dtype=float, copy=True)
        encoded.check_format(full_check=True)  # kernels trust the indices
        if self.categories:
            chosen = list(self.categories)
            codes = [self._codes(_column(table, j), j, unseen) for j in chosen]
            both = sparse.hstack([encoded, sparse.csr_array(np.column_stack(codes))], format="csr")
            source = np.arange(self.n_features)
            source[chosen] = self.n_features + np.arange(len(chosen))
            encoded = both[:, source]
        encoded.sum_duplicates()
        encoded.eliminate_zeros()
        return encoded


def _column(table: Data, j: int) -> Column:
    return Column(table[:, [j]].toarray(), 0) if sparse.issparse(table) else Column(table, j)


def _is_plain(table: Data) -> bool:
    dtypes = set(table.dtypes) if is_frame(table) else {table.dtype}
    return all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in dtypes)


def _categories(column: Column) -> list[Any]:
    distinct, index = column.factorize()
    counts = np.bincount(index % len(distinct), minlength=len(distinct))
    seen = [(v, n) for v, n in zip(distinct, counts, strict=True) if n and not is_missing(v)]
    if len(seen) > max(_ID_CATEGORIES, _ID_SHARE * sum(n for _, n in seen)):
        seen = [(value, n) for value, n in seen if n >= _ID_MIN_ROWS]
    values = [value.item() if isinstance(value, np.generic) else value for value, _ in seen]
    try:
        return sorted(values)
    except TypeError:
        return sorted(values, key=repr)


def _categorical_mask(table: Data, selection: Data) -> Array:
    n_features = table.shape[1]
    mask = np.zeros(n_features, bool)
    if isinstance(selection, str) and selection == "from_dtype":
        if is_frame(table) or table.dtype.kind not in "biuf":
            mask[:] = [Column(table, j).kind() == "categorical" for j in range(n_features)]
        return mask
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
