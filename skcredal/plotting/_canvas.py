"""Axes to draw on, and labels that stay text."""

from typing import Any

from skcredal._utils.optional import import_optional
from skcredal.tree._export import printable

# Keyword arguments that keep matplotlib from reading "$" or "\" in a user's name as mathematics.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def pyplot() -> Any:
    return import_optional("matplotlib.pyplot", "A plot")


def axes_or_new(ax: Any, size: tuple[float, float]) -> Any:
    return pyplot().subplots(figsize=size, layout="constrained")[1] if ax is None else ax


def label(value: object, longest: int = 40) -> str:
    text = printable(value)
    return text if len(text) <= longest else text[: longest - 1] + "…"
