"""The paper's minimum-cut construction for belief functions, written to be read.

Capacities are exact numbers: with floats, networkx can return a cut that is not minimal.
"""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from skcredal._utils.typing import Array

FocalSet = tuple[frozenset[int], Any]  # members and mass


def network(outcomes: Iterable[int], focal_sets: Sequence[FocalSet], alpha: Any) -> Any:
    """Source -> outcomes (alpha each) -> their focal sets (unbounded) -> sink (their mass)."""
    import networkx as nx

    graph = nx.DiGraph()
    for outcome in outcomes:
        graph.add_edge("source", ("outcome", outcome), capacity=alpha)
    for index, (members, mass) in enumerate(focal_sets):
        graph.add_edges_from((("outcome", outcome), ("focal", index)) for outcome in members)
        graph.add_edge(("focal", index), "sink", capacity=mass)
    return graph


def _largest_minimiser(outcomes: set[int], focal_sets: Sequence[FocalSet]) -> set[int]:
    """The largest A that minimises Pl(A) - alpha |A|, for alpha the mean mass of an outcome."""
    import networkx as nx

    # Scaling by the number of outcomes keeps alpha an integer.
    scaled = [(members, mass * len(outcomes)) for members, mass in focal_sets]
    graph = network(outcomes, scaled, alpha=sum(mass for _, mass in focal_sets))
    residual = nx.algorithms.flow.preflow_push(graph, "source", "sink")
    saturated = [(u, v) for u, v, e in residual.edges(data=True) if e["flow"] == e["capacity"]]
    residual.remove_edges_from(saturated)
    reach_sink = nx.ancestors(residual, "sink")
    return {outcome for outcome in outcomes if ("outcome", outcome) not in reach_sink}


def solve(members: Sequence[frozenset[int]], masses: Array, n_outcomes: int) -> tuple[Array, int]:
    """Return the maximum-entropy distribution and the number of cuts (Algorithm 2)."""
    fractions = [Fraction(float(mass)) for mass in masses]
    scale = max(fraction.denominator for fraction in fractions)  # all are powers of two
    focal_sets = [(m, int(f * scale)) for m, f in zip(members, fractions, strict=True) if f]
    distribution, n_cuts = np.zeros(n_outcomes), 0
    blocks = [(set().union(*(m for m, _ in focal_sets)), focal_sets)]
    while blocks:
        outcomes, focal_sets = blocks.pop()
        low = _largest_minimiser(outcomes, focal_sets)
        n_cuts += 1
        if low == outcomes:
            distribution[list(low)] = sum(mass for _, mass in focal_sets) / (len(low) * scale)
        else:
            blocks.append((low, [(m & low, mass) for m, mass in focal_sets if m & low]))
            blocks.append((outcomes - low, [(m, mass) for m, mass in focal_sets if not m & low]))
    return distribution, n_cuts
