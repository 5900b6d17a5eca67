"""Who reads a table, and who is handed what: our models get its numbers, a user's gets ``X``."""

from typing import Any

from skcredal._base.pipelines import final_step, is_fitted, is_frozen, steps_before
from skcredal._data.encoding import TableEncoder
from skcredal._data.formats import checked_mapping
from skcredal._data.rows import as_given, count_axes
from skcredal._utils.messages import Tell, warn
from skcredal._utils.typing import Data, Estimator


def is_ours(model: Estimator) -> bool:
    """A user's subclass is not, since it may look at ``X`` itself."""
    return type(model).__module__.startswith("skcredal.") and hasattr(model, "_as_read")


def as_input(model: Estimator, X: Data) -> Data:
    return X if is_ours(model) else as_given(X)


def read_by(estimator: Estimator, X: Data, tell: Tell = warn) -> Data:
    """``X`` with its numbers, if a fitted model of ours reads it as it comes; else ``X``."""
    model = final_step(estimator)
    if is_ours(model) and is_fitted(model) and count_axes(X) == 2 and not steps_before(estimator):
        return model._as_read(X, tell)
    return X


def encoder_of(estimator: Estimator) -> TableEncoder | None:
    """What ``column_formats`` went into, in a fitted estimator or the last step of one."""
    return getattr(final_step(estimator), "_encoder", None)


def takes_formats(estimator: Estimator) -> bool:
    return hasattr(final_step(estimator), "column_formats") and not is_frozen(estimator)


def with_formats(unfitted: Estimator, column_formats: Any) -> Estimator:
    """Hand a meta-estimator's ``column_formats`` to its own clone of the model that reads."""
    if checked_mapping(column_formats):
        model = final_step(unfitted)
        if not takes_formats(unfitted):
            raise unused_formats(unfitted)
        model.column_formats = {**checked_mapping(model.column_formats), **column_formats}
    return unfitted


def unused_formats(estimator: Estimator) -> ValueError:
    cause = "is fitted already" if is_frozen(estimator) else "reads X in its own way"
    return ValueError(
        f"column_formats would have no effect, as the {type(final_step(estimator)).__name__} "
        f"{cause}. Leave it out."
    )
