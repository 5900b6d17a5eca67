"""Trees whose probability of the second class only rises, or only falls, with some columns."""

import numpy as np

from skcredal._utils.buffers import frozen
from skcredal._utils.typing import Array
from skcredal.tree._kernels import Layout, make_settling, settle
from skcredal.tree._structure import Tree

_DECIMALS = 9  # risks that differ then do so by more than any later rounding could reverse
_SWEEPS = 2  # over the leaves again, since a neighbour that held one back may have moved on


def monotone(tree: Tree, directions: Array) -> Tree:
    """A node's risk comes as near to its smoothed probability as heavier nodes allow."""
    if not directions.any():
        return tree
    n_nodes = tree.node_count
    targets = tree.probabilities(np.arange(n_nodes))[:, 1].round(_DECIMALS)
    if tree.smoothing and 0 < targets[0] < 1:  # which rules no class out
        targets = targets.clip(10.0**-_DECIMALS, 1 - 10.0**-_DECIMALS)
    ranks = np.unique(tree.threshold, return_inverse=True)[1]
    layout = Layout(
        parents=tree.parents(),
        cuts=np.where(np.isfinite(tree.threshold), ranks, tree.threshold),
        directions=frozen(np.pad(directions, (0, tree.n_features - len(directions)))),
        **{name: getattr(tree, name) for name in Layout._fields if name in vars(tree)},
    )
    state = make_settling(n_nodes, tree.n_features, targets[0])
    # No rounding of the weights may put a child before its parent.
    order = np.argsort(-tree.weights * (1 - 1e-12) ** tree.depths(), kind="stable")
    leaves = order[tree.feature[order] < 0]
    settle(layout, state, targets, np.append(order, np.tile(leaves, _SWEEPS)))
    return tree.with_probabilities(risks=frozen(state.risks))


def without_idle_splits(tree: Tree) -> Tree:
    """Below some splits, the constraints have left every node with the same risk."""
    if tree.risks is None:
        return tree
    parents, is_split = tree.parents(), np.zeros(tree.node_count, bool)
    is_split[tree.paths(parents[tree.risks != tree.risks[parents]]).indices] = True
    return tree.pruned(is_split)
