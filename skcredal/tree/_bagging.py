"""Growing the trees of a forest, each on its own draw of the units."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from skcredal._data.weights import balanced
from skcredal._utils.parallel import row_slices, run_tasks
from skcredal._utils.typing import Array, Data
from skcredal.tree._kernels import router, with_row_order
from skcredal.tree._recipe import Recipe
from skcredal.tree._rotation import Axes
from skcredal.tree._selection import best_candidate
from skcredal.tree._smoothing import CANDIDATES, Ballot
from skcredal.tree._structure import Tree
from skcredal.tree._training import TrainingSet

_TREES_PER_ROTATION = 10
_JUDGED_VALUES = 20_000  # rows times classes
_SEARCHED = (0.25, 1.0, 2.0, 4.0, 8.0, 16.0)  # averaging bears more caution than one tree does


class Member(NamedTuple):
    tree: Tree
    left_out: Array  # the watched rows that it did not draw, as positions among those ...
    nodes: Array  # ... and where they land


class _Bag(NamedTuple):
    """What the tasks of one forest share."""

    data: TrainingSet
    parameters: Mapping[str, Any]
    s: float
    bootstrap: bool
    balances: bool  # weigh the classes equally in each draw
    axes: Axes | None  # to rotate
    watched: Array  # the rows whose out-of-bag predictions are wanted


class Bagging:
    """Grows forests on one table, with one list of seeds."""

    def __init__(
        self,
        data: TrainingSet,
        seeds: list[int],
        bootstrap: bool = True,
        balances: bool = False,
        oblique: bool = False,
        n_jobs: int | None = 1,
    ) -> None:
        self.data = data.dense() if oblique else replace(data, ranked=with_row_order(data.ranked))
        self.seeds, self.bootstrap, self.balances, self.n_jobs = seeds, bootstrap, balances, n_jobs
        axes = self.data.axes() if oblique else None
        self.axes = axes if axes is not None and len(axes.columns) > 1 else None

    def grow(
        self,
        parameters: Mapping[str, Any],
        s: float,
        smoothing: float | None,
        wants_votes: bool,
        watch: Callable[[Iterable[Member]], Iterable[Member]] = iter,
    ) -> tuple[list[Tree], Array | None]:
        """The trees, smoothed; and if wanted, the sum of each row's out-of-bag probabilities."""
        data, n_rows = self.data, len(self.data.weights)
        n_judges = (
            0
            if smoothing is not None
            else min(n_rows, max(_JUDGED_VALUES // len(data.classes), 1000))
        )
        # The judges of smoothing come first, so that their positions are the same either way.
        watched = np.random.default_rng(0).permutation(n_rows)[
            : n_rows if wants_votes else n_judges
        ]
        bag = _Bag(
            data, parameters, s, self.bootstrap or wants_votes, self.balances, self.axes, watched
        )
        size = 1 if self.axes is None else _TREES_PER_ROTATION
        tasks = [
            partial(_grow_group, bag, self.seeds[part])
            for part in row_slices(len(self.seeds), size)
        ]
        members, ballot = [], Ballot(n_judges, len(data.classes))
        for member in watch(itertools.chain.from_iterable(run_tasks(tasks, self.n_jobs))):
            members.append(member)
            is_judge = member.left_out < n_judges
            if n_judges:
                ballot.add(member.tree, member.left_out[is_judge], member.nodes[is_judge])
        if smoothing is None:
            smoothing = self._best_smoothing(ballot, watched[:n_judges])
        for member in members:
            member.tree.smoothing = smoothing
            if self.axes is None:  # a process gives back a copy
                member.tree.derived = data.derived
        return [member.tree for member in members], self._votes(
            members, watched
        ) if wants_votes else None

    def _best_smoothing(self, ballot: Ballot, judges: Array) -> float:
        labels, weights = self.data.ranked.labels[judges], self.data.weights[judges]
        return CANDIDATES[
            ballot.best(labels, balanced(weights, labels) if self.balances else weights)
        ]

    def _votes(self, members: list[Member], watched: Array) -> Array:
        votes = np.zeros((len(watched), len(self.data.classes)))
        for tree, left_out, nodes in members:
            votes[left_out] += tree.probabilities(nodes)
        return votes[np.argsort(watched)]

    def best_s(self, parameters_for: Callable[[float], Mapping[str, Any]]) -> float:
        """By out-of-bag accuracy, without smoothing."""
        all_votes = (self.grow(parameters_for(s), s, 0.0, True)[1] for s in _SEARCHED)
        return best_candidate(
            _SEARCHED, [accuracy_of_votes(votes, self.data) for votes in all_votes]
        )


def accuracy_of_votes(votes: Data, data: TrainingSet) -> float:
    weights = data.weights * votes.any(axis=1)
    return float(weights[votes.argmax(axis=1) == data.ranked.labels].sum() / (weights.sum() or 1.0))


def _grow_group(bag: _Bag, seeds: list[int]) -> list[Member]:
    data = bag.data if bag.axes is None else bag.data.rotated(bag.axes, seeds[0])
    recipe = Recipe.read(bag.parameters, data)
    return [_grow_one(bag, data, recipe, seed) for seed in seeds]


def _grow_one(bag: _Bag, data: TrainingSet, recipe: Recipe, seed: int) -> Member:
    weights = data.weights * data.units.bag(seed) if bag.bootstrap else data.weights
    if bag.balances:
        weights = balanced(weights, data.ranked.labels)
    tree = data.finish(recipe.grow(data, weights, bag.s, seed))
    left_out = np.flatnonzero(weights[bag.watched] == 0).astype(np.int32)
    return Member(
        tree, left_out, router(data.X[bag.watched[left_out]])(tree.routes).astype(np.int32)
    )
