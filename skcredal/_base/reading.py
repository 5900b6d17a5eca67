"""Who reads a table, and who is handed what: our models get its numbers, a user's gets ``X``."""

from typing import Any

from skcredal._base.estimator import TableReader
from skcredal._base.hooks import offers
from skcredal._base.pipelines import final_step, is_fitted, is_frozen, steps_before
from skcredal._base.table import TableEstimator
from skcredal._data.encoding import TableEncoder, read_table
from skcredal._data.formats import Inherited, checked_mapping
from skcredal._data.rows import ReadTable, as_given, count_axes
from skcredal._utils.messages import Tell, warn
from skcredal._utils.typing import Array, Data, Estimator


def takes_read_tables(model: Estimator) -> bool:
    """A subclass with a ``fit`` or ``predict`` of its own does not, since it may look at ``X``."""
    return offers(model, "_takes_read_tables") and model._takes_read_tables


def reads_x_itself(estimator: Estimator) -> bool:
    """Whether ``X`` ends at a model of ours, or at the default, with no step of a user's before."""
    if estimator is None:
        return True
    model = final_step(estimator)
    is_first = takes_read_tables(model) and not steps_before(estimator)
    return is_first and reads_x_itself(getattr(model, "estimator", None))


def as_input(model: Estimator, X: Data) -> Data:
    return X if takes_read_tables(model) else as_given(X)


def read_by(estimator: Estimator, X: Data, tell: Tell = warn) -> Data:
    """``X`` with its numbers, if a fitted model of ours reads it as it comes; else ``X``."""
    if isinstance(X, ReadTable) and X.encoder is getattr(estimator, "_encoder", None):
        return X
    model = final_step(estimator)
    if (
        takes_read_tables(model)
        and is_fitted(model)
        and count_axes(X) == 2
        and not steps_before(estimator)
    ):
        return model._as_read(X, tell)
    return X


def read_for(unfitted: Estimator, X: Data, labels: Array) -> Data:
    """``X`` with its numbers, if a base model of ours is about to read it; else ``X``."""
    model = final_step(unfitted)
    reads_x = takes_read_tables(model) and not steps_before(unfitted) and not is_frozen(unfitted)
    if reads_x and isinstance(model, TableEstimator) and count_axes(X) == 2:
        return read_table(X, model.categorical_features, model.column_formats, labels=labels)
    return X


def encoder_of(estimator: Estimator) -> TableEncoder | None:
    """What ``column_formats`` went into, in a fitted estimator or the last step of one."""
    model = final_step(estimator)
    return model._encoder if isinstance(model, TableReader) else None


def with_formats(unfitted: Estimator, column_formats: Any) -> Estimator:
    """Hand a meta-estimator's ``column_formats`` to its own clone of the model that reads."""
    if not checked_mapping(column_formats):
        return unfitted
    model = final_step(unfitted)
    if is_frozen(unfitted) or not hasattr(model, "column_formats"):
        if all(isinstance(own, Inherited) for own in column_formats.values()):
            return unfitted
        cause = "is fitted already" if is_frozen(unfitted) else "reads X in its own way"
        raise ValueError(
            f"column_formats would have no effect, as the {type(model).__name__} {cause}. "
            "Leave it out."
        )
    model.column_formats = {**checked_mapping(model.column_formats), **column_formats}
    return unfitted


def for_folds(unfitted: Estimator, fitted: Estimator) -> Estimator:
    """Numbers cannot pass a user's Pipeline or search, so its last step is told the formats."""
    encoder = encoder_of(fitted)
    return unfitted if encoder is None else with_formats(unfitted, encoder.for_a_fold())
