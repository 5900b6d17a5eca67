"""The distances that the kernel classifier shows to the detector."""

from typing import NamedTuple

from skcredal._data.encoding import TableEncoder
from skcredal._expansion.expansion import Expansion
from skcredal._neighbors.embeddings import EmbeddingSpace
from skcredal._neighbors.index import WideNeighbours
from skcredal._neighbors.space import shares_of, sum_by_column
from skcredal._utils.typing import Array, Data


class Distances(NamedTuple):
    """What the detector sees of the model, as ``Support`` is for the wrapper."""

    expansion: Expansion
    space: EmbeddingSpace
    search: WideNeighbours

    @property
    def encoder(self) -> TableEncoder:
        return self.expansion.inputs

    def shares(self, table: Data) -> Array:
        """Each column's share of the squared distance to a row's nearest training row."""
        points = self.space.embed(self.expansion.widen(self.encoder.read(table)))
        points -= self.search.points[self.search.squared(points, 1)[1][:, 0]]
        return shares_of(self.expansion.credit(sum_by_column(self.space, points**2)))
