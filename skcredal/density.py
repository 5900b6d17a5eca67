"""Estimating a distribution from set-valued observations."""

from collections.abc import Hashable
from typing import Self

import numpy as np
from scipy import sparse
from sklearn.base import DensityMixin
from sklearn.utils import Tags, check_array
from sklearn.utils.validation import check_is_fitted, validate_data

from skcredal._base.estimator import VersionedEstimator, all_or_nothing
from skcredal._base.records import as_frame
from skcredal._data.encoding import TableEncoder
from skcredal._data.feature_names import with_known_columns
from skcredal._data.frames import as_eager, column_names, frame_of, is_frame
from skcredal._data.records import Records, are_records
from skcredal._data.weights import as_weights
from skcredal._utils.arrays import first_true, is_missing
from skcredal._utils.docstrings import documented
from skcredal._utils.messages import hush
from skcredal._utils.typing import Array, Data, Table, Vector
from skcredal.measures import maximize_entropy
from skcredal.sets import BeliefFunction
from skcredal.sets._focal_sets import read_incidence, refuse_ambiguous_rows
from skcredal.sets._outcomes import (
    as_names,
    indices_of,
    keeping_indices,
    named,
    order_of,
    outcomes_of,
    sorted_names,
)

__all__ = ["MaxEntropyEstimator"]


@documented
class MaxEntropyEstimator(DensityMixin, VersionedEstimator):
    """The least committed distribution that agrees with observations such as "a or c".

    ``X`` is either a list or a single column of observations, each a collection of outcome names or
    a single name, or a matrix (array, data frame or sparse) with a column per outcome, positive
    where that outcome is possible. An observation that names no outcome, or is missing, allows all.

    Parameters
    ----------
    outcomes : sequence, optional
        The outcomes' names, in order. By default those seen, sorted, or the matrix's columns.
        A frame's columns are matched to them by name.
    base : float, optional
        The base of the logarithm in ``entropy_``; by default it is in nats.

    Attributes
    ----------
    outcomes_ : ndarray of shape (K,)
    distribution_ : ndarray of shape (K,)
    entropy_ : float
    credal_set_ : BeliefFunction
        Every distribution that agrees with the observations. An integer in an event is an index.

    Examples
    --------
    >>> from skcredal import MaxEntropyEstimator
    >>> estimator = MaxEntropyEstimator().fit([{"a"}, {"a"}, {"a", "c"}, {"b", "c"}])
    >>> estimator.outcomes_.tolist(), estimator.distribution_
    (['a', 'b', 'c'], array([0.5 , 0.25, 0.25]))
    """

    _fitted_mark = "entropy_"

    def __init__(self, outcomes: Vector | None = None, base: float | None = None) -> None:
        self.outcomes = outcomes
        self.base = base

    @all_or_nothing
    def fit(self, X: Table, y: Vector | None = None, sample_weight: Vector | None = None) -> Self:
        """Share each observation's weight among its outcomes as evenly overall as possible.

        Parameters
        ----------
        X : list, column or matrix
            The observations, in one of the forms that the class describes.
        %(no_y)s
        %(sample_weight)s

        Returns
        -------
        %(self)s
        """
        incidence, outcomes = self._read(X, self.outcomes, reset=True)
        weights = as_weights(sample_weight, incidence.shape[0])
        weights /= weights.max()
        is_blank = np.diff(incidence.indptr) == 0
        focal_sets = sparse.vstack([incidence[~is_blank], np.ones((1, len(outcomes)), bool)])
        masses = np.append(weights[~is_blank], weights[is_blank].sum()) / weights.sum()
        belief = BeliefFunction(sparse.csr_array(focal_sets)[masses > 0], masses[masses > 0])
        belief._named(keeping_indices(outcomes))
        result = maximize_entropy(belief, base=self.base)
        self.outcomes_ = np.fromiter(outcomes, dtype=object, count=len(outcomes))
        self.credal_set_ = belief
        self.distribution_, self.entropy_ = result.distribution, result.entropy
        return self

    def score_samples(self, X: Table) -> Array:
        """The natural logarithm of each observation's probability under ``distribution_``.

        %(by_row)s
        """
        check_is_fitted(self)
        incidence, _ = self._read(X, self.outcomes_, reset=False)
        probability = np.where(np.diff(incidence.indptr) == 0, 1.0, incidence @ self.distribution_)
        with np.errstate(divide="ignore"):
            return np.log(np.minimum(probability, 1.0))

    def score(self, X: Table, y: Vector | None = None) -> float:
        """The total log-likelihood of the observations.

        Parameters
        ----------
        %(X)s
        %(no_y)s

        Returns
        -------
        float
        """
        return float(self.score_samples(X).sum())

    def _read(
        self, X: Data, outcomes: Data, reset: bool
    ) -> tuple[sparse.csr_array, tuple[Hashable, ...]]:
        X = as_eager(X)
        if are_records(X):  # of indicators, like a frame's rows
            X = as_frame(Records.of(X) if reset else with_known_columns(self, X))
        outcomes = outcomes_of(outcomes)
        width = None if reset else vars(self).get("n_features_in_", 0)
        if width != 1 and (column := _only_column(X)) is not None:
            X = column
        elif _is_matrix(X, width):
            return self._read_matrix(X, outcomes, reset)
        if reset:
            refuse_ambiguous_rows(X, "X", None)
        observations = [[] if is_missing(item) else as_names(item) for item in X]
        if not any(observations) and (outcomes is None or not observations):
            raise ValueError("X must hold at least one observation that names an outcome.")
        outcomes = outcomes or sorted_names(observations)
        return read_incidence(indices_of(observations, outcomes), len(outcomes)), outcomes

    def _read_matrix(
        self, X: Data, outcomes: Data, reset: bool
    ) -> tuple[sparse.csr_array, tuple[Hashable, ...]]:
        checks = {"accept_sparse": "csr", "ensure_non_negative": True}
        if is_frame(X) and not (hasattr(X, "sparse") and all(t.fill_value == 0 for t in X.dtypes)):
            if reset or hasattr(self, "n_features_in_"):
                validate_data(self, X, reset=reset, skip_check_array=True)
            matrix = check_array(_indicators(X), input_name="X", estimator=self, **checks)
        else:
            matrix = validate_data(self, X, reset=reset, **checks)
        order = None if outcomes is None else order_of(named(X, "X").names, outcomes, "X")
        if outcomes is None:
            outcomes = column_names(X) if is_frame(X) else range(matrix.shape[1])
        if len(outcomes) != matrix.shape[1]:
            raise ValueError(
                f"X has {matrix.shape[1]} columns, but there are {len(outcomes)} outcomes."
            )
        incidence = sparse.csr_array(matrix > 0)
        return incidence if order is None else incidence[:, order], tuple(outcomes)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.positive_only = True
        return tags


