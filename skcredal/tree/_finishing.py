"""Growth only proposes a tree. Finishing counts the real rows, applies the limits and prunes."""

from dataclasses import replace

import numpy as np

from skcredal._utils.typing import Array
from skcredal.tree._kernels import Grower, Growth, flatten, recount
from skcredal.tree._pruning import (
    best_first,
    by_complexity,
    by_errors,
    with_alike_merged,
    worthwhile,
)
from skcredal.tree._recipe import Recipe
from skcredal.tree._structure import Tree
from skcredal.tree._training import TrainingSet


def as_tree(growth: Growth, data: TrainingSet) -> Tree:
    flat, threshold = flatten(growth, data.class_of, data.X)
    sizes = data.X.shape[1], len(data.classes)
    return Tree(*sizes, threshold=threshold, derived=data.derived, **flat._asdict())


class Finisher:
    """Finishes trees on the training rows, with the weights and class factors of one draw."""

    def __init__(self, data: TrainingSet, recipe: Recipe, weights: Array, factors: Array) -> None:
        self.data, self.recipe, self.weights = data, recipe, weights
        self.row_sizes = 1 / factors

    def grow(self, grower: Grower, seed: int, n_jobs: int | None = 1) -> Tree:
        """Grow on these rows, and finish. Growth has counted them, unless it saw other values."""
        growth = grower.grow(self.weights, self.row_sizes[self.data.class_of], seed, n_jobs)
        return self.finish(as_tree(growth, self.data), self.data.real_X is self.data.X)

    def finish(self, proposal: Tree, is_counted: bool = False) -> Tree:
        recipe = self.recipe
        tree = proposal if is_counted else self._recounted(proposal)
        if recipe.min_split > 2 * recipe.rules.min_rows:  # else growth has seen to it
            tree = tree.pruned((tree.feature >= 0) & (self._sizes(tree) >= recipe.min_split))
        if recipe.pruning_confidence is not None:
            tree = tree.pruned(by_errors(tree, recipe.pruning_confidence))
        if recipe.leaf_price:
            tree = tree.pruned(worthwhile(tree, recipe.leaf_price))
            if (merged := with_alike_merged(tree, recipe.leaf_price)) is not tree:
                tree = self._recounted(merged)
        if tree.node_count > recipe.max_leaves:
            tree = tree.pruned(best_first(tree, recipe.max_leaves))
        return tree

    def as_evidence(self, tree: Tree) -> Tree:
        """Class weights move a node's probabilities, but it holds no more rows than it has."""
        if not (self.row_sizes == 1).all():
            scales = np.repeat(self._sizes(tree) / tree.weights, np.diff(tree.count_starts))
            tree = replace(tree, count_weights=tree.count_weights * scales)
        alpha = self.recipe.ccp_alpha
        return tree.pruned(by_complexity(tree, alpha)) if alpha else tree

    def has_large_leaves(self, tree: Tree) -> bool:
        rules = self.recipe.rules
        is_large = (self._sizes(tree) >= rules.min_rows) & (tree.weights >= rules.min_weight)
        return bool(is_large[1:].all())

    def is_small(self, tree: Tree) -> bool:
        recipe = self.recipe
        is_few = tree.max_depth <= recipe.rules.max_depth and tree.n_leaves <= recipe.max_leaves
        return is_few and bool((self._sizes(tree)[tree.feature >= 0] >= recipe.min_split).all())

    def _sizes(self, tree: Tree) -> Array:
        """Each node's rows, from counts that have class weights."""
        rows = tree.count_weights * self.row_sizes[tree.count_classes]
        return np.add.reduceat(rows, tree.count_starts[:-1])

    def _recounted(self, proposal: Tree) -> Tree:
        data, rules = self.data, self.recipe.rules
        flat, sources = recount(
            proposal.routes,
            proposal.n_children,
            proposal.max_depth,
            data.real_X,
            data.labels,
            self.weights,
            self.row_sizes,
            (rules.min_rows, rules.min_weight),
            int(data.n_codes.max()),
        )
        gain = proposal.gain[sources] * (self.weights.sum() / proposal.weights[0])
        fields = flat._replace(gain=gain)._asdict()
        return replace(proposal, threshold=proposal.threshold[sources], **fields)
