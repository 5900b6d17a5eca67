"""Checks that a set function is a 2-monotone lower probability."""

from collections.abc import Callable

import numpy as np

from skcredal._utils.arrays import ROUNDING, check_range, first_true, in_row
from skcredal._utils.buffers import frozen
from skcredal._utils.typing import Array, Data
from skcredal.sets._inputs import as_rows, check_table_size
from skcredal.solvers import table

NOISE = 1e-9
_N_SPOT_CHECKS = 64


def describe(event: Array) -> str:
    members = [str(i) for i in np.flatnonzero(event)]
    shown = members if len(members) <= 20 else [*members[:20], "..."]
    return "{" + ", ".join(shown) + "}"


def _not_two_monotone(name: str, a: Array, b: Array, where: str = "") -> ValueError:
    return ValueError(
        f"{name} is not 2-monotone{where}: for the events A = {describe(a)} and B = "
        f"{describe(b)}, mu(A) + mu(B) exceeds mu(A | B) + mu(A & B)."
    )


def _check_ends(empty: Array, certain: Array, name: str, tol: float) -> None:
    wrong = (np.abs(empty) > tol) | (np.abs(certain - 1) > tol)
    if wrong.any():
        row = first_true(wrong)
        raise ValueError(
            f"{name} must be 0 on the empty event and 1 on the certain one; got "
            f"{empty[row]:.10g} and {certain[row]:.10g}{in_row(row)}."
        )


def checked_tables(values: Data, name: str) -> Array:
    """Return a copy of valid tables, of shape (..., 2**K), without their rounding."""
    tables, rounding = as_rows(values, name)
    tol = rounding if rounding > ROUNDING else NOISE
    n_outcomes, n_events = table.count_outcomes(tables), tables.shape[-1]
    if n_events < 2 or n_events != 1 << n_outcomes:
        raise ValueError(f"{name} must have 2**K entries, one per event; got {n_events}.")
    check_table_size(n_outcomes, "A table")
    check_range(tables, name, -tol, 1 + rounding)
    _check_ends(tables[..., 0], tables[..., -1], name, rounding)
    tables = np.clip(tables / tables[..., -1:], 0.0, 1.0)
    tables[..., 0] = 0.0
    row, a, b = table.find_violation(frozen(tables.reshape(-1, n_events)), n_outcomes, tol)
    if row >= 0:
        bits = 1 << np.arange(n_outcomes)
        raise _not_two_monotone(
            name,
            a & bits,
            b & bits,
            in_row(tuple(map(int, np.unravel_index(row, tables.shape[:-1])))),
        )
    return tables


def spot_check(value: Callable[[Array], float], n_outcomes: int) -> None:
    """Check the two ends, and seeded pairs of events of all sizes."""
    nothing = np.zeros(n_outcomes, bool)
    _check_ends(np.array(value(nothing)), np.array(value(~nothing)), "oracle", NOISE)
    rng = np.random.default_rng(0)
    for density in np.linspace(0.02, 0.98, _N_SPOT_CHECKS):
        a, b = rng.random((2, n_outcomes)) < density
        if value(a) + value(b) > value(a | b) + value(a & b) + NOISE:
            raise _not_two_monotone("oracle", a, b)
