"""Growing a whole tree. A large one is cut into subtrees, which do not depend on ``n_jobs``."""

import copy
import math
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from skcredal._numba.jit import kernel
from skcredal._utils.buffers import frozen
from skcredal._utils.parallel import row_slices, run_spawning, run_tasks
from skcredal._utils.typing import Array, Record
from skcredal.tree._kernels.categorical import make_tally
from skcredal.tree._kernels.entries import MOST_CELLS, Packing, make_packing
from skcredal.tree._kernels.growing import COUNT, LINK, NODE, Growth, grow_subtree
from skcredal.tree._kernels.impurity import LARGEST_TABLE, Impurity, as_index, make_impurity
from skcredal.tree._kernels.node import SPLIT, Rules, Search, make_node_classes
from skcredal.tree._kernels.ranking import RankedData, refrozen
from skcredal.tree._kernels.rows import make_rows, presort
from skcredal.tree._kernels.search import Draws
from skcredal.tree._kernels.sorting import DIGIT_BITS

_PRESORT_SHARE = 0.25  # of the features drawn, from which keeping all sorted is cheaper
_TASKS = 32  # a node with more than this share of the rows is a task of its own ...
_SMALLEST_TASK = 1 << 14  # ... if it is worth one
_Job = tuple[int, int, int, int]


class Plan(NamedTuple):
    """How to grow a tree."""

    model: str
    s: float
    rules: Rules
    n_codes: Array  # by feature: its number of categories, or 0
    surplus: Array  # by feature: categories that a split pays for, beyond those at its node
    directions: Array  # by feature, as in ``Search``


class _Shared(NamedTuple):
    """What a tree's subtrees share. Each moves only its own range of the members and presorts."""

    seed: int
    packing: Packing
    impurity: Impurity
    weights: Array
    row_sizes: Array
    members: Array
    presorted: Array


