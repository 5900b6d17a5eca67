"""Growing a whole tree. A large one is cut into subtrees, which do not depend on ``n_jobs``."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from skcredal._utils.buffers import frozen
from skcredal._utils.parallel import row_slices, run_spawning, run_tasks
from skcredal._utils.typing import Array, Record
from skcredal.tree._kernels.entries import MOST_CELLS, make_packing
from skcredal.tree._kernels.growing import COUNT, LINK, NODE, Growth, grow_subtree
from skcredal.tree._kernels.impurity import countable_total, make_impurity
from skcredal.tree._kernels.node import SPLIT, Rules, Search, make_node_classes
from skcredal.tree._kernels.ranking import RankedData, refrozen
from skcredal.tree._kernels.rows import make_rows, presort
from skcredal.tree._kernels.search import Draws
from skcredal.tree._kernels.sorting import DIGIT_BITS

_PRESORT_SHARE = 0.25  # of the features drawn, from which keeping all sorted is cheaper
_TASKS = 32  # a node with more than this share of the rows is a task of its own ...
_SMALLEST_TASK = 1 << 14  # ... if it is worth one


class Plan(NamedTuple):
    """How to grow a tree."""

    model: str
    s: float
    rules: Rules
    features: Array  # those that may be split on
    n_crowded: Array  # by feature: its number of categories if that is large, else 0
    n_codes: int  # the most categories of any feature
    n_invented: int  # the last rows, which do not count towards a leaf's size


def grow(data: RankedData, weights: Array, plan: Plan, seed: int, n_jobs: int | None = 1) -> Growth:
    grower = _Grower(refrozen(data), weights, plan, seed, n_jobs)
    n_rows = len(grower.members)
    most_rows = max(n_rows // _TASKS, _SMALLEST_TASK) if len(grower.presorted) else n_rows

    def work(job: tuple[int, int, int, int]) -> tuple[Growth, list[tuple[int, int, int, int]]]:
        part = grower.subtree(job[1:], most_rows)
        roots = map(_root_of, part.nodes[part.nodes["is_deferred"] > 0])
        return part, [(start - stop, start, stop, depth) for start, stop, depth in roots]

    parts = run_spawning((-n_rows, 0, n_rows, 0), work, n_jobs)  # the largest first
    parts.sort(key=lambda part: _root_of(part.nodes[0])[::-1])  # by depth: parents first
    return parts[0] if len(parts) == 1 else _joined(parts)


def _root_of(node: Record) -> tuple[int, int, int]:
    return int(node.start), int(node.stop), int(node.depth)


class _Grower:
    """What a tree's subtrees share. Each moves only its own range of the members and presorts."""

    def __init__(
        self, data: RankedData, weights: Array, plan: Plan, seed: int, n_jobs: int | None
    ) -> None:
        self.data, self.plan, self.seed = data, plan, seed
        rules, (n_features, n_rows) = plan.rules, data.ranks.shape
        presorts = (
            rules.max_features > _PRESORT_SHARE * n_features and rules.max_bins >= weights.sum()
        )
        presorts = presorts or plan.n_invented > 0  # a stand-in would hide which rows are real
        total = countable_total(weights)
        heaviest = weights.max() if presorts and n_features and total < math.inf else total
        self.packing = packing = make_packing(n_rows, data.n_classes, heaviest)
        total = total if packing.weight_mask else math.inf
        self.impurity = make_impurity(plan.model, plan.s, data.n_classes, total)
        used = np.flatnonzero(weights)
        self.members = used.astype(np.uint64) << packing.row_shift | data.labels[used]
        if packing.weight_mask:
            self.members |= weights[used].astype(np.uint64) << packing.weight_shift
        self.weights = np.append(
            [] if packing.weight_mask else weights, np.zeros(data.n_classes + MOST_CELLS)
        )
        self.presorted = np.empty((n_features * presorts, len(used)), np.uint64)
        pieces = row_slices(len(self.presorted), _SMALLEST_TASK * 16 // len(used))
        list(
            run_tasks(
                [partial(self._presort, piece) for piece in pieces], n_jobs, shared_memory=True
            )
        )

    def _presort(self, features: slice) -> None:
        scratch, offsets = np.empty_like(self.members), np.empty(1 << DIGIT_BITS, np.uint32)
        for ranks, entries in zip(self.data.ranks[features], self.presorted[features], strict=True):
            presort(ranks, self.members, self.packing, entries, scratch, offsets)

    def subtree(self, root: tuple[int, int, int], most_rows: int) -> Growth:
        data, plan, size = self.data, self.plan, root[1] - root[0] + self.data.n_classes
        search = Search(
            rules=plan.rules,
            impurity=self.impurity,
            packing=self.packing,
            weights=self.weights,
            first_invented=len(data.labels) - plan.n_invented if plan.n_invented else 2**62,
            classes=make_node_classes(data.n_classes),
            bounds=np.empty(size),
            scratch=np.empty(size, np.uint64),
        )
        seeds = np.random.SeedSequence(self.seed, spawn_key=root if root[2] else ())
        draws = Draws(
            features=np.array(plan.features, np.int64),
            n_crowded=frozen(plan.n_crowded, np.int64),
            random_state=seeds.generate_state(1, np.uint64),
            splits=np.empty(len(plan.features) + 1, SPLIT),
        )
        rows = make_rows(data, self.members, self.presorted, size)
        return grow_subtree(data, rows, search, draws, root, plan.n_codes, most_rows)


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
