"""The graph's inputs, and reading them as the model's encoder does."""

import math
from typing import Any

from skcredal._data.categories import UNSEEN, Categories
from skcredal._data.encoding import is_plain_number
from skcredal._data.keys import Key
from skcredal._data.ordered import Ordered
from skcredal._data.quantities import Quantity
from skcredal._data.roles import Role
from skcredal._utils.spelling import PLAIN_NUMBER, meaning
from skcredal.integrations._onnx.graph import DOUBLE, INT64, STRING, Graph
from skcredal.integrations._onnx.spellings import (
    HOLE,
    codes_of_numbers,
    codes_of_strings,
    hole_pattern,
    matches,
)

_NOTES = {"date": "seconds since 1970-01-01 UTC", "duration": "seconds"}


class Inputs:
    """One for each named column, or else a single ``"X"``."""

    def __init__(self, graph: Graph, roles: list[Role], names: list[str] | None) -> None:
        self.graph, self.keys = graph, names or [*range(len(roles))]
        self.is_text, self.columns = [*map(_is_text, roles)], names
        self.are_plain = names is None and all(map(is_plain_number, roles))
        if names is None:
            self.is_text = [any(self.is_text)] * len(roles)
            self.declared = [
                graph.value("X", STRING if self.is_text[0] else DOUBLE, ["n", len(roles)])
            ]
        else:
            self.declared = [
                graph.value(name, STRING if is_text else DOUBLE, ["n", 1], _note(role))
                for name, is_text, role in zip(names, self.is_text, roles, strict=True)
            ]

    def _column(self, j: int) -> str:
        return self.columns[j] if self.columns else self.graph("Gather", "X", [j], axis=1)

    def holes(self) -> str:
        """In place of a column that no answer rests on."""
        return self.graph("Expand", math.nan, self.graph("Shape", self._column(0)))

    def read(self, j: int, role: Role, codes: set[int] | None = None) -> str:
        """Of a column of categories, any but some ``codes`` may count as unseen."""
        graph = self.graph
        if isinstance(role, Ordered):
            ranks = self.read(j, role.levels)
            return graph("Where", graph("Equal", ranks, UNSEEN), math.nan, ranks)
        if isinstance(role, Quantity):
            return self._quantity(j, role)
        assert isinstance(role, Categories)
        codes = {*range(len(role.values))} if codes is None else codes
        if self.is_text[j]:
            found = codes_of_strings(graph, self._column(j), role, codes)
        else:
            found = self._codes_of_numbers(j, role, codes)
        found = graph("Cast", found, to=DOUBLE)
        if role.is_text:
            found = graph("Where", graph("Equal", found, UNSEEN), math.nan, found)
        return graph("Where", graph("Equal", found, float(HOLE)), float(role.hole), found)

    def _quantity(self, j: int, role: Quantity) -> str:
        graph, column = self.graph, self._column(j)
        if self.is_text[j]:
            column = self._parsed(j, column, role)
        for placeholder in role.placeholders():
            column = graph("Where", graph("Equal", column, placeholder), math.nan, column)
        return column

    def _parsed(self, j: int, strings: str, role: Quantity) -> str:
        """A cast would take "1,234" for 1, so the run fails at any text but a plain number."""
        graph, key = self.graph, self.keys[j]
        if not role.has_plain_numbers:
            raise ValueError(
                f"to_onnx cannot read column {key!r}, whose {role.kind}s would come as strings "
                "that are no plain numbers. Give the columns names, by fitting on a frame or on "
                "records; the graph then takes that column as a double."
            )
        is_number = graph("RegexFullMatch", strings, pattern=f"(?i) *{PLAIN_NUMBER.pattern} *")
        is_hole = matches(graph, strings, hole_pattern(role.missing, {}))
        is_unread = graph("Cast", graph("Not", graph("Or", is_number, is_hole)), to=INT64)
        cause = f"column {key!r} of X holds text that is no plain number"
        zeros = graph("Gather", [0.0], is_unread, name=cause)
        numbers = graph("Cast", graph("Where", is_number, strings, ["NaN"]), to=DOUBLE)
        return graph("Add", numbers, zeros)

    def _codes_of_numbers(self, j: int, known: Categories, codes: set[int]) -> str:
        if any(isinstance(v, str) and isinstance(meaning(v), str) for v in known.values):
            raise ValueError(
                f"to_onnx cannot read column {self.keys[j]!r}, which the trees take as numbers, "
                "but whose strata are none. Serve this model from Python."
            )
        whole = {float(v): code for code, v in enumerate(known.values) if isinstance(v, int)}
        if len(whole) < sum(isinstance(v, int) for v in known.values):
            raise ValueError(
                f"to_onnx cannot read column {self.keys[j]!r}, since a double does not tell its "
                "integers past 2^53 apart. Fit with them as text."
            )
        table = {v: whole.get(v, code) for v, code in codes_of_numbers(known, codes).items()}
        graph, column = self.graph, self._column(j)
        found_codes = graph.look_up(column, table or {math.inf: int(UNSEEN)}, int(UNSEEN))
        return graph("Where", graph("IsNaN", column), HOLE, found_codes)


def _is_text(known: Role) -> bool:
    if isinstance(known, Key):
        return known.is_text
    known = known.levels if isinstance(known, Ordered) else known
    return isinstance(known, Categories) and not all(
        isinstance(v, int | float) for v in known.values or [""]
    )


def _note(role: Any) -> str:
    if isinstance(role, Quantity) and "%" in role.units:
        return "12% is 0.12"
    return _NOTES.get(getattr(role, "kind", ""), "")
