"""The column within whose values a rate is to hold."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skcredal._base.pipelines import is_frozen
from skcredal._data.categories import Categories
from skcredal._data.columns import Column, columns_of
from skcredal._data.formats import column_positions
from skcredal._data.frames import column_names, frame_of, is_frame
from skcredal._data.rows import as_given, count_axes
from skcredal._utils.messages import hush, warn
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array, Data, Estimator
from skcredal.cautious._precomputed import PRECOMPUTED

_SHOWN = 10  # strata in a message


@dataclass(eq=False)
class Strata(Versioned):
    """Strata are numbered as ``values``. The number after those stands for any new one."""

    position: int
    name: Any
    categories: Categories
    has_holes: bool  # which are a stratum too
    is_input: bool  # of the estimator

    @classmethod
    def learn(cls, X: Data, strata: Any, estimator: Estimator) -> Self:
        if count_axes(X) != 2:
            raise ValueError("strata names a column, but X is no table.")
        if np.ndim(strata):
            raise ValueError("strata must be the name or the position of one column of X.")
        (position,) = column_positions(column_names(as_given(X)), [strata], "strata")
        column = _column(X, position)
        categories = Categories.learn(column, {"kind": "category"}, None, None)
        if categories.unseen_share > 0.5:
            raise ValueError(
                f"strata names the column {column.name!r}, in which most rows have a value of "
                "their own. Cut it into a few bands, in a column of their own."
            )
        has_holes = bool(np.isnan(categories.read(column, hush)).any())
        n_inputs = getattr(estimator, "n_features_in_", None) if is_frozen(estimator) else None
        is_input = estimator != PRECOMPUTED and n_inputs != as_given(X).shape[1] - 1
        return cls(position, column.name, categories, has_holes, is_input)

    @property
    def values(self) -> list[Any]:
        return self.categories.values + [None] * self.has_holes

    def read(self, X: Data) -> Array:
        """Each row's stratum."""
        column, n_known = _column(X, self.position), len(self.values)
        codes = self.categories.read(column, hush)
        codes[codes < 0] = n_known
        codes = np.nan_to_num(codes, nan=len(self.categories.values)).astype(int)
        if (is_new := codes == n_known).any():
            distinct, index = column.factorized
            warn(
                f"{column} has strata that fit did not see, such as "
                f"{distinct[index[is_new.argmax()]]!r} in row {is_new.argmax()}. They are treated "
                "like those with too few rows; fit again with labelled rows of theirs."
            )
        return codes

    def inputs(self, X: Data) -> Data:
        """What the estimator is given of ``X``."""
        if self.is_input:
            return X
        table = as_given(X)
        kept = [j for j in range(table.shape[1]) if j != self.position]
        return frame_of(table)[:, kept].to_native() if is_frame(table) else table[:, kept]

    def warn_of(self, concerns: Sequence[list[str]]) -> None:
        """Once, with the concerns of the first stratum that has any."""
        troubled = [(v, own) for v, own in zip(self.values, concerns, strict=True) if own]
        if not troubled:
            return
        (first, own), others = troubled[0], [value for value, _ in troubled[1:]]
        more = f" and {len(others) - _SHOWN} more" if len(others) > _SHOWN else ""
        also = f" There is trouble also in {others[:_SHOWN]}{more}; see summary_." if others else ""
        warn(f"In the stratum {first!r} of the column {self.name!r}: {' '.join(own)}{also}")


def _column(X: Data, position: int) -> Column:
    return next(columns_of(as_given(X), [position]))
