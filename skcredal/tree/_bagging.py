"""Growing the trees of a forest, each on its own draw of the units."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from skcredal._data.weights import balancing_factors
from skcredal._utils.parallel import count_workers, row_slices, run_tasks
from skcredal._utils.typing import Array, Data
from skcredal.tree._class_factors import Member, as_one, fit_class_factors
from skcredal.tree._finishing import Finisher
from skcredal.tree._flat import end_to_end
from skcredal.tree._kernels import router
from skcredal.tree._monotone import monotone
from skcredal.tree._recipe import Recipe
from skcredal.tree._rotation import Axes
from skcredal.tree._selection import best_candidate
from skcredal.tree._smoothing import Ballot, count_judges
from skcredal.tree._structure import Tree
from skcredal.tree._training import TrainingSet

_TREES_PER_ROTATION = 10
_ROWS_PER_TASK = 40_000  # over all its trees, which share their tables and are walked together
# The class factors are fitted on so many trees that rows times trees is this, and on ten at least.
_JUDGED_PAIRS, _FEWEST_JUDGED = 100_000, 10
_SEARCHED = (0.25, 1.0, 2.0, 4.0, 8.0, 16.0)  # averaging bears more caution than one tree does


class _Group(NamedTuple):
    members: list[Member]
    joined: Member  # the same, end to end

    @classmethod
    def of(cls, trees: list[Tree], left_out: list[Array], reach: Callable[..., Array]) -> Self:
        (joined, roots), sizes = end_to_end(trees), [*map(len, left_out)]
        rows, starts = np.concatenate(left_out), roots.repeat(sizes)
        nodes = reach(joined.routes, rows, starts)
        by_tree = np.split(
            np.array([rows, nodes - starts], np.int32), np.cumsum(sizes)[:-1], axis=1
        )
        members = [Member(tree, *own) for tree, own in zip(trees, by_tree, strict=True)]
        return cls(members, Member(joined, rows, nodes))

    def __reduce__(self) -> tuple[Any, ...]:
        return _rejoined, (self.members,)  # a tree with several roots cannot be loaded


def _rejoined(members: list[Member]) -> _Group:
    return _Group(members, as_one(members))


@dataclass
class Bagging:
    """Grows forests on one table, with one list of seeds."""

    data: TrainingSet
    seeds: list[int]
    share: float | None = 1.0  # of the units, to draw; None takes each once
    balances: bool = False  # weigh the classes equally in each draw
    oblique: bool = False
    n_jobs: int | None = 1

    def __post_init__(self) -> None:
        self.data = self.data.dense() if self.oblique else self.data.for_bagging()
        axes = self.data.axes() if self.oblique else None
        self.axes: Axes | None = axes if axes is not None and len(axes.columns) > 1 else None

    def grow(
        self,
        parameters: Mapping[str, Any],
        s: float,
        smoothing: float | None,
        voted: Array | None,
        watch: Callable[[Iterable[Member]], Iterable[Member]] = iter,
        kept: Sequence[Tree] = (),
        keeps_rates: bool = False,
    ) -> tuple[list[Tree], Data]:
        """The trees, smoothed; and the sum of each ``voted`` row's out-of-bag probabilities.

        The trees that are ``kept`` were grown before, from the first seeds. If the forest
        ``keeps_rates``, its trees also get class factors.
        """
        data, n_rows, wants_votes = self.data, len(self.data.counts), voted is not None
        n_judges = count_judges(n_rows, len(data.classes)) if smoothing is None else 0
        first_judged = len(self.seeds)
        if keeps_rates:
            first_judged = max(first_judged - max(_JUDGED_PAIRS // n_rows, _FEWEST_JUDGED), 0)
        # The judges of smoothing come first, so that their positions are the same either way.
        rows = data.order[np.random.default_rng(0).permutation(n_rows)]
        watched = [
            rows if wants_votes or k >= first_judged else rows[:n_judges]
            for k in range(len(self.seeds))
        ]
        tasks = [
            partial(self._grow_group, parameters, s, watched[part], part, len(kept))
            for part in row_slices(len(self.seeds), self._group_size())
            if part.stop > len(kept)
        ]
        old = self._recalled(kept, watched, wants_votes)
        ballot = Ballot(n_judges, len(data.classes), data.whole_unit)

        def counted(group: _Group) -> list[Member]:
            if n_judges:
                ballot.add(*group.joined)
            return group.members

        groups = itertools.chain(old, run_tasks(tasks, self.n_jobs))
        members = [*watch(itertools.chain.from_iterable(map(counted, groups)))]
        if smoothing is None:
            smoothing = ballot.best(*self._labels_and_weights(rows[:n_judges]))
        for member in members[len(kept) :] if self.axes is None else ():
            member.tree.derived = data.derived  # a process gives back a copy
        trees = [member.tree.smoothed(smoothing) for member in members]
        if data.directions.any():
            settling = [partial(monotone, tree, data.directions) for tree in trees]
            trees = [*run_tasks(settling, self.n_jobs, shared_memory=True)]
        members = [own._replace(tree=tree) for own, tree in zip(members, trees, strict=True)]
        if keeps_rates:
            labels, weights = self._labels_and_weights(rows)
            observations = weights / data.units.as_drawn().weight_of_one(data.weights)
            factors = fit_class_factors(members[first_judged:], labels, observations)
            members = [
                own._replace(tree=own.tree.with_probabilities(class_factors=factors))
                for own in members
            ]
        votes = None if voted is None else self._votes(members, rows, voted)
        return [member.tree for member in members], votes

    def _labels_and_weights(self, rows: Array) -> tuple[Array, Array]:
        labels, weights = self.data.labels[rows], self.data.weights[rows]
        if self.balances:
            weights = weights * balancing_factors(weights, labels)[labels]
        return labels, weights

    def best_s(self, parameters_for: Callable[[float], Mapping[str, Any]]) -> float:
        """By out-of-bag accuracy, without smoothing."""
        drawing = replace(self, share=self.share or 1.0)
        rows = self.data.rows_to_calibrate()
        all_votes = (drawing.grow(parameters_for(s), s, 0.0, rows)[1] for s in _SEARCHED)
        accuracies = [accuracy_of_votes(votes, self.data, rows) for votes in all_votes]
        return best_candidate(_SEARCHED, accuracies)

    def _group_size(self) -> int:
        """Only with rotations does it change the trees."""
        if self.axes is not None:
            return _TREES_PER_ROTATION
        for_a_worker = -(-len(self.seeds) // count_workers(self.n_jobs))
        return min(for_a_worker, max(_ROWS_PER_TASK // len(self.data.counts), 1))

    def _draw(self, seed: int) -> tuple[Array, Array]:
        """The rows' weights, and the class factors in them."""
        data = self.data
        weights = (
            data.weights if self.share is None else data.weights * data.units.bag(seed, self.share)
        )
        if not self.balances:
            return weights, data.factors
        factors = balancing_factors(weights, data.labels, len(data.classes))
        return weights * factors[data.labels], factors

    def _grow_group(
        self,
        parameters: Mapping[str, Any],
        s: float,
        watched: list[Array],
        part: slice,
        n_kept: int,
    ) -> _Group:
        """Each tree has its ``watched`` rows, which are the first of the last tree's."""
        data = self.data
        if self.axes is not None:
            data = data.rotated(self.axes, self.seeds[part.start])
        recipe = Recipe.read(parameters, data)
        grower, reach = recipe.grower(data, s), router(data.X[watched[-1]])
        pairs = [*zip(self.seeds[part], watched, strict=True)]
        trees, left_out = [], []
        for seed, rows in pairs[max(n_kept - part.start, 0) :]:
            finisher = Finisher(data, recipe, *self._draw(seed))
            trees.append(finisher.as_evidence(finisher.grow(grower, seed)))
            left_out.append(np.flatnonzero(finisher.weights[rows] == 0))
        return _Group.of(trees, left_out, reach)

    def _recalled(self, kept: Sequence[Tree], watched: list[Array], must: bool) -> Iterator[_Group]:
        """An earlier tree has rows out of its bag only if it was drawn from these same rows."""
        X = self.data.X[watched[len(kept) - 1] if kept else []]
        for tree, seed, rows in zip(kept, self.seeds, watched, strict=False):
            (weights, factors), derived, tree = self._draw(seed), tree.derived, tree.smoothed(0.0)
            drawn = np.bincount(self.data.labels, weights, tree.n_classes)
            drawn *= (drawn / factors).sum() / drawn.sum()  # the root holds rows, not class weights
            width = tree.n_features if derived is None else derived.n_unrotated
            root = tree.probabilities([0])[0] * tree.weights[0]
            if width == X.shape[1] and np.allclose(drawn, root, 1e-9):
                reach = router(X if derived is None else derived.with_rotation(X, False))
                yield _Group.of([tree], [np.flatnonzero(weights[rows] == 0)], reach)
            elif must:
                raise ValueError(
                    "With warm_start, oob_score needs the rows, weights and max_samples that the "
                    "earlier trees were grown on, and so does confidence. Fit without warm_start, "
                    "or without those."
                )
            else:
                yield _rejoined([Member(tree, *np.empty((2, 0), np.int32))])

    def _votes(self, members: list[Member], watched: Array, voted: Array) -> Array:
        places = np.full(len(watched), -1)
        places[voted] = np.arange(len(voted))
        places, votes = places[watched], np.zeros((len(voted), len(self.data.classes)))
        for tree, left_out, nodes in members:
            is_voted = (own := places[left_out]) >= 0
            votes[own[is_voted]] += tree.probabilities(nodes[is_voted])
        return votes


def accuracy_of_votes(votes: Array, data: TrainingSet, rows: Array) -> float:
    """Class weights do not count, as in scikit-learn."""
    counts = data.counts[rows] * votes.any(axis=1)
    return float(counts[votes.argmax(axis=1) == data.labels[rows]].sum() / (counts.sum() or 1.0))
