"""From probabilities to answers, by their worth, their cost, or a rate that is to hold."""

from skcredal.cautious._classifier import CautiousClassifier
from skcredal.cautious._summary import DecisionSummary

__all__ = ["CautiousClassifier", "DecisionSummary"]
