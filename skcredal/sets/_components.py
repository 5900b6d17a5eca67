"""Lower entropy of a large belief function, by cutting it into small ones."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from skcredal._utils.typing import Array
from skcredal.sets._focal_sets import first_equal_rows


class Component(NamedTuple):
    outcomes: Array
    incidence: sparse.csr_array
    masses: Array


def split(incidence: sparse.csr_array, masses: Array) -> tuple[Array, list[Component]]:
    """The mass of the outcomes that stand alone, and the groups that share focal sets.

    Entropy is a sum over outcomes, so the groups are solved apart. Of outcomes in the same focal
    sets, the minimum needs only one.
    """
    incidence, masses = incidence[masses > 0], masses[masses > 0]
    by_outcome = sparse.csr_array(incidence.T)
    is_first = first_equal_rows(by_outcome) == np.arange(by_outcome.shape[0])
    outcomes = np.flatnonzero(is_first & (np.diff(by_outcome.indptr) > 0))
    alone, kept = np.zeros(incidence.shape[1]), sparse.csr_array(by_outcome[outcomes].T)
    firsts = kept.indices[kept.indptr[:-1]]
    edges = (kept.data, (np.repeat(firsts, np.diff(kept.indptr)), kept.indices))
    _, group = connected_components(sparse.csr_matrix(edges, (len(outcomes),) * 2), directed=False)
    sizes = np.bincount(group)
    is_alone = sizes[group[firsts]] == 1
    np.add.at(alone, outcomes[firsts[is_alone]], masses[is_alone])
    columns, rows = np.argsort(group, kind="stable"), np.argsort(group[firsts], kind="stable")
    blocks = kept[rows][:, columns]
    column_ends = np.append(0, sizes.cumsum())
    row_ends = np.append(0, np.bincount(group[firsts]).cumsum())
    components = []
    for g in np.flatnonzero(sizes > 1):
        own_rows, own_columns = slice(*row_ends[g : g + 2]), slice(*column_ends[g : g + 2])
        components.append(
            Component(
                outcomes[columns[own_columns]],
                blocks[own_rows, own_columns],
                masses[rows[own_rows]],
            )
        )
    return alone, components
