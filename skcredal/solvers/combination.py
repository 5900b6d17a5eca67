"""The product of two lists of focal sets: each pair's intersection or union, with repeats merged.

The cost is that of the product's members. Pairs that do not meet are never visited for their
intersection, and nothing depends on the 2^K events. Up to 64 outcomes a set is one machine word.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from skcredal._numba.jit import inline, kernel
from skcredal._utils.buffers import frozen
from skcredal._utils.parallel import row_slices
from skcredal._utils.typing import Array, Word

_WORD = 64
_PAIRS_AT_A_TIME = 1 << 24  # between two chances to see Ctrl-C


class Product(NamedTuple):
    indptr: Array  # of the distinct sets, which are sorted and not empty
    indices: Array
    starts: Array  # of the pairs that each set of the first list is in
    partners: Array  # by pair: the set of the second list
    targets: Array  # by pair: the distinct set


def size_of(first: sparse.csr_array, second: sparse.csr_array, unite: bool) -> tuple[int, int]:
    """At most this many pairs, with this many members before repeats are merged."""
    a, b = (np.bincount(own.indices, minlength=own.shape[1]) for own in (first, second))
    shared, n_pairs = int(a @ b), first.shape[0] * second.shape[0]
    if unite:
        return n_pairs, first.nnz * second.shape[0] + second.nnz * first.shape[0] - shared
    return min(n_pairs, shared), shared


def multiply(first: sparse.csr_array, second: sparse.csr_array, unite: bool) -> Product:
    """Both are incidence matrices with sorted rows."""
    n_pairs, n_members = size_of(first, second, unite)
    n_sets = min(n_pairs, 1 << min(first.shape[1], 62))
    # Pages that stay untouched cost nothing, so these take only what the distinct sets need.
    out = Product(
        np.zeros(n_sets + 1, np.int64),
        np.empty(n_members + 1, np.int64),
        np.zeros(first.shape[0] + 1, np.int64),
        *np.empty((2, n_pairs), np.int32),
    )
    n_slots = 1 << (3 * n_sets // 2).bit_length()
    if first.shape[1] <= _WORD:
        table = np.zeros(n_slots, np.int32), np.empty(n_sets, np.uint64)
        n_sets = _join_words(_words(first), _words(second), unite, *table, *out[2:])
        _spell_out(table[1][:n_sets], first.shape[1], *out[:2])
    elif unite:
        n_sets = _unite(*_lists(first), *_lists(second), np.zeros(n_slots, np.uint64), *out)
    else:
        members, (counts, met) = np.empty(second.nnz, np.int64), np.zeros((2, second.shape[0]), int)
        holders, places = _lists(second.tocsc()), _lists(second)[0]
        slots = np.zeros(n_slots, np.uint64)
        n_sets = _intersect(*_lists(first), *holders, places, members, counts, met, slots, *out)
    return out._replace(indptr=out.indptr[: n_sets + 1], indices=out.indices[: out.indptr[n_sets]])


def product_masses(product: Product, first: Array, second: Array) -> Array:
    """From masses of shape (n, F) and (n, G), those of the distinct sets."""
    masses = np.zeros((len(first), len(product.indptr) - 1))
    for rows in row_slices(len(first), _PAIRS_AT_A_TIME // (int(product.starts[-1]) + 1)):
        _add_masses(*product[2:], frozen(first[rows]), frozen(second[rows]), masses[rows])
    return masses


def _lists(matrix: sparse.csr_array) -> tuple[Array, Array]:
    return frozen(matrix.indptr, np.int64), frozen(matrix.indices, np.int64)


def _words(matrix: sparse.csr_array) -> Array:
    bits = np.uint64(1) << matrix.indices.astype(np.uint64)
    return np.add.reduceat(bits, matrix.indptr[:-1][np.diff(matrix.indptr) > 0])


@inline
def _mixed(value: Word) -> Word:
    value = (value ^ value >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15)
    return (value ^ value >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9)


@kernel
def _join_words(
    first: Array,
    second: Array,
    unite: bool,
    slots: Array,
    words: Array,
    starts: Array,
    partners: Array,
    targets: Array,
) -> int:
    n_sets = pair = 0
    for i in range(len(first)):
        for j in range(len(second)):
            word = first[i] | second[j] if unite else first[i] & second[j]
            if word:
                slot = np.int64(_mixed(word) >> np.uint64(32)) & len(slots) - 1
                while slots[slot] and words[slots[slot] - 1] != word:
                    slot = slot + 1 & len(slots) - 1
                if not slots[slot]:
                    words[n_sets], slots[slot], n_sets = word, n_sets + 1, n_sets + 1
                partners[pair], targets[pair], pair = j, slots[slot] - 1, pair + 1
        starts[i + 1] = pair
    return n_sets


@kernel
def _spell_out(words: Array, n_outcomes: int, indptr: Array, indices: Array) -> None:
    """Without a branch, so ``indices`` needs one entry to spare."""
    end = np.uint64(0)
    for i, word in enumerate(words):
        for k in range(n_outcomes):
            indices[end] = k
            end += word >> np.uint64(k) & np.uint64(1)
        indptr[i + 1] = end


@inline
def _place_of(size: int, n_sets: int, slots: Array, indptr: Array, indices: Array) -> int:
    """Look up the set just written after the last, and keep it as set ``n_sets`` if it is new.

    A slot holds half of a set's hash beside its number, so that few misses read the members.
    """
    start, code = indptr[n_sets], np.uint64(0)
    for k in range(start, start + size):
        code += _mixed(np.uint64(indices[k] + 1))
    mark, slot = code << np.uint64(32), np.int64(code >> np.uint64(32)) & len(slots) - 1
    while slots[slot]:
        other = int(np.int64(slots[slot] ^ mark)) - 1
        if 0 <= other < n_sets and indptr[other + 1] - indptr[other] == size:
            differences = 0
            for k in range(size):
                differences |= indices[indptr[other] + k] ^ indices[start + k]
            if not differences:
                return other
        slot = slot + 1 & len(slots) - 1
    slots[slot], indptr[n_sets + 1] = mark | np.uint64(n_sets + 1), start + size
    return n_sets


@kernel
def _intersect(
    first_indptr: Array,
    first: Array,
    holders_indptr: Array,
    holders: Array,
    places: Array,
    members: Array,
    counts: Array,
    met: Array,
    slots: Array,
    indptr: Array,
    indices: Array,
    starts: Array,
    partners: Array,
    targets: Array,
) -> int:
    """Each member of a first set is dealt to the second sets that hold it, at their ``places``."""
    n_sets = pair = 0
    for i in range(len(first_indptr) - 1):
        n_met = 0
        for outcome in first[first_indptr[i] : first_indptr[i + 1]]:
            for j in holders[holders_indptr[outcome] : holders_indptr[outcome + 1]]:
                if not counts[j]:
                    met[n_met] = j
                    n_met += 1
                members[places[j] + counts[j]] = outcome
                counts[j] += 1
        for j in met[:n_met]:
            for k in range(counts[j]):
                indices[indptr[n_sets] + k] = members[places[j] + k]
            target = _place_of(counts[j], n_sets, slots, indptr, indices)
            partners[pair], targets[pair], counts[j] = j, target, 0
            n_sets, pair = max(n_sets, target + 1), pair + 1
        starts[i + 1] = pair
    return n_sets


@kernel
def _unite(
    first_indptr: Array,
    first: Array,
    second_indptr: Array,
    second: Array,
    slots: Array,
    indptr: Array,
    indices: Array,
    starts: Array,
    partners: Array,
    targets: Array,
) -> int:
    n_sets = pair = 0
    for i in range(len(first_indptr) - 1):
        for j in range(len(second_indptr) - 1):
            a, b, end = first_indptr[i], second_indptr[j], indptr[n_sets]
            while a < first_indptr[i + 1] and b < second_indptr[j + 1]:
                indices[end] = min(first[a], second[b])
                a, b, end = a + (first[a] <= second[b]), b + (second[b] <= first[a]), end + 1
            for k in range(a, first_indptr[i + 1]):
                indices[end], end = first[k], end + 1
            for k in range(b, second_indptr[j + 1]):
                indices[end], end = second[k], end + 1
            target = _place_of(end - indptr[n_sets], n_sets, slots, indptr, indices)
            partners[pair], targets[pair] = j, target
            n_sets, pair = max(n_sets, target + 1), pair + 1
        starts[i + 1] = pair
    return n_sets


@kernel
def _add_masses(
    starts: Array, partners: Array, targets: Array, first: Array, second: Array, masses: Array
) -> None:
    for row in range(len(masses)):
        for i in range(len(starts) - 1):
            if first[row, i] > 0:
                for pair in range(starts[i], starts[i + 1]):
                    masses[row, targets[pair]] += first[row, i] * second[row, partners[pair]]
