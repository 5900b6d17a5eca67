"""Growing, pruning and predicting, on arrays. The rest of ``tree`` uses only these names."""

from skcredal.tree._kernels.growing import Growth
from skcredal.tree._kernels.node import MOST_IN_SUBSETS, Rules
from skcredal.tree._kernels.pruning import prune, ranges
from skcredal.tree._kernels.ranking import RankedData, rank_data, with_row_order
from skcredal.tree._kernels.routing import FORK, STOP, Routes, router
from skcredal.tree._kernels.shapley import Walk, add_shapley_values
from skcredal.tree._kernels.subtrees import Plan, grow
from skcredal.tree._kernels.voting import Votes, add_candidates, add_probabilities, fill_table

__all__ = [
    "FORK",
    "MOST_IN_SUBSETS",
    "STOP",
    "Growth",
    "Plan",
    "RankedData",
    "Routes",
    "Rules",
    "Votes",
    "Walk",
    "add_candidates",
    "add_probabilities",
    "add_shapley_values",
    "fill_table",
    "grow",
    "prune",
    "ranges",
    "rank_data",
    "router",
    "with_row_order",
]
