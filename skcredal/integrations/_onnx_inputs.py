"""The part of an ONNX graph that turns a table into the columns that trees split on."""

import functools
import itertools
import math
from functools import partial
from typing import Any, NamedTuple

from skcredal._data.categories import UNSEEN, Categories
from skcredal._data.keys import Key
from skcredal._data.ordered import Ordered
from skcredal._data.quantities import Quantity
from skcredal._data.roles import Role
from skcredal._data.spelling import MARKERS, written
from skcredal._data.times import SECONDS_IN_A_DAY
from skcredal._expansion.expansion import Expansion
from skcredal._expansion.parts import FIRST_WEEKDAY, Cycle
from skcredal._neighbors.space import FAR
from skcredal._utils.typing import Data
from skcredal.integrations._onnx_graph import DOUBLE, INT64, STRING, Graph
from skcredal.tree._base import TreeModel
from skcredal.tree._rotation import Rotation
from skcredal.tree._structure import Tree

_HOLE = -2
_NOTES = {"date": "seconds since 1970-01-01 UTC", "duration": "seconds"}


class Columns(NamedTuple):
    values: str  # (n, columns), with NaN for holes and codes for categories
    is_unseen: str  # (n, columns): derived from a category that training did not have
    offsets: list[int]  # by tree: where its rotated columns start, less its own numbering


def _is_text(known: Role) -> bool:
    if isinstance(known, Key):
        return known.is_text
    known = known.levels if isinstance(known, Ordered) else known
    return isinstance(known, Categories) and not all(
        isinstance(v, int | float) for v in known.values or [""]
    )


def _holes(stated: list[Any]) -> dict[Any, int]:
    usual = [form(text) for text in ("", *sorted(MARKERS)) for form in (str, str.upper, str.title)]
    return dict.fromkeys([*usual, "NaN", "NaT", *map(written, stated), *map(str, stated)], _HOLE)


def _read_quantity(graph: Graph, column: str, known: Quantity, is_text: bool) -> str:
    if is_text:
        is_hole = graph("Equal", graph.look_up(column, _holes(known.missing), 0), _HOLE)
        column = graph("Cast", graph("Where", is_hole, ["NaN"], column), to=DOUBLE)
    for placeholder in known.placeholders():
        column = graph("Where", graph("Equal", column, placeholder), math.nan, column)
    return column


def _read_column(graph: Graph, column: str, known: Role, is_text: bool) -> str:
    if isinstance(known, Key):
        unread = graph("Cast", graph.look_up(column, {"": 0}, 0), to=DOUBLE) if is_text else column
        return graph("Mul", unread, math.nan)
    if isinstance(known, Ordered):
        ranks = _read_column(graph, column, known.levels, is_text)
        return graph("Where", graph("Equal", ranks, UNSEEN), math.nan, ranks)
    if isinstance(known, Quantity):
        return _read_quantity(graph, column, known, is_text)
    if is_text:
        table, codes_of = _holes(known.missing), known._exact
        table |= {form(v): code for form in (str, written) for v, code in codes_of.items()}
        table |= {v: code for v, code in codes_of.items() if isinstance(v, str)}
    else:
        table = {float(value): code for code, value in enumerate(known.values)}
        if len(table) < len(known.values):
            raise ValueError(
                "to_onnx cannot tell integer categories past 2^53 apart; make them text."
            )
        table |= dict.fromkeys(Quantity("number", missing=known.missing).placeholders(), _HOLE)
    codes = graph("Cast", graph.look_up(column, table, int(UNSEEN)), to=DOUBLE)
    if known.is_text:
        codes = graph("Where", graph("Equal", codes, UNSEEN), math.nan, codes)
    is_hole = graph("Equal", codes, float(_HOLE))
    is_hole = is_hole if is_text else graph("Or", is_hole, graph("IsNaN", column))
    return graph("Where", is_hole, float(known.hole), codes)


def read_inputs(graph: Graph, model: TreeModel) -> tuple[list[Any], str]:
    """The graph's declared inputs, and the encoded table."""
    encoder, n_columns = model._encoder, model.n_features_in_
    known = [encoder.format_of(j) for j in range(n_columns)]
    is_text = [*map(_is_text, known)]
    if hasattr(model, "feature_names_in_"):
        columns = [str(name) for name in model.feature_names_in_]
        inputs = [
            graph.value(
                name, STRING if text else DOUBLE, ["n", 1], _NOTES.get(encoder.quantity(j).kind, "")
            )
            for j, (name, text) in enumerate(zip(columns, is_text, strict=True))
        ]
    else:
        is_text = [any(is_text)] * n_columns
        inputs = [graph.value("X", STRING if is_text[0] else DOUBLE, ["n", n_columns])]
        if not encoder.categories and not encoder.quantities:
            return inputs, "X"
        columns = graph.many(n_columns, "Split", "X", axis=1, num_outputs=n_columns)
    columns = [*map(partial(_read_column, graph), columns, known, is_text)]
    return inputs, graph("Concat", *columns, axis=1)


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


def add_derived(graph: Graph, trees: list[Tree], table: str) -> Columns:
    """Append the statistics, which all trees share, and then each distinct rotation."""
    values, flags = [table], [graph("And", graph("IsNaN", table), False)]
    for column, statistic in trees[0].derived.statistics if trees[0].derived else ():
        codes = _take(graph, table, [column])
        places = graph("Cast", graph("Where", graph("IsNaN", codes), float(_HOLE), codes), to=INT64)
        values.append(graph("Gather", statistic, places))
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
