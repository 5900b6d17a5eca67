"""A forest of credal trees."""

import copy
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, partial
from typing import Any, Self, cast

import numpy as np
from scipy import sparse
from sklearn.utils import check_random_state

from skcredal._base.estimator import TakesGroups, all_or_nothing
from skcredal._base.hooks import HeldOut, Request
from skcredal._base.out_of_bag import has_bags, hold_out_of_bag
from skcredal._data.rows import sample_by_class, take_rows
from skcredal._holdout.plan import Plan
from skcredal._utils.arguments import check_flag, check_integer, check_number, is_auto
from skcredal._utils.docstrings import documented
from skcredal._utils.messages import hush, warn, with_progress
from skcredal._utils.typing import Array, ColumnFormats, Data, Seed, Table, Vector
from skcredal.tree._bagging import Bagging, accuracy_of_votes
from skcredal.tree._base import TreeModel
from skcredal.tree._classifier import CredalTreeClassifier
from skcredal.tree._confidence import Confidence, warn_if_series, warn_if_stunted
from skcredal.tree._directions import read_directions
from skcredal.tree._pilot import Pilot
from skcredal.tree._predicting import nodes_reached
from skcredal.tree._recipe import NO_LIMITS, UNPRUNED, fixed_s, fixed_smoothing, is_share
from skcredal.tree._scikit_learn import lacking, naming_equivalents
from skcredal.tree._structure import Tree
from skcredal.tree._training import TrainingSet

__all__ = ["CredalForestClassifier"]


_NPI_LEAF = 2
_MOST_DRAWS = 100  # of a row, on average
_LIMITS = (*NO_LIMITS, *UNPRUNED)
_SHARED = (
    *_LIMITS,
    "model",
    "criterion",
    "threshold_penalty",
    "max_features",
    "max_bins",
    "categorical_features",
    "categorical_splits",
    "column_formats",
    "monotonic_cst",
)


