"""A row's value in the form that the split search reads.

An entry is one 64-bit word, ``rank | row | weight | label`` from the high bits down. Sorting
entries sorts rows by value, and a scan reads all it needs in order. A missing value has the
highest rank. Weights that are not small integers are looked up by row instead.
"""

from typing import Any, NamedTuple

import numpy as np

from skcredal._numba.jit import inline, signed
from skcredal._utils.typing import Array, Word


class Packing(NamedTuple):
    rank_shift: np.uint64
    row_shift: np.uint64
    weight_shift: np.uint64
    row_mask: np.uint64
    weight_mask: np.uint64  # 0 if the weights are looked up
    label_mask: np.uint64
    missing_rank: np.uint64


MOST_CELLS = 1 << 12  # of a histogram: bins times classes
MISSING = 2**32 - 1  # in a table of ranks; an entry keeps its low bits


def make_packing(n_rows: int, n_classes: int, heaviest: float) -> Packing:
    """``heaviest`` is the most that an entry can weigh, or infinity if weights are fractional."""
    row_bits = (n_rows + n_classes + MOST_CELLS + 1).bit_length()  # stand-ins follow the rows
    label_bits = (n_classes - 1).bit_length()
    spare_bits = 64 - 2 * row_bits - label_bits
    if spare_bits < 0 or row_bits > 31:
        raise ValueError(
            f"{n_rows:,} rows with {n_classes:,} classes are past a tree's limit: "
            "rows * rows * classes, each rounded up to a power of two, must not exceed 2^64."
        )
    weight_bits = spare_bits if heaviest < 2**spare_bits else 0
    shifts = (label_bits + weight_bits + row_bits, label_bits + weight_bits, label_bits)
    masks = [(1 << bits) - 1 for bits in (row_bits, weight_bits, label_bits, row_bits)]
    return Packing(*map(np.uint64, (*shifts, *masks)))


@inline
def rank_of(entry: Word, packing: Packing) -> Word:
    return entry >> packing.rank_shift


@inline
def row_of(entry: Word, packing: Packing) -> Word:
    return entry >> packing.row_shift & packing.row_mask


@inline
def label_of(entry: Word, packing: Packing) -> Word:
    return entry & packing.label_mask


@inline
def weight_of(entry: Word, packing: Packing, weights: Array) -> Any:
    if packing.weight_mask:
        return np.float64(signed(entry >> packing.weight_shift & packing.weight_mask))
    return weights[row_of(entry, packing)]


@inline
def with_rank(member: Word, rank: Word, packing: Packing) -> Word:
    return (np.uint64(rank) & packing.missing_rank) << packing.rank_shift | member
