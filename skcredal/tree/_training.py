"""From a user's table to what trees are grown on.

Whatever is drawn at random is drawn in the order of the rows' hashes, and classes are numbered by
their rows' hashes. So neither the order of the rows nor the names of the classes can matter.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy import sparse

from skcredal._data.encoding import TableEncoder, read_table, with_unseen_as_missing
from skcredal._data.feature_names import learn_columns
from skcredal._data.frames import as_table
from skcredal._data.hashes import mixed, text_hashes
from skcredal._data.labels import as_labels
from skcredal._data.rows import ReadTable, as_given, numbers_at, sample_by_class
from skcredal._data.weights import as_weights, counts_and_factors
from skcredal._expansion.expansion import Expansion
from skcredal._holdout.familiar import Familiar
from skcredal._holdout.finding import units_for_a_model
from skcredal._holdout.link import rows_to_calibrate
from skcredal._holdout.sketch import Sketch
from skcredal._holdout.units import GROUPS, SUBJECTS, Units
from skcredal._utils.arrays import as_dense, as_shares, with_columns
from skcredal._utils.typing import Array, Data, Estimator
from skcredal.tree._derived import DerivedColumns
from skcredal.tree._directions import read_directions
from skcredal.tree._kernels import RankedData, rank_data, row_hashes, with_row_order
from skcredal.tree._rotation import Axes, Rotation
from skcredal.tree._statistics import CROWDED, CrossFit, class_rates

_MOST_FILLED_IN = 10**8  # cells of a sparse table


@dataclass
class TrainingSet:
    """The rows of positive weight, encoded and ranked."""

    expansion: Expansion
    classes: Array
    class_of: Array  # by the kernels' label: its place in ``classes``
    factors: Array  # by class: the class weights, scaled to keep the total
    directions: Array  # by input column: the monotonic constraints
    familiar: Familiar
    grouping: dict[str, Any]
    sources: Array  # by row: its position in the user's table
    X: Data  # with the derived columns
    ranked: RankedData
    counts: Array  # the sample weights
    units: Units
    order: Array  # the rows, by their hashes
    is_new: Array  # by place in that order: whether the row differs from the one before
    derived: DerivedColumns | None = None

    @classmethod
    def read(
        cls,
        estimator: Estimator,
        X: Data,
        y: Data,
        sample_weight: Data,
        class_weight: Any = None,
        groups: Data = None,
        merges: bool = True,
        earlier: Expansion | None = None,
    ) -> Self:
        """Validate the arguments of ``fit``, and record the features on the estimator.

        A weight and that many rows are the same from here on: either it ``merges`` equal rows, or
        it splits a row that counts several observations, so that a bag can draw some of them. An
        ``earlier`` expansion is kept, for trees that are to join those grown with it.
        """
        parameters, table = estimator.get_params(), X if isinstance(X, ReadTable) else as_table(X)
        learn_columns(estimator, as_given(table), y)
        classes, labels = as_labels(y, table.shape[0])
        given = as_weights(sample_weight, len(labels))
        counts, factors = counts_and_factors(given, class_weight, classes, labels)
        options = parameters["categorical_features"], estimator.column_formats
        table = read_table(table, *options, counts, labels=labels)
        directions = read_directions(parameters.get("monotonic_cst"), table.encoder, classes)
        table = replace(table, numbers=with_unseen_as_missing(table, is_training=True))
        units, sources = Units.of_groups(groups, len(labels)), np.flatnonzero(counts > 0)
        if len(sources) < len(counts):
            table, labels, counts = numbers_at(table, sources), labels[sources], counts[sources]
            units = units and units.take(sources)
        rank = partial(_rank, n_classes=len(classes), n_jobs=parameters.get("n_jobs"))
        ranked = rank(table, labels)
        hashes = mixed(row_hashes(ranked))
        for texts in table.texts.values():
            hashes = mixed(hashes + text_hashes(texts))
        shares = counts / np.bincount(labels, counts)[labels]
        class_of = np.argsort(np.bincount(labels, shares * hashes, len(classes)), kind="stable")
        ranked = ranked._replace(labels=np.argsort(class_of)[labels])
        hashes = mixed(hashes + ranked.labels.astype(np.uint64))
        order, is_new = _in_order(hashes)
        if merges and units is None and not is_new.all():
            rows, counts = order[is_new], np.add.reduceat(counts[order], np.flatnonzero(is_new))
            table, order, is_new = numbers_at(table, rows), np.arange(len(rows)), is_new[is_new]
            ranked, sources = rank(table, ranked.labels[rows]), sources[rows]
        sketch = Sketch(table, order[is_new])
        units = units_for_a_model(sketch, ranked.labels, counts, order, units)
        _expect_new_subjects(table, units)
        grouping = units.describe(table.encoder.names)
        if not merges and units.observations.max() > 1:
            rows, counts, units = units.unfolded(counts)
            table, sources = numbers_at(table, rows), sources[rows]
            ranked, (order, is_new) = rank(table, ranked.labels[rows]), _in_order(hashes[rows])
        units = units.numbered_along(order)
        labels = class_of[ranked.labels]
        familiar = Familiar.learn(table, order[is_new], labels, units)
        expansion, columns = Expansion.learn(
            table, labels, counts, units, order, earlier, directions != 0
        )
        rows_as_read = table.numbers, ranked, counts, units, order, is_new
        of_table = expansion, classes, class_of, factors, directions, familiar, grouping, sources
        data = cls(*of_table, *rows_as_read)
        if columns:
            data = data._extended(None, columns, expansion.encoder.is_categorical[table.shape[1] :])
        takes_subsets = parameters.get("categorical_splits", "multiway") != "multiway"
        return data._with_rates() if takes_subsets else data

    @property
    def encoder(self) -> TableEncoder:
        """Of the input columns, and of those that the expansion draws from them."""
        return self.expansion.encoder

    @cached_property
    def labels(self) -> Array:
        return self.class_of[self.ranked.labels]

    @cached_property
    def weights(self) -> Array:
        return self.counts if (self.factors == 1).all() else self.counts * self.factors[self.labels]

    @cached_property
    def unit(self) -> float:
        """What one observation weighs. Copies, repeated visits and class weights add none."""
        return self.units.weight_of_one(self.weights)

    @cached_property
    def rows_per_observation(self) -> float:
        """The same without the class weights, which make a credal set no wider."""
        return max(self.units.weight_of_one(self.counts), 1.0)

    def rows_to_calibrate(self) -> Array:
        """In ``order``. With many classes they are a sample."""
        labels = self.ranked.labels[self.order]
        return self.order[sample_by_class(labels, rows_to_calibrate(len(self.classes)))]

    def rows_from(self, sources: Array) -> Array:
        """In ``order``: those that come from some rows of the user's table."""
        return self.order[np.isin(self.sources[self.order], sources)]

    def by_source(self, votes: Array, voted: Array, sources: Array) -> Array:
        """The mean vote on some rows of the user's table, each of which may have been split."""
        parts = np.ones(len(votes)), (self.sources[voted], np.arange(len(votes)))
        p = sparse.csr_array(parts, (max(self.sources.max(), sources.max()) + 1, len(votes)))
        return as_shares(p[sources] @ votes)

    @property
    def whole_unit(self) -> float:
        """Rounded, so that the smoothing reads well and weights near 1 do not move it."""
        return float(max(round(self.unit), 1))

    @cached_property
    def n_codes(self) -> Array:
        """By column: its number of categories, or 0."""
        found = np.zeros(self.X.shape[1], np.int64)
        for j, known in self.encoder.categories.items():
            found[j] = len(known.values)
        return found

    @cached_property
    def real_X(self) -> Data:
        """The rows as ``predict`` reads them, where class rates are not cross-fitted."""
        if self.derived is None or not self.derived.statistics:
            return self.X
        return self.derived.expand(self.X[:, : self.derived.n_inputs], unseen_stops=False)

    def _with_rates(self) -> Self:
        crowded = np.flatnonzero(self.n_codes > CROWDED).tolist()
        if not crowded:
            return self
        cross_fit = CrossFit.of(self.units, self.counts, self.ranked.labels, len(self.classes))
        rates = [
            (j, *rate)
            for j in crowded
            for rate in class_rates(as_dense(self.X[:, [j]])[:, 0], self.n_codes[j], cross_fit)
        ]
        if not rates:
            return self
        derived = DerivedColumns(self.X.shape[1], [rate[:2] for rate in rates])
        return self._extended(derived, [rate[2] for rate in rates])

    def _extended(
        self, derived: DerivedColumns | None, columns: list[Array], are_categories: Data = False
    ) -> Self:
        X, old = with_columns(self.X, columns), self.ranked
        is_categorical = np.append(
            old.is_categorical, np.zeros(len(columns), bool) | are_categories
        )
        first = len(old.ranks)  # a sparse table has none to keep
        ranked = rank_data(X[:, first:], old.labels, old.n_classes, is_categorical[first:], 1)
        if first:
            ranks = np.vstack([old.ranks, ranked.ranks])
            ranked = ranked._replace(ranks=ranks, is_categorical=is_categorical)
        return replace(self, X=X, ranked=ranked, derived=derived)

    def for_bagging(self) -> Self:
        return replace(self, ranked=with_row_order(self.ranked))

    def dense(self) -> Self:
        if not sparse.issparse(self.X):
            return self
        if math.prod(self.X.shape) > _MOST_FILLED_IN:
            raise ValueError(
                f"oblique=True fills a sparse X in, which is limited to {_MOST_FILLED_IN:,} "
                f"cells; X has {math.prod(self.X.shape):,}."
            )
        X, old = self.X.toarray(), self.ranked
        return replace(
            self, X=X, ranked=rank_data(X, old.labels, old.n_classes, old.is_categorical, 1)
        )

    def axes(self) -> Axes:
        usable = np.setdiff1d(np.flatnonzero(self.n_codes <= CROWDED), self.directions.nonzero())
        return Axes(self.X[self.order], usable, self.n_codes)

    def rotated(self, axes: Axes, seed: int) -> Self:
        """With principal components beside the columns."""
        rotation = Rotation(axes, self.X, self.order, np.random.default_rng(seed))
        statistics = self.derived.statistics if self.derived else []
        derived = DerivedColumns(self.encoder.n_features, statistics, rotation)
        return self._extended(derived, [*rotation.project(self.X, False).T]).for_bagging()

    def with_rows(self, X: Data, labels: Array, counts: Array, units: Units) -> Self:
        """Other rows of the same columns, with the kernels' labels and no class weights."""
        ranked = rank_data(X, labels, len(self.classes), self.ranked.is_categorical, 1)
        rows = {"X": X, "ranked": ranked, "counts": counts, "units": units}
        rows |= {"order": np.arange(len(counts)), "is_new": np.ones(len(counts), bool)}
        return replace(self, factors=np.ones(len(self.classes)), **rows)


def _expect_new_subjects(table: ReadTable, units: Units) -> None:
    """So that a batch of new names is not taken for a changed column."""
    for j, known in table.encoder.categories.items() if units.kind in (GROUPS, SUBJECTS) else ():
        if 2 * units.count_new(as_dense(table.numbers[:, [j]])[:, 0]) > units.observations.sum():
            known.unseen_share = 1.0


def _in_order(hashes: Array) -> tuple[Array, Array]:
    order = np.argsort(hashes)
    return order, np.append(True, np.diff(hashes[order]) != 0)


def _rank(table: ReadTable, labels: Array, n_classes: int, n_jobs: int | None) -> RankedData:
    return rank_data(table.numbers, labels, n_classes, table.encoder.is_categorical, n_jobs)
