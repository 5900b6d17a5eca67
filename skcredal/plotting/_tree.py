"""Drawing a tree from left to right, which leaves room for names and multiway splits."""

from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from skcredal._utils.docstrings import documented
from skcredal._utils.typing import Vector
from skcredal.plotting._canvas import PLAIN, label, pyplot
from skcredal.tree._classifier import CredalTreeClassifier
from skcredal.tree._export import TreeDescription

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BOXES = 200
# Distances are in units of the font size.
_LINE, _CHARACTER, _ROW_GAP, _COLUMN_GAP = 1.25, 0.62, 1.5, 3.2


@dataclass
class _Box:
    lines: list[str]
    depth: int
    colour: Any
    children: list["_Box"] = field(default_factory=list)
    y: float = 0.0

    @property
    def width(self) -> float:
        return _CHARACTER * max(map(len, self.lines))


@documented
def plot_tree(
    tree: CredalTreeClassifier,
    *,
    feature_names: Vector | None = None,
    class_names: Vector | None = None,
    max_depth: int | None = None,
    decimals: int = 2,
    max_classes: int | None = 4,
    fontsize: float = 9.0,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a fitted tree: each box has the test that leads to it, and each leaf its intervals.

    A leaf is grey if it predicts a set of several classes. A new figure is sized to the tree.

    Parameters
    ----------
    %(tree_and_names)s
    max_depth : int, optional
        The levels to draw; by default as many as fit in 200 boxes. "..." marks the rest.
    %(decimals)s
    max_classes : int or None, default=4
        How many of its likeliest classes a leaf lists. None lists all.
    fontsize : float, default=9.0
        In points. On a given ``ax`` the font shrinks to fit.
    %(ax)s

    Returns
    -------
    %(axes)s
    """
    described = TreeDescription(tree, feature_names, class_names)
    if max_depth is None:
        sizes = np.bincount(described.tree.depths()).cumsum()
        max_depth = max(1, int(np.searchsorted(sizes, _MOST_BOXES, "right")) - 1)
    boxes = _boxes(described, max_depth, decimals, max_classes)
    columns, height = _lay_out(boxes)
    if ax is None:
        ax = (
            pyplot()
            .figure(figsize=np.array([columns[-1], height]) * fontsize / 72)
            .add_axes((0, 0, 1, 1))
        )
    else:
        room = np.asarray(ax.get_window_extent().size) * 72 / ax.figure.dpi
        fontsize = min(fontsize, room[0] / columns[-1], room[1] / height)
    for box in boxes:
        left = columns[box.depth]
        frame = {"boxstyle": "round,pad=0.45", "facecolor": box.colour, "edgecolor": "0.45"}
        text = "\n".join(box.lines)
        ax.text(
            left, box.y, text, va="center", size=fontsize, family="monospace", bbox=frame, **PLAIN
        )
        for child in box.children:
            right = columns[child.depth]
            elbow = right - _COLUMN_GAP / 2
            ax.plot(
                [left, elbow, elbow, right], [box.y, box.y, child.y, child.y], color="0.45", lw=1
            )
    ax.set(xlim=(0, columns[-1]), ylim=(height, 0))
    ax.set_axis_off()
    return ax


def _boxes(
    described: TreeDescription, max_depth: int, decimals: int, max_classes: int | None
) -> list[_Box]:
    by_node: dict[int, _Box] = {}
    for node, parent, depth in described.walk(max_depth):
        test = "all rows"
        if depth:
            condition = described.condition(node, 6, 3, partial(label, longest=24))
            test = f"{label(described.feature(parent), 60)} {condition}"
        box = by_node[node] = _Box([test, f"n = {described.weight(node):.6g}"], depth, "white")
        if depth:
            by_node[parent].children.append(box)
        if described.feature(node) is None:
            _describe_leaf(box, described, node, decimals, max_classes)
        elif depth == max_depth:
            box.lines[1] += "  ..."
    return list(by_node.values())


def _describe_leaf(
    box: _Box, described: TreeDescription, node: int, decimals: int, max_classes: int | None
) -> None:
    shown = [
        (label(name, 24), text)
        for name, text in described.interval_texts(node, decimals, max_classes)
    ]
    width = max(len(name) for name, _ in shown)
    box.lines[1] += f"  → {label(described.prediction(node))}"
    box.lines += [f"{name:<{width}} {text}" for name, text in shown]
    if n_hidden := len(described.classes) - len(shown):
        box.lines.append(f"and {n_hidden} more")
    likeliest = described.tree.probabilities([node])[0].argmax()
    is_single = described.intervals(node).undominated().sum() == 1
    box.colour = pyplot().get_cmap("Pastel1")(likeliest % 8) if is_single else "0.9"


def _lay_out(boxes: list[_Box]) -> tuple[list[float], float]:
    """Set each box's height on the page; return the columns' left edges, then the right edge."""
    bottom = 0.0
    for box in boxes:
        if not box.children:
            height = _LINE * len(box.lines) + _ROW_GAP
            box.y, bottom = bottom + height / 2 + 0.5, bottom + height
    widths = np.zeros(max(box.depth for box in boxes) + 1)
    for box in reversed(boxes):
        widths[box.depth] = max(widths[box.depth], box.width + _COLUMN_GAP)
        if box.children:
            box.y = (box.children[0].y + box.children[-1].y) / 2
    return np.cumsum([1.0, *widths]).tolist(), bottom + 1.0
