"""Widening the sets that rest on any model's probabilities, for values that training never had."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from skcredal._base.pipelines import final_step
from skcredal._base.reading import encoder_of, reads_x_itself
from skcredal._data.encoding import TableEncoder
from skcredal._data.frames import as_table
from skcredal._data.rows import ReadTable, as_given, count_axes, take_rows
from skcredal._data.writing import can_be_written, rewritten
from skcredal._holdout.familiar import Familiar, union
from skcredal._holdout.plan import Plan
from skcredal._holdout.subjects import find_codes
from skcredal._holdout.trends import rising_columns
from skcredal._utils.messages import hush
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array, Data, Estimator


@dataclass(eq=False, repr=False)
class Doubt(Versioned):
    familiar: Familiar
    encoder: TableEncoder | None = None  # for a model that takes the table, and not its numbers

    @classmethod
    def learn(cls, model: Estimator, plan: Plan) -> Self:
        """From the rows that were held out, with the order and the units that they had."""
        table, sketch = plan.table, plan.sketch
        if table is None or sketch is None or not _is_as_given(table, plan.rows):
            return cls(Familiar.everything())
        labels = np.unique(plan.labels, return_inverse=True)[1]
        marked = rising_columns(table), find_codes(sketch, labels), plan.runs_forward
        familiar = Familiar.learn(table, sketch.rows, labels, plan.units, *marked)
        if reads_x_itself(model) and table.encoder is encoder_of(model):
            return cls(familiar)
        return cls(familiar.of(can_be_written(table)[familiar.columns]), table.encoder)

    @classmethod
    def inherited(cls, model: Estimator) -> Self:
        """That of a fitted model, where no rows are held out."""
        own = getattr(final_step(model), "_familiar", None) if reads_x_itself(model) else None
        return cls(own or Familiar.everything())

    def widen(
        self,
        sets: Array,
        model: Estimator,
        X: Data,
        sets_from: Callable[[Estimator, Data, Array], Array],
    ) -> Array:
        """``sets_from`` gets a model, rows for it, and the positions in ``X`` that they vary."""
        if not len(self.familiar.columns):
            return sets
        if self.encoder is None:
            last = final_step(model)
            return self.familiar.widen(sets, X, partial(sets_from, last), union)
        try:
            table = self.encoder.read(X, hush)
        except ValueError:  # the model takes what our reader does not, such as infinity
            return sets

        def answer(varied: ReadTable, rows: Array) -> Array:
            return sets_from(model, rewritten(take_rows(table, rows), varied.numbers), rows)

        return self.familiar.widen(sets, table, answer, union)


def _is_as_given(table: ReadTable, X: Data) -> bool:
    """Images and columns of vectors were spread out, so cells cannot be written back."""
    given = as_given(X)
    return count_axes(given) == 2 and as_table(given, False).shape == table.shape
