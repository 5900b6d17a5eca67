"""The credal decision tree."""

from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from skcredal._base.estimator import all_or_nothing
from skcredal._utils.arguments import is_auto
from skcredal._utils.typing import Array, Data, Seed
from skcredal.tree._base import TreeModel
from skcredal.tree._kernels.predicting import nodes_reached
from skcredal.tree._recipe import Recipe, check_s
from skcredal.tree._selection import cross_validated_s
from skcredal.tree._structure import Tree
from skcredal.tree._training import TrainingSet


class CredalTreeClassifier(TreeModel):
    """A decision tree that splits by upper entropy and predicts credal sets.

    The defaults are Credal-C4.5. ``X`` may hold text columns and missing values, or be sparse.

    Parameters
    ----------
    s : float or "auto", default=1.0
        The caution of the imprecise Dirichlet model. 0 is ordinary information gain; more gives
        smaller trees and wider sets. ``"auto"`` picks from 0.25 to 8 by cross-validation.
    model : {"idm", "npi"}, default="idm"
        How counts become intervals. ``"npi"`` does not use ``s``.
    criterion : {"gain_ratio", "gain"}, default="gain_ratio"
        ``"gain_ratio"`` takes the best ratio among splits with at least the mean positive gain.
    threshold_penalty : bool, default=True
        Charge a numeric split ``log(number of candidate thresholds) / N``.
    pruning_confidence : float or None, default=0.25
        The confidence of pessimistic pruning, in (0, 1). Less prunes more; None does not prune.
    max_depth : int, optional
    min_samples_leaf : int or float, default=2
        The least weight on each side of a numeric split, and in two branches of a categorical
        one. A float is a share of the rows.
    max_features : int, float, "sqrt" or "log2", optional
        How many features to draw at each node, by default all; more are drawn until one gains.
    categorical_features : "from_dtype", None or list, default="from_dtype"
        By default the text, category and boolean columns. A list gives column names, indices or
        a mask, and makes all other columns numeric.
    class_weight : dict or "balanced", optional
        Factors on the sample weights.
    n_jobs : int, optional
        Workers for ranking the features, choosing ``s`` and predicting.
    random_state : int or RandomState, optional
        Seeds the drawn features and the folds of ``s="auto"``.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
    s_ : float
        The value of ``s`` in use.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if ``X`` had text column names.

    Examples
    --------
    >>> from skcredal import CredalTreeClassifier
    >>> X = [["red", 1.0], ["red", 2.0], ["red", None], ["blue", 1.5], ["blue", 3.0], ["blue", 2.0]]
    >>> tree = CredalTreeClassifier().fit(X, ["stop"] * 3 + ["go"] * 3)
    >>> tree.predict_set([["red", 2.5], ["green", 2.5]])
    array([[False,  True],
           [ True,  True]])
    """

    def __init__(
        self,
        s: float | str = 1.0,
        *,
        model: str = "idm",
        criterion: str = "gain_ratio",
        threshold_penalty: bool = True,
        pruning_confidence: float | None = 0.25,
        max_depth: int | None = None,
        min_samples_leaf: int | float = 2,
        max_features: int | float | str | None = None,
        categorical_features: Data = "from_dtype",
        class_weight: Any = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> None:
        self.s = s
        self.model = model
        self.criterion = criterion
        self.threshold_penalty = threshold_penalty
        self.pruning_confidence = pruning_confidence
        self.max_depth = max_depth
        self.min_samples_leaf = min_samples_leaf
        self.max_features = max_features
        self.categorical_features = categorical_features
        self.class_weight = class_weight
        self.n_jobs = n_jobs
        self.random_state = random_state

    @all_or_nothing
    def fit(self, X: Data, y: Data, sample_weight: Data = None) -> Self:
        """Grow and prune the tree.

        Weights are counts: an integer weight acts as that many equal rows. Positive weights whose
        mean is below 1 are scaled up to mean 1.
        """
        s = 1.0 if is_auto(self.s) else check_s(self.s)
        data = TrainingSet.read(self, X, y, sample_weight)
        recipe = Recipe.read(self.get_params(), *data.X.shape)
        rng = check_random_state(self.random_state)
        seed = rng.randint(2**31)
        if is_auto(self.s) and recipe.model == "idm":
            s = cross_validated_s(data, recipe, rng, self.n_jobs)
        return self._adopt(data.finish(recipe.grow(data.ranked, data.weights, s, seed)), data, s)

    def _adopt(self, tree: Tree, data: TrainingSet, s: float) -> Self:
        self.tree_, self.classes_, self.s_ = tree, data.classes, s
        self.n_features_in_, self._model, self._encoder = tree.n_features, self.model, data.encoder
        return self

    def _trees(self) -> list[Tree]:
        return [self.tree_]

    def apply(self, X: Data) -> Array:
        """The node at which each row stops: a leaf, or a split that has not seen its category."""
        return self._run(nodes_reached, X)[:, 0]

    def decision_path(self, X: Data) -> sparse.csr_matrix:
        """The nodes that each row passes, as a sparse indicator of shape (n, n_nodes)."""
        return self._paths(X)[0]

    def get_depth(self) -> int:
        """The number of splits on the longest path."""
        check_is_fitted(self)
        return int(self.tree_.depths().max())

    def get_n_leaves(self) -> int:
        """The number of leaves."""
        check_is_fitted(self)
        return int(np.count_nonzero(self.tree_.feature < 0))
