"""What the estimators that wrap a classifier share."""

from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.utils import Tags, check_random_state, get_tags
from sklearn.utils.validation import check_is_fitted, validate_data

from skcredal._columns import as_indexable, as_table, count_rows, is_frame
from skcredal._estimator import VersionedEstimator
from skcredal._typing import Data, Estimator, Seed


def is_frozen(estimator: Estimator) -> bool:
    """Whether fitting would leave the classifier as it is."""
    if hasattr(estimator, "steps") and not isinstance(estimator, FrozenEstimator):
        return is_frozen(estimator[-1])
    return isinstance(estimator, FrozenEstimator)


def seeded_clone(estimator: Estimator, random_state: Seed) -> Estimator:
    """Clone, and seed every step that has no seed of its own."""
    if not hasattr(estimator, "fit") or isinstance(estimator, type):
        raise ValueError(f"estimator must be a scikit-learn classifier, got {estimator!r}.")
    fresh = clone(estimator)
    if random_state is None or isinstance(fresh, FrozenEstimator):
        return fresh
    rng = check_random_state(random_state)
    unseeded = [
        name
        for name, value in sorted(fresh.get_params().items())
        if name.rpartition("__")[2] == "random_state" and value is None
    ]
    return fresh.set_params(**{name: rng.randint(2**31) for name in unseeded})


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
        if reset:
            self._forget_fit()
        else:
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
