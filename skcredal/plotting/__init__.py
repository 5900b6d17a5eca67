"""Pictures of trees, credal sets and uncertainty. They need matplotlib, imported on use."""

from skcredal.plotting._costs import plot_costs
from skcredal.plotting._credal_set import plot_credal_set
from skcredal.plotting._determinacy import plot_determinacy
from skcredal.plotting._drift import plot_drift
from skcredal.plotting._explanation import plot_explanation
from skcredal.plotting._tree import plot_tree
from skcredal.plotting._uncertainty import plot_uncertainty

__all__ = [
    "plot_costs",
    "plot_credal_set",
    "plot_determinacy",
    "plot_drift",
    "plot_explanation",
    "plot_tree",
    "plot_uncertainty",
]
