"""Algorithms on the table of a lower probability: 2^n values, with outcome i as bit i."""

import functools
from decimal import Decimal, localcontext
from math import comb

import numpy as np

from skcredal._numba.jit import kernel, step
from skcredal._utils.buffers import frozen
from skcredal._utils.typing import Array
from skcredal.solvers.entropy import exact, xlogx
from skcredal.solvers.solution import Solution


def count_outcomes(tables: Array) -> int:
    return int(tables.shape[-1]).bit_length() - 1


def event_sums(values: Array) -> Array:
    """Sum each row of (n, K) values over every event."""
    n_rows, n_outcomes = values.shape
    sums = np.zeros((n_rows, 1 << n_outcomes), values.dtype)
    for i in range(n_outcomes):
        np.add(sums[:, : 1 << i], values[:, i, None], out=sums[:, 1 << i : 2 << i])
    return sums


def event_sizes(n_outcomes: int) -> Array:
    return frozen(event_sums(np.ones((1, n_outcomes), np.int64))[0], np.int64)


def maximize(tables: Array) -> Solution:
    """Abellan and Moral's rounds, each reading its event off the table: O(2^n) in all."""
    distributions = np.zeros((len(tables), count_outcomes(tables)))
    _level_densest_events(frozen(tables), event_sizes(count_outcomes(tables)), distributions)
    return exact(distributions)


@kernel
def _level_densest_events(tables: Array, sizes: Array, distributions: Array) -> None:
    for row in range(len(tables)):
        table, done = tables[row], 0
        while done < len(table) - 1:
            rest = (len(table) - 1) ^ done
            event, densest, density = rest, rest, 0.0
            while event:
                ratio = (table[event | done] - table[done]) / sizes[event]
                if ratio > density:
                    densest, density = event, ratio
                event = (event - 1) & rest
            for i in range(distributions.shape[1]):
                if densest >> i & 1:
                    distributions[row, i] = density
            done |= densest


def minimize(tables: Array) -> Solution:
    """The vertex of least entropy, as a shortest path through the events: O(n 2^n)."""
    distributions = np.empty((len(tables), count_outcomes(tables)))
    costs, last = np.empty(tables.shape[1]), np.empty(tables.shape[1], np.int64)
    _cheapest_chains(frozen(tables), costs, last, distributions)
    return exact(distributions)


@step
def _fill_costs(table: Array, n_outcomes: int, costs: Array, last: Array) -> None:
    costs[0] = 0.0
    for event in range(1, len(table)):
        costs[event] = np.inf
        for i in range(n_outcomes):
            if event >> i & 1:
                before = event ^ (1 << i)
                cost = costs[before] - xlogx(max(table[event] - table[before], 0.0))
                if cost < costs[event]:
                    costs[event], last[event] = cost, i


@kernel
def _cheapest_chains(tables: Array, costs: Array, last: Array, distributions: Array) -> None:
    for row in range(len(tables)):
        table, event = tables[row], tables.shape[1] - 1
        _fill_costs(table, distributions.shape[1], costs, last)
        while event:
            before = event ^ (1 << last[event])
            distributions[row, last[event]] = max(table[event] - table[before], 0.0)
            event = before


@functools.cache
def _hartley_weights(n_outcomes: int) -> Array:
    """What an event's lower probability adds to ``sum(mobius(A) * log|A|)``, by its size."""
    with localcontext(prec=40):  # the alternating sums cancel about ten digits
        weights = [
            sum(
                (-1) ** extra * comb(n_outcomes - size, extra) * Decimal(size + extra).ln()
                for extra in range(n_outcomes - size + 1)
            )
            for size in range(1, n_outcomes + 1)
        ]
    return np.array([0.0, *map(float, weights)])


def hartley(tables: Array) -> Array:
    n_outcomes = count_outcomes(tables)
    return (tables * _hartley_weights(n_outcomes)[event_sizes(n_outcomes)]).sum(axis=1)


@kernel
def find_violation(tables: Array, n_outcomes: int, tol: float) -> tuple[int, int, int]:
    """Return a row and two events that break 2-monotonicity, or -1 three times.

    Pairs of events that each add one outcome to their intersection are enough to check.
    """
    for row in range(len(tables)):
        table = tables[row]
        for common in range(len(table)):
            for i in range(n_outcomes):
                a = common | 1 << i
                for j in range(i if a != common else 0):
                    b = common | 1 << j
                    if table[a] + table[b] > table[a | b] + table[common] + tol:
                        return row, b, a
    return -1, -1, -1
