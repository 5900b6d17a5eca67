"""Equal rows are either made, by a join or by oversampling, or natural.

Made copies are one observation. Natural repeats are separate ones: holding them all out would hide
a whole *cell*, a combination of values. A table may have both. Which of a cell's rows are then
copies is unknown, so they are cut into bundles as large as copies are elsewhere in the table.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from skcredal._data.hashes import exact_row_hashes, mixed, number_hashes, with_texts_told_apart
from skcredal._data.rows import ReadTable
from skcredal._holdout.subjects import kappa
from skcredal._holdout.units import COPIES, Units
from skcredal._utils.typing import Array, Data

_DEVIATIONS = 3  # by which the copies may exceed what independent columns give
_COMMON = 12  # equal rows; joins seldom make more
_DOMINANT = 0.1  # of the table; oversampling seldom gives one row more
_RAREST = 0.25  # of a class's distinct rows, which chance repeats least
_MOST = 0.9  # of the sets of copies fit in a bundle
_FEW_SETS, _ALONE = 5, 0.6  # outnumbered labels, and the share of them that are single
_FEW_VALUES = 32  # a numeric column with more is a measurement
_FIRST_COLUMNS = 3  # most tables' rows differ in these already


def find_copies_across_times(table: ReadTable, labels: Array, counts: Array | None = None) -> Units:
    """Rows that differ only in a time of loading are copies too, and so have the same label."""
    copies = find_copies(table, labels, counts)
    dates = table.encoder.dates
    if not 0 < len(dates) < table.shape[1] or sparse.issparse(table.numbers):
        return copies
    timeless = replace(table, numbers=table.numbers.copy(order="K"))
    timeless.numbers[:, dates] = np.nan
    found = find_copies(timeless, labels, counts)
    if not 1 < found.count < copies.count:
        return copies
    first = found.first_rows[found.of_row]
    agree = (labels == labels[first])[first != np.arange(len(first))]
    return found if kappa(agree, labels) >= _MOST else copies


def find_copies(
    X: Data, labels: Array | None = None, counts: Array | None = None, within: Array | None = None
) -> Units:
    """``X`` is a ``ReadTable``, or rows of any other kind. A row may stand for ``counts`` rows.

    Rows whose numbers ``within`` differ are no copies of each other.
    """
    is_read = isinstance(X, ReadTable)
    counts = np.ones(X.shape[0] if is_read else len(X)) if counts is None else counts
    if is_read:
        if counts.max() <= 1 and _differ(X.numbers[:, :_FIRST_COLUMNS]):
            return Units.singles(len(counts))
        numbers = with_texts_told_apart(X)
    hashes = number_hashes(numbers) if is_read else exact_row_hashes(X)
    if within is not None:
        hashes = hashes + mixed(within.astype(np.uint64))
    _, first, cell = np.unique(hashes, return_index=True, return_inverse=True)
    sizes = np.bincount(cell, counts)
    classes = np.zeros_like(cell) if labels is None else np.unique(labels, return_inverse=True)[1]
    may_be_natural = sizes >= max(_COMMON, _DOMINANT * sizes.sum())
    bundle_sizes = np.ones(classes.max() + 1)
    if is_read and sizes.max() > 1:
        chance, is_measured = _chances(numbers[first], X.encoder.is_categorical, sizes)
        if within is not None:
            chance *= np.bincount(within, counts)[within[first]] / counts.sum()
        for j in X.texts.keys() & X.encoder.categories.keys():
            # However often it occurs, nobody writes a long text twice: each letter is a bit or so.
            chance = np.minimum(chance, 0.5 ** np.array([*map(len, X.texts[j][first])]))
        if _are_as_many_as_chance(chance, sizes):
            return Units(np.arange(len(cell)), np.maximum(np.round(counts), 1))
        # Columns may repeat one another, as dummies do, so let them say everything twice.
        may_be_natural |= ~is_measured & (sizes / 2 <= sizes.sum() * np.sqrt(chance))
        if may_be_natural.any():
            bundle_sizes = _copies_by_class(cell, classes, counts, chance)
    bundle_size = np.where(may_be_natural[cell], bundle_sizes[classes], np.inf)
    units = Units.of(_bundles(cell, classes * may_be_natural[cell], counts, bundle_size))
    n_parts = np.maximum(np.round(counts / bundle_size), 1)
    observations = n_parts / np.bincount(units.of_row)[units.of_row]
    has_copies = not units.are_single or (n_parts < np.round(counts)).any()
    return Units(units.of_row, observations, kind=COPIES if has_copies else None)


def _differ(numbers: Data) -> bool:
    return bool(np.diff(np.sort(number_hashes(numbers))).all())


def _are_as_many_as_chance(chance: Array, sizes: Array) -> bool:
    """Each row's repeats would be Poisson, given that it is there at all."""
    rate = np.maximum(sizes.sum() * chance, 1e-12)
    mean = rate / -np.expm1(-rate)
    variance = np.maximum(mean * (1 + (rate - mean)), 0.0)
    n_rows = np.maximum(sizes, 1).sum()  # a light row does not make up for a heavy one
    return bool(n_rows - mean.sum() <= _DEVIATIONS * np.sqrt(variance.sum()))


