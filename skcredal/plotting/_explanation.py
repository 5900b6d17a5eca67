"""Drawing why a row was flagged."""

from typing import Any

import numpy as np

from skcredal._data.features import as_features
from skcredal._data.rows import as_indexable, count_rows, take_rows
from skcredal._data.snapshot import snapshot
from skcredal._utils.arguments import check_integer
from skcredal._utils.arrays import as_dense, is_missing
from skcredal._utils.typing import Data
from skcredal.ood import CredalOODDetector
from skcredal.plotting._canvas import PLAIN, axes_or_new, label


def plot_explanation(
    detector: CredalOODDetector, X: Data, row: int = 0, *, max_features: int = 10, ax: Any = None
) -> Any:
    """Draw the columns with the greatest share in one row's distance, and return the axes.

    ``row`` is a position in ``X``. The shares are those of :meth:`CredalOODDetector.explain`.
    """
    X, n_shown = as_indexable(X), check_integer(max_features, "max_features")
    if check_integer(row, "row", low=0) >= count_rows(X):
        raise ValueError(f"row must be a position among the {count_rows(X)} rows of X, got {row}.")
    one = detector._read(take_rows(X, np.array([row])), reset=False)
    lineage, (shares,) = detector._explained(one)
    shown = np.argsort(-shares, kind="stable")[:n_shown].tolist()
    labels = [label(lineage.names[k]) + _value(one, int(lineage.inputs[k])) for k in shown]
    widths = shares[shown]
    if len(shown) < len(shares):
        labels.append(f"{len(shares) - len(shown)} others")
        widths = np.append(widths, 1 - widths.sum())
    ax = axes_or_new(ax, (6, 1.3 + 0.3 * len(labels)))
    ax.barh(range(len(labels)), widths, color=["C0"] * len(shown) + ["0.7"])
    ax.set_yticks(range(len(labels)), labels, **PLAIN)
    verdict = "flagged" if detector.predict(one)[0] < 0 else "not flagged"
    ax.set(xlim=(0, 1), ylim=(len(labels) - 0.5, -0.5), title=f"Row {row}: {verdict}")
    ax.set_xlabel("share of the distance from the training rows")
    return ax


def _value(one: Data, column: int) -> str:
    """Nothing for a step's output, which is not in the row."""
    if column < 0:
        return ""
    value = as_dense(snapshot(as_features(one), [column]))[0, 0]
    if is_missing(value):
        return " = missing"
    return f" = {value:.6g}" if isinstance(value, float | np.floating) else f" = {label(value, 24)}"
