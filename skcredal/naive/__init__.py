"""The naive credal classifier."""

from skcredal.naive._classifier import NaiveCredalClassifier

__all__ = ["NaiveCredalClassifier"]
