"""From format 3 to format 4. A model of format 1 or 2 kept some of its old state in format 3."""

import math
from contextlib import suppress
from functools import singledispatch
from typing import Any, cast

import numpy as np
from sklearn.pipeline import Pipeline

from skcredal._base.doubt import Doubt
from skcredal._base.embedding import Embedding
from skcredal._base.estimator import VersionedEstimator
from skcredal._base.pipelines import final_step, layers, own_steps
from skcredal._base.table import TableEstimator
from skcredal._data.categories import Categories
from skcredal._data.encoding import TableEncoder
from skcredal._data.quantities import Quantity
from skcredal._data.set_columns import bounds_in
from skcredal._data.snapshot import snapshot
from skcredal._expansion.expansion import Expansion
from skcredal._holdout.familiar import Familiar
from skcredal._holdout.link import Link, ProbabilityLink
from skcredal._holdout.ranks import _ROUNDING
from skcredal._legacy.checked_support import CheckedSupport
from skcredal._legacy.stand_ins import NoRanks, OwnScale, SummaryAlone
from skcredal._neighbors.support import LearnedSupport
from skcredal._utils.spelling import fingerprint
from skcredal.active_learning import TotalUncertaintyScorer
from skcredal.cautious import CautiousClassifier
from skcredal.cautious._budget import ByBudget
from skcredal.cautious._cost import Costs
from skcredal.cautious._coverage import ByCoverage
from skcredal.cautious._decisions import Decisions
from skcredal.cautious._rule import Rate, Rule
from skcredal.cautious._utility import ByUtility
from skcredal.kernel import CredalKernelClassifier
from skcredal.naive._columns import Columns
from skcredal.ood import CredalOODDetector
from skcredal.ood._profile import Profile
from skcredal.ood._views import _FAR, Views
from skcredal.sets._outcomes import outcomes_of
from skcredal.transformers import UpperEntropyTransformer
from skcredal.tree._base import TreeModel
from skcredal.tree._confidence import Confidence
from skcredal.tree._structure import Tree
from skcredal.wrapper import CredalClassifier

STRATEGY = "CredalSampling"  # by name, since importing it needs scikit-activeml
_SCIKIT_LEARNS = ("_metadata_request", "_sk")  # how its own private attributes start


def upgrade(saved: Any) -> None:
    _upgrade(saved)
    state = vars(saved)
    if isinstance(saved, TableEstimator) and saved.__sklearn_is_fitted__():
        saved._expansion, saved._familiar = Expansion(saved._encoder), Familiar.everything()
    if isinstance(saved, VersionedEstimator) and saved.__sklearn_is_fitted__():
        saved._set_by_fit = [n for n in state if n[0] == "_" and not n.startswith(_SCIKIT_LEARNS)]
    elif any(owner.__name__ == STRATEGY for owner in type(saved).__mro__):
        state.update({"embedding": None, "column_formats": None} | state)


@singledispatch
def _upgrade(saved: Any) -> None:
    """Most classes did not change."""


@_upgrade.register
def _categories(saved: Categories) -> None:
    """A column that looked like an identifier is one of text, of which nothing was learned."""
    saved.is_text, saved.variants = vars(saved).pop("omits_rare"), {}


@_upgrade.register
def _quantity(saved: Quantity) -> None:
    saved.strays, saved.words, saved.tails = [*map(fingerprint, saved.strays)], [], []
    saved.was_decorated = False


@_upgrade.register
def _encoder(saved: TableEncoder) -> None:
    saved.was_empty = np.zeros(saved.n_features, bool)


@_upgrade.register
def _tree(saved: Tree) -> None:
    saved.class_factors, saved.rows_per_observation, saved.risks = None, 1.0, None


@_upgrade.register
def _tree_model(saved: TreeModel) -> None:
    saved.__dict__["monotonic_cst"] = None


@_upgrade.register
def _confidence(saved: Confidence) -> None:
    power, shifts, floor = map(saved.__dict__.pop, ("power", "shifts", "floor"))
    saved.link = ProbabilityLink(np.array([power]), shifts, 0.0, floor)


@_upgrade.register
def _kernel(saved: CredalKernelClassifier) -> None:
    """Its link was an array of the weights, and then the share of random labels."""
    if (numbers := vars(saved).get("_link")) is not None:
        saved._link = Link(numbers[:-1], np.zeros(len(saved.classes_)), float(numbers[-1]))


