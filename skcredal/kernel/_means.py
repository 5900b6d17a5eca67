"""Closeness to each class's mean. It ranks the unlikely classes, whose ridge outputs are noise."""

import numpy as np
from scipy import sparse
from sklearn.utils.extmath import row_norms

from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array

_LONGEST = 2.0  # a point, where the usual one is 0.7 long; a wild row must not move a mean


def _tamed(points: Array) -> Array:
    return points * _shortening(points)[:, None]


def _shortening(points: Array) -> Array:
    return _LONGEST / np.maximum(row_norms(points), _LONGEST)


def _closeness(products: Array, squares: Array, counts: Array) -> Array:
    """Minus the squared distance, but for the row's own length; one more row lies at the centre."""
    return (2 * products - squares / (counts + 1)) / (counts + 1)


class ClassMeans(Versioned):
    def __init__(self, points: Array, labels: Array, n_classes: int) -> None:
        places, shape = (labels, np.arange(len(labels))), (n_classes, len(labels))
        self.sums = sparse.csr_array((_shortening(points), places), shape) @ points
        self.counts = np.bincount(labels, minlength=n_classes).astype(points.dtype)

    def __call__(self, points: Array) -> Array:
        squares = row_norms(self.sums, squared=True)
        return _closeness(_tamed(points) @ self.sums.T, squares, self.counts)

    def held_out(self, points: Array, targets: Array) -> Array:
        """With each unit taken out of the means. ``targets`` has shape (units, size, classes)."""
        points = _tamed(points)
        products = (points @ self.sums.T).reshape(targets.shape)
        own = points.reshape(*targets.shape[:2], -1)
        is_small = targets.shape[1] <= own.shape[2]
        within = (
            (own @ own.swapaxes(1, 2)) @ targets
            if is_small
            else own @ (own.swapaxes(1, 2) @ targets)
        )
        lost = (targets * (2 * products - within)).sum(axis=1, keepdims=True)
        counts = self.counts - targets.sum(axis=1, keepdims=True)
        return _closeness(products - within, row_norms(self.sums, squared=True) - lost, counts)
