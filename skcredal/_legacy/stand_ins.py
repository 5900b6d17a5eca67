"""What takes the place of a part that an old model lacks, or has in a form no longer made.

A migrated model is saved with these, so their names are part of the format too.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from skcredal._data.encoding import TableEncoder
from skcredal._data.rows import ReadTable
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array
from skcredal.ood._marks import Kind
from skcredal.ood._profile import Profile
from skcredal.ood._reasons import Reason
from skcredal.ood._words import percent, show
from skcredal.tree._branches import Branches
from skcredal.tree._structure import Tree

_REFIT = (
    "This detector was saved by an earlier release, without the held-out scores that p_values and "
    "drift need. To refit it, call fit on its training rows."
)


class NoRanks(Versioned):
    """For a detector of format 1 or 2, which kept only its threshold."""

    @property
    def smallest(self) -> NoReturn:
        raise AttributeError(_REFIT)

    @property
    def bunch(self) -> NoReturn:
        raise ValueError(_REFIT)

    def p_values(self, scores: Array) -> NoReturn:
        raise ValueError(_REFIT)


class OwnScale(Versioned):
    """For a detector of formats 1 to 3, whose score is the model's, with no view of the cells."""

    def log_p_values(self, scores: Array) -> Array:
        return scores


class SummaryAlone(Versioned):
    """For a detector of format 3, which kept no training rows for ``drift``, only their profile."""

    def __init__(self, profile: Profile) -> None:
        self.profile = profile

    def shown(self, table: ReadTable) -> ReadTable:
        return table

    def tell_apart(self, table: ReadTable, groups: Any) -> None:
        return None

    def relations(self, table: ReadTable, columns: list[int], others: Array) -> list[Reason]:
        return [Reason(0.0, "")] * len(columns)

    def reasons(self, table: ReadTable, columns: list[int]) -> list[Reason]:
        """The mark that moved most. It has been tested already, so it scores nothing more."""
        profile = self.profile
        found = profile.compare(table)
        z = np.where(profile.kinds == Kind.NEW, np.maximum(found.z, 0), found.z)
        telling = z**2 / np.where(profile.kinds == Kind.SPREAD, 2, 1)
        of_marks = profile.watched[profile.places]
        marks = [int(np.where(of_marks == j, telling, -1).argmax()) for j in columns]
        return [Reason(0.0, self._describe(mark, found.means[mark])) for mark in marks]

    def _describe(self, mark: int, mean: float) -> str:
        profile = self.profile
        kind, place, before = profile.kinds[mark], profile.places[mark], profile.means[mark]
        if kind == Kind.RANK:
            return "higher values" if mean > before else "lower values"
        if kind == Kind.SPREAD:
            return "more spread out" if mean > before else "less spread out"
        j, own = profile.watched[place], profile.bins[mark]
        if kind == Kind.HOLE:
            what = "missing"
        elif j in profile.encoder.categories:
            what = "new" if kind == Kind.NEW else show(profile.encoder, j, own)
        elif kind == Kind.NEW:
            what = "above the range" if own else "below the range"
        else:
            low, high = profile.edges[place][own - 1 : own + 1]
            what = show(profile.encoder, j, 0.0 if low < 0 <= high else low / 2 + high / 2)
        return f"{what} in {percent(mean)} of rows, was {percent(before)}"


@dataclass(eq=False, repr=False)
class CrossFittedTree(Tree):
    """Format 2 counted rows by their cross-fitted class rates, so no new row takes some branches.

    Their counts are part of the smoothing, so they stay, but exports and plots do not show them.
    """

    encoder: TableEncoder | None = None

    @cached_property
    def _branches(self) -> Branches:
        assert self.encoder is not None
        return Branches(self, self.encoder)

    def children(self, node: int) -> list[int]:
        branches = self._branches
        return [
            child
            for child in super().children(node)
            if branches.column(child) not in branches.known or branches._reaching(child).any()
        ]
