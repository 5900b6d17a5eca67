"""The subtree of least loss."""

from skcredal._numba.jit import kernel
from skcredal._utils.typing import Array


@kernel
def collapse(
    first_child: Array,
    n_children: Array,
    losses: Array,
    price: float,
    margin: float,
    is_split: Array,
) -> None:
    """Of the splits marked, leave those that save a margin, with a price on each added leaf."""
    for node in range(len(losses) - 1, -1, -1):
        below = price * (n_children[node] - 1)
        for child in range(first_child[node], first_child[node] + n_children[node]):
            below += losses[child]
        is_split[node] &= below + margin < losses[node] * (1 - 1e-9)
        losses[node] = below if is_split[node] else losses[node]
    for node in range(len(losses)):
        for child in range(first_child[node], first_child[node] + n_children[node]):
            is_split[child] &= is_split[node]
