"""One score from two views of a row: the whole of it, by the model, and each of its cells.

Each view becomes a p-value by its own held-out ranks, so that neither can hide the other.
"""

import math
from typing import Any

import numpy as np

from skcredal._base.pipelines import final_step
from skcredal._base.protocol import with_unseen_outcomes
from skcredal._data.rows import ReadTable
from skcredal._holdout.plan import Plan
from skcredal._holdout.ranks import Ranks
from skcredal._neighbors.embeddings import embedding_columns
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array, Estimator
from skcredal.measures import upper_entropy
from skcredal.ood._cells import Cells, held_out_surprises

_CELL_SHARE, _USUAL_RATE = 0.2, 0.05  # of the false alarms, at that rate
_FAR = 1e-4  # the evidence, in rows, about ten bandwidths from the data


def normality(model: Estimator, credal_sets: Any) -> Array:
    """The score of a whole row, from the model's credal set for it."""
    # The extra outcome, "none of these", leaves something to measure with one class. Upper
    # entropy still levels off far from the data, where that outcome's probability goes on rising.
    widened = with_unseen_outcomes(credal_sets, 1)
    scores = -upper_entropy(widened) - widened.upper[:, -1]
    if getattr(final_step(model), "_distances", None) is not None:
        # That too ends in rounding, but the logarithm of the evidence does not.
        scores += np.log(np.clip(widened.lower.sum(axis=1) / _FAR, 1e-300, 1.0))
    return scores


class Views(Versioned):
    """``cells`` is None where the rows are no table."""

    def __init__(self, row_ranks: Ranks) -> None:
        self.row_ranks = row_ranks
        self.cells: Cells | None = None

    def fit_cells(
        self, table: ReadTable, plan: Plan, is_open: Array, rows: Array, seed: int
    ) -> Array:
        """Return the greatest surprise in each of the held-out ``rows``."""
        entries = embedding_columns(table)
        self.cells = Cells(table, plan.units, is_open, entries, np.arange(table.shape[0]))
        surprises = held_out_surprises(table, plan, is_open, entries, rows, seed)
        self.cell_ranks = Ranks(plan.units, -surprises, rows, most_bunch=0)
        return surprises

    def of_rows(self, row_scores: Array) -> Array:
        return self.row_ranks.log_p_values(row_scores)

    def of_cells(self, surprises: Array) -> Array:
        """From the p-value of a row's strangest cell, times the number of columns.

        That is squared about the usual threshold, or the highest of many harmless cells would blur
        the order of the rows. Where the columns' tails prove too thin, the held-out rank counts.
        """
        assert self.cells is not None
        by_tails = math.log(self.cells.n_watched / _CELL_SHARE) - surprises
        by_rank = self.cell_ranks.log_p_values(-surprises)
        return np.maximum(2 * by_tails - math.log(_USUAL_RATE), by_rank)

    def scores(self, row_scores: Array, surprises: Array | None) -> Array:
        """The smaller of the two, rounded off so that the other still breaks a tie."""
        of_rows = self.of_rows(row_scores)
        return of_rows if surprises is None else -np.logaddexp(-of_rows, -self.of_cells(surprises))
