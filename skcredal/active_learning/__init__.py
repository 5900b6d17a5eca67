"""Scoring rows by their uncertainty, and choosing which to label next."""

from skcredal.active_learning._scorer import TotalUncertaintyScorer, total_uncertainty

__all__ = ["TotalUncertaintyScorer", "total_uncertainty"]
