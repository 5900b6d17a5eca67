"""Querying before any label exists."""

import numpy as np
from sklearn.utils import check_random_state

from skcredal._data.rows import as_indexable, count_rows
from skcredal._utils.typing import Array, Data, Seed
from skcredal.active_learning._coverage import cover, top
from skcredal.active_learning._scorer import check_batch


def query_without_labels(pool: Data, batch_size: int, strategy: str, random_state: Seed) -> Array:
    """Every credal set is vacuous, so all rows weigh the same."""
    pool, rng = as_indexable(pool), check_random_state(random_state)
    check_batch(pool, batch_size, strategy)
    weights = np.ones(count_rows(pool))
    if strategy == "top" or np.ndim(pool) != 2:  # raw text has no distances until a model is fitted
        return top(weights, batch_size, rng)
    return cover(pool, None, weights, batch_size, rng)
