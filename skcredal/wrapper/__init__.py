"""Credal predictions from any scikit-learn classifier."""

from skcredal.wrapper._classifier import CredalClassifier

__all__ = ["CredalClassifier"]
