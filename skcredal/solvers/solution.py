"""What a solver is asked, and what it answers."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from skcredal._utils.typing import Array

ROUNDING_GAP = 1e-13  # no tolerance is tighter than this


class Request(NamedTuple):
    """The caller's options, with ``tol`` in nats. Solvers read those that apply to them."""

    with_distribution: bool = True
    tol: float = 1e-10
    max_iter: int | None = None
    start: str = "positive"
    n_jobs: int | None = None
    rtol: float = 0.0

    def allowed_gap(self, value: Any) -> Any:
        return np.maximum(self.tol + self.rtol * value, ROUNDING_GAP)


class Solution(NamedTuple):
    """One entry per credal set. ``distribution`` has no columns unless it was asked for."""

    entropy: Array
    distribution: Array
    gap: Array
    n_iter: Array


def empty_solution(n_sets: int, n_outcomes: int, with_distribution: bool = True) -> Solution:
    width = n_outcomes if with_distribution else 0
    return Solution(
        np.empty(n_sets), np.empty((n_sets, width)), np.zeros(n_sets), np.zeros(n_sets, np.int64)
    )


def join(parts: Sequence[Solution]) -> Solution:
    if len(parts) == 1:
        return parts[0]
    return Solution(*(np.concatenate(field) for field in zip(*parts, strict=True)))
