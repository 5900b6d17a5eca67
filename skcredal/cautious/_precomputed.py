"""A classifier whose input is its own probabilities."""

from typing import Self

import numpy as np
from scipy.stats import chi2
from sklearn.base import ClassifierMixin

from skcredal._base.estimator import VersionedEstimator
from skcredal._data.probability_columns import as_probabilities, classes_of_columns
from skcredal._holdout.link import Labels, ProbabilityLink, fit_probability_link
from skcredal._utils.typing import Array, Data
from skcredal.cautious._scored import ScoredRows

PRECOMPUTED = "precomputed"
_BY_LUCK = 0.05


class Precomputed(ClassifierMixin, VersionedEstimator):
    """Learns only which class each column stands for."""

    _fitted_mark = "classes_"

    def fit(self, X: Data, y: Array) -> Self:
        n_columns = as_probabilities(X, "X").shape[1]
        of_columns = classes_of_columns(X, n_columns, np.unique(y), "X")
        self._order = np.argsort(of_columns)
        self.classes_ = of_columns[self._order]
        return self

    def predict_proba(self, X: Data) -> Array:
        return as_probabilities(X, "X")[:, self._order]


def link_for_given_rows(rows: ScoredRows) -> ProbabilityLink:
    """Classes are shifted only if their counts differ from those expected by more than chance.

    The model may have learned the classes' shares from far more rows than it is given here.
    """
    labels = Labels(rows.truth, rows.weights, np.ones(len(rows), bool))
    link = fit_probability_link(rows.given, labels, keeps_rates=False)
    p = link.label(rows.given)
    gaps = np.bincount(rows.truth, rows.weights, p.shape[1]) - rows.weights @ p
    n_classes = p.shape[1]
    statistic = (gaps**2 / (rows.weights @ (p * (1 - p)))).mean() * (n_classes - 1)
    is_shifted = chi2.sf(statistic, n_classes - 1) < _BY_LUCK
    return fit_probability_link(rows.given, labels) if is_shifted else link
