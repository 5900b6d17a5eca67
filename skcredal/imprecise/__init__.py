"""Learning from labels that are sets, or belief functions."""

from skcredal.imprecise._classifier import ImpreciseLabelClassifier

__all__ = ["ImpreciseLabelClassifier"]
