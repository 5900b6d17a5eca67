"""The base of every estimator."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils.validation import check_is_fitted

from skcredal._data.labels import as_label_array, match_classes, positions_among, positions_of
from skcredal._data.rows import count_rows, take_rows
from skcredal._utils.docstrings import documented
from skcredal._utils.parallel import joined, row_slices
from skcredal._utils.persistence import Versioned
from skcredal._utils.typing import Array, Data, Table, Vector
from skcredal.sets import ProbabilityIntervals
from skcredal.sets._outcomes import keeping_indices

Fit = TypeVar("Fit", bound=Callable[..., Any])

_VALUES_AT_A_TIME = 1 << 20  # rows times classes


class VersionedEstimator(Versioned, BaseEstimator):
    """Counts as fitted once the attribute named by ``_fitted_mark`` exists."""

    _fitted_mark: str
    _set_by_fit: list[str]  # the names of the attributes

    def __sklearn_is_fitted__(self) -> bool:
        return self._fitted_mark in vars(self)

    def _check_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():  # scikit-learn's check takes as long as a prediction
            check_is_fitted(self)

    def _forget_fit(self) -> None:
        left_by_fit = {"_set_by_fit", *vars(self).get("_set_by_fit", ())}
        for name in [name for name in vars(self) if name.endswith("_") or name in left_by_fit]:
            delattr(self, name)


class TableReader(VersionedEstimator):
    """An estimator that takes ``column_formats``, and shows what ``fit`` made of them."""

    column_formats: Any
    _encoder: Any

    @property
    def column_formats_(self) -> dict[Any, dict[str, Any]]:
        """Each column's kind and format, in the form that ``column_formats`` takes."""
        check_is_fitted(self)
        if self._encoder is None:
            raise AttributeError(
                "There is no column_formats_: the estimator reads X in its own way."
            )
        return self._encoder.describe()


@documented
class Classifier(ClassifierMixin):
    def score(self, X: Table, y: Vector, sample_weight: Vector | None = None) -> float:
        """The accuracy of ``predict``, with the labels ``y`` read as ``fit`` reads them.

        Parameters
        ----------
        %(X)s
        %(y)s
        %(sample_weight)s

        Returns
        -------
        float
        """
        answers, classes = self.predict(X), np.asarray(self.classes_)
        truth = self._truth(as_label_array(y, len(answers)))
        return accuracy_score(truth, positions_of(answers, classes), sample_weight=sample_weight)

    def _truth(self, labels: Array) -> Array:
        """Labels may all be new classes, but labels of another type are a mistake."""
        classes = np.asarray(self.classes_)
        is_alike = isinstance(labels[0], str) == isinstance(classes[0], str)
        return (positions_among if is_alike else match_classes)(labels, classes)

    def _in_pieces(self, answer: Callable[[Data], Array], X: Data) -> Array:
        """For answers that take far less room than the probabilities or bounds behind them."""
        X = self._as_read(X)
        return self._by_slices(lambda rows: answer(take_rows(X, rows)), count_rows(X))

    def _by_slices(self, answer: Callable[[slice], Array], n_rows: int) -> Array:
        pieces = row_slices(n_rows, _VALUES_AT_A_TIME // len(self.classes_))
        return joined(map(answer, pieces), pieces)

    def _with_classes(self, credal_sets: ProbabilityIntervals) -> ProbabilityIntervals:
        """Name fresh sets by the classes."""
        return credal_sets._named(keeping_indices(np.asarray(self.classes_).tolist()))

    def _likeliest(self, X: Data) -> Array:
        best = self._in_pieces(lambda rows: self.predict_proba(rows).argmax(axis=1), X)
        return self.classes_[best]


class TakesGroups:
    """Asks for ``groups`` by default, as a group splitter does, so that routing passes them on."""

    __metadata_request__fit = {"groups": True}  # noqa: RUF012


def all_or_nothing(fit: Fit) -> Fit:
    """Have ``fit`` start from an unfitted estimator, and leave one if it fails or is stopped."""

    @functools.wraps(fit)
    def guarded(self: VersionedEstimator, *args: Any, **kwargs: Any) -> Any:
        self._forget_fit()
        before = dict(vars(self))
        try:
            result = fit(self, *args, **kwargs)
        except BaseException:
            self.__dict__ = before
            raise
        self._set_by_fit = sorted(vars(self).keys() - before.keys())
        return result

    return cast(Fit, guarded)
