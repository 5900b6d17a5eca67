"""A kernel classifier for embeddings."""

from skcredal.kernel._classifier import CredalKernelClassifier

__all__ = ["CredalKernelClassifier"]
