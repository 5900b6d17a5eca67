"""The columns that are drawn from a table's own: parts of times, class rates and rotations."""

import functools
import itertools
import math
from functools import partial
from typing import NamedTuple

import numpy as np

from skcredal._data.categories import UNSEEN
from skcredal._data.times import SECONDS_IN_A_DAY
from skcredal._expansion.expansion import Expansion
from skcredal._expansion.parts import FIRST_WEEKDAY, Cycle
from skcredal._neighbors.space import FAR
from skcredal._utils.typing import Array, Data
from skcredal.integrations._onnx.graph import DOUBLE, INT64, Graph
from skcredal.integrations._onnx.spellings import HOLE
from skcredal.tree._rotation import Rotation
from skcredal.tree._structure import Tree


class Columns(NamedTuple):
    values: str  # (n, columns), with NaN for holes and codes for categories
    is_unseen: str  # (n, columns): derived from a category that training did not have
    offsets: list[int]  # by tree: where its rotated columns start, less its own numbering


def add_parts(graph: Graph, expansion: Expansion, table: str) -> str:
    columns = [table]
    for part in expansion.parts:
        source = _take(graph, table, [part.source])
        if isinstance(part, Cycle):
            columns.append(_place_in_cycle(graph, source, part.unit))
        else:  # no tree uses them, or the export was refused
            columns += [graph("Mul", source, math.nan)] * len(part.roles())
    return graph("Concat", *columns, axis=1)


def _place_in_cycle(graph: Graph, seconds: str, unit: str) -> str:
    def whole(value: str, divisor: float) -> str:
        return graph("Floor", graph("Div", value, float(divisor)))

    def rest(value: str, divisor: float) -> str:
        return graph("Sub", value, graph("Mul", whole(value, divisor), float(divisor)))

    days = whole(seconds, SECONDS_IN_A_DAY)
    if unit == "hour":
        return rest(whole(seconds, 3600), 24)
    if unit == "weekday":
        return rest(graph("Add", days, float(FIRST_WEEKDAY)), 7)
    # In quarter days since 1 March of the year 0, where each leap day ends a year. The remainders
    # are those of the mean century, of the mean year, and of five months of 153 days.
    quarters = graph("Add", graph("Mul", days, 4.0), 4 * 719_468 + 3.0)
    quarters = graph("Add", graph("Mul", whole(rest(quarters, 146_097), 4), 4.0), 3.0)
    day_of_year = whole(rest(quarters, 1461), 4)
    since_march = whole(graph("Add", graph("Mul", day_of_year, 5.0), 2.0), 153)
    return rest(graph("Add", since_march, 2.0), 12)


def _take(graph: Graph, table: str, columns: Data) -> str:
    return graph("Gather", table, columns, axis=1)


def _project(graph: Graph, rotation: Rotation, table: str, is_unseen: str) -> tuple[str, str]:
    """``Rotation.project``, term for term."""
    axes, raw = rotation.axes, _take(graph, table, rotation.axes.columns)
    indicators = graph("Cast", graph("Equal", raw, axes.codes.astype(float)), to=DOUBLE)
    scaled = graph("Div", graph("Where", axes.codes >= 0, indicators, raw), axes.unit)
    scaled = graph("Div", graph("Sub", scaled, axes.centre), axes.spread)
    scaled = graph("Clip", graph("Where", graph("IsNaN", scaled), 0.0, scaled), -FAR, FAR)
    is_new = graph("And", graph("Equal", raw, UNSEEN), axes.codes >= 0)
    is_new = graph("Or", is_new, _take(graph, is_unseen, axes.columns))
    pairs = zip(rotation.members.T, rotation.loadings.T, strict=True)
    terms = [graph("Mul", _take(graph, scaled, members), loadings) for members, loadings in pairs]
    flags = [_take(graph, is_new, members) for members in rotation.members.T]
    return functools.reduce(partial(graph, "Add"), terms), functools.reduce(
        partial(graph, "Or"), flags
    )


def add_derived(graph: Graph, trees: list[Tree], table: str, is_used: Array) -> Columns:
    """Append the statistics, which all trees share, and then each distinct rotation."""
    values, flags = [table], [graph("And", graph("IsNaN", table), False)]
    for column, statistic in trees[0].derived.statistics if trees[0].derived else ():
        codes = _take(graph, table, [column])
        places = graph("Cast", graph("Where", graph("IsNaN", codes), float(HOLE), codes), to=INT64)
        values.append(
            graph("Gather", statistic if is_used[column] else np.zeros_like(statistic), places)
        )
        flags.append(graph("Equal", codes, UNSEEN))
    unrotated = graph("Concat", *values, axis=1), graph("Concat", *flags, axis=1)
    offsets, n_rotated = [], 0
    for derived, group in itertools.groupby(trees, lambda tree: tree.derived):
        offsets += [n_rotated] * len(list(group))
        if derived is not None and derived.rotation is not None:
            projected, is_new = _project(graph, derived.rotation, *unrotated)
            values, flags = [*values, projected], [*flags, is_new]
            n_rotated += len(derived.rotation.members)
    return Columns(graph("Concat", *values, axis=1), graph("Concat", *flags, axis=1), offsets)
