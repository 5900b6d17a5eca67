"""Bridges to shap, ONNX, torch, modAL and scikit-activeml. None is imported until it is used."""

from typing import TYPE_CHECKING, Any

from skcredal.integrations._modal import credal_sampling
from skcredal.integrations._onnx.export import to_onnx
from skcredal.integrations._shap import explain
from skcredal.integrations._torch import torch_upper_entropy

if TYPE_CHECKING:
    from skcredal.integrations._skactiveml import CredalSampling

__all__ = ["CredalSampling", "credal_sampling", "explain", "to_onnx", "torch_upper_entropy"]


def __getattr__(name: str) -> Any:
    if name != "CredalSampling":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from skcredal.integrations._skactiveml import CredalSampling

    return CredalSampling
