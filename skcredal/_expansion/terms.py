"""Texts as TF-IDF vectors of words, pairs of words, and runs of characters within words.

Terms are hashed, so a model keeps no text. The runs of characters are found once for each distinct
word, and their matrix is never multiplied out, so they cost little more than the words do.
"""

import itertools
import re
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
from sklearn.feature_extraction.text import CountVectorizer, HashingVectorizer
from sklearn.utils.extmath import row_norms

from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array

# All between spaces and punctuation, since "\w" would cut a word at an Indic vowel sign.
_TOKEN = re.compile(r"[^\s!-/:-@\[-`{-~\u2010-\u2027\u3001\u3002]+|\S")
_HASHING = {"n_features": 1 << 30, "alternate_sign": False, "norm": None, "dtype": np.float32}
_MOST_TERMS = 100_000  # of each kind; the commonest


def _tokens(text: str) -> list[str]:
    return _TOKEN.findall(text) or [""]


def _phrases(text: str) -> list[str]:
    """The whole text is a term too, so that a value with a few rows is learned as a category."""
    tokens = _TOKEN.findall(text)
    return [f"\n{text}", *tokens, *map(" ".join, itertools.pairwise(tokens))]


class Counts(NamedTuple):
    phrases: sparse.csr_matrix  # by text and hash
    words: sparse.csr_matrix  # by text and word
    runs: sparse.csr_matrix  # by word and hash
    vocabulary: Array

    @classmethod
    def of(cls, texts: list[str]) -> Self:
        counter = CountVectorizer(analyzer=_tokens, dtype=np.float32)
        words, vocabulary = counter.fit_transform(texts), counter.get_feature_names_out()
        phrases = HashingVectorizer(analyzer=_phrases, **_HASHING).transform(texts)
        runs = HashingVectorizer(analyzer="char_wb", ngram_range=(2, 4), binary=True, **_HASHING)
        for counts in (phrases, words):
            counts.data = 1 + np.log(counts.data)
        return cls(phrases, words, runs.transform(vocabulary), vocabulary)


class Vectors(NamedTuple):
    """The matrix ``[phrases, words @ runs]``, by its factors."""

    phrases: sparse.csr_matrix
    words: sparse.csr_matrix
    runs: sparse.csr_matrix

    def times(self, weights: Array) -> Array:
        of_phrases, of_runs = np.split(weights, [self.phrases.shape[1]])
        return self.phrases @ of_phrases + self.words @ (self.runs @ of_runs)

    def transposed_times(self, values: Array) -> Array:
        return np.vstack([self.phrases.T @ values, self.runs.T @ (self.words.T @ values)])


class _Kept(Versioned):
    """The hashes that two rows or more have, with their inverse document frequencies."""

    def __init__(self, counts: sparse.csr_matrix, n_rows_of: Array, n_rows: float) -> None:
        hashes, index = np.unique(counts.indices, return_inverse=True)
        frequencies = np.bincount(index, n_rows_of.repeat(np.diff(counts.indptr)))
        chosen = np.sort(np.argsort(-frequencies, kind="stable")[:_MOST_TERMS])
        chosen = chosen[frequencies[chosen] >= 2]
        self.hashes = np.append(hashes[chosen], -1).astype(np.int32)  # the last is for all others
        frequencies = np.minimum(np.append(frequencies[chosen], 1), n_rows)
        self.idf = (1 + np.log((1 + n_rows) / (1 + frequencies))).astype(np.float32)

    def weigh(self, counts: sparse.csr_matrix) -> tuple[sparse.csr_matrix, Array]:
        """The kept terms' weights; and each row's squared length, in which all terms count."""
        places = self.hashes[:-1].searchsorted(counts.indices)
        places[self.hashes[places] != counts.indices] = len(self.hashes) - 1
        parts = counts.data * self.idf[places], places, counts.indptr
        weighted = sparse.csr_matrix(parts, (counts.shape[0], len(self.hashes)))
        return weighted[:, :-1], row_norms(weighted, squared=True)


class Terms(Versioned):
    def __init__(self, counts: Counts, n_rows_of_text: Array) -> None:
        n_rows = n_rows_of_text.sum()
        self.phrases = _Kept(counts.phrases, n_rows_of_text, n_rows)
        self.runs = _Kept(counts.runs, n_rows_of_text @ counts.words.sign(), n_rows)

    def vectors(self, counts: Counts) -> Vectors:
        """Each half has a length of about 1."""
        phrases, squares = self.phrases.weigh(counts.phrases)
        runs, squares_of_words = self.runs.weigh(counts.runs)
        words = _shortened(counts.words, counts.words.power(2) @ squares_of_words)
        return Vectors(_shortened(phrases, squares), words, runs)


def _shortened(rows: sparse.csr_matrix, squares: Array) -> sparse.csr_matrix:
    return sparse.diags(1 / np.sqrt(np.maximum(squares, 1))) @ rows
