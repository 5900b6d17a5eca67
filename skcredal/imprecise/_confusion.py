"""What the labels leave open, however many there are: classes that they do not tell apart."""

import numpy as np
from scipy import sparse

from skcredal._data.label_sets import LabelSets
from skcredal._utils.typing import Array


def merged(sets: LabelSets) -> tuple[LabelSets, Array]:
    """With one class for all that always occur together; and that class, for each of the old."""
    used = sets.focal[np.unique(sets.masses.indices)].tocsc()
    first: dict[bytes, int] = {}
    columns = enumerate(np.split(used.indices, used.indptr[1:-1]))
    leaders = [first.setdefault(own.tobytes(), k) for k, own in columns]
    kept, group = np.unique(leaders, return_inverse=True)
    return LabelSets(sets.classes[kept], sets.focal[:, kept], sets.masses), group


def open_shares(sets: LabelSets, p: Array) -> sparse.csr_array:
    """At ``[a, b]``, the share of class a's probability that might as well be class b's.

    It is the share of a's rows whose label also allows b. That is divided by 1 plus the labels that
    allow one of the two and not the other, on the side that has fewer.
    """
    settled, allowed = sets.shared(p), sets.plausibilities
    both = sets.focal.T @ sets.focal.multiply(sets.masses.sum(axis=0)[:, None])
    pairs, sizes = sparse.coo_array(both), both.diagonal()
    a, b, together = (own[pairs.row != pairs.col] for own in (pairs.row, pairs.col, pairs.data))
    if not len(a):
        return sparse.csr_array(both.shape)
    shares = sparse.csr_array(settled.T @ allowed)[a, b] / (settled.sum(axis=0)[a] + 1e-300)
    apart = np.maximum(np.minimum(sizes[a], sizes[b]) - together, 0.0)
    return sparse.csr_array((np.minimum(shares, 1.0) / (1 + apart), (a, b)), both.shape)


def widened(lower: Array, upper: Array, shares: sparse.csr_array) -> tuple[Array, Array]:
    kept = np.maximum(1 - shares.sum(axis=1), 0.0)
    return lower * kept, np.minimum(upper + upper @ shares, 1.0)


def contenders(lower: Array, upper: Array, shares: sparse.csr_array) -> Array:
    """The classes that could overtake the leading one, from the bounds before they are widened.

    After that, two classes never told apart each have a lower bound of 0, and so beat no third one,
    however sure it is that one of the two is true.
    """
    kept = lower.max(axis=1, keepdims=True) * (1 - shares[lower.argmax(axis=1)].toarray())
    return widened(lower, upper, shares)[1] >= kept - 1e-12
