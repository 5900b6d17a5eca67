"""What is watched in one column. Values fall into bins, and a *mark* gives each bin a number.

Marks lie in [0, 1]. A column has moved if one of its marks has another mean than in training.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skcredal._data.categories import Categories
from skcredal._utils.arrays import LAST_BITS
from skcredal._utils.typing import Array

_N_CUTS = 32
_COMMON = 20  # rows, for one of many values to be watched alone; fewer may be a fluke


class Kind(IntEnum):
    RANK = 0  # among the training values
    SPREAD = 1  # the squared distance of that rank from the middle
    VALUE = 2  # the others are 1 in a single bin
    NEW = 3  # a category, or a number beyond the range
    HOLE = 4


class Marks(NamedTuple):
    """Those of one column."""

    n_bins: int
    smooth: Array  # by bin: the rank and the spread, if it holds numbers
    kinds: Array  # by mark, like the next two
    bins: Array  # where each is 1, if that is a single bin
    bunches: Array  # how many rows tell as much of its mean as an independent one would


def edges_of(values: Array) -> Array:
    """Two around each quantile, so that a common value has a bin, also once rounded to float32."""
    known = np.sort(values[~np.isnan(values)])
    cuts = np.unique(known[np.linspace(0, len(known) - 1, _N_CUTS * bool(len(known))).astype(int)])
    gaps = np.diff(cuts / 4, prepend=-np.inf, append=np.inf)
    slack = np.minimum(np.abs(cuts) * (LAST_BITS / 2), np.minimum(gaps[:-1], gaps[1:]))
    with np.errstate(over="ignore"):
        return np.column_stack([np.nextafter(cuts - slack, -np.inf), cuts + slack]).ravel()


def bins_of(values: Array, edges: Array | int) -> Array:
    """For categories, ``edges`` is their number, and new ones follow them. Holes come last."""
    if isinstance(edges, int):
        codes = np.where(values < 0, edges, values)
        return np.where(np.isnan(values), edges + 1, codes).astype(int)
    return np.where(np.isnan(values), len(edges) + 1, np.searchsorted(edges, values))


def watch_numbers(values: Array, units: Array) -> tuple[Array, Array, Marks]:
    """The edges, each row's bin had its unit been left out, and the marks."""
    edges = edges_of(values)
    bins, top = bins_of(values, edges), len(edges)
    counts = np.bincount(bins, minlength=top + 2)
    for sign, beyond in ((-1, 0), (1, top)):
        signed = np.where(np.isnan(values), -np.inf, sign * values)
        bins[signed > signed[units != units[signed.argmax()]].max(initial=-np.inf)] = beyond
    is_intact = np.bincount(bins, minlength=top + 2) == counts
    common = np.flatnonzero(((counts >= _COMMON) & is_intact)[1:top:2]) * 2 + 1
    ranks = (counts[:-1].cumsum() - counts[:-1] / 2) / max(counts[:-1].sum(), 1)
    smooth = [_on_unit_scale(own, counts[:-1]) for own in (ranks, (ranks - 0.5) ** 2)]
    return edges, bins, _marks(top + 2, common, sorted({0, top}), smooth)


def watch_categories(
    codes: Array, units: Array, totals: Array, known: Categories
) -> tuple[int, Array, Marks]:
    """The same. ``totals`` counts each category in all of training, of which this is a sample."""
    n_codes = len(totals)
    bins = bins_of(codes, n_codes)
    _, pair, n_own = np.unique(
        units * (n_codes + 2) + bins, return_inverse=True, return_counts=True
    )
    n_others, needed = np.append(totals, [np.inf] * 2)[bins] - n_own[pair], known.rows_to_be_known
    is_new, is_sure = n_others < needed, totals >= (_COMMON if known.is_text else 0)
    common = np.setdiff1d(np.flatnonzero(is_sure), bins[is_new])
    marks = _marks(n_codes + 2, common, [n_codes], [])
    # A category that was only just seen might as well not have been, with all its future rows.
    marks.bunches[marks.kinds == Kind.NEW] += (
        needed * np.sum(n_others == needed) / (is_new.sum() + 1)
    )
    return n_codes, np.where(is_new, n_codes, bins), marks


def _on_unit_scale(values: Array, counts: Array) -> Array:
    """Over the bins that training filled. A hole gets the mean, and so says nothing here."""
    filled = values[counts > 0]
    if not len(filled) or np.ptp(filled) < 1e-12:
        return np.zeros(len(values) + 1)
    scaled = np.clip((values - filled.min()) / np.ptp(filled), 0, 1)
    return np.append(scaled, scaled @ counts / counts.sum())


def _marks(n_bins: int, common: Array, new: list[int], smooth: list[Array]) -> Marks:
    kinds = np.repeat(np.arange(len(Kind)), [bool(smooth), bool(smooth), len(common), len(new), 1])
    bins = np.array([-1] * len(smooth) + [*common, *new, n_bins - 1])
    return Marks(n_bins, np.reshape(smooth, (-1, n_bins)), kinds, bins, np.ones(len(kinds)))


def as_matrix(columns: Sequence[Marks]) -> sparse.csr_array:
    """Shape (bins, marks), with the columns' own end to end."""
    values, bins, sizes, first = [], [], [], 0
    for own in columns:
        single = own.bins[len(own.smooth) :]
        values += [*own.smooth, np.ones(len(single))]
        bins += [first + np.arange(own.n_bins)] * len(own.smooth) + [first + single]
        sizes += [own.n_bins] * len(own.smooth) + [1] * len(single)
        first += own.n_bins
    places = np.concatenate(bins), np.repeat(np.arange(len(sizes)), sizes)
    return sparse.csr_array((np.concatenate(values), places))
