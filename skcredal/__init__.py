"""Exact, fast upper entropy of credal sets, and scikit-learn components built on it."""

from skcredal import _legacy, integrations, metrics, plotting, tree
from skcredal._base.protocol import predict_credal, predict_set
from skcredal.active_learning import TotalUncertaintyScorer, query_by_coverage, total_uncertainty
from skcredal.audit import LabelAudit, audit_labels
from skcredal.blend import CredalBlendClassifier
from skcredal.cautious import CautiousClassifier, DecisionSummary
from skcredal.density import MaxEntropyEstimator
from skcredal.ensemble import CredalForestClassifier
from skcredal.imprecise import ImpreciseLabelClassifier
from skcredal.kernel import CredalKernelClassifier
from skcredal.measures import (
    DivergenceResult,
    EntropyResult,
    UncertaintyDecomposition,
    decompose_uncertainty,
    generalized_hartley,
    lower_entropy,
    maximize_entropy,
    minimize_divergence,
    minimize_entropy,
    upper_entropy,
)
from skcredal.naive import NaiveCredalClassifier
from skcredal.ood import CredalOODDetector, DriftReport
from skcredal.sets import (
    BeliefFunction,
    ConvexHull,
    DistortedProbability,
    LowerProbability,
    PossibilityDistribution,
    ProbabilityIntervals,
)
from skcredal.transformers import ImpreciseDirichletTransformer, UpperEntropyTransformer
from skcredal.tree import CredalTreeClassifier, UpperEntropySplitter, upper_entropy_gain
from skcredal.wrapper import CredalClassifier

_legacy.install()

__version__ = "0.3.0"

__all__ = [
    "BeliefFunction",
    "CautiousClassifier",
    "ConvexHull",
    "CredalBlendClassifier",
    "CredalClassifier",
    "CredalForestClassifier",
    "CredalKernelClassifier",
    "CredalOODDetector",
    "CredalTreeClassifier",
    "DecisionSummary",
    "DistortedProbability",
    "DivergenceResult",
    "DriftReport",
    "EntropyResult",
    "ImpreciseDirichletTransformer",
    "ImpreciseLabelClassifier",
    "LabelAudit",
    "LowerProbability",
    "MaxEntropyEstimator",
    "NaiveCredalClassifier",
    "PossibilityDistribution",
    "ProbabilityIntervals",
    "TotalUncertaintyScorer",
    "UncertaintyDecomposition",
    "UpperEntropySplitter",
    "UpperEntropyTransformer",
    "audit_labels",
    "decompose_uncertainty",
    "generalized_hartley",
    "integrations",
    "lower_entropy",
    "maximize_entropy",
    "metrics",
    "minimize_divergence",
    "minimize_entropy",
    "plotting",
    "predict_credal",
    "predict_set",
    "query_by_coverage",
    "total_uncertainty",
    "tree",
    "upper_entropy",
    "upper_entropy_gain",
]
