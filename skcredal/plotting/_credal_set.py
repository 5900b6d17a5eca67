"""Drawing one credal set."""

from itertools import permutations
from typing import TYPE_CHECKING, Any

import numpy as np

from skcredal._utils.docstrings import documented
from skcredal._utils.typing import Array, Vector
from skcredal.measures import maximize_entropy
from skcredal.plotting._canvas import PLAIN, axes_or_new, label
from skcredal.sets import ConvexHull
from skcredal.sets._base import CredalSet

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [0.5, np.sqrt(0.75)]])
_MOST_BARS = 200


@documented
def plot_credal_set(
    credal_set: CredalSet, *, class_names: Vector | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw one credal set and its maximum-entropy distribution.

    Three outcomes are drawn in the probability simplex, and any other number, up to 200, as a bar
    for each outcome's interval.

    Parameters
    ----------
    credal_set : credal set
        One set; index a batch first.
    class_names : sequence of str, optional
        The names to show, in place of the set's ``outcomes``.
    %(ax)s

    Returns
    -------
    %(axes)s
    """
    if not isinstance(credal_set, CredalSet) or credal_set._n_sets != 1:
        raise ValueError(
            f"credal_set must be one credal set, got {credal_set!r}; index a batch first."
        )
    n = credal_set.n_outcomes
    if n > _MOST_BARS:
        raise ValueError(f"plot_credal_set is limited to {_MOST_BARS} outcomes; this set has {n}.")
    names: Any = credal_set.outcomes if class_names is None else class_names
    if len(names) != n:
        raise ValueError(f"class_names must have {n} entries, got {len(names)}.")
    best = maximize_entropy(credal_set).distribution.ravel()
    labels = [label(name) for name in names]
    ax = axes_or_new(ax, (4.5, 4) if n == 3 else (5.5, 1.3 + 0.3 * n))
    marks = (_draw_simplex if n == 3 else _draw_bars)(ax, credal_set, best, labels)
    ax.plot(*marks, "o", color="C3", markersize=5, label="maximum entropy", clip_on=False)
    # Beside the simplex's tip there is room, which leaves the top for a title.
    place = (
        {"loc": "upper left", "bbox_to_anchor": (0.55, 0.95)}
        if n == 3
        else {"loc": "lower right", "bbox_to_anchor": (1, 1)}
    )
    ax.legend(frameon=False, handletextpad=0, **place)
    return ax


def _draw_simplex(ax: Any, credal_set: Any, best: Array, labels: list[str]) -> Array:
    if isinstance(credal_set, ConvexHull):
        points = credal_set.points.reshape(-1, 3)
    else:
        orders = np.array(list(permutations(range(3))))
        points = np.take_along_axis(credal_set._shares(orders), orders.argsort(axis=1), axis=1)
    ax.fill(*_CORNERS.T, facecolor="none", edgecolor="0.4")
    ax.fill(
        *_outline(points @ _CORNERS).T,
        facecolor=("tab:blue", 0.35),
        edgecolor="tab:blue",
        linewidth=1.5,
    )
    for corner, text, offset in zip(_CORNERS, labels, (-0.05, -0.05, 0.04), strict=True):
        ax.text(corner[0], corner[1] + offset, text, ha="center", va="center", **PLAIN)
    ax.set(aspect="equal", xlim=(-0.15, 1.15), ylim=(-0.1, 0.95))
    ax.set_axis_off()
    return best @ _CORNERS


def _outline(points: Array) -> Array:
    from scipy import spatial

    try:
        return points[spatial.ConvexHull(points).vertices]
    except spatial.QhullError:  # a point or a segment
        return points


def _draw_bars(ax: Any, credal_set: CredalSet, best: Array, labels: list[str]) -> Array:
    box, rows = credal_set.to_intervals(), np.arange(len(labels))
    lower, upper = box.lower.ravel(), box.upper.ravel()
    ax.barh(
        rows, upper - lower, left=lower, height=0.55, color=("tab:blue", 0.35), edgecolor="tab:blue"
    )
    ax.set_yticks(rows, labels, **PLAIN)
    ax.set(xlim=(0, 1), ylim=(len(rows) - 0.5, -0.5), xlabel="probability")
    return np.array([best, rows])
