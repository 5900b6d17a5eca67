"""The credal decision tree."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any, Self

from scipy import sparse
from sklearn.base import clone
from sklearn.utils import Bunch, check_random_state
from sklearn.utils.validation import check_is_fitted

from skcredal._base.estimator import TakesGroups, all_or_nothing
from skcredal._utils.arguments import check_choice, is_auto
from skcredal._utils.docstrings import documented
from skcredal._utils.typing import Array, ColumnFormats, Data, Seed, Table, Vector
from skcredal.tree._base import TreeModel
from skcredal.tree._finishing import Finisher
from skcredal.tree._guide import Guide, fits_a_guide
from skcredal.tree._monotone import monotone, without_idle_splits
from skcredal.tree._pilot import Pilot
from skcredal.tree._predicting import nodes_reached
from skcredal.tree._pruning import complexity_path, cost_of, unexplained_by
from skcredal.tree._recipe import Recipe, fixed_s, fixed_smoothing
from skcredal.tree._scikit_learn import lacking, naming_equivalents
from skcredal.tree._selection import cross_validated_s
from skcredal.tree._structure import Tree
from skcredal.tree._training import TrainingSet

_GROWTHS = ("auto", "plain")


@documented
class CredalTreeClassifier(TakesGroups, TreeModel):
    """A decision tree that splits by upper entropy and predicts credal sets.

    ``X`` may hold text, dates and missing values, or be sparse. Credal-C4.5 is ``s=1, smoothing=0,
    growth="plain", categorical_splits="multiway", min_samples_leaf=2``.

    Parameters
    ----------
    s : float, "auto" or "search", default="auto"
        The caution of the imprecise Dirichlet model. 0 is ordinary information gain; more gives
        smaller trees and wider sets. ``"auto"`` takes 0.25 to 2, by how noisy the labels are.
        ``"search"`` cross-validates 0.25 to 8, at 30 fits or more.
    model : {"idm", "npi"}, default="idm"
        How counts become intervals. ``"npi"``, nonparametric predictive inference, has no ``s``.
    criterion : {"gain_ratio", "gain"}, default="gain_ratio"
        ``"gain_ratio"`` takes the best ratio among splits with at least the mean positive gain.
    threshold_penalty : bool, default=True
        Charge a numeric split ``log(number of candidate thresholds) / N``.
    pruning_confidence : float or None, default=0.25
        In (0, 1); less prunes more, and None does not prune. The price of a leaf is proportional
        to minus its logarithm. With ``growth="plain"`` it is the confidence of C4.5's pruning,
        which here counts 0.3 more errors a leaf and raises no subtrees.
    max_depth : int, optional
        The most splits on a path from the root to a leaf.
    min_samples_leaf : int or float, default=1
        The fewest rows in a leaf, by their sample weights; a float is a share of all. With
        ``categorical_splits="multiway"`` and no guide, only two branches need so many, as in C4.5.
    max_features : int, float, "sqrt" or "log2", optional
        How many features to draw at each node, by default all; more are drawn until one gains.
    %(categorical_features)s
    class_weight : dict or "balanced", optional
        Factors on the sample weights. They move the probabilities, and narrow no credal set.
    n_jobs : int, optional
        Workers for growing a large tree and for predicting. Results do not depend on it.
    random_state : int or RandomState, optional
        Seeds the drawn features, the folds of ``s="search"``, and the pilot forest, which has a
        fixed seed otherwise.
    smoothing : float or "auto", default="auto"
        The weight, in rows, of the parent's probabilities in each node's. 0 gives frequencies;
        ``"auto"`` takes more the less the columns explain, and never 0.
    growth : {"auto", "plain"}, default="auto"
        With ``"auto"``, each leaf must pay a price, and a small forest guides the splits where
        that helps; see :doc:`methods`. ``"plain"`` grows and prunes as Credal-C4.5 does.
    categorical_splits : {"auto", "binary", "multiway"}, default="auto"
        Two subsets of the categories, a branch for each, or whichever gains more. Unless it is
        ``"multiway"``, a column of over 32 categories is also split by their class rates.
    max_bins : int, optional
        In a node of more rows, try only up to so many thresholds. By default all are tried.
    %(column_formats)s
    max_leaf_nodes : int, optional
        Keep the splits that lower the entropy most, up to so many leaves.
    min_samples_split : int or float, default=2
        The fewest rows in a node that is split, counted as for ``min_samples_leaf``.
    min_weight_fraction_leaf : float, default=0.0
        The least share of the total weight in a leaf, with the class weights.
    ccp_alpha : float, default=0.0
        Cost-complexity pruning, done last: the least fall in mean entropy, in bits, that a leaf
        must bring. See :meth:`cost_complexity_pruning_path`.
    monotonic_cst : array of shape (n_features,) or dict, optional
        For two classes. With 1, the probability of ``classes_[1]`` never falls as the column rises,
        and with -1 it never rises; 0 is no constraint. A dict's keys are column names or positions.
        A column may hold numbers, times, booleans or ordered categories. The bounds of the credal
        set contain that probability, but are not monotone themselves.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
    s_ : float
        The value of ``s`` in use.
    smoothing_ : float
    %(table_attributes)s

    Examples
    --------
    >>> from skcredal import CredalTreeClassifier
    >>> X = [["red", 1.0], ["red", 2.0], ["red", None], ["blue", 1.5], ["blue", 3.0], ["blue", 2.0]]
    >>> tree = CredalTreeClassifier().fit(X, ["stop"] * 3 + ["go"] * 3)
    >>> tree.predict_set([["red", 2.5], ["green", 2.5]])
    array([[False,  True],
           [ True,  True]])
    """

    _takes_read_tables = True
    max_features_ = lacking(
        "has no max_features_. Read max_features; more are drawn until one gains."
    )

    @naming_equivalents
    def __init__(
        self,
        s: float | str = "auto",
        *,
        model: str = "idm",
        criterion: str = "gain_ratio",
        threshold_penalty: bool = True,
        pruning_confidence: float | None = 0.25,
        max_depth: int | None = None,
        min_samples_leaf: int | float = 1,
        max_features: int | float | str | None = None,
        categorical_features: Vector | None = "from_dtype",
        class_weight: Mapping[Any, float] | str | None = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
        smoothing: float | str = "auto",
        growth: str = "auto",
        categorical_splits: str = "auto",
        max_bins: int | None = None,
        column_formats: ColumnFormats = None,
        max_leaf_nodes: int | None = None,
        min_samples_split: int | float = 2,
        min_weight_fraction_leaf: float = 0.0,
        ccp_alpha: float = 0.0,
        monotonic_cst: Vector | Mapping[Any, int] | None = None,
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
        self.smoothing = smoothing
        self.growth = growth
        self.categorical_splits = categorical_splits
        self.max_bins = max_bins
        self.column_formats = column_formats
        self.max_leaf_nodes = max_leaf_nodes
        self.min_samples_split = min_samples_split
        self.min_weight_fraction_leaf = min_weight_fraction_leaf
        self.ccp_alpha = ccp_alpha
        self.monotonic_cst = monotonic_cst

    @all_or_nothing
    def fit(
        self,
        X: Table,
        y: Vector,
        sample_weight: Vector | None = None,
        *,
        groups: Vector | None = None,
    ) -> Self:
        """Grow and prune the tree.

        %(fit)s
        """
        smoothing = fixed_smoothing(self.smoothing)
        finisher, tree, s, pilot = self._grow(X, y, sample_weight, groups)
        smoothing = pilot().smoothing if smoothing is None else smoothing
        tree = monotone(finisher.as_evidence(tree).smoothed(smoothing), finisher.data.directions)
        return self._adopt(without_idle_splits(tree), finisher.data, s)

    def _grow(
        self, X: Data, y: Data, sample_weight: Data, groups: Data
    ) -> tuple[Finisher, Tree, float, Callable[[], Pilot]]:
        """The tree comes before ``ccp_alpha``, and its counts have the class weights."""
        s, is_plain = fixed_s(self.s), check_choice(self.growth, "growth", _GROWTHS) == "plain"
        data = TrainingSet.read(self, X, y, sample_weight, self.class_weight, groups)
        recipe, rng = Recipe.read(self.get_params(), data), check_random_state(self.random_state)
        # If nothing can stop or prune it, the tree is the whole one, which no guide improves.
        is_plain |= s == 0 and not (self.threshold_penalty or recipe.leaf_price)
        seed, is_guided = rng.randint(2**31), not is_plain and fits_a_guide(data)
        pilot_seed = 0 if self.random_state is None else seed
        guide = cache(partial(Guide, data, pilot_seed))
        pilot = guide if is_guided else cache(partial(Pilot, data, pilot_seed))
        if s is None and recipe.model == "idm":
            s = pilot().s if is_auto(self.s) else cross_validated_s(data, recipe, rng, self.n_jobs)
        s = 1.0 if s is None else s
        finisher = Finisher(data, recipe, data.weights, data.factors)
        if is_guided:
            return finisher, guide().grow(self.get_params(), s, seed), s, pilot
        tree = finisher.grow(recipe.grower(data, s), seed, self.n_jobs)
        # Growth on the labels stops where no single split gains, as it does before an interaction.
        if not is_plain and unexplained_by(tree) > pilot().unexplained:
            guided = guide().grow(self.get_params(), s, seed)
            tree = min(tree, guided, key=partial(cost_of, price=recipe.leaf_price))
        return finisher, tree, s, pilot

    def cost_complexity_pruning_path(
        self,
        X: Table,
        y: Vector,
        sample_weight: Vector | None = None,
        *,
        groups: Vector | None = None,
    ) -> Bunch:
        """The values of ``ccp_alpha`` at which the tree shrinks, as in scikit-learn.

        The path starts from the tree that the other parameters give.

        Parameters
        ----------
        %(training_X)s
        %(y)s
        %(weights_as_counts)s
        %(groups)s

        Returns
        -------
        Bunch
            With ``ccp_alphas``, and ``impurities``: the leaves' mean entropy at each, in bits.
        """
        alphas, impurities = complexity_path(clone(self)._grow(X, y, sample_weight, groups)[1])
        return Bunch(ccp_alphas=alphas, impurities=impurities)

    def _adopt(self, tree: Tree, data: TrainingSet, s: float) -> Self:
        self.tree_, self.classes_, self.s_, self.smoothing_ = tree, data.classes, s, tree.smoothing
        self._model = self.model
        self._expansion = data.expansion
        self._encoder = data.expansion.inputs
        self.n_features_in_, self.grouping_ = self._encoder.n_features, data.grouping
        self._familiar = data.familiar
        return self

    def _trees(self) -> list[Tree]:
        return [self.tree_]

    def apply(self, X: Table) -> Array:
        """The node at which each row stops: a leaf, or a split that has not seen its category.

        Parameters
        ----------
        %(X)s

        Returns
        -------
        ndarray of int, shape (n,)
        """
        return self._run(nodes_reached, X)[:, 0]

    def decision_path(self, X: Table) -> sparse.csr_matrix:
        """The nodes that each row passes.

        Parameters
        ----------
        %(X)s

        Returns
        -------
        sparse matrix of shape (n, n_nodes)
        """
        return self._paths(X)[0]

    def get_depth(self) -> int:
        """The number of splits on the longest path.

        Returns
        -------
        int
        """
        check_is_fitted(self)
        return self.tree_.max_depth

    def get_n_leaves(self) -> int:
        """The number of leaves.

        Returns
        -------
        int
        """
        check_is_fitted(self)
        return self.tree_.n_leaves
