"""What a model's answers rest on. An export holds nothing else of the training rows."""

from collections import defaultdict
from typing import NamedTuple, Self

import numpy as np

from skcredal._holdout.familiar import Familiar
from skcredal._utils.typing import Array
from skcredal.tree._base import TreeModel
from skcredal.tree._structure import Tree


class Usage(NamedTuple):
    is_split_on: Array  # by column of the expansion, also through its rates or a rotation
    is_read: Array  # by input column
    codes: dict[int, set[int]]  # for the columns of which only some categories matter

    @classmethod
    def of(cls, model: TreeModel, familiar: Familiar) -> Self:
        sources, n_inputs = model._expansion.sources, model.n_features_in_
        is_direct, is_derived = np.zeros((2, len(sources)), bool)
        codes: dict[int, set[int]] = defaultdict(set)
        for tree in model._trees():
            features = np.unique(tree.feature[tree.feature >= 0])
            is_direct[features[features < len(sources)]] = True
            is_derived[_behind(tree, features[features >= len(sources)])] = True
            owners = tree.feature.repeat(np.diff(tree.link_starts))
            for j in np.unique(owners).tolist():
                codes[j].update(tree.link_codes[owners == j].tolist())
        is_split_on = is_direct | is_derived
        # Where a new category is doubted, or read as a hole, to be known is part of the answer.
        watched = familiar.columns[familiar.low == 0].tolist()
        texts = [j for j, known in model._encoder.categories.items() if known.is_text]
        whole = {*np.flatnonzero(is_derived).tolist(), *watched, *texts}
        is_read = np.bincount(sources, is_split_on, n_inputs) > 0
        return cls(is_split_on, is_read, {j: own for j, own in codes.items() if j not in whole})


def _behind(tree: Tree, features: Array) -> Array:
    """The columns from which some derived ones are drawn."""
    if tree.derived is None:
        return features
    gains = np.bincount(features, minlength=tree.n_features)
    found = np.flatnonzero(gains[: tree.derived.n_unrotated])
    if (rotation := tree.derived.rotation) is not None:
        members = rotation.members[gains[tree.derived.n_unrotated :] > 0]
        found = np.append(found, rotation.axes.columns[members])
    return tree.derived.sources()[found]