def _only_column(X: Data) -> list[Data] | None:
    """As a ColumnTransformer hands on observations. In an array, floats are still indicators."""
    if is_frame(X) and X.shape[1] == 1:
        return frame_of(X)[:, 0].to_list()
    is_column = isinstance(X, np.ndarray) and X.shape[1:] == (1,) and X.dtype.kind in "iuO"
    return X[:, 0].tolist() if is_column else None


def _indicators(frame: Data) -> Array:
    """Zeros and ones have no format to decide, so each column is read as plain numbers."""
    numbers = TableEncoder(frame).read(frame, hush).numbers
    if np.isnan(numbers).any():
        row, j = first_true(np.isnan(numbers))
        raise ValueError(
            f"X must mark outcomes by numbers or booleans, but row {row}, column "
            f"{column_names(frame)[j]!r} holds NaN or something else."
        )
    return numbers


def _holds_indicators(rows: Data, fitted_width: int | None) -> bool:
    """Whether lists are rows of a matrix: booleans or floats, or 0 and 1 with repeats in a row.

    After ``fit``, ``[0, 1]`` means what it did there, whatever is beside it. ``fitted_width`` is 0
    if ``fit`` took names.
    """
    if not all(isinstance(row, list | np.ndarray) for row in rows) or len({*map(len, rows)}) != 1:
        return False
    values = [value for row in rows for value in row]
    if all(isinstance(value, bool | np.bool_ | float | np.floating) for value in values):
        return bool(values)
    if fitted_width is not None and len(rows[0]) <= 2:
        return set(values) <= {0, 1} and len(rows[0]) == fitted_width > 0
    return set(values) <= {0, 1} and any(len(set(row)) < len(row) for row in rows)


def _is_matrix(X: Data, fitted_width: int | None) -> bool:
    if isinstance(X, list | tuple):
        return _holds_indicators(X, fitted_width)
    if sparse.issparse(X) or is_frame(X):
        return True
    array = np.asarray(X) if hasattr(X, "__array__") else np.empty(0, object)
    return array.dtype.kind in "fc" or (array.ndim > 1 and array.dtype.kind not in "SU")
