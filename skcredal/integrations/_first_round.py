"""Querying before any label exists."""

from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from skcredal._base.embedding import Embedding
from skcredal._data.rows import count_axes, count_rows
from skcredal._data.vectors import holds_vectors
from skcredal._utils.typing import Array, Data, Seed
from skcredal.active_learning._coverage import top
from skcredal.active_learning._likeness import Features
from skcredal.active_learning._query import choose


def pool_without_model(
    rows: Data, embedding: Any, fit_on: Data, column_formats: Any
) -> Features | None:
    """None for rows, such as raw text, that have no distances until a model is fitted."""
    if embedding is None and count_axes(rows) == 1 and not holds_vectors(rows):
        return None
    return Features(rows, Embedding(embedding).fit(fit_on).transform, column_formats=column_formats)


def query_without_labels(
    rows: Data,
    batch_size: int,
    strategy: str,
    embedding: Any,
    column_formats: Any,
    random_state: Seed,
) -> Array:
    """Every credal set is vacuous, so all rows weigh the same."""
    pool, scores = (
        pool_without_model(rows, embedding, rows, column_formats),
        np.ones(count_rows(rows)),
    )
    if pool is None:
        return top(scores, batch_size, check_random_state(random_state))
    return choose(scores, pool, [], batch_size, strategy, random_state)
