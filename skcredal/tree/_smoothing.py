"""Choosing the smoothing of a forest from its out-of-bag predictions, with no more growing."""

import numpy as np

from skcredal._utils.buffers import frozen
from skcredal._utils.typing import Array
from skcredal.tree._kernels import add_candidates
from skcredal.tree._structure import Tree

CANDIDATES = (0.0, 1.0, 3.0, 10.0, 30.0, 100.0)


class Ballot:
    """The votes of trees on some rows, under each candidate smoothing."""

    def __init__(self, n_rows: int, n_classes: int) -> None:
        self.sums = np.zeros((n_rows, len(CANDIDATES), n_classes))

    def add(self, tree: Tree, rows: Array, nodes: Array) -> None:
        positions = frozen(nodes, np.int64), frozen(rows, np.int64)
        add_candidates(tree.sparse_votes(), *positions, frozen(CANDIDATES), self.sums)

    def probabilities(self, candidate: int) -> Array:
        """Zeros for a row without a vote."""
        sums = self.sums[:, candidate]
        return sums / np.maximum(sums.sum(axis=1, keepdims=True), 1e-300)

    def best(self, labels: Array, weights: Array) -> int:
        """The candidate with the least Brier score; of equals, the first."""
        scores, shares = [], weights / weights.sum()
        for p in map(self.probabilities, range(len(CANDIDATES))):
            scores.append(shares @ ((p * p).sum(axis=1) - 2 * p[np.arange(len(p)), labels]))
        return int(np.argmin(np.round(scores, 12)))
