"""Query strategies for modAL and scikit-activeml. Neither library is imported until it is used."""

from typing import TYPE_CHECKING, Any

from skcredal.integrations._modal import credal_sampling

if TYPE_CHECKING:
    from skcredal.integrations._skactiveml import CredalSampling

__all__ = ["CredalSampling", "credal_sampling"]


def __getattr__(name: str) -> Any:
    if name != "CredalSampling":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from skcredal.integrations._skactiveml import CredalSampling

    return CredalSampling