def _copies_by_class(cell: Array, classes: Array, counts: Array, chance: Array) -> Array:
    """How many copies a row may have, judged where nature would seldom repeat it.

    That is in the least likely cells. But where a label is outnumbered in its cell and nearly
    always stands alone, nothing was copied; nor if even the least likely cells are common, unless
    each has one label, as rows with large weights do.
    """
    _, first, kind = np.unique(classes * len(chance) + cell, return_index=True, return_inverse=True)
    cells, sizes = cell[first], np.bincount(kind, counts)
    totals, found = np.bincount(cells, sizes), []
    is_rare = chance <= np.quantile(chance, _RAREST)
    have_one_label = classes.any() and (np.bincount(cells)[is_rare] == 1).mean() >= _MOST
    if np.median(totals[is_rare]) >= _COMMON and not have_one_label:
        return np.ones(classes.max() + 1)
    is_single, is_outnumbered = sizes < 1.5, 2 * sizes <= totals[cells]
    telling = np.flatnonzero(is_outnumbered)
    telling = telling[np.argsort(chance[cells[telling]])][: max(len(telling) // 2, _FEW_SETS)]
    stand_alone = len(telling) >= _FEW_SETS and is_single[telling].mean() >= _ALONE
    for own in np.split(np.arange(len(first)), np.flatnonzero(np.diff(classes[first])) + 1):
        likelihood = chance[cells[own]]
        rarest = sizes[own][likelihood <= np.quantile(likelihood, _RAREST)]
        # One class may have been oversampled, and then does not stand alone itself.
        own_share = is_single[own[is_outnumbered[own]] if is_outnumbered[own].any() else own].mean()
        is_natural = stand_alone and own_share >= _ALONE / 2
        found.append(1.0 if is_natural else np.quantile(rarest, _MOST, method="higher"))
    return np.maximum(np.round(found), 1)


def _bundles(cell: Array, classes: Array, counts: Array, bundle_size: Array) -> Array:
    """Number runs of rows that share a cell and a class, and together count at least that much."""
    order = np.lexsort((classes, cell))
    is_new = (np.diff(cell[order], prepend=-1) != 0) | (np.diff(classes[order], prepend=-1) != 0)
    whole, run = np.clip(np.round(counts[order]), 1, _COMMON), is_new.cumsum() - 1
    before, totals = whole.cumsum() - whole, np.bincount(run, whole)[run]
    n_bundles = np.floor(totals / bundle_size[order])
    place = (before - before[is_new][run]) * n_bundles // totals
    return (is_new | (np.diff(place, prepend=-1) != 0)).cumsum()[np.argsort(order)]


def _chances(cells: Data, is_categorical: Array, sizes: Array) -> tuple[Array, Array]:
    """Each cell's chance if columns were independent, and whether a measurement is its alone."""
    log_chance, is_measured = np.zeros(len(sizes)), np.zeros(len(sizes), bool)
    for j, rows, values in _columns(cells):
        _, index, n_cells = np.unique(values, return_inverse=True, return_counts=True)
        shares = np.bincount(index, sizes[rows]) / sizes.sum()
        log_chance[rows] += np.log(np.maximum(shares, 1e-300))[index]
        if len(n_cells) > _FEW_VALUES and not is_categorical[j]:
            is_measured[rows] |= n_cells[index] == 1
    if sparse.issparse(cells):
        log_chance += _log_chance_of_zeros(cells, sizes)
    return np.exp(log_chance), is_measured


def _columns(cells: Data) -> Iterator[tuple[int, Array | slice, Array]]:
    """Each column's position, and the rows and values that it stores."""
    if not sparse.issparse(cells):
        yield from ((j, slice(None), column) for j, column in enumerate(cells.T))
        return
    stored = cells.tocsc()
    for j in np.flatnonzero(np.diff(stored.indptr)).tolist():
        part = slice(*stored.indptr[j : j + 2])
        yield j, stored.indices[part], stored.data[part]


def _log_chance_of_zeros(cells: Data, sizes: Array) -> Array:
    is_stored = sparse.csr_array((np.ones(cells.nnz), cells.indices, cells.indptr), cells.shape)
    of_zero = np.log(np.maximum(1 - sizes @ is_stored / sizes.sum(), 1e-12))
    return of_zero.sum() - is_stored @ of_zero
