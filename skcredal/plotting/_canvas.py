"""Axes to draw on, bars, and labels that stay text."""

from collections.abc import Callable
from typing import Any

import numpy as np

from skcredal._utils.messages import printable
from skcredal._utils.optional import import_optional
from skcredal._utils.typing import Array

# Keyword arguments that keep matplotlib from reading "$" or "\" in a user's name as mathematics.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def pyplot() -> Any:
    return import_optional("matplotlib.pyplot", "A plot")


def axes_or_new(ax: Any, size: tuple[float, float]) -> Any:
    return pyplot().subplots(figsize=size, layout="constrained")[1] if ax is None else ax


def ranked_bars(
    ax: Any, shares: Array, text: Callable[[int], str], n_shown: int, is_coloured: Array
) -> Any:
    """The greatest shares from the top down, and the others as one bar."""
    shown = np.argsort(-shares, kind="stable")[:n_shown].tolist()
    labels, widths = [*map(text, shown)], shares[shown]
    if len(shown) < len(shares):
        labels.append(f"{len(shares) - len(shown)} others")
        widths = np.append(widths, shares.sum() - widths.sum())
    ax = axes_or_new(ax, (4 + 0.08 * max(25, *map(len, labels)), 1.3 + 0.3 * len(labels)))
    ax.barh(range(len(labels)), widths, color=[*np.where(is_coloured[shown], "C0", "0.7"), "0.7"])
    ax.set_yticks(range(len(labels)), labels, **PLAIN)
    ax.set(xlim=(0, 1), ylim=(len(labels) - 0.5, -0.5))
    return ax


def label(value: object, longest: int = 40) -> str:
    text = printable(value)
    return text if len(text) <= longest else text[: longest - 1] + "…"
