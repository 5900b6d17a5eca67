"""What the estimators that wrap a classifier share."""

from sklearn.base import BaseEstimator, clone
from sklearn.frozen import FrozenEstimator
from sklearn.utils import Tags, check_random_state, get_tags
from sklearn.utils.validation import check_is_fitted, validate_data

from skcredal._columns import as_indexable, as_table, is_frame
from skcredal._persistence import Versioned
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


class MetaEstimator(Versioned, BaseEstimator):
    """Hands ``X`` on as it came, since the wrapped estimator may take frames or raw text."""

    estimator: Estimator

    def _read(self, X: Data, reset: bool) -> Data:
        if reset:
            for name in [name for name in vars(self) if name.endswith("_")]:
                delattr(self, name)  # a fit that fails must not leave parts of two models
        else:
            check_is_fitted(self)
        X = as_indexable(X)
        is_text = (
            not is_frame(X)
            and getattr(X, "ndim", 1) == 1
            and len(X)
            and isinstance(next(iter(X)), str | bytes | dict)
        )
        if not is_text and (isinstance(X, list | tuple) or getattr(X, "ndim", 2) <= 2):
            X = as_table(X)
            validate_data(self, X, reset=reset, skip_check_array=True)
        return X

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "estimator_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        if hasattr(self.estimator, "__sklearn_tags__"):
            inner = get_tags(self.estimator).input_tags
            tags.input_tags.allow_nan, tags.input_tags.sparse = inner.allow_nan, inner.sparse
        return tags
