"""From format 3 to format 4."""

from functools import singledispatch
from typing import Any

from skcredal.tree._structure import Tree


@singledispatch
def upgrade(saved: Any) -> None:
    """Most classes did not change."""


@upgrade.register
def _tree(saved: Tree) -> None:
    saved.class_factors = None
