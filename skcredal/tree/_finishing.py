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
        if least := recipe.rules.min_weight:  # it is a share of this draw
            least *= weights.sum() / data.weights.sum()
            self.recipe = replace(recipe, rules=recipe.rules._replace(min_weight=least))

    def grow(self, grower: Grower, seed: int, n_jobs: int | None = 1) -> Tree:
        """Grow on these rows, and finish. Growth has counted them, unless it saw other values."""

        def grown(grower: Grower) -> Tree:
            growth = grower.grow(self.weights, self.row_sizes[self.data.class_of], seed, n_jobs)
            return self._pruned(as_tree(growth, self.data), self.data.real_X is self.data.X)

        rules = self.recipe.rules
        tree = grown(grower.with_rules(rules) if rules.min_weight else grower)
        is_over = tree.node_count > self.recipe.max_leaves < tree.n_leaves
        if is_over and rules.allows_subsets and tree.n_children.max() > 2:
            # A split into many branches may not fit in what is left of the budget.
            tree = grown(grower.with_rules(rules._replace(most_branches=2)))
        return self._within_budget(tree)

    def finish(self, proposal: Tree) -> Tree:
        return self._within_budget(self._pruned(proposal, is_counted=False))

    def _within_budget(self, tree: Tree) -> Tree:
        most = self.recipe.max_leaves
        return tree.pruned(best_first(tree, most)) if tree.node_count > most else tree

    def _pruned(self, proposal: Tree, is_counted: bool) -> Tree:
        recipe = self.recipe
        tree = proposal if is_counted else self._recounted(proposal)
        if recipe.min_split > 2 * recipe.rules.min_rows:  # else growth has seen to it
            tree = tree.pruned((tree.feature >= 0) & (self._sizes(tree) >= recipe.min_split))
        if recipe.pruning_confidence is not None:
            tree = tree.pruned(
                by_errors(tree, recipe.pruning_confidence, recipe.rows_per_observation)
            )
        if recipe.leaf_price:
            tree = tree.pruned(worthwhile(tree, recipe.leaf_price))
            if (merged := with_alike_merged(tree, recipe.leaf_price)) is not tree:
                tree = self._recounted(merged)
        return tree

    def as_evidence(self, tree: Tree) -> Tree:
        """Class weights move a node's probabilities, but it holds no more rows than it has."""
        if alpha := self.recipe.ccp_alpha:  # on the counts with class weights, as in scikit-learn
            tree = tree.pruned(by_complexity(tree, alpha))
        if not (self.row_sizes == 1).all():
            scales = np.repeat(self._sizes(tree) / tree.weights, np.diff(tree.count_starts))
            tree = replace(tree, count_weights=tree.count_weights * scales)
        tree.rows_per_observation = self.recipe.rows_per_observation
        return tree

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
