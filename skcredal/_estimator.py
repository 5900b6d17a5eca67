"""The base of every estimator."""

from sklearn.base import BaseEstimator

from skcredal._persistence import Versioned


class VersionedEstimator(Versioned, BaseEstimator):
    """Counts as fitted once the attribute named by ``_fitted_mark``, which is set last, exists."""

    _fitted_mark: str

    def __sklearn_is_fitted__(self) -> bool:
        return self._fitted_mark in vars(self)

    def _forget_fit(self) -> None:
        """Call first in ``fit``: one that fails must not leave parts of two models."""
        for name in [n for n in vars(self) if n.endswith("_") or n == self._fitted_mark]:
            delattr(self, name)
