"""Drawing which columns of a batch have moved."""

import textwrap
from typing import TYPE_CHECKING

import numpy as np

from skcredal._utils.arguments import check_integer
from skcredal._utils.docstrings import documented
from skcredal.ood import DriftReport
from skcredal.plotting._canvas import label, ranked_bars

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@documented
def plot_drift(report: DriftReport, *, max_features: int = 10, ax: "Axes | None" = None) -> "Axes":
    """Draw the columns with the greatest share in a batch's drift.

    A column that has moved on its own is coloured, and says how.

    Parameters
    ----------
    report : DriftReport
        What :meth:`CredalOODDetector.drift` returned.
    %(max_columns)s
    %(ax)s

    Returns
    -------
    %(axes)s
    """
    if not isinstance(report, DriftReport):
        raise ValueError(
            f"report must be the result of detector.drift(X), got {type(report).__name__}."
        )
    shares, n_shown = np.asarray(report.columns), check_integer(max_features, "max_features")
    if not len(shares):
        raise ValueError("report has no columns to draw, as the detector's rows are no table.")

    def text(j: int) -> str:
        parts = filter(None, [label(report._names[j]), label(report._changes[j], 100)])
        return textwrap.fill(": ".join(parts), 50)

    ax = ranked_bars(ax, shares, text, n_shown, np.array([*map(bool, report._changes)]))
    pvalue = f"= {report.pvalue:.2g}" if report.pvalue >= 1e-6 else "< 1e-6"
    ax.set(title=f"Has the batch moved? p {pvalue}", xlabel="share of the evidence")
    return ax
