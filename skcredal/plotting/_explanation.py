"""Drawing why a row was flagged."""

import textwrap
from typing import TYPE_CHECKING

import numpy as np

from skcredal._data.features import as_features
from skcredal._data.rows import as_indexable, count_rows, take_rows
from skcredal._data.snapshot import snapshot
from skcredal._utils.arguments import check_integer
from skcredal._utils.arrays import as_dense, is_missing
from skcredal._utils.docstrings import documented
from skcredal._utils.typing import Data, Table
from skcredal.ood import CredalOODDetector
from skcredal.plotting._canvas import label, ranked_bars

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@documented
def plot_explanation(
    detector: CredalOODDetector,
    X: Table,
    row: int = 0,
    *,
    max_features: int = 10,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the columns with the greatest share in one row's strangeness.

    The shares, and the reason below them if the row is flagged, are those of
    :meth:`CredalOODDetector.explain`.

    Parameters
    ----------
    detector : CredalOODDetector
        A fitted one.
    %(X)s
    row : int, default=0
        The position in ``X`` of the row to explain.
    %(max_columns)s
    %(ax)s

    Returns
    -------
    %(axes)s
    """
    X, n_shown = as_indexable(X), check_integer(max_features, "max_features")
    if check_integer(row, "row", low=0) >= count_rows(X):
        raise ValueError(f"row must be a position among the {count_rows(X)} rows of X, got {row}.")
    one = detector._read(take_rows(X, np.array([row])), reset=False)
    explainer, (shares,) = detector._explained(one)
    lineage, (reason,) = explainer.lineage, detector._reasons(one, explainer)

    def text(k: int) -> str:
        return label(lineage.names[k]) + _value(one, int(lineage.inputs[k]))

    ax = ranked_bars(ax, shares, text, n_shown, np.ones(len(shares), bool))
    ax.set_title(f"Row {row}: {'flagged' if reason else 'not flagged'}")
    lines = ["share of the evidence", *textwrap.wrap(label(reason, 200), 45)]
    ax.set_xlabel("\n".join(lines), parse_math=False)
    return ax


def _value(one: Data, column: int) -> str:
    """Nothing for a step's output, which is not in the row."""
    if column < 0:
        return ""
    value = as_dense(snapshot(as_features(one), [column]))[0, 0]
    if is_missing(value):
        return " = missing"
    return f" = {value:.6g}" if isinstance(value, float | np.floating) else f" = {label(value, 24)}"
