"""Texts as short vectors, so that coverage can tell which rows say the same."""

import numpy as np
from scipy import sparse
from sklearn.preprocessing import normalize

from skcredal._data.hashes import mixed
from skcredal._data.rows import ReadTable
from skcredal._expansion.terms import Counts
from skcredal._utils.typing import Array, Data

_WIDTH = 128


def text_columns(table: Data) -> list[int]:
    if not isinstance(table, ReadTable):
        return []
    return sorted(table.texts.keys() & table.encoder.categories.keys())


def word_vectors(texts: Array, to_be_saved: bool = False) -> Array:
    """A random projection of the words, their pairs and their runs of characters.

    What is ``to_be_saved`` leaves out the terms that only one row has, such as a person's name.
    """
    phrases, words, runs, _ = Counts.of(texts.tolist())
    if to_be_saved:
        phrases = _shared(phrases, np.ones(len(texts)))
        runs = _shared(runs, np.ones(len(texts)) @ words.sign())
    halves = _projected(phrases), words @ _projected(runs)
    return np.add(*map(normalize, halves), dtype=np.float32)


def _shared(counts: sparse.csr_matrix, n_rows_of: Array) -> sparse.csr_matrix:
    index = np.unique(counts.indices, return_inverse=True)[1]
    counts.data *= np.bincount(index, n_rows_of.repeat(np.diff(counts.indptr)))[index] >= 2
    return counts


def _projected(counts: sparse.csr_matrix) -> Array:
    places = (mixed(counts.indices.astype(np.uint64)) % np.uint64(2 * _WIDTH)).astype(np.intp)
    signed = counts.data * (1 - 2 * (places % 2)), places // 2, counts.indptr
    return sparse.csr_array(signed, (counts.shape[0], _WIDTH)).toarray()