@_upgrade.register
def _naive_columns(saved: Columns) -> None:
    saved.of_holes = np.zeros(len(saved.features), bool)


@_upgrade.register
def _cautious(saved: CautiousClassifier) -> None:
    state = saved.__dict__
    state |= dict.fromkeys(("costs", "review_cost", "max_review", "confidence", "strata"))
    if not saved.__sklearn_is_fitted__():
        return
    power, n_classes = state.pop("sharpness_"), len(saved.classes_)
    link = ProbabilityLink(np.array([power]), np.zeros(n_classes), 0.0, 1e-300)
    rule: Rule = ByUtility(state.pop("_rewards"))
    if "thresholds_" in state:
        rule = ByCoverage(Rate("coverage", np.array(np.nan)), saved.thresholds_)
    elif "answer_threshold_" in state:
        thresholds = np.full(n_classes, saved.answer_threshold_)
        rule = ByBudget(Rate("max_error", np.array(np.nan)), cast(ByUtility, rule), thresholds)
    saved._link, saved._doubt = None if power == 1 else link, Doubt(Familiar.everything())
    saved._decisions = Decisions([rule], Costs.of(np.ones(n_classes)))


@_upgrade.register
def _wrapper(saved: CredalClassifier) -> None:
    """In format 1, distances were on what reached a calibrator or another wrapper, not within."""
    looked_inside = saved.__dict__.pop("_looks_inside", True)
    if looked_inside or vars(saved).get("_evidence") != "support":
        return
    model = final_step(saved.estimator_)
    if hasattr(model, "calibrated_classifiers_") or hasattr(model, "_distance_features"):
        steps = [step for layer in layers(saved.estimator_) for step in own_steps(layer)]
        saved._embedding = Embedding()
        named = [(str(place), step) for place, step in enumerate(steps)]
        saved._embedding.embedding_ = Pipeline(named) if steps else None


@_upgrade.register
def _scorer(saved: TotalUncertaintyScorer) -> None:
    """Format 1 kept the labelled rows, and not their features."""
    if saved.__sklearn_is_fitted__():
        saved._calibration, saved._to_hold_out, saved._words = None, None, {}
    if "_labelled" in vars(saved):
        saved._covered = snapshot(saved._features(saved.__dict__.pop("_labelled")))


@_upgrade.register
def _transformer(saved: UpperEntropyTransformer) -> None:
    """It read named bounds by position, which was wrong unless they stood in the usual order."""
    saved.outcomes = saved.distortion = None
    if saved.__sklearn_is_fitted__():
        saved._columns = saved._names = None
        columns = (*vars(saved).get("feature_names_in_", ()),)
        if saved.representation == "intervals" and columns:
            with suppress(ValueError):  # names that do not pair up keep their positions
                saved._names = outcomes_of(None, *bounds_in(np.empty((0, len(columns))), columns))
                saved._columns = columns


@_upgrade.register
def _learned_support(saved: LearnedSupport) -> None:
    saved.__class__ = CheckedSupport


@_upgrade.register
def _profile(saved: Profile) -> None:
    saved.fills, saved.usual_bunch = None, 1.0


@_upgrade.register
def _detector(saved: CredalOODDetector) -> None:
    ordered_far_rows = saved.__dict__.pop("_orders_far_rows", True)
    if not saved.__sklearn_is_fitted__():
        return
    if saved._ranks is None:
        saved.__dict__.update(_ranks=NoRanks(), _takes_tables=True)
    saved.__dict__.pop("_contamination", None)
    profile = saved.__dict__.pop("_profile", None)
    saved._views = Views(cast(Any, OwnScale()))
    saved._reference = cast(Any, profile and SummaryAlone(profile))
    has_distances = getattr(final_step(saved.estimator_), "_distances", None) is not None
    if not ordered_far_rows and has_distances:
        # Far rows now score lower. A threshold among them moves too, so that it flags the same.
        vacuous = -math.log(len(final_step(saved.estimator_).classes_) + 1) - 1
        evidence = saved.offset_ + _ROUNDING - vacuous
        if evidence < _FAR:
            is_last = evidence < 2 * _ROUNDING  # no row could score below it
            saved.offset_ += -math.inf if is_last else math.log((evidence - _ROUNDING) / _FAR)
