"""Querying before any label exists."""

from typing import Any

import numpy as np

from skcredal._base.embedding import Embedding
from skcredal._data.records import are_records
from skcredal._data.rows import count_axes, count_rows
from skcredal._data.vectors import holds_vectors
from skcredal._utils.typing import Array, Data, Seed
from skcredal.active_learning._coverage import NO_ROWS
from skcredal.active_learning._likeness import Features
from skcredal.active_learning._query import choose, highest


def pool_without_model(
    rows: Data, embedding: Any, fit_on: Data, column_formats: Any
) -> Features | None:
    """None for rows, such as raw text, that have no distances until a model is fitted."""
    if (
        embedding is None
        and count_axes(rows) == 1
        and not (holds_vectors(rows) or are_records(rows))
    ):
        return None
    return Features(rows, Embedding(embedding).fit(fit_on).transform, column_formats=column_formats)


def query_without_labels(
    rows: Data,
    batch_size: int,
    strategy: str,
    embedding: Any,
    column_formats: Any,
    random_state: Seed,
    pending: Array = NO_ROWS,
) -> Array:
    """Every credal set is vacuous, so all rows weigh the same."""
    pool = pool_without_model(rows, embedding, rows, column_formats)
    scores = np.ones(count_rows(rows))
    if pool is None:
        return highest(scores, batch_size, random_state, pending)
    return choose(scores, pool, [], batch_size, strategy, random_state, pending)
