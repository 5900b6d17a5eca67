"""Pictures of trees, credal sets and uncertainty. They need matplotlib, imported on use."""

from skcredal.plotting._credal_set import plot_credal_set
from skcredal.plotting._tree import plot_tree
from skcredal.plotting._uncertainty import plot_uncertainty

__all__ = ["plot_credal_set", "plot_tree", "plot_uncertainty"]
