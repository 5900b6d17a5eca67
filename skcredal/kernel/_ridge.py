"""Kernel ridge regression on the classes' indicators, with exact held-out outputs.

The outputs are ``H @ Y`` for a matrix ``H`` that the labels do not affect. So those of a set of
rows ``g``, had they been left out, are ``Y[g] - inv(I - H[g, g]) @ residuals[g]``, with no new fit.
"""

from collections.abc import Callable, Iterable

import numpy as np
from scipy import linalg
from sklearn.utils.extmath import row_norms

from skcredal._data.rows import sample_rows
from skcredal._utils.parallel import row_slices
from skcredal._utils.typing import Array

EXACT_ROWS = 5000
ROWS_AT_A_TIME = 2048
Progress = Callable[[list, str], Iterable]

_DECAY = 1.5  # of the similarity, by squared distance; random rows lie 1 apart
_N_LANDMARKS = 600
_INWARDS = 0.3  # landmarks nearer the centre span the smooth functions first
_JITTER = 1e-5


def similarities(a: Array, b: Array) -> Array:
    """In the points' own precision, where scikit-learn's ``rbf_kernel`` would convert float32."""
    found = a @ (2 * _DECAY * b).T
    found -= _DECAY * row_norms(a, squared=True)[:, None]
    found -= _DECAY * row_norms(b, squared=True)
    return np.exp(np.minimum(found, 0, out=found), out=found)


def indicators(labels: Array, n_classes: int, like: Array) -> Array:
    return (labels[..., None] == np.arange(n_classes)).astype(like.dtype)


def _inverse_factor(matrix: Array) -> Array:
    """``F`` such that ``F @ F.T`` is the inverse of a positive definite matrix, which is lost."""
    upper = linalg.cholesky(matrix.T, overwrite_a=True, check_finite=False)
    return linalg.lapack.dtrtri(upper, overwrite_c=True)[0]


def _solved(matrices: Array, right: Array) -> Array:
    return right / matrices if matrices.shape[1] == 1 else np.linalg.solve(matrices, right)


class ExactRidge:
    """Every row is a landmark. Cubic in the rows."""

    def __init__(self, points: Array, labels: Array, n_classes: int, alpha: float) -> None:
        matrix = similarities(points, points)
        np.fill_diagonal(matrix, 1 + alpha)
        self.landmarks, self.factor = points, _inverse_factor(matrix)
        self.weights = self.factor @ (self.factor.T @ indicators(labels, n_classes, points))

    def held_out_errors(self, rows: Array, targets: Array) -> Array:
        """For units of one size: ``rows`` has shape (units, size)."""
        # I - H is alpha times the inverse, and the residuals are alpha times the weights.
        own = self.factor[rows]
        return _solved(own @ own.swapaxes(1, 2), self.weights[rows])


class LandmarkRidge:
    """Nystroem's approximation: only the similarities to some landmarks. Linear in the rows."""

    def __init__(
        self,
        points: Array,
        labels: Array,
        n_classes: int,
        alpha: float,
        progress: Progress,
    ) -> None:
        chosen = sample_rows(len(points), _N_LANDMARKS)
        self.points, self.landmarks = points, _INWARDS * points[chosen]
        precise = self.landmarks.astype(float)
        matrix = alpha * (similarities(precise, precise) + _JITTER * np.eye(len(precise)))
        moments = np.zeros((len(precise), n_classes))
        for rows in progress(row_slices(len(points), ROWS_AT_A_TIME), "batches fitted"):
            features = similarities(points[rows], self.landmarks).astype(float)
            matrix += features.T @ features
            moments += features.T @ indicators(labels[rows], n_classes, features)
        factor = _inverse_factor(matrix)
        self.weights = (factor @ (factor.T @ moments)).astype(points.dtype)
        self.factor = factor.astype(points.dtype)

    def held_out_errors(self, rows: Array, targets: Array) -> Array:
        """For units of one size: ``rows`` has shape (units, size)."""
        features = similarities(self.points[rows.ravel()], self.landmarks)
        residuals = targets - (features @ self.weights).reshape(targets.shape)
        own = (features @ self.factor).reshape(*rows.shape, -1)  # H is own @ own.T
        if rows.shape[1] <= own.shape[2]:
            return _solved(np.eye(rows.shape[1]) - own @ own.swapaxes(1, 2), residuals)
        # Woodbury's identity, for a unit of more rows than there are landmarks.
        inner = _solved(
            np.eye(own.shape[2]) - own.swapaxes(1, 2) @ own, own.swapaxes(1, 2) @ residuals
        )
        return residuals + own @ inner.astype(own.dtype)
