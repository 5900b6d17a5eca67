"""From a user's table to what trees are grown on, and from a growth to a tree."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.utils.validation import validate_data

from skcredal._data.encoding import TableEncoder, read_table, with_unseen_as_missing
from skcredal._data.frames import as_table
from skcredal._data.labels import as_labels
from skcredal._data.rows import ReadTable, as_given
from skcredal._data.weights import as_row_counts, as_weights, final_weights
from skcredal._holdout.copies import find_copies
from skcredal._holdout.units import Units
from skcredal._utils.arrays import as_dense
from skcredal._utils.typing import Array, Data, Estimator
from skcredal.tree._derived import DerivedColumns, with_columns
from skcredal.tree._kernels import (
    MOST_IN_SUBSETS,
    Growth,
    RankedData,
    ranges,
    rank_data,
    with_row_order,
)
from skcredal.tree._rotation import Axes, Rotation
from skcredal.tree._statistics import CROWDED, CrossFit, summarise
from skcredal.tree._structure import NODE_FIELDS, Tree

_LOPSIDED = 0.75
_MOST_FILLED_IN = 10**8  # cells of a sparse table


@dataclass
class TrainingSet:
    """The rows of positive weight: encoded, ranked, and with their final weights."""

    encoder: TableEncoder
    classes: Array
    X: Data  # with the derived columns
    derived: DerivedColumns | None
    ranked: RankedData
    weights: Array
    units: Units
    is_used: Array  # by row of the user's table
    features: Array  # the columns that may be split on
    n_crowded: Array  # by column: its number of categories if splits on them need many rows
    counts: Array | None  # the rows that each stands for, unless the units were given
    n_invented: int = 0  # the last rows

    @classmethod
    def read(
        cls,
        estimator: Estimator,
        X: Data,
        y: Data,
        sample_weight: Data,
        class_weight: Any = None,
        groups: Data = None,
    ) -> Self:
        """Validate the arguments of ``fit``, and record the features on the estimator."""
        parameters, table = estimator.get_params(), X if isinstance(X, ReadTable) else as_table(X)
        validate_data(estimator, as_given(table), y, skip_check_array=True)
        classes, labels = as_labels(y, table.shape[0])
        given = as_weights(sample_weight, len(labels))
        weights = final_weights(given, class_weight, classes, labels)
        is_used = weights > 0
        counts = weights if weights is given else as_row_counts(given * is_used)
        table = read_table(
            table, parameters["categorical_features"], estimator.column_formats, counts
        )
        encoder, X = table.encoder, with_unseen_as_missing(table)
        units = Units.of_groups(groups, len(labels))
        if not is_used.all():
            X, labels, weights, counts = (a[is_used] for a in (X, labels, weights, counts))
            units = units and units.take(is_used)
        units = units or find_copies(ReadTable(X, X, encoder), labels, counts)
        crowded = {
            j: len(known.values)
            for j, known in encoder.categories.items()
            if len(known.values) > CROWDED and parameters["categorical_splits"] != "multiway"
        }
        summaries = {}
        if crowded:
            cross_fit = CrossFit.of(units, counts)
            for j, n_codes in crowded.items():
                codes = as_dense(X[:, [j]])[:, 0]
                summaries[j] = summarise(j, codes, n_codes, labels, counts, len(classes), cross_fit)
        statistics = [one for summary in summaries.values() for one in summary.statistics]
        derived = DerivedColumns(X.shape[1], statistics) if statistics else None
        X = with_columns(X, [v for summary in summaries.values() for v in summary.training_values])
        is_categorical = np.append(encoder.is_categorical, np.zeros(len(statistics), bool))
        n_crowded = np.zeros(X.shape[1], np.int64)
        for j, summary in summaries.items():
            n_crowded[j] = 0 if summary.is_decisive else len(encoder.categories[j].values)
        ranked = rank_data(X, labels, len(classes), is_categorical, parameters.get("n_jobs"))
        features = np.flatnonzero(n_crowded <= MOST_IN_SUBSETS)
        return cls(
            encoder,
            classes,
            X,
            derived,
            ranked,
            weights,
            units,
            is_used,
            features,
            n_crowded,
            counts if groups is None else None,
        )

    @cached_property
    def n_codes(self) -> dict[int, int]:
        return {j: len(known.values) for j, known in self.encoder.categories.items()}

    def dense(self) -> Self:
        if not sparse.issparse(self.X):
            return self
        if math.prod(self.X.shape) > _MOST_FILLED_IN:
            raise ValueError(
                f"oblique=True fills a sparse X in, which is limited to {_MOST_FILLED_IN:,} "
                f"cells; X has {math.prod(self.X.shape):,}."
            )
        return self.with_rows(self.X.toarray(), self.ranked.labels, self.weights, self.units)

    def axes(self) -> Axes:
        usable = [j for j in self.features if self.n_codes.get(j, 0) <= CROWDED]
        return Axes(self.X, np.array(usable, int), self.n_codes)

    def rotated(self, axes: Axes, seed: int) -> Self:
        """With principal components beside the columns."""
        rotation, old = Rotation(axes, self.X, np.random.default_rng(seed)), self.ranked
        projected = rotation.project(self.X, unseen_stops=False)
        zeros = np.zeros(projected.shape[1], bool)
        ranks = rank_data(projected, old.labels, old.n_classes, zeros, 1).ranks
        statistics = self.derived.statistics if self.derived else []
        return replace(
            self,
            X=np.hstack([self.X, projected]),
            derived=DerivedColumns(self.encoder.n_features, statistics, rotation),
            ranked=with_row_order(
                old._replace(
                    ranks=np.vstack([old.ranks, ranks]),
                    is_categorical=np.append(old.is_categorical, zeros),
                )
            ),
            features=np.append(self.features, self.X.shape[1] + np.arange(len(zeros))),
            n_crowded=np.append(self.n_crowded, zeros),
        )

    def with_rows(
        self, X: Data, labels: Array, weights: Array, units: Units, n_invented: int = 0
    ) -> Self:
        """Other rows of the same columns."""
        ranked = rank_data(X, labels, len(self.classes), self.ranked.is_categorical, 1)
        return replace(
            self, X=X, ranked=ranked, weights=weights, units=units, n_invented=n_invented
        )

    def take(self, rows: Array, weights: Array, units: Units) -> Self:
        taken = self.with_rows(self.X[rows], self.ranked.labels[rows], weights, units)
        return replace(taken, counts=None if self.counts is None else self.counts[rows])

    @property
    def is_lopsided(self) -> bool:
        """Whether all classes but one are rare, so that ranking rows matters more than voting."""
        return bool(
            np.bincount(self.ranked.labels, self.weights).max() >= _LOPSIDED * self.weights.sum()
        )

    def finish(self, growth: Growth) -> Tree:
        nodes = growth.nodes
        counted, count_starts = ranges(nodes["first_count"], nodes["n_counts"])
        linked, link_starts = ranges(nodes["first_link"], nodes["n_links"])
        links = growth.links[linked]
        is_category = (links["code"] >= 0) & links["is_real"]  # missing values have missing_child
        by_node: dict[str, Any] = {name: nodes[name].copy() for name in NODE_FIELDS}
        return Tree(
            n_features=self.X.shape[1],
            n_classes=len(self.classes),
            threshold=self._thresholds(nodes),
            gain=nodes["gain"].copy(),
            link_starts=np.append(0, is_category.cumsum())[link_starts],
            link_codes=links["code"][is_category],
            link_branches=links["branch"][is_category],
            count_starts=count_starts,
            count_classes=growth.counts["label"][counted],
            count_weights=growth.counts["weight"][counted],
            derived=self.derived,
            **by_node,
        )

    def _thresholds(self, nodes: Array) -> Array:
        threshold, features = np.full(len(nodes), np.nan), nodes["feature"]
        is_cut = (features >= 0) & ~self.ranked.is_categorical[features]
        if is_cut.any():
            sides = (nodes[side][is_cut] for side in ("left_row", "right_row"))
            low, high = (np.ravel(self.X[rows, features[is_cut]]).astype(float) for rows in sides)
            middle = low / 2 + high / 2  # cannot overflow, but can round up to high
            middle = np.where((low <= middle) & (middle < high), middle, low)
            threshold[is_cut] = np.where(np.isnan(high), np.inf, middle)
        return threshold
