"""Hashes of rows, to find those that are equal."""

import hashlib
from typing import Any

import numpy as np
from scipy import sparse

from skcredal._data.arrow import with_common_types
from skcredal._data.frames import frame_of, is_frame
from skcredal._data.rows import ReadTable
from skcredal._utils.parallel import row_slices
from skcredal._utils.typing import Array, Data

_CELLS_AT_A_TIME = 1 << 16


def mixed(words: Array) -> Array:
    """The finaliser of SplitMix64: each bit of a word moves about half of the result's."""
    words = (words ^ words >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ words >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return words ^ words >> np.uint64(31)


def _cell_hashes(values: Array, columns: Array) -> Array:
    bits = np.where(np.isnan(values), np.nan, values.astype(float) + 0.0).view(np.uint64)
    return mixed(bits + mixed(columns.astype(np.uint64) + np.uint64(1)))


def exact_row_hashes(X: Data) -> Array:
    """64 bits a row, from its bytes or its text alone."""

    def digest(row: Any) -> bytes:
        is_numeric = isinstance(row, np.ndarray) and row.dtype.kind in "biuf"
        content = (
            row.tobytes()
            if is_numeric
            else repr(row.tolist() if isinstance(row, np.ndarray | np.generic) else row).encode()
        )
        return hashlib.blake2b(content, digest_size=8).digest()

    rows = frame_of(with_common_types(X)).iter_rows() if is_frame(X) else X
    return np.frombuffer(b"".join(map(digest, rows)), np.uint64)


def number_hashes(encoded: Data) -> Array:
    """64 bits for each row of a table of numbers."""
    if sparse.issparse(encoded):
        cells = _cell_hashes(encoded.data, encoded.indices) * (encoded.data != 0)
        totals = np.append(np.uint64(0), cells.cumsum())
        return np.diff(totals[encoded.indptr])
    columns = np.arange(encoded.shape[1])
    pieces = row_slices(len(encoded), _CELLS_AT_A_TIME // max(len(columns), 1))
    return np.concatenate([_cell_hashes(encoded[rows], columns).sum(axis=1) for rows in pieces])


def text_hashes(texts: Array) -> Array:
    distinct = [*{*texts.tolist()}]
    found = dict(zip(distinct, exact_row_hashes(distinct), strict=True))
    return np.fromiter(map(found.__getitem__, texts), np.uint64, len(texts))


def with_texts_told_apart(table: ReadTable) -> Data:
    """The numbers, in which cells that differ only in their text have become codes that differ."""
    if not table.texts or sparse.issparse(table.numbers):
        return table.numbers
    numbers = table.numbers.copy()
    for j, texts in table.texts.items():
        hashes = number_hashes(numbers[:, [j]]) + text_hashes(texts)
        numbers[:, j] = np.unique(hashes, return_inverse=True)[1]
    return numbers


def first_copies(X: Data) -> Array:
    """For each row, the position of the first row that equals it, as read or else as written."""
    is_read = isinstance(X, ReadTable)
    hashes = number_hashes(with_texts_told_apart(X)) if is_read else exact_row_hashes(X)
    _, first, group = np.unique(hashes, return_index=True, return_inverse=True)
    return first[group]