class Grower:
    """Grows one tree after another on the same table."""

    def __init__(self, data: RankedData, plan: Plan) -> None:
        self.data, self.plan = refrozen(data), plan
        n_sides = (plan.n_codes + 1) * data.is_categorical
        self.side_starts = frozen(np.append(0, n_sides.cumsum()), np.int64)
        self.surplus, self.most_codes = frozen(plan.surplus), int(plan.n_codes.max())
        self.untabled = self.tabled = make_impurity(plan.model, plan.s, data.n_classes, math.inf)

    def with_rules(self, rules: Rules) -> Self:
        other = copy.copy(self)
        other.plan = self.plan._replace(rules=rules)
        return other

    def grow(self, weights: Array, row_sizes: Array, seed: int, n_jobs: int | None = 1) -> Growth:
        """``row_sizes`` tells, by label, how many rows a unit of weight is."""
        shared = self._share(weights, row_sizes, seed, n_jobs)
        n_rows = len(shared.members)
        if n_rows <= _SMALLEST_TASK or not len(shared.presorted):
            return self._subtree(shared, (0, n_rows, 0), n_rows)

        def work(job: _Job) -> tuple[Growth, list[_Job]]:
            part = self._subtree(shared, job[1:], max(n_rows // _TASKS, _SMALLEST_TASK))
            roots = map(_root_of, part.nodes[part.nodes["is_deferred"] > 0])
            return part, [(start - stop, start, stop, depth) for start, stop, depth in roots]

        parts = run_spawning((-n_rows, 0, n_rows, 0), work, n_jobs)  # the largest first
        parts.sort(key=lambda part: _root_of(part.nodes[0])[::-1])  # by depth: parents first
        return _joined(parts)

    def _share(self, weights: Array, row_sizes: Array, seed: int, n_jobs: int | None) -> _Shared:
        data, rules, (n_features, n_rows) = self.data, self.plan.rules, self.data.ranks.shape
        members = np.empty(n_rows, np.uint64)
        total, heaviest = _totals(frozen(weights))
        presorts = rules.max_features > _PRESORT_SHARE * n_features > 0
        presorts &= rules.max_bins * rules.unit >= total
        if total > max(LARGEST_TABLE, 2 * n_rows):
            heaviest = math.inf
        # Without a presort, one stand-in may weigh as much as all the rows.
        packing = make_packing(n_rows, data.n_classes, max(heaviest, 0 if presorts else total))
        if packing.weight_mask and total >= len(self.tabled.shares):
            self.tabled = make_impurity(*self.plan[:2], data.n_classes, math.ceil(total))
        members = members[: _pack(data.labels, frozen(weights), packing, members)]
        presorted = np.empty((n_features * presorts, len(members)), np.uint64)
        if presorts:
            pieces = row_slices(n_features, _SMALLEST_TASK * 16 // len(members))
            tasks = [
                partial(_presort, data.ranks[p], members, packing, presorted[p]) for p in pieces
            ]
            list(run_tasks(tasks, n_jobs, shared_memory=True))
        if packing.weight_mask:
            impurity, looked_up = self.tabled, np.empty(0)
        else:
            impurity = self.untabled
            looked_up = np.append(weights, np.zeros(data.n_classes + MOST_CELLS))
        return _Shared(seed, packing, impurity, looked_up, frozen(row_sizes), members, presorted)

    def _subtree(self, shared: _Shared, root: tuple[int, int, int], most_rows: int) -> Growth:
        data, size = self.data, root[1] - root[0] + self.data.n_classes
        search = Search(
            rules=self.plan.rules,
            impurity=shared.impurity,
            packing=shared.packing,
            weights=shared.weights,
            row_sizes=shared.row_sizes,
            directions=frozen(self.plan.directions),
            classes=make_node_classes(data.n_classes),
            bounds=np.empty(size),
            scratch=np.empty(size, np.uint64),
        )
        n_features = len(data.is_categorical)
        draws = Draws(
            features=np.arange(n_features),
            random_state=np.array([shared.seed << 32 ^ root[0] << 8 ^ root[2]], np.uint64),
            splits=np.empty(n_features + 1, SPLIT),
            tally=make_tally(size if self.most_codes else 0, self.side_starts, self.surplus),
        )
        rows = make_rows(data, shared.members, shared.presorted, size)
        return grow_subtree(data, rows, search, draws, root, self.most_codes, most_rows)


@kernel
def _totals(weights: Array) -> tuple[float, float]:
    """The sum, and the largest; or in its place infinity, if any has a fraction."""
    total = heaviest = 0.0
    for weight in weights:
        total += weight
        heaviest = max(heaviest, weight if weight == np.floor(weight) else np.inf)
    return total, heaviest


@kernel
def _pack(labels: Array, weights: Array, packing: Packing, members: Array) -> int:
    """Write an entry without a rank for each row that has weight, and count them."""
    n_members = 0
    for row in range(len(labels)):
        weight = as_index(weights[row] if packing.weight_mask else 0.0) << packing.weight_shift
        members[n_members] = np.uint64(row) << packing.row_shift | weight | labels[row]
        n_members += int(weights[row] > 0)
    return n_members


def _presort(ranks: Array, members: Array, packing: Packing, presorted: Array) -> None:
    scratch, offsets = np.empty_like(members), np.empty(1 << DIGIT_BITS, np.uint32)
    for own, entries in zip(ranks, presorted, strict=True):
        presort(own, members, packing, entries, scratch, offsets)


def _root_of(node: Record) -> tuple[int, int, int]:
    return int(node.start), int(node.stop), int(node.depth)


def _joined(parts: list[Growth]) -> Growth:
    """Put each subtree's first node in the place of the node that was left for it."""
    sizes = np.array([[len(p.nodes) - 1, len(p.counts), len(p.links)] for p in parts])
    nodes = np.zeros(1 + sizes[:, 0].sum(), NODE)
    place_of = {_root_of(parts[0].nodes[0]): 0}
    for part, (offset, first_count, first_link) in zip(
        parts, sizes.cumsum(axis=0) - sizes, strict=True
    ):
        own = part.nodes
        for name, shift in (("first_count", first_count), ("first_link", first_link)):
            own[name] += shift
        for name in ("first_child", "missing_child"):
            own[name][own["feature"] >= 0] += offset
        nodes[place_of[_root_of(own[0])]], nodes[offset + 1 : offset + len(own)] = own[0], own[1:]
        place_of |= {_root_of(own[i]): offset + i for i in np.flatnonzero(own["is_deferred"])}
    counts, links = (np.concatenate([part[i] for part in parts]) for i in (1, 2))
    return Growth(nodes, counts.view(COUNT), links.view(LINK), parts[0].last_splits)
