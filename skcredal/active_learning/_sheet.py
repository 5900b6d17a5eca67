"""From a labelling sheet, with its blanks and unsure answers, to rows that a model can learn."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from skcredal._base.embedding import Embedding
from skcredal._base.reading import with_formats
from skcredal._base.table import TableEstimator
from skcredal._data.encoding import read_table
from skcredal._data.formats import checked_mapping
from skcredal._data.frames import is_plain
from skcredal._data.label_sets import LabelSets, read_label_sets
from skcredal._data.rows import as_given, count_axes, count_rows, take_rows
from skcredal._holdout.units import Units
from skcredal._utils.typing import Array, Data, Estimator, Seed
from skcredal.ensemble import CredalForestClassifier
from skcredal.imprecise import ImpreciseLabelClassifier
from skcredal.imprecise._settling import likeliest


class Labelled(NamedTuple):
    """The rows whose answers rule some class out."""

    X: Data
    sets: LabelSets
    units: Units | None


def labelled_rows(X: Data, y: Data, groups: Data, classes: Data) -> Labelled:
    sets, units = read_label_sets(y, count_rows(X), classes), Units.of_groups(groups, count_rows(X))
    if sets.tells.all():
        return Labelled(X, sets, units)
    rows = np.flatnonzero(sets.tells)
    return Labelled(take_rows(X, rows), sets.take(rows), units and units.take(rows))


def formats_of_all_rows(estimator: Estimator, X: Data, column_formats: Any) -> Any:
    """A few labelled rows would often show another format than the table has."""
    model = CredalForestClassifier() if estimator is None else estimator
    if not isinstance(model, TableEstimator) or count_axes(X) != 2:
        return column_formats
    stated = with_formats(clone(model), column_formats).column_formats
    encoder = read_table(X, model.categorical_features, stated).encoder
    if not is_plain(as_given(X)):
        return encoder.describe()
    # Of plain numbers, which may be very many, only the identifiers need stating.
    names, special = encoder.names or range(encoder.n_features), encoder.special_columns
    return {
        **checked_mapping(stated),
        **{names[j]: encoder.format_of(j).describe() for j in special},
    }


def settled_labels(
    labelled: Labelled, estimator: Estimator, embedding: Any, formats: Any, random_state: Seed
) -> Array:
    X, sets, units = labelled
    if sets.are_sure or (units.count if units else count_rows(X)) < 2:
        return sets.classes[likeliest(sets.shared())]
    if estimator is None and count_axes(X) != 2:
        estimator = make_pipeline(Embedding(embedding), CredalForestClassifier())
    # Other estimators take no formats; those are then for the distances.
    formats = formats if estimator is None or hasattr(estimator, "column_formats") else None
    settler: Estimator = ImpreciseLabelClassifier(
        estimator, random_state=random_state, column_formats=formats
    )
    return settler.fit(X, sets, groups=units).transduction_
