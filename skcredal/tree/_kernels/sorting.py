"""Sorting entries by rank."""

import numpy as np

from skcredal._numba.jit import inline, signed, step
from skcredal._utils.typing import Array, Word

_FEW_BITS = 7  # up to 128 entries are few
_LAST_KEY = 2**31 - 1
DIGIT_BITS = 11


@inline
def copy_into(target: Array, source: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@inline
def bit_length(value: int) -> int:
    length = 0
    while signed(value) >> length:
        length += 1
    return length


@inline
def _sort_few(entries: Array, scratch: Array, keys: Array, base: Word, shift: Word) -> None:
    """Place each entry by counting the smaller ones: quadratic, but vectorised and branch-free."""
    size = len(entries)
    keys = keys[: (size + 31) & ~31]  # whole vectors
    for i in range(len(keys)):
        keys[i] = _LAST_KEY
    for i in range(size):
        keys[i] = (entries[i] - base) >> shift << np.uint64(_FEW_BITS) | np.uint64(i)
        scratch[i] = entries[i]
    for i in range(size):
        key, place = np.int32(keys[i]), np.int32(0)
        for j in range(len(keys)):
            place = np.int32(place + (np.int32(keys[j]) < key))
        entries[np.uint32(place)] = scratch[i]


@inline
def _counting_sort(
    source: Array, target: Array, offsets: Array, base: int, shift: int, bits: int
) -> None:
    mask, by = np.uint64((1 << bits) - 1), np.uint64(shift)
    for digit in range(1 << bits):
        offsets[digit] = 0
    for entry in source:
        offsets[(entry - base) >> by & mask] += 1
    position = 0
    for digit in range(1 << bits):
        offsets[digit], position = position, position + offsets[digit]
    for entry in source:
        bucket = (entry - base) >> by & mask
        target[offsets[bucket]] = entry
        offsets[bucket] += 1


@step
def sort_entries(
    entries: Array, scratch: Array, offsets: Array, base: Word, shift: int, n_bits: int
) -> None:
    """Sort by ``n_bits`` of ``(entry - base) >> shift``: directly, or by few and narrow digits."""
    if len(entries) <= 1 << _FEW_BITS and n_bits + _FEW_BITS < 31:
        _sort_few(entries, scratch, offsets, base, np.uint64(shift))
        return
    n_passes = -(-n_bits // min(DIGIT_BITS, bit_length(len(entries)) + 1))
    source, target = entries, scratch[: len(entries)]
    for done in range(n_passes):
        bits = -(-n_bits // n_passes)
        _counting_sort(source, target, offsets, base, shift + done * bits, bits)
        source, target = target, source
    if n_passes % 2:
        copy_into(entries, source)
