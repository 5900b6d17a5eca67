"""From format 2 to format 3."""

import math
from functools import singledispatch
from typing import Any

import numpy as np

from skcredal._base.estimator import TableReader
from skcredal._base.pipelines import steps_before
from skcredal._data.categories import Categories
from skcredal._data.dates import POSIX_FIRST_YEAR
from skcredal._data.encoding import TableEncoder
from skcredal._data.quantities import Quantity
from skcredal._legacy.stand_ins import CrossFittedTree
from skcredal._neighbors.learned import LearnedSpace
from skcredal._neighbors.support import LearnedSupport, Support
from skcredal._neighbors.view import View
from skcredal._utils.spelling import only_marks_a_hole
from skcredal._utils.typing import Array
from skcredal.active_learning import TotalUncertaintyScorer
from skcredal.cautious import CautiousClassifier
from skcredal.ensemble import CredalForestClassifier
from skcredal.ood import CredalOODDetector
from skcredal.transformers import _RowTransformer
from skcredal.tree._base import TreeModel
from skcredal.wrapper import CredalClassifier


@singledispatch
def upgrade(saved: Any) -> None:
    """Most classes did not change."""


@upgrade.register
def _quantity(saved: Quantity) -> None:
    saved.is_stated, saved.first_year, saved.missing = False, POSIX_FIRST_YEAR, []
    if saved.kind == "duration":  # "9:30" had one meaning
        saved.style, saved.is_stated = "h:mm", True


@upgrade.register
def _categories(saved: Categories) -> None:
    vars(saved).update(missing=[], omits_rare=False)
    if not math.isnan(saved.hole) and not only_marks_a_hole(saved.values[int(saved.hole)]):
        saved.hole = math.nan  # a hole was taken for the answer "-" or "none"


@upgrade.register
def _encoder(saved: TableEncoder) -> None:
    saved.__dict__.pop("quiet", None)
    saved.names = None


@upgrade.register
def _reader(saved: TableReader) -> None:
    saved.column_formats = None
    _name_columns(saved, saved.__dict__.get("_encoder"))


@upgrade.register
def _tree_model(saved: TreeModel) -> None:
    state = saved.__dict__
    state.update(
        max_leaf_nodes=None, min_samples_split=2, min_weight_fraction_leaf=0.0, ccp_alpha=0.0
    )
    if isinstance(saved, CredalForestClassifier):
        state.update(max_samples=None, warm_start=False, confidence=None)
    elif "tree_" in state and (tree := state["tree_"]).derived and tree.derived.statistics:
        tree.__class__, tree.encoder = CrossFittedTree, saved._encoder
    _reader(saved)


@upgrade.register
def _wrapper(saved: CredalClassifier) -> None:
    saved.column_formats, saved._reads_input = None, False
    if (
        "_support" in saved.__dict__
        and saved._embedding is None
        and not steps_before(saved.estimator_)
    ):
        _name_columns(saved, saved._support.encoder)


@upgrade.register
def _detector(saved: CredalOODDetector) -> None:
    saved.__dict__.update(cv=None, _orders_far_rows=False)
    if "estimator_" in saved.__dict__:
        saved.__dict__["_ranks"] = None
    _chooser(saved)


@upgrade.register
def _cautious(saved: CautiousClassifier) -> None:
    saved.verbose, saved.max_error = 0, None
    _chooser(saved)


@upgrade.register(TotalUncertaintyScorer)
def _chooser(saved: Any) -> None:
    if "estimator_" in saved.__dict__:
        saved.base_model_ = "forest" if saved.estimator is None else None
    _reader(saved)


@upgrade.register
def _support(saved: Support) -> None:
    """Each copy of a row was a point of its own."""
    n_points = vars(saved)["search"].points.shape[0]
    _set_view(saved, np.ones(n_points, int), np.ones(n_points))


@upgrade.register
def _learned_support(saved: LearnedSupport) -> None:
    """It had the whitened view alone, where each point had a bandwidth of its own."""
    state = vars(saved)
    widths = np.sqrt(np.clip(state.pop("_radii") / state["bandwidth"], 0.1, 3.0))
    _set_view(saved, 1 + state.pop("is_repeated"), widths)


def _set_view(saved: Support, counts: Array, widths: Array) -> None:
    view, state = View.__new__(View), vars(saved)
    view.search, view.counts = state.pop("search"), counts
    view.bandwidths, saved.views = state.pop("bandwidth") * widths, [view]


@upgrade.register
def _learned_space(saved: LearnedSpace) -> None:
    saved.transforms, saved.islands = [vars(saved).pop("transform")], {}


@upgrade.register
def _transformer(saved: _RowTransformer) -> None:
    """It had an encoder only if ``fit`` was given text."""
    if "n_features_in_" in saved.__dict__:
        plain = TableEncoder(np.empty((0, saved.n_features_in_)))
        saved._encoder = saved.__dict__.pop("_encoder_", plain)
    _reader(saved)


def _name_columns(saved: Any, encoder: TableEncoder | None) -> None:
    names = saved.__dict__.get("feature_names_in_", ())
    if encoder is not None and len(names) == encoder.n_features:
        encoder.names = [*map(str, names)]
