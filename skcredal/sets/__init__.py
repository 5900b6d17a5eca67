"""Validated, immutable credal sets."""

from skcredal.sets._belief import BeliefFunction
from skcredal.sets._distortion import DistortedProbability
from skcredal.sets._hull import ConvexHull
from skcredal.sets._intervals import ProbabilityIntervals
from skcredal.sets._lower_probability import LowerProbability
from skcredal.sets._possibility import PossibilityDistribution

__all__ = [
    "BeliefFunction",
    "ConvexHull",
    "DistortedProbability",
    "LowerProbability",
    "PossibilityDistribution",
    "ProbabilityIntervals",
]
