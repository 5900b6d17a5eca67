"""A forest of credal trees."""

import math
import sys
from collections.abc import Iterator
from functools import partial
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.utils import check_random_state

from skcredal._base.estimator import all_or_nothing
from skcredal._data.frames import as_table
from skcredal._utils.arguments import check_flag, check_integer, is_auto
from skcredal._utils.parallel import run_tasks
from skcredal._utils.typing import Array, Data, Seed
from skcredal.tree._base import TreeModel
from skcredal.tree._classifier import CredalTreeClassifier
from skcredal.tree._kernels.growing import Growth
from skcredal.tree._kernels.predicting import in_chunks, mean_frequencies, nodes_reached
from skcredal.tree._kernels.ranking import RankedData
from skcredal.tree._recipe import Recipe, check_s
from skcredal.tree._selection import best_candidate
from skcredal.tree._structure import Tree
from skcredal.tree._training import TrainingSet

__all__ = ["CredalForestClassifier"]

_CANDIDATES = (0.25, 1.0, 2.0, 4.0, 8.0, 16.0)  # averaging bears more caution than one tree does
_NPI_LEAF = 2


class CredalForestClassifier(TreeModel):
    """A random forest of credal trees. Its credal set is the mean of the trees' bounds.

    Parameters
    ----------
    n_estimators : int, default=100
    s : float or "auto", default=2.0
        The caution of the imprecise Dirichlet model. ``"auto"`` picks from 0.25 to 16 by
        out-of-bag error, which costs six more fits.
    model, criterion, threshold_penalty, pruning_confidence, max_depth
        As for :class:`CredalTreeClassifier`, with defaults that grow deeper trees.
    min_samples_leaf : int, float or "auto", default="auto"
        As for :class:`CredalTreeClassifier`. ``"auto"`` is ``s`` rounded up, and at least 1, so
        that ``s="auto"`` tunes both. With ``model="npi"`` it is 2.
    max_features : int, float, "sqrt", "log2" or None, default="sqrt"
        How many features to draw at each node.
    bootstrap : bool, default=True
        Grow each tree on rows drawn with replacement.
    oob_score : bool, default=False
        Predict each training row with the trees that did not draw it.
    categorical_features, class_weight
        As for :class:`CredalTreeClassifier`.
    n_jobs : int, optional
        Workers for fitting and predicting. Results do not depend on it.
    random_state : int or RandomState, optional
    verbose : int, default=0
        If positive, report progress on standard error.

    Attributes
    ----------
    estimators_ : list of CredalTreeClassifier
    classes_ : ndarray of shape (n_classes,)
    s_ : float
        The value of ``s`` in use.
    oob_decision_function_ : ndarray of shape (n_samples, n_classes)
        With ``oob_score``. A row that every tree drew gets the uniform distribution.
    oob_score_ : float
        With ``oob_score``: the weighted accuracy on the rows that some tree did not draw.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if ``X`` had text column names.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from skcredal import CredalForestClassifier
    >>> forest = CredalForestClassifier(oob_score=True, random_state=0)
    >>> forest.fit(*load_wine(return_X_y=True)).oob_score_ > 0.95
    True
    """

    def __init__(
        self,
        n_estimators: int = 100,
        *,
        s: float | str = 2.0,
        model: str = "idm",
        criterion: str = "gain",
        threshold_penalty: bool = False,
        pruning_confidence: float | None = None,
        max_depth: int | None = None,
        min_samples_leaf: int | float | str = "auto",
        max_features: int | float | str | None = "sqrt",
        bootstrap: bool = True,
        oob_score: bool = False,
        categorical_features: Data = "from_dtype",
        class_weight: Any = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
    ) -> None:
        self.n_estimators = n_estimators
        self.s = s
        self.model = model
        self.criterion = criterion
        self.threshold_penalty = threshold_penalty
        self.pruning_confidence = pruning_confidence
        self.max_depth = max_depth
        self.min_samples_leaf = min_samples_leaf
        self.max_features = max_features
        self.bootstrap = bootstrap
        self.oob_score = oob_score
        self.categorical_features = categorical_features
        self.class_weight = class_weight
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @all_or_nothing
    def fit(self, X: Data, y: Data, sample_weight: Data = None) -> Self:
        """Grow the trees. A row's weight in a tree is its own times the number of its draws."""
        n_trees = check_integer(self.n_estimators, "n_estimators")
        s = 1.0 if is_auto(self.s) else check_s(self.s)
        check_flag(self.bootstrap, "bootstrap")
        if check_flag(self.oob_score, "oob_score") and not self.bootstrap:
            raise ValueError("oob_score=True needs bootstrap=True.")
        data = TrainingSet.read(self, X, y, sample_weight)
        seeds = check_random_state(self.random_state).randint(2**31, size=n_trees).tolist()
        if is_auto(self.s) and self.model == "idm":
            s = self._best_s(data, seeds)
        trees = list(self._grow(data, s, seeds, self.bootstrap))
        self.estimators_ = self._as_estimators(trees, data, s)
        self.classes_, self.s_, self._model = data.classes, s, self.model
        if self.oob_score:
            self._score_out_of_bag(X, data, trees, seeds)
        self._encoder = data.encoder
        return self

    def _tree_parameters(self, s: float) -> dict[str, Any]:
        shared = CredalTreeClassifier().get_params().keys() - {"s", "n_jobs", "random_state"}
        parameters = {name: getattr(self, name) for name in shared}
        if is_auto(self.min_samples_leaf):
            # Where a leaf has fewer rows than the IDM has hidden ones, its vote is mostly noise.
            leaf = max(math.ceil(s), 1) if self.model == "idm" else _NPI_LEAF
            parameters["min_samples_leaf"] = leaf
        return parameters

    def _grow(
        self, data: TrainingSet, s: float, seeds: list[int], bootstrap: bool
    ) -> Iterator[Tree]:
        recipe = Recipe.read(self._tree_parameters(s), *data.X.shape)
        tasks = [
            partial(_grow_one, data.ranked, data.weights, recipe, s, seed, bootstrap)
            for seed in seeds
        ]
        for done, growth in enumerate(run_tasks(tasks, self.n_jobs), start=1):
            if self.verbose and (done % max(len(seeds) // 10, 1) == 0 or done == len(seeds)):
                print(
                    f"[CredalForestClassifier] s={s:g}: {done} of {len(seeds)} trees",
                    file=sys.stderr,
                )
            yield data.finish(growth)

    def _best_s(self, data: TrainingSet, seeds: list[int]) -> float:
        scores = []
        for s in _CANDIDATES:
            votes = _out_of_bag_votes(data, self._grow(data, s, seeds, True), seeds)
            scores.append(_accuracy(votes, data))
        return best_candidate(_CANDIDATES, scores)

    def _as_estimators(
        self, trees: list[Tree], data: TrainingSet, s: float
    ) -> list[CredalTreeClassifier]:
        parameters = self._tree_parameters(s)
        estimators = [CredalTreeClassifier(s, **parameters)._adopt(tree, data, s) for tree in trees]
        for estimator in estimators if hasattr(self, "feature_names_in_") else ():
            estimator.feature_names_in_ = self.feature_names_in_
        return estimators

    def _score_out_of_bag(
        self, X: Data, data: TrainingSet, trees: list[Tree], seeds: list[int]
    ) -> None:
        votes = _out_of_bag_votes(data, iter(trees), seeds)
        if not votes.any():
            raise ValueError("Every tree drew every row, so oob_score needs more rows or trees.")
        self.oob_score_ = _accuracy(votes, data)
        votes[~votes.any(axis=1)] = 1.0
        frequencies = np.empty((len(data.is_used), len(data.classes)))
        frequencies[data.is_used] = votes / votes.sum(axis=1, keepdims=True)
        if not data.is_used.all():  # no tree draws a row of zero weight
            unused = data.encoder.encode(as_table(X))[~data.is_used]
            frequencies[~data.is_used] = in_chunks(mean_frequencies, trees, unused, self.n_jobs)
        self.oob_decision_function_ = frequencies

    def _trees(self) -> list[Tree]:
        return [estimator.tree_ for estimator in self.estimators_]

    def apply(self, X: Data) -> Array:
        """The node at which each row stops in each tree, shape (n, n_estimators)."""
        return self._run(nodes_reached, X)

    def decision_path(self, X: Data) -> tuple[sparse.csr_matrix, Array]:
        """The trees' decision paths side by side, and the column at which each tree starts."""
        paths = self._paths(X)
        return sparse.hstack(paths, format="csr"), np.cumsum([0, *(p.shape[1] for p in paths)])


def _draws(n_rows: int, seed: int) -> Array:
    return np.bincount(np.random.default_rng(seed).integers(n_rows, size=n_rows), minlength=n_rows)


def _grow_one(
    ranked: RankedData, weights: Array, recipe: Recipe, s: float, seed: int, bootstrap: bool
) -> Growth:
    return recipe.grow(
        ranked, weights * _draws(len(weights), seed) if bootstrap else weights, s, seed
    )


def _out_of_bag_votes(data: TrainingSet, trees: Iterator[Tree], seeds: list[int]) -> Array:
    votes = np.zeros((len(data.weights), len(data.classes)))
    for tree, seed in zip(trees, seeds, strict=True):
        rows = np.flatnonzero(_draws(len(votes), seed) == 0)
        votes[rows] += mean_frequencies([tree], data.X[rows])
    return votes


def _accuracy(votes: Array, data: TrainingSet) -> float:
    weights = data.weights * votes.any(axis=1)
    return float(weights[votes.argmax(axis=1) == data.ranked.labels].sum() / (weights.sum() or 1.0))
