"""From format 1 to format 2. A new parameter gets the value that keeps the old behaviour."""

from functools import singledispatch
from typing import Any

import numpy as np
from scipy import sparse

from skcredal._data.categories import Categories
from skcredal._data.encoding import TableEncoder
from skcredal._neighbors.index import Neighbours
from skcredal._neighbors.support import Support
from skcredal._utils.arguments import is_auto
from skcredal.active_learning import TotalUncertaintyScorer
from skcredal.ensemble import CredalForestClassifier
from skcredal.ood import CredalOODDetector
from skcredal.tree import UpperEntropySplitter
from skcredal.tree._base import TreeModel
from skcredal.tree._structure import Tree
from skcredal.wrapper import CredalClassifier

_UNKNOWN_UNSEEN_SHARE = 0.1


@singledispatch
def upgrade(saved: Any) -> None:
    """Most classes did not change."""


@upgrade.register
def _encoder(saved: TableEncoder) -> None:
    state = vars(saved)
    state.update(
        categories={
            j: Categories(v, _UNKNOWN_UNSEEN_SHARE) for j, v in state["categories"].items()
        },
        quantities={},
        was_filled=np.zeros(saved.n_features, bool),
    )


@upgrade.register
def _tree(saved: Tree) -> None:
    """It had a dense table of counts, and the category that leads to each node."""
    counts, category = vars(saved).pop("counts"), vars(saved).pop("category")
    n_nodes = saved._check_nodes()
    if np.shape(category) != (n_nodes,) or np.ndim(counts) != 2 or len(counts) != n_nodes:
        raise ValueError("counts and category do not have one entry per node.")
    stored = sparse.csr_array(np.asarray(counts))
    saved.count_starts, saved.count_classes = stored.indptr, stored.indices
    saved.count_weights = stored.data
    linked = np.flatnonzero(category[1:] >= 0) + 1
    parents = saved.parents()[linked]
    order = np.argsort(parents, kind="stable")
    saved.link_starts = np.append(0, np.bincount(parents, minlength=n_nodes).cumsum())
    saved.link_codes = category[linked][order]
    saved.link_branches = (linked - saved.first_child[parents])[order].astype(np.int32)
    saved.n_classes, saved.smoothing, saved.derived = counts.shape[1], 0.0, None


@upgrade.register
def _tree_model(saved: TreeModel) -> None:
    own = {"oblique": False} if isinstance(saved, CredalForestClassifier) else {"growth": "plain"}
    saved.__dict__.update(own, smoothing=0.0, categorical_splits="multiway", max_bins=None)
    saved.s = "search" if is_auto(saved.s) else saved.s
    if saved.__sklearn_is_fitted__():
        saved.smoothing_ = 0.0


@upgrade.register
def _splitter(saved: UpperEntropySplitter) -> None:
    saved.categorical_splits = "multiway"


@upgrade.register
def _support(saved: Support) -> None:
    vars(saved)["search"] = Neighbours(vars(saved).pop("points"), exact=True)


@upgrade.register
def _wrapper(saved: CredalClassifier) -> None:
    saved.__dict__.update(embedding=None, metric="standard", exact_neighbors=True, verbose=0)
    saved.__dict__.update(_embedding=None, _class_factors=None, _looks_inside=False)


@upgrade.register
def _scorer(saved: TotalUncertaintyScorer) -> None:
    saved.__dict__.update(embedding=None, verbose=0, _embedding=None)


@upgrade.register
def _detector(saved: CredalOODDetector) -> None:
    saved.__dict__.update(embedding=None, verbose=0)
