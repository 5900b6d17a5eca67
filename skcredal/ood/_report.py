"""What ``drift`` returns."""

import math
from dataclasses import dataclass
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from skcredal._data.frames import column_names, library_of, ranked_frame
from skcredal._neighbors.space import shares_of
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array, Data, ResultFrame
from skcredal.ood._drift import ColumnTests

_NAMED = 3


@dataclass(frozen=True, eq=False, repr=False)
class DriftReport(Versioned):
    """What :meth:`CredalOODDetector.drift` found in a batch."""

    pvalue: float
    """How often a batch of normal rows differs at least this much from training."""
    columns: Any
    """Each column's share of the evidence, in the order of ``X``: a Series for a pandas frame, and
    otherwise an array. They sum to 1, and mean little unless ``pvalue`` is small."""
    row_pvalue: float
    """The p-value from the rows' scores alone, which also show how the columns go together."""
    _names: list[Any]
    _pvalues: Array
    _changes: list[str]
    _library: str

    def to_frame(self) -> ResultFrame:
        """The columns that moved most first, as a frame of the library of ``X``, or else of pandas.

        Returns
        -------
        data frame
            Each column of ``X`` has its ``share``, and its own ``pvalue`` times the number of
            columns. Where that is at most 0.05, ``change`` says how it moved and how far. The names
            are the pandas index, or in ``column``.
        """
        shares = np.asarray(self.columns)
        table = {
            "share": shares,
            "pvalue": self._pvalues,
            "change": np.array(self._changes, object),
        }
        names = np.fromiter(self._names, object, len(self._names))
        return ranked_frame(self._library, table, shares, "column", names)

    def __repr__(self) -> str:
        order = np.argsort(-np.asarray(self.columns), kind="stable")
        moved = [self._names[j] for j in order if self._changes[j]]
        more = f" and {len(moved) - _NAMED} more" if len(moved) > _NAMED else ""
        return f"DriftReport(pvalue={self.pvalue:.2g}, moved={moved[:_NAMED]}{more})"


def report_on(
    table: Data, columns: ColumnTests, parts: Array, evidence: float, rows: float
) -> DriftReport:
    """``table`` is None where the rows have no columns."""
    names = [] if table is None else [*column_names(table)]
    shares = shares_of(parts[None])[0] if len(parts) else parts
    if nw.dependencies.is_pandas_dataframe(table):
        shares, names = nw.dependencies.get_pandas().Series(shares, table.columns), [*table.columns]
    pvalues = np.exp(-columns.beyond_chance)
    verdicts = math.exp(-evidence), shares, math.exp(-rows)
    return DriftReport(*verdicts, names, pvalues, columns.changes, library_of(table))
