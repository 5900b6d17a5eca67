"""Detecting rows, and batches, unlike the training data."""

from skcredal.ood._detector import CredalOODDetector
from skcredal.ood._report import DriftReport

__all__ = ["CredalOODDetector", "DriftReport"]
