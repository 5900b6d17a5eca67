"""How much training data lies near a row."""

from typing import Any

import numpy as np
from sklearn.neighbors import NearestNeighbors

from skcredal._data.columns import as_table
from skcredal._data.geometry import FeatureSpace, distinct_rows, typical_distance
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array, Data

_BANDWIDTH_SAMPLE = 2000


class Support(Versioned):
    """The sum of ``exp(-distance / bandwidth)`` over a row's nearest training rows.

    The bandwidth is the median distance from a distinct training row to its last such neighbour.
    """

    def __init__(self, X: Data, n_neighbors: int, categorical_features: Data) -> None:
        table = as_table(X)
        self.space = FeatureSpace(table, categorical_features)
        self.points = self.space.embed(table)
        self.n_neighbors = min(n_neighbors, table.shape[0])
        distinct = self.points[distinct_rows(self.points)]
        sample = distinct[:: -(-distinct.shape[0] // _BANDWIDTH_SAMPLE)]
        search = NearestNeighbors(n_neighbors=min(n_neighbors + 1, distinct.shape[0]))
        self.bandwidth = typical_distance(search.fit(distinct).kneighbors(sample)[0][:, -1])
        self._restore()

    def __call__(self, X: Data) -> Array:
        distances, _ = self._search.kneighbors(self.space.embed(as_table(X)))
        return np.exp(-distances / self.bandwidth).sum(axis=1)

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        del state["_search"]  # its pickle would tie the model to one scikit-learn release
        return state

    def _restore(self) -> None:
        self._search = NearestNeighbors(n_neighbors=self.n_neighbors, n_jobs=1).fit(self.points)
