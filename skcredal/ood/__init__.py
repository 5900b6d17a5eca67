"""Detecting rows unlike the training data."""

from skcredal.ood._detector import CredalOODDetector

__all__ = ["CredalOODDetector"]
