"""Growing, pruning and predicting, on arrays. The rest of ``tree`` uses only these names."""

from skcredal.tree._kernels.counting import recount
from skcredal.tree._kernels.flat import flatten, trace_ancestry
from skcredal.tree._kernels.growing import Growth
from skcredal.tree._kernels.monotone import Layout, make_settling, settle
from skcredal.tree._kernels.node import Rules
from skcredal.tree._kernels.pruning import collapse
from skcredal.tree._kernels.ranking import RankedData, rank_data, row_hashes, with_row_order
from skcredal.tree._kernels.routing import STOP, Routes, make_routes, router
from skcredal.tree._kernels.shapley import Walk, add_shapley_values
from skcredal.tree._kernels.subtrees import Grower, Plan
from skcredal.tree._kernels.voting import (
    Votes,
    add_candidates,
    add_probabilities,
    add_weighted_nodes,
    fill_scales,
    fill_table,
    number_table_rows,
)

__all__ = [
    "STOP",
    "Grower",
    "Growth",
    "Layout",
    "Plan",
    "RankedData",
    "Routes",
    "Rules",
    "Votes",
    "Walk",
    "add_candidates",
    "add_probabilities",
    "add_shapley_values",
    "add_weighted_nodes",
    "collapse",
    "fill_scales",
    "fill_table",
    "flatten",
    "make_routes",
    "make_settling",
    "number_table_rows",
    "rank_data",
    "recount",
    "router",
    "row_hashes",
    "settle",
    "trace_ancestry",
    "with_row_order",
]
