"""What takes the place of a part that an old model lacks, or has in a form no longer made.

A migrated model is saved with these, so their names are part of the format too.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn

from skcredal._data.encoding import TableEncoder
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array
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
