"""Warnings that point at the user's line, and progress on standard error."""

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")
Tell = Callable[[str], None]
_NOT_THE_USERS = ("skcredal.", "sklearn.", "joblib.", "contextlib")


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_NOT_THE_USERS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def hush(message: str) -> None:
    """In place of ``warn``, for rows that have been warned of already."""


def say(verbose: int, speaker: str, message: str) -> None:
    if verbose:
        print(f"[{speaker}] {message}", file=sys.stderr, flush=True)


def with_progress(
    items: Iterable[T], total: int, verbose: int, speaker: str, unit: str
) -> Iterator[T]:
    """Pass the items on, and report about ten times on the way."""
    for done, item in enumerate(items, start=1):
        if done % max(total // 10, 1) == 0 or done == total:
            say(verbose, speaker, f"{done} of {total} {unit}")
        yield item


def printable(value: object) -> str:
    """Text on one line: line breaks and other control characters are written as escapes."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(value))
