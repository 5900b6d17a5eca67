"""Which members earn a weight, and the link that joins them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from skcredal._holdout.link import Labels, Link, fit_link, floor_of, rows_to_fit
from skcredal._utils.parallel import joined, row_slices
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array

_CLEAR = 2.0  # nats, by which one link must be more probable than another
_VALUES_AT_A_TIME = 1 << 18


@dataclass(eq=False, repr=False)
class Weighing(Versioned):
    """Its methods take the probabilities of the chosen members."""

    chosen: list[int]
    floors: Array
    link: Link

    def blend(self, said: Sequence[Array]) -> Array:
        return self._by_rows(self.link.label, said)

    def uncalibrated(self, said: Sequence[Array]) -> Array:
        """With the same shares, but as sharp as the members are, and expecting no wrong labels."""
        link = Link(self.shares, 0 * self.link.shifts, 0.0)
        return self._by_rows(link.clean, said)

    def _by_rows(self, link: Callable[[Array], Array], said: Sequence[Array]) -> Array:
        pieces = row_slices(len(said[0]), _VALUES_AT_A_TIME // said[0].shape[1])
        parts = (link(_scores([p[rows] for p in said], self.floors)) for rows in pieces)
        return joined(parts, pieces)

    @property
    def shares(self) -> Array:
        return self.link.weights / self.link.weights.sum()


def weigh(said: Sequence[Array], labels: Labels) -> Weighing:
    """From each member's probabilities on held-out rows.

    The link's prior keeps every weight above 0, which suits members that are about as good as each
    other. So a member is left out if by itself it is no clear gain on the classes' shares, or if
    the link is clearly better without it. If none is a gain, the first stays.
    """
    rows = rows_to_fit(labels, said[0].shape[1])
    said, labels = [p[rows] for p in said], labels.take(rows)
    floors = np.array([*map(floor_of, said)])
    scores = _scores(said, floors)

    @cache
    def fitted(chosen: tuple[int, ...]) -> tuple[Link, float]:
        return fit_link(scores[[*chosen]], labels, np.full(len(chosen), 1 / len(chosen)))

    counts = np.bincount(labels.classes, labels.observations, scores.shape[2])
    by_shares = np.broadcast_to(np.log(counts + 0.5), scores[:1].shape)
    bar = fit_link(by_shares, labels, np.ones(1))[1] - _CLEAR
    chosen = tuple(k for k in range(len(said)) if fitted((k,))[1] < bar) or (0,)
    while len(chosen) > 1:
        fewer = (chosen[:i] + chosen[i + 1 :] for i in range(len(chosen)))
        best = min(fewer, key=lambda own: fitted(own)[1])
        if fitted(best)[1] > fitted(chosen)[1] - _CLEAR:
            break
        chosen = best
    return Weighing([*chosen], floors[[*chosen]], fitted(chosen)[0])


def _scores(said: Sequence[Array], floors: Array) -> Array:
    scores = np.add(said, floors[:, None, None])
    return np.log(scores, out=scores)
