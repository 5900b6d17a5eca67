"""Scoring rows by their uncertainty, and choosing which to label next."""

from skcredal.active_learning._query import query_by_coverage
from skcredal.active_learning._scorer import TotalUncertaintyScorer, total_uncertainty

__all__ = ["TotalUncertaintyScorer", "query_by_coverage", "total_uncertainty"]
