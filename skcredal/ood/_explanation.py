"""Why a row is strange: each column's share of the evidence, and the same in words."""

from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from skcredal._base.embedding import Embedding, features_seen_by
from skcredal._base.lineage import Lineage, trace
from skcredal._base.pipelines import final_step, steps_before
from skcredal._base.protocol import predict_credal, with_unseen_outcomes
from skcredal._base.reading import read_by
from skcredal._data.columns import columns_of
from skcredal._data.features import as_features
from skcredal._data.frames import column_names
from skcredal._data.rows import ReadTable, as_given, count_axes, count_rows, take_rows
from skcredal._neighbors.space import shares_of
from skcredal._utils.arrays import as_dense
from skcredal._utils.messages import hush
from skcredal._utils.spelling import as_builtin
from skcredal._utils.typing import Array, Data, Estimator
from skcredal.ood._views import Views, normality
from skcredal.ood._words import show

_NAMED = 3  # columns in one sentence
_MOST_OF_IT = 2 / 3  # of the distance


class Explainer(NamedTuple):
    """``distances`` is the model's, if they can be traced to the columns of ``X``."""

    estimator: Estimator
    views: Views
    lineage: Lineage
    distances: Any

    @classmethod
    def of(cls, estimator: Estimator, views: Views, X: Data) -> Self:
        model = final_step(estimator)
        steps = [*steps_before(estimator), *steps_before(getattr(model, "estimator_", None))]
        is_embedded = any(getattr(own, "embedding", None) is not None for own in (model, *steps))
        distances = None if is_embedded else getattr(model, "_distances", None)
        if distances is not None:
            steps = [own for own in steps if not isinstance(own, Embedding)]
            encoder = distances.encoder
            table = as_given(X) if steps else as_features(as_given(X))
            lineage = trace(steps, table, encoder.names or encoder.n_features)
        else:
            names = [*column_names(as_given(X))] if count_axes(X) == 2 and views.cells else []
            lineage = Lineage(names, np.arange(len(names)), np.arange(len(names)))
        return cls(estimator, views, lineage, distances)

    def names(self, X: Data) -> list[Any]:
        """Of the reported columns."""
        given = column_names(as_given(X)) if count_axes(X) == 2 else None
        pairs = zip(self.lineage.names, self.lineage.inputs, strict=True)
        return [name if j < 0 or given is None else given[j] for name, j in pairs]

    def shares(self, X: Data) -> Array:
        """Each view counts by its evidence, which is minus the logarithm of its p-value."""
        X = read_by(self.estimator, X, hush)
        of_rows = self.views.of_rows(normality(self.estimator, predict_credal(self.estimator, X)))
        parts = self._distance_shares(X) * np.maximum(-of_rows, 1e-9)[:, None]
        if self.views.cells is not None:
            table = self.views.cells.encoder.read(X, hush)
            places = self._places_in(table, X)
            evidence = np.maximum(-self._of_each_cell(table), 0.0)
            parts[:, places >= 0] += evidence[:, places[places >= 0]]
        return shares_of(parts)

    def _of_each_cell(self, table: ReadTable) -> Array:
        assert self.views.cells is not None
        return self.views.of_cells(as_dense(self.views.cells.surprises(table.numbers)))

    def _places_in(self, table: ReadTable, X: Data) -> Array:
        """By reported column; -1 for a step's output, or a column of vectors."""
        if table.shape[1] == len(column_names(as_given(X))):
            return self.lineage.inputs
        place = {name: j for j, name in enumerate(column_names(table.given))}
        return np.array([place.get(name, -1) for name in self.names(X)])

    def _distance_shares(self, X: Data) -> Array:
        """Without distances, the model's doubt is shared evenly."""
        n_seen, n_reported = len(self.lineage.sources), len(self.lineage.names)
        if self.distances is None:
            return np.full((count_rows(X), n_reported), 1 / max(n_reported, 1))
        places = np.arange(n_seen), self.lineage.sources
        to_reported = sparse.csr_array((np.ones(n_seen), places), shape=(n_seen, n_reported))
        return self.distances.shares(features_seen_by(self.estimator, X)) @ to_reported

    def words(self, offset: float, X: Data) -> Array:
        """For rows that are all flagged. A cell that is strange enough by itself comes first."""
        X, cells = read_by(self.estimator, X, hush), self.views.cells
        sets = predict_credal(self.estimator, X)
        table = None if cells is None else cells.encoder.read(X, hush)
        found = self._of_whole_rows(X, table, with_unseen_outcomes(sets, 1).lower[:, :-1])
        if cells is None or table is None:
            return found
        of_rows = self.views.of_rows(normality(self.estimator, sets))
        for i, own in enumerate(self._of_each_cell(table)):
            columns = np.argsort(own, kind="stable")[:_NAMED]
            is_told = own[columns] < offset
            is_told[0] |= own[columns[0]] < of_rows[i]
            told = [
                f"{_cell(table, i, j)} {cells.describe(j, table.numbers[i, j])}"
                for j in columns[is_told].tolist()
            ]
            found[i] = "; ".join(told) or found[i]
        return found

    def _of_whole_rows(self, X: Data, table: ReadTable | None, lower: Array) -> Array:
        """A model is unsure from conflict between the classes, or from a lack of evidence."""
        classes, names = np.asarray(final_step(self.estimator).classes_), self.names(X)
        places = np.full(len(names), -1) if table is None else self._places_in(table, X)
        found = np.full(len(lower), "has few training rows near it", object)
        for i, (own, shares) in enumerate(zip(lower, self._distance_shares(X), strict=True)):
            if own.sum() - own.max() > 1 - own.sum():
                first, second = classes[np.argsort(-own, kind="stable")[:2]].tolist()
                found[i] = f"lies between the classes {first!r} and {second!r}"
            elif self.distances is not None:
                order = np.argsort(-shares, kind="stable")[:_NAMED]
                order = order[: np.searchsorted(shares[order].cumsum(), _MOST_OF_IT) + 1]
                told = [
                    _named(names[k])
                    if table is None or places[k] < 0
                    else _cell(table, i, places[k])
                    for k in order
                ]
                found[i] += f", mainly for {', '.join(told)}"
        return found


def _named(name: Any) -> str:
    return name if isinstance(name, str) else f"column {name}"


def _cell(table: ReadTable, i: int, j: int) -> str:
    """Its column's name, and its value unless that is missing."""
    name, value = column_names(table.given)[j], table.numbers[i, j]
    if np.isnan(value):
        return _named(name)
    if j in table.encoder.categories and value < 0:
        (column,) = columns_of(take_rows(table.given, slice(i, i + 1)), [j])
        distinct, index = column.factorized
        shown = repr(as_builtin(distinct[index[0]]))
    else:
        shown = show(table.encoder, j, value)
    return f"{name} {shown}" if isinstance(name, str) else f"{shown} in column {name}"
