"""The columns that a tree adds to its input: categories' statistics, and then rotations."""

from collections.abc import Sequence

import numpy as np

from skcredal._data.categories import UNSEEN
from skcredal._utils.arrays import as_dense, with_columns
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array, Data
from skcredal.tree._kernels import STOP
from skcredal.tree._rotation import Rotation


class DerivedColumns(Versioned):
    def __init__(
        self,
        n_inputs: int,
        statistics: Sequence[tuple[int, Array]],
        rotation: Rotation | None = None,
    ) -> None:
        self.n_inputs, self.rotation = n_inputs, rotation
        self.statistics = [(column, table) for column, table in statistics]

    @property
    def n_unrotated(self) -> int:
        return self.n_inputs + len(self.statistics)

    @property
    def width(self) -> int:
        return self.n_unrotated + (0 if self.rotation is None else len(self.rotation.members))

    def sources(self) -> Array:
        """The input column behind each column before the rotations."""
        return np.append(np.arange(self.n_inputs), [j for j, _ in self.statistics]).astype(int)

    def expand(self, X: Data, unseen_stops: bool) -> Data:
        """An unseen category gets the mean of all, or else stops a row where it is asked for."""
        looked_up = []
        for column, table in self.statistics:
            codes = np.nan_to_num(as_dense(X[:, [column]])[:, 0], nan=-2).astype(np.intp)
            looked_up.append(np.where(unseen_stops & (codes == UNSEEN), STOP, table[codes]))
        return self.with_rotation(with_columns(X, looked_up), unseen_stops)

    def with_rotation(self, X: Data, unseen_stops: bool) -> Data:
        if self.rotation is None:
            return X
        X = as_dense(X)
        return np.hstack([X, self.rotation.project(X, unseen_stops)])

    def credit(self, gains: Array) -> Array:
        """Pass derived columns' gains on to the input columns; a component's by its loadings."""
        sources = self.sources()
        credited = np.bincount(sources, gains[: self.n_unrotated], self.n_inputs)
        if self.rotation is not None:
            shares = gains[self.n_unrotated :, None] * self.rotation.loadings**2
            columns = sources[self.rotation.axes.columns[self.rotation.members]]
            credited += np.bincount(columns.ravel(), shares.ravel(), self.n_inputs)
        return credited
