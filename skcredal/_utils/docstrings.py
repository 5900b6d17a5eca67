"""The text that several docstrings share. A line such as ``%(base)s`` stands for an entry."""

import inspect
import re
import textwrap
from typing import Any, TypeVar

from skcredal._utils.shared_text import SHARED

Documented = TypeVar("Documented")

_PLACEHOLDER = re.compile(r"^( *)%\((\w+)\)s$", re.MULTILINE)


def documented(owner: Documented) -> Documented:
    """Fill in the docstring of a function, or those of a class and its own methods."""
    own: list[Any] = [*vars(owner).values()] if inspect.isclass(owner) else []
    for item in [owner, *(getattr(member, "__func__", member) for member in own)]:
        if (item is owner or inspect.isfunction(item)) and item.__doc__:
            item.__doc__ = _filled(item.__doc__)
    return owner


def _filled(text: str) -> str:
    return _PLACEHOLDER.sub(
        lambda found: textwrap.indent(_filled(SHARED[found[2]].strip()), found[1]), text
    )
