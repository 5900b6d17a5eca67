"""A table's columns, followed by those drawn from them."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Self

import numpy as np

from skcredal._data.encoding import TableEncoder
from skcredal._data.rows import ReadTable
from skcredal._expansion.parts import Part, parts_of
from skcredal._expansion.text import Lesson, TextModel, learn_text
from skcredal._holdout.units import Units
from skcredal._utils.arrays import with_columns
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array, Data


class Expansion(Versioned):
    """``inputs`` reads the user's table, and ``encoder`` describes the wider one."""

    def __init__(self, inputs: TableEncoder, parts: Iterable[Part] = ()) -> None:
        self.inputs, self.parts = inputs, [*parts]
        roles = [role for part in self.parts for role in part.roles()]
        self.encoder = inputs.widened(roles) if roles else inputs

    @classmethod
    def learn(
        cls,
        table: ReadTable,
        labels: Array,
        counts: Array,
        units: Units,
        order: Array,
        earlier: Self | None = None,
        is_whole: Array | None = None,
    ) -> tuple[Self, list[Array]]:
        """Also return the training rows' further columns, in which text is scored held out.

        Whatever depends on the rows' order follows ``order``. An ``earlier`` expansion is kept.
        Nothing is drawn from a column that ``is_whole``.
        """
        parts = earlier.parts if earlier else [*parts_of(table)]
        parts = [part for part in parts if is_whole is None or not is_whole[part.source]]
        models = {part.source: part for part in parts if isinstance(part, TextModel)}
        parts = [part for part in parts if not isinstance(part, TextModel)]
        columns = [column for part in parts for column in part.read(table)]
        texts = models if earlier else sorted(table.texts.keys() & table.encoder.categories.keys())
        for j in texts if np.ptp(labels) else ():
            classes = models[j].classes if earlier else None
            lesson = Lesson.of(labels[order], counts[order], units.take(order), classes)
            model, outputs, says_something = learn_text(j, table.texts[j][order], lesson)
            if earlier or says_something:
                parts.append(model)
                columns += model.columns(outputs[np.argsort(order)])
        return earlier or cls(table.encoder, parts), columns

    @property
    def sources(self) -> Array:
        """The input column behind each column."""
        drawn = [part.source for part in self.parts for _ in part.roles()]
        return np.array([*range(self.inputs.n_features), *drawn], int)

    def names(self, columns: list[str], classes: list[str]) -> list[str]:
        drawn = (part.names(columns[part.source], classes) for part in self.parts)
        return columns + [name for own in drawn for name in own]

    def credit(self, values: Array) -> Array:
        """Add each drawn column's value to its input column's, along the last axis."""
        n_inputs = self.inputs.n_features
        credited = values[..., :n_inputs].copy()
        np.add.at(credited.T, self.sources[n_inputs:], values[..., n_inputs:].T)
        return credited

    def numbers(self, table: ReadTable) -> Data:
        return with_columns(table.numbers, [own for part in self.parts for own in part.read(table)])

    def widen(self, table: ReadTable) -> ReadTable:
        return replace(table, numbers=self.numbers(table), encoder=self.encoder, texts={})
