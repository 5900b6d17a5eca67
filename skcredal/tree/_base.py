"""What the estimators made of credal trees share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn import get_config
from sklearn.utils.validation import check_is_fitted

from skcredal._base.estimator import Classifier
from skcredal._base.table import TableEstimator
from skcredal._holdout.familiar import hull
from skcredal._utils.docstrings import documented
from skcredal._utils.typing import Array, Data, Table
from skcredal.sets import ProbabilityIntervals
from skcredal.tree._confidence import Confidence
from skcredal.tree._predicting import (
    in_chunks,
    likeliest,
    mean_bounds,
    mean_probabilities,
    nodes_reached,
)
from skcredal.tree._scikit_learn import advice_on, lacking
from skcredal.tree._structure import Tree


@documented
class TreeModel(Classifier, TableEstimator, ABC):
    """A classifier that averages one or more credal trees."""

    classes_: Array
    s_: float
    smoothing_: float
    s: float | str
    n_jobs: int | None
    _model: str
    _confidence: Confidence | None = None  # only a forest may have one
    is_categorical_ = lacking("has no is_categorical_. Read column_formats_.")

    @abstractmethod
    def _trees(self) -> list[Tree]: ...

    def set_params(self, **params: Any) -> Self:
        """Set the parameters of this estimator.

        Parameters
        ----------
        **params : dict
            The new values, by name.

        Returns
        -------
        self
        """
        if advice := advice_on(self, params.keys() - vars(self).keys()):
            raise ValueError(advice)
        return super().set_params(**params)

    @property
    def n_classes_(self) -> int:
        """The number of classes."""
        return len(self.classes_)

    @property
    def n_outputs_(self) -> int:
        """The number of targets, which is 1."""
        check_is_fitted(self)
        return 1

    def _run(self, predict: Callable[[Sequence[Tree], Data], Array], X: Data) -> Array:
        encoded = self._encode(X)
        return in_chunks(predict, self._trees(), encoded, self.n_jobs)

    def predict(self, X: Table) -> Array:
        """The class of greatest ``predict_proba`` for each row.

        %(predict)s
        """
        best = self._run(likeliest, X)
        return self.classes_[best]

    def predict_proba(self, X: Table) -> Array:
        """Smoothed class frequencies, which lie inside the credal set.

        %(predict_proba)s
        """
        return self._run(mean_probabilities, X)

    def predict_log_proba(self, X: Table) -> Array:
        """The natural logarithm of ``predict_proba``; -inf where that is 0.

        %(predict_proba)s
        """
        frequencies = self.predict_proba(X)
        with np.errstate(divide="ignore"):
            return np.log(frequencies)

    def predict_credal(self, X: Table) -> ProbabilityIntervals:
        """One credal set per row. It widens for a value that training never showed.

        %(predict_credal)s
        """
        self._check_fitted()
        usual, confidence = partial(mean_bounds, self._model, self.s_), self._confidence
        bound = partial(self._run, usual if confidence is None else confidence.bounds)
        bounds = self._with_doubt(bound, hull, X)
        return self._with_classes(ProbabilityIntervals._of_pairs(bounds))

    def predict_set(self, X: Table) -> Array:
        """The classes that no other beats under every distribution in the credal set.

        %(predict_set)s
        """
        return self._in_pieces(lambda rows: self.predict_credal(rows).undominated(), X)

    @property
    def feature_importances_(self) -> Array:
        """Each feature's share of the gain in upper entropy; all zero if nothing was split."""
        check_is_fitted(self)
        total = np.zeros(self._expansion.encoder.n_features)
        for tree in self._trees():
            gains = tree.gain_by_feature()
            total += gains / (gains.sum() or 1.0)
        return self._expansion.credit(total) / (total.sum() or 1.0)

    def _paths(self, X: Data) -> list[sparse.csr_matrix]:
        reached = self._run(nodes_reached, X)
        paths = [tree.paths(nodes) for tree, nodes in zip(self._trees(), reached.T, strict=True)]
        as_arrays = get_config().get("sparse_interface") == "sparray"
        return [*map(sparse.csr_array, paths)] if as_arrays else paths

    def _restore(self) -> None:
        if not self.__sklearn_is_fitted__():
            return
        expected = {(self._expansion.encoder.n_features, len(self.classes_))}
        found = {(tree.n_inputs, tree.n_classes) for tree in self._trees()}
        if found != expected or self.n_features_in_ != self._encoder.n_features:
            raise ValueError("its trees do not match its features and classes.")
