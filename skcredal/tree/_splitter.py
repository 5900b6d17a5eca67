"""The tree's split search on its own: one split, or one score per feature."""

import math
from dataclasses import replace
from typing import Self

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skcredal._base.estimator import all_or_nothing
from skcredal._base.table import TableEstimator
from skcredal._data.feature_names import input_feature_names
from skcredal._utils.docstrings import documented
from skcredal._utils.typing import Array, ColumnFormats, Data, Table, Vector
from skcredal.tree._finishing import Finisher
from skcredal.tree._predicting import in_chunks, nodes_reached
from skcredal.tree._recipe import NO_LIMITS, UNPRUNED, Recipe, check_s
from skcredal.tree._training import TrainingSet

_ONE_SPLIT = NO_LIMITS | UNPRUNED | {"max_depth": 1, "max_features": None, "growth": "plain"}


@documented
class UpperEntropySplitter(TransformerMixin, TableEstimator):
    """Find the split of greatest gain in upper entropy, and map rows to its branches.

    Parameters
    ----------
    %(s)s
    model : {"idm", "npi"}, default="idm"
        How counts become intervals, as for :class:`CredalTreeClassifier`.
    criterion : {"gain", "gain_ratio"}, default="gain"
        What the best split has most of.
    threshold_penalty : bool, default=False
        Whether a numeric split is charged for the number of its candidate thresholds.
    min_samples_leaf : int or float, default=1
        The fewest rows in a branch; a float is a share of all.
    %(categorical_features)s
    categorical_splits : {"multiway", "binary", "auto"}, default="multiway"
        Whether categories get a branch each, two subsets, or whichever gains more.
    %(column_formats)s

    Attributes
    ----------
    feature_ : int
        The column that is split, or -1 if no split has a positive gain.
    threshold_ : float
        Values up to it take branch 0. NaN for a categorical split, and for none.
    gain_ : float
        The gain in nats, less any threshold charge; 0 without a split.
    %(column_formats_)s

    Examples
    --------
    >>> from skcredal import UpperEntropySplitter
    >>> splitter = UpperEntropySplitter().fit([[0], [1], [2], [5], [6], [7]], [0, 0, 0, 1, 1, 1])
    >>> splitter.feature_, splitter.threshold_, round(splitter.gain_, 3)
    (0, 3.5, 0.131)
    """

    def __init__(
        self,
        s: float = 1.0,
        *,
        model: str = "idm",
        criterion: str = "gain",
        threshold_penalty: bool = False,
        min_samples_leaf: int | float = 1,
        categorical_features: Vector | None = "from_dtype",
        categorical_splits: str = "multiway",
        column_formats: ColumnFormats = None,
    ) -> None:
        self.s = s
        self.model = model
        self.criterion = criterion
        self.threshold_penalty = threshold_penalty
        self.min_samples_leaf = min_samples_leaf
        self.categorical_features = categorical_features
        self.categorical_splits = categorical_splits
        self.column_formats = column_formats

    def _read(self, X: Data, y: Data, sample_weight: Data) -> tuple[TrainingSet, Recipe]:
        data = TrainingSet.read(self, X, y, sample_weight)
        return data, Recipe.read(_ONE_SPLIT | self.get_params(), data)

    @all_or_nothing
    def fit(self, X: Table, y: Vector, sample_weight: Vector | None = None) -> Self:
        """Search every feature for the best split.

        Parameters
        ----------
        %(training_X)s
        %(y)s
        %(weights_as_counts)s

        Returns
        -------
        %(self)s
        """
        data, recipe = self._read(X, y, sample_weight)
        finisher = Finisher(data, recipe, data.weights, data.factors)
        tree = finisher.grow(recipe.grower(data, check_s(self.s)), seed=0)
        self.feature_, self.threshold_ = int(tree.feature[0]), float(tree.threshold[0])
        if self.feature_ >= self.n_features_in_:
            column = tree.derived.sources()[self.feature_] if tree.derived else self.feature_
            self.feature_, self.threshold_ = int(data.expansion.sources[column]), math.nan
        self.gain_ = float(tree.gain[0] / data.weights.sum())
        self._tree, self._expansion, self._encoder = tree, data.expansion, data.expansion.inputs
        return self

    def transform(self, X: Table) -> Array:
        """Send each row down the split.

        Parameters
        ----------
        %(X)s

        Returns
        -------
        ndarray of int, shape (n, 1)
            The branch: -1 for an unseen category, and 0 without a split.
        """
        encoded = self._encode(X)
        return in_chunks(nodes_reached, [self._tree], encoded, None) - int(self.feature_ >= 0)

    def get_feature_names_out(self, input_features: Vector | None = None) -> Array:
        """The name of the one output column.

        %(get_feature_names_out)s
        """
        check_is_fitted(self)
        input_feature_names(self, input_features)
        return np.array(["branch"], dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = []
        return tags


@documented
def upper_entropy_gain(
    X: Table,
    y: Vector,
    *,
    s: float = 1.0,
    sample_weight: Vector | None = None,
    categorical_features: Vector | None = "from_dtype",
    column_formats: ColumnFormats = None,
) -> Array:
    """Score each feature by the gain of its best split; a ``SelectKBest`` score function.

    Parameters
    ----------
    %(training_X)s
    %(y)s
    %(s)s
    %(weights_as_counts)s
    %(categorical_features)s
    %(column_formats)s

    Returns
    -------
    ndarray of shape (n_features,)
        In nats. A gain is negative where every split adds uncertainty, and 0 for a constant.

    Examples
    --------
    >>> from skcredal import upper_entropy_gain
    >>> upper_entropy_gain([[0, 5], [1, 5], [2, 5], [3, 5]], [0, 0, 1, 1]).round(3)
    array([0.057, 0.   ])
    """
    splitter = UpperEntropySplitter(
        s, categorical_features=categorical_features, column_formats=column_formats
    )
    data, recipe = splitter._read(X, y, sample_weight)
    recipe = replace(recipe, rules=recipe.rules._replace(scores_all=True))
    splits = recipe.grower(data, check_s(s)).grow(data.weights, data.factors, seed=0).last_splits
    gains = np.zeros(data.X.shape[1])
    gains[splits["feature"]] = splits["gain"] / data.weights.sum()
    best = gains[: splitter.n_features_in_].copy()
    np.maximum.at(best, data.expansion.sources, gains)
    return best
