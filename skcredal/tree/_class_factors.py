"""The factors that make a forest predict each class as often as it occurs.

Splits crowd a rare class into small leaves, which smoothing flattens and new rows seldom reach. So
a forest predicts too little of it. The mend is the link's shift for each class, but applied at each
node and not to the trees' mean. The forest then stays the mean of its trees, so that its credal
sets, SHAP values and exports all agree with ``predict_proba``.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from skcredal._utils.typing import Array
from skcredal.tree._flat import end_to_end
from skcredal.tree._kernels import add_weighted_nodes
from skcredal.tree._structure import Tree, with_factors

_SPREAD = 0.5  # of the normal prior on a factor's logarithm


class Member(NamedTuple):
    tree: Tree
    left_out: Array  # the watched rows that it did not draw, as positions among those ...
    nodes: Array  # ... and where they land


def as_one(members: Sequence[Member]) -> Member:
    """With their trees end to end."""
    joined, roots = end_to_end([member.tree for member in members])
    nodes = [member.nodes + root for member, root in zip(members, roots, strict=True)]
    return Member(joined, np.concatenate([own.left_out for own in members]), np.concatenate(nodes))


def fit_class_factors(members: Sequence[Member], labels: Array, weights: Array) -> Array:
    """Make each class's mean probability out of bag its share of the rows.

    ``labels`` and ``weights``, which count observations, are those of the watched rows.
    """
    joined, rows, nodes = as_one(members)
    votes, n_classes = joined.sparse_votes(), joined.n_classes
    n_votes = np.bincount(rows, minlength=len(labels))
    landed = np.bincount(nodes, (weights / np.maximum(n_votes, 1))[rows], len(votes.parents))
    observed = np.bincount(labels, weights * (n_votes > 0), n_classes)
    unit = (observed + 1) ** -0.5  # about a shift's standard error, so that few steps are needed

    def loss_and_slope(guess: Array) -> tuple[float, Array]:
        shifts, predicted = guess * unit, np.zeros(n_classes)
        scaled = with_factors(votes, np.exp(shifts))
        add_weighted_nodes(scaled, landed * scaled.scales, predicted)
        pull = shifts / _SPREAD**2
        loss = (pull / 2 - observed) @ shifts - landed @ np.log(scaled.scales)
        return loss, (predicted - observed + pull) * unit

    options = {"gtol": 0.02}
    found = minimize(loss_and_slope, 0 * unit, jac=True, method="L-BFGS-B", options=options)
    # Rounded, so that the order in which classes are summed decides nothing.
    return np.exp((found.x * unit).round(4))
