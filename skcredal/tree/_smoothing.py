"""Choosing the smoothing of a forest from its out-of-bag predictions, with no more growing."""

import numpy as np

from skcredal._utils.buffers import frozen
from skcredal._utils.typing import Array
from skcredal.tree._kernels import add_candidates
from skcredal.tree._structure import Tree

_CANDIDATES = (0.0, 1.0, 3.0, 10.0, 30.0, 100.0)  # observations
_USUAL_VALUES, _MOST_VALUES, _FEW_JUDGES = 20_000, 500_000, 1000  # values are rows times classes


def count_judges(n_rows: int, n_classes: int) -> int:
    """The rows whose votes choose the smoothing: a tenth, as far as that is useful and small."""
    wanted = max(min(_USUAL_VALUES // n_classes, n_rows // 10), _FEW_JUDGES)
    return min(n_rows, wanted, _MOST_VALUES // n_classes + 1)


class Ballot:
    """The votes of trees on some rows, under each candidate smoothing."""

    def __init__(self, n_rows: int, n_classes: int, unit: float) -> None:
        self.candidates = np.array(_CANDIDATES) * unit
        self.sums = np.zeros((n_rows, n_classes * len(_CANDIDATES)))

    def add(self, tree: Tree, rows: Array, nodes: Array) -> None:
        """``tree`` may be several, end to end. Rows past the ballot's own are left out."""
        order = np.flatnonzero(rows < len(self.sums))
        order = order[np.argsort(nodes[order])]
        path = np.full(tree.max_depth + 1, -1)
        on_path = np.empty((len(path), self.sums.shape[1]))
        votes = tree.sparse_votes()
        judges = (frozen(nodes[order], np.int64), frozen(rows[order], np.int64))
        add_candidates(votes, tree.depths(), *judges, self.candidates, path, on_path, self.sums)

    def best(self, labels: Array, weights: Array) -> float:
        """The candidate with the least Brier score; of equals, the first."""
        sums = self.sums.reshape(len(labels), -1, len(self.candidates))
        p = sums / np.maximum(sums.sum(axis=1, keepdims=True), 1e-300)
        scores = weights / weights.sum() @ ((p * p).sum(axis=1) - 2 * p[np.arange(len(p)), labels])
        return float(self.candidates[np.argmin(scores.round(12))])
