"""What the estimators that wrap a classifier share."""

from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import check_is_fitted, validate_data

from skcredal._base.estimator import VersionedEstimator
from skcredal._data.columns import as_table, is_frame
from skcredal._data.rows import as_indexable, count_rows
from skcredal._utils.typing import Data, Estimator


def _is_tabular(X: Data) -> bool:
    """False for documents, records and images, which only the wrapped estimator can read."""
    if is_frame(X):
        return True
    n_dimensions = getattr(X, "ndim", 1)
    if n_dimensions == 1 and count_rows(X):
        return not isinstance(next(iter(X)), str | bytes | dict)
    return n_dimensions <= 2


class MetaEstimator(VersionedEstimator):
    """Hands ``X`` on as it came, since the wrapped estimator may take frames or raw text."""

    _fitted_mark = "estimator_"
    estimator: Estimator

    def _read(self, X: Data, reset: bool) -> Data:
        if not reset:
            check_is_fitted(self)
        X = as_indexable(X)
        if _is_tabular(X):
            X = as_table(X)
            validate_data(self, X, reset=reset, skip_check_array=True)
        return X

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        if hasattr(self.estimator, "__sklearn_tags__"):
            inner = get_tags(self.estimator).input_tags
            tags.input_tags.allow_nan, tags.input_tags.sparse = inner.allow_nan, inner.sparse
        return tags
