"""Drawing what reviews save."""

from typing import TYPE_CHECKING

from skcredal._base.pipelines import final_step, unwrap
from skcredal._utils.docstrings import documented
from skcredal._utils.typing import Model, Table, Vector
from skcredal.cautious import CautiousClassifier
from skcredal.plotting._canvas import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@documented
def plot_costs(
    estimator: Model, X: Table | None = None, y: Vector | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw the mean cost of a row against the share of the rows that are reviewed.

    The curve reviews first the rows that gain most, and counts the cost of the reviews. A dot marks
    what ``predict_set`` does.

    Parameters
    ----------
    estimator : CautiousClassifier
        A fitted one, or a Pipeline or search around it.
    X, y : optional
        Labelled rows that it was not fitted on. By default, those that ``fit`` held out are drawn.
    %(ax)s

    Returns
    -------
    matplotlib.axes.Axes
    """
    model = final_step(estimator)
    if not isinstance(model, CautiousClassifier):
        raise ValueError(f"estimator must be a CautiousClassifier, got {type(model).__name__}.")
    if (X is None) != (y is None):
        raise ValueError("Give both X and y, or neither to draw the rows that fit held out.")
    if X is None and not hasattr(model, "summary_"):
        raise ValueError("The estimator has no summary_ of held-out rows. Fit it, or give X and y.")
    summary = model.summary_ if y is None else model.summarize(unwrap(estimator, X)[1], y)
    ax = axes_or_new(ax, (5.5, 4))
    ax.plot(*summary.curve, label="rows that gain most are reviewed first")
    ax.plot(summary.reviewed, summary.cost, "o", color="C3", label="predict_set", clip_on=False)
    ax.set(xlim=(0, 1), xlabel="share of rows reviewed", ylabel="mean cost of a row")
    ax.set_ylim(bottom=min(0, summary.curve[1].min()))
    ax.legend(frameon=False)
    ax.grid(alpha=0.3)
    return ax
