"""Wolfe's minimum-norm-point algorithm on a block of outcomes, and the cuts that it proves.

A block is a range of ``order``. The outcomes before it have taken their greedy share and those
after it take the rest, which leaves the block a base polytope of its own. Points are centred on
the block's mean, so that precision follows the block's spread however small that is.

Reference: Wolfe, "Finding the nearest point in a polytope", Mathematical Programming 11, 1976.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, qr_delete, qr_insert
from scipy.linalg.lapack import dtrtrs

from skcredal._utils.typing import Array
from skcredal.solvers.greedy import Greedy, in_place

MAX_OUTCOMES = 5000  # memory is quadratic
NOISE = 1e-14  # how far rounding may move the probability of an event
_STEPS_PER_OUTCOME = 200


class Iterate(NamedTuple):
    """A feasible point, ascending, and the greedy vertex of its order; both less ``mean``."""

    point: Array
    vertex: Array
    mean: float

    def squared_error(self) -> float:
        """Wolfe's gap, which bounds the squared distance to the optimum."""
        return float(np.diff(self.point) @ np.cumsum(self.vertex - self.point)[:-1])

    def resolution(self) -> float:
        """The squared error that rounding can hide."""
        return NOISE * float(self.point[-1] - self.point[0])

    def proven_cuts(self) -> Array:
        """Positions where the point steps up by more than its error could undo."""
        error = max(self.squared_error(), 0.0) + self.resolution()
        return np.flatnonzero(np.diff(self.point) ** 2 > 2 * error) + 1


class _Corral:
    """Affinely independent vertices, with a QR factorisation kept up to date."""

    def __init__(self, vertex: Array) -> None:
        self.lift = float(np.linalg.norm(vertex)) or 1.0  # the row that says "weights sum to 1"
        column = np.append(self.lift, vertex)
        length = np.linalg.norm(column)
        self.q, self.r = column[:, None] / length, np.array([[length]])
        self.vertices, self.weights, self.point = vertex[None], np.ones(1), vertex

    def add(self, vertex: Array) -> bool:
        """Move to the least-norm point that the vertex allows; False if rounding forbids it."""
        size = len(self.weights)
        if size == len(vertex):
            return False
        try:
            self.q, self.r = qr_insert(
                self.q, self.r, np.append(self.lift, vertex), size, "col", check_finite=False
            )
        except LinAlgError:
            return False
        self.vertices = np.vstack([self.vertices, vertex])
        self.weights = np.append(self.weights, 0.0)
        while True:
            target, singular = dtrtrs(self.r, self.q[0])
            if singular:
                return False
            target /= target.sum()
            if target.min() > 0:
                break
            self._walk_to_boundary(target)
        previous, self.weights, self.point = self.point, target, target @ self.vertices
        return bool((previous - self.point) @ (previous + self.point) > 0)

    def _walk_to_boundary(self, target: Array) -> None:
        falling = np.flatnonzero(target <= 0)
        room = self.weights[falling] / np.maximum(self.weights[falling] - target[falling], 1e-300)
        leaving = falling[room.argmin()]
        weights = np.maximum(self.weights + room.min() * (target - self.weights), 0.0)
        self.weights = np.delete(weights, leaving)
        self.vertices = np.delete(self.vertices, leaving, axis=0)
        self.q, self.r = qr_delete(self.q, self.r, leaving, which="col", check_finite=False)


def iterates(greedy: Greedy, order: Array, start: int, stop: int) -> Iterator[Iterate]:
    """Yield ever shorter points until rounding ends progress; ``order`` stays sorted by them."""
    if len(order) > MAX_OUTCOMES:
        raise ValueError(
            f"The minimum-norm methods are limited to {MAX_OUTCOMES} outcomes; this set has "
            f"{len(order)}. Use method='frank-wolfe' with a tol such as 1e-3."
        )
    members = order[start:stop].copy()
    shares = greedy(order, start, stop)
    mean = float(shares.mean())
    corral = _Corral(shares - mean)
    for _ in range(_STEPS_PER_OUTCOME * len(members)):
        ranking = np.argsort(corral.point, kind="stable")
        if not np.array_equal(order[start:stop], members[ranking]):
            order[start:stop] = members[ranking]
            shares = greedy(order, start, stop)
        yield Iterate(corral.point[ranking], shares - mean, mean)
        if not corral.add(in_place(ranking, shares - mean)):
            return