@documented
class CredalForestClassifier(TakesGroups, TreeModel):
    """A random forest of credal trees. By default its credal set is the mean of the trees' bounds.

    Parameters
    ----------
    n_estimators : int, default=100
        The number of trees.
    s : float, "auto" or "search", default="auto"
        The caution of the imprecise Dirichlet model. ``"auto"`` takes 0.25 to 2, by how noisy the
        labels are. ``"search"`` picks from 0.25 to 16 by out-of-bag error, at six more fits.
    model, criterion, threshold_penalty, pruning_confidence, max_depth
        As for :class:`CredalTreeClassifier` with ``growth="plain"``; the defaults grow deeper.
    min_samples_leaf : int, float or "auto", default="auto"
        As for :class:`CredalTreeClassifier`. ``"auto"`` is ``s`` rounded up, and at least 1.
        With ``model="npi"`` it is 2.
    max_features : int, float, "sqrt", "log2" or None, default="sqrt"
        How many features to draw at each node.
    bootstrap : bool, default=True
        Grow each tree on rows drawn with replacement.
    oob_score : bool or callable, default=False
        Predict each training row with the trees that did not draw it. A callable is the metric,
        in place of accuracy; it gets the true and the predicted positions in ``classes_``.
    categorical_features, categorical_splits
        As for :class:`CredalTreeClassifier`.
    class_weight : dict, "balanced" or "balanced_subsample", optional
        Factors on the sample weights. ``"balanced_subsample"`` balances each tree's own draw.
    n_jobs : int, optional
        Workers for fitting and predicting. Results do not depend on it.
    random_state : int or RandomState, optional
        Seeds every random draw, so that results can be repeated.
    %(verbose)s
    smoothing : float or "auto", default="auto"
        The weight, in rows, of the parent's probabilities in each node's. ``"auto"`` picks from 0
        to 100 by out-of-bag Brier score. With ``bootstrap``, each class's probability is then
        scaled so that its mean out of bag is the class's share of the rows. 0 gives the leaves'
        plain frequencies, which are neither smoothed nor scaled.
    max_bins : int or None, default=64
        A node of more rows is cut only between so many ranges of its own ranks, which grow finer
        as nodes narrow. None tries all thresholds.
    oblique : bool, default=False
        Also split on principal components of random groups of three columns, drawn anew for
        every ten trees. Columns are standardised, categories are indicators, and a hole is the
        mean. Importances go back to the columns by their squared loadings. It is slower.
    %(column_formats)s
    max_leaf_nodes, min_samples_split, min_weight_fraction_leaf, ccp_alpha
        As for :class:`CredalTreeClassifier`, on each tree's own draw.
    max_samples : int or float, optional
        How many rows each tree draws, counted by their sample weights, or what share. Of groups or
        copies, that share is drawn.
    warm_start : bool, default=False
        Keep the fitted trees, ``s_`` and the columns' formats, and add trees up to
        ``n_estimators``. The classes must stay the same.
    confidence : float, optional
        In (0, 1). Each class's interval then holds its true probability about that often, over
        rows like those of training. It is an estimate, and needs ``bootstrap``. The default
        intervals hold it far less often: they say how far ``s`` more rows could move a leaf.
    monotonic_cst : array of shape (n_features,) or dict, optional
        As for :class:`CredalTreeClassifier`. Each tree is monotone, and so their mean is.

    Attributes
    ----------
    estimators_ : list of CredalTreeClassifier
    classes_ : ndarray of shape (n_classes,)
    s_ : float
        The value of ``s`` in use.
    smoothing_ : float
    oob_decision_function_ : ndarray of shape (n_samples, n_classes)
        With ``oob_score``. A row that every tree drew gets the uniform distribution.
    oob_score_ : float
        With ``oob_score``: the accuracy, by sample weight, on the rows that some tree left out.
    %(table_attributes)s

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from skcredal import CredalForestClassifier
    >>> forest = CredalForestClassifier(oob_score=True, random_state=0)
    >>> forest.fit(*load_wine(return_X_y=True)).oob_score_ > 0.95
    True
    """

    _takes_read_tables = True
    estimator_ = lacking("has no estimator_. Clone estimators_[0].")
    estimators_samples_ = lacking(
        "has no estimators_samples_. With oob_score=True, read oob_decision_function_."
    )

    @naming_equivalents
    def __init__(
        self,
        n_estimators: int = 100,
        *,
        s: float | str = "auto",
        model: str = "idm",
        criterion: str = "gain",
        threshold_penalty: bool = False,
        pruning_confidence: float | None = None,
        max_depth: int | None = None,
        min_samples_leaf: int | float | str = "auto",
        max_features: int | float | str | None = "sqrt",
        bootstrap: bool = True,
        oob_score: bool | Callable[[Array, Array], float] = False,
        categorical_features: Vector | None = "from_dtype",
        class_weight: Mapping[Any, float] | str | None = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
        smoothing: float | str = "auto",
        categorical_splits: str = "auto",
        max_bins: int | None = 64,
        oblique: bool = False,
        column_formats: ColumnFormats = None,
        max_leaf_nodes: int | None = None,
        min_samples_split: int | float = 2,
        min_weight_fraction_leaf: float = 0.0,
        ccp_alpha: float = 0.0,
        max_samples: int | float | None = None,
        warm_start: bool = False,
        confidence: float | None = None,
        monotonic_cst: Vector | Mapping[Any, int] | None = None,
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
        self.smoothing = smoothing
        self.categorical_splits = categorical_splits
        self.max_bins = max_bins
        self.oblique = oblique
        self.column_formats = column_formats
        self.max_leaf_nodes = max_leaf_nodes
        self.min_samples_split = min_samples_split
        self.min_weight_fraction_leaf = min_weight_fraction_leaf
        self.ccp_alpha = ccp_alpha
        self.max_samples = max_samples
        self.warm_start = warm_start
        self.confidence = confidence
        self.monotonic_cst = monotonic_cst

    def fit(
        self,
        X: Table,
        y: Vector,
        sample_weight: Vector | None = None,
        *,
        groups: Vector | None = None,
    ) -> Self:
        """Grow the trees. A row's weight in a tree is its own times the number of its draws.

        %(fit)s
        """
        if not (check_flag(self.warm_start, "warm_start") and self.__sklearn_is_fitted__()):
            return self._start(X, y, sample_weight, groups)
        before = dict(vars(self))
        try:
            self._grow(self._as_read(X), y, sample_weight, groups, self.estimators_)
        except BaseException:
            self.__dict__ = before
            raise
        return self

    def _fit_and_hold_out(self, X: Data, plan: Plan, request: Request) -> HeldOut | None:
        if len(plan.labels) <= request.most_rows or not has_bags(self, request):
            return hold_out_of_bag(self, X, plan, request)
        rows = sample_by_class(plan.labels, request.most_rows)
        votes = self._grow(X, plan.labels, plan.weights, plan.units, [], rows)
        return HeldOut(rows, votes, "out of bag")

    @all_or_nothing
    def _start(self, X: Data, y: Data, sample_weight: Data, groups: Data) -> Self:
        self._grow(X, y, sample_weight, groups, [])
        return self

    def _grow(
        self,
        X: Data,
        y: Data,
        sample_weight: Data,
        groups: Data,
        kept: list[CredalTreeClassifier],
        asked: Array | None = None,
    ) -> Data:
        """Return the probabilities out of bag of the rows of ``X`` that are ``asked`` for."""
        wants_score = callable(self.oob_score) or check_flag(self.oob_score, "oob_score")
        if not check_flag(self.bootstrap, "bootstrap") and wants_score:
            raise ValueError("oob_score=True needs bootstrap=True.")
        level = self._checked_confidence()
        class_weight = None if self._balances else self.class_weight
        earlier = self._expansion if kept else None
        data = TrainingSet.read(self, X, y, sample_weight, class_weight, groups, False, earlier)
        voted = None
        if wants_score:
            voted = data.order
        elif asked is not None:
            voted = data.rows_from(asked)
        elif level is not None:
            voted = data.rows_to_calibrate()
        votes = self._grow_trees(data, kept, voted)
        if voted is None:
            return None
        if not votes.any():
            raise ValueError(
                f"Every tree drew every row, so {'oob_score' if wants_score else 'confidence'} "
                "needs more trees, or more distinct rows or groups."
            )
        if level is not None:
            self._confidence = Confidence(level, len(self.estimators_), data, voted, votes)
            if groups is None:
                warn_if_series(level, data)
            usual = CredalForestClassifier().get_params()
            if limits := [name for name in _LIMITS if getattr(self, name) != usual[name]]:
                warn_if_stunted(level, self._trees(), limits)
        if wants_score:
            self._score_out_of_bag(X, data, votes)
        return None if asked is None else data.by_source(votes, voted, asked)

    @property
    def _balances(self) -> bool:
        return isinstance(self.class_weight, str) and self.class_weight == "balanced_subsample"

    def _grow_trees(
        self, data: TrainingSet, kept: list[CredalTreeClassifier], voted: Array | None
    ) -> Data:
        """Return the sum of the votes out of bag on each ``voted`` row of the training set."""
        n_trees, balances = check_integer(self.n_estimators, "n_estimators"), self._balances
        s, smoothing = fixed_s(self.s), fixed_smoothing(self.smoothing)
        seeds = check_random_state(self.random_state).randint(2**31, size=n_trees).tolist()
        if kept:
            self._check_warm_start(data, s)
            s, seeds[: len(kept)] = self.s_, [cast(int, tree.random_state or 0) for tree in kept]
        oblique = check_flag(self.oblique, "oblique")
        bagging = Bagging(data, seeds, self._share(data), balances, oblique, self.n_jobs)
        pilot = cache(partial(Pilot, bagging.data, seeds[0]))
        keeps_rates = bool(self.bootstrap) and smoothing != 0
        if smoothing is None and not self.bootstrap:
            smoothing = pilot().forest_smoothing
        if s is None and self.model == "idm":
            s = (
                pilot().s
                if is_auto(self.s)
                else bagging.best_s(partial(self._tree_parameters, data))
            )
        s = 1.0 if s is None else s
        parameters, old = self._tree_parameters(data, s), [tree.tree_ for tree in kept]
        trees, votes = bagging.grow(
            parameters, s, smoothing, voted, self._with_progress, old, keeps_rates
        )
        self.classes_, self.s_, self.smoothing_ = data.classes, s, trees[0].smoothing
        self.grouping_, self._familiar = data.grouping, data.familiar
        self._model = self.model
        self._expansion = data.expansion
        self._encoder = data.expansion.inputs
        parameters |= {"smoothing": self.smoothing_, "growth": "plain"}
        parameters["class_weight"] = "balanced" if balances else self.class_weight
        new = [CredalTreeClassifier(s, random_state=k, **parameters) for k in seeds[len(kept) :]]
        self.estimators_ = [*map(copy.copy, kept), *new]  # a fit that fails leaves the old ones
        for estimator, tree in zip(self.estimators_, trees, strict=True):
            estimator._adopt(tree, data, s).smoothing = self.smoothing_
            if hasattr(self, "feature_names_in_"):
                estimator.feature_names_in_ = self.feature_names_in_
        for name in ("oob_score_", "oob_decision_function_"):
            self.__dict__.pop(name, None)
        self._confidence = None
        return votes

    def _checked_confidence(self) -> float | None:
        if self.confidence is None:
            return None
        level = check_number(self.confidence, "confidence", 0.0, 1.0, strict=True)
        if not self.bootstrap:
            raise ValueError("confidence needs bootstrap=True.")
        return level

    def _check_warm_start(self, data: TrainingSet, s: float | None) -> None:
        if self.n_estimators < len(self.estimators_):
            raise ValueError(
                f"n_estimators={self.n_estimators} must be at least the {len(self.estimators_)} "
                "trees that warm_start keeps."
            )
        if not np.array_equal(data.classes, self.classes_):
            raise ValueError(
                f"With warm_start, y must have the classes that it had, {self.classes_.tolist()}; "
                f"it has {data.classes.tolist()}."
            )
        if s not in (None, self.s_) or self.model != self._model:
            raise ValueError("With warm_start, s and model must stay as they were.")
        earlier = read_directions(self.estimators_[0].monotonic_cst, self._encoder, self.classes_)
        if not np.array_equal(data.directions, earlier):
            raise ValueError("With warm_start, monotonic_cst must stay as it was.")
        if self.n_estimators == len(self.estimators_):
            warn("warm_start grows no new trees, since n_estimators has not been raised.")

    def _share(self, data: TrainingSet) -> float | None:
        """Of the units, to draw for each tree."""
        if self.max_samples is None:
            return 1.0 if self.bootstrap else None
        if not self.bootstrap:
            raise ValueError("max_samples needs bootstrap=True.")
        if is_share(self.max_samples):
            share = check_number(self.max_samples, "max_samples, as a share,", strict=True)
        else:
            share = check_integer(self.max_samples, "max_samples") / data.counts.sum()
        if share > _MOST_DRAWS:
            raise ValueError(f"max_samples must be at most {_MOST_DRAWS} times the rows.")
        return share

    def _tree_parameters(self, data: TrainingSet, s: float) -> dict[str, Any]:
        parameters = {name: getattr(self, name) for name in _SHARED}
        if is_auto(self.min_samples_leaf):
            # Where a leaf has fewer rows than the IDM has hidden ones, its vote is mostly noise.
            leaf = s if self.model == "idm" else _NPI_LEAF
            parameters["min_samples_leaf"] = max(math.ceil(leaf * round(data.units.redundancy)), 1)
        return parameters

    def _with_progress(self, members: Iterable[Any]) -> Iterator[Any]:
        return with_progress(members, self.n_estimators, self.verbose, type(self).__name__, "trees")

    def _score_out_of_bag(self, X: Data, data: TrainingSet, votes: Array) -> None:
        """``votes`` follow ``data.order``."""
        if callable(self.oob_score):
            places = np.argsort(data.order)
            has_vote, best = votes.max(axis=1)[places] > 0, votes.argmax(axis=1)[places]
            self.oob_score_ = self.oob_score(data.labels[has_vote], best[has_vote])
        else:
            self.oob_score_ = accuracy_of_votes(votes, data, data.order)
        table = self._as_read(X, hush)
        p = data.by_source(votes, data.order, np.arange(table.shape[0]))
        unused = np.flatnonzero(np.bincount(data.sources, minlength=len(p)) == 0)
        if len(unused):  # no tree draws a row of zero weight
            p[unused] = self.predict_proba(take_rows(table, unused))
        self.oob_decision_function_ = p

    def _trees(self) -> list[Tree]:
        return [estimator.tree_ for estimator in self.estimators_]

    def apply(self, X: Table) -> Array:
        """The node at which each row stops in each tree.

        Parameters
        ----------
        %(X)s

        Returns
        -------
        ndarray of int, shape (n, n_estimators)
        """
        return self._run(nodes_reached, X)

    def decision_path(self, X: Table) -> tuple[sparse.csr_matrix, Array]:
        """The trees' decision paths, side by side.

        Parameters
        ----------
        %(X)s

        Returns
        -------
        indicator : sparse matrix of shape (n, n_nodes)
            Marks the nodes that each row passes.
        starts : ndarray of shape (n_estimators + 1,)
            The column at which each tree starts.
        """
        paths = self._paths(X)
        return sparse.hstack(paths, format="csr"), np.cumsum([0, *(p.shape[1] for p in paths)])
