"""Credal decision trees."""

from skcredal.tree._classifier import CredalTreeClassifier
from skcredal.tree._export import export_text, to_networkx
from skcredal.tree._splitter import UpperEntropySplitter, upper_entropy_gain

__all__ = [
    "CredalTreeClassifier",
    "UpperEntropySplitter",
    "export_text",
    "to_networkx",
    "upper_entropy_gain",
]
