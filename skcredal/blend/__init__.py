"""A blend of a credal forest and a linear model."""

from skcredal.blend._classifier import CredalBlendClassifier

__all__ = ["CredalBlendClassifier"]
