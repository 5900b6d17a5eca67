"""Upper entropy of probability intervals as a torch function."""

import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from skcredal._utils.arrays import check_range
from skcredal._utils.buffers import frozen
from skcredal._utils.optional import import_optional
from skcredal.sets import ProbabilityIntervals
from skcredal.sets._inputs import as_rows
from skcredal.sets._interval_checks import checked_bounds
from skcredal.solvers import newton

if TYPE_CHECKING:
    import torch

_STEP = 1e-4
_MOST_STEPS = 100
_TRUSTED_STEPS = 8


def torch_upper_entropy(lower: "torch.Tensor", upper: "torch.Tensor") -> "torch.Tensor":
    """The upper entropy, in nats, of each set of probability intervals; differentiable.

    The gradient is finite: at an upper bound of 0 it is that of the smallest normal number. It
    works under ``torch.func.grad`` and ``vmap``.

    Parameters
    ----------
    lower, upper : torch.Tensor of shape (..., K)
        The bounds, on one device. Only the CPU is tested; elsewhere the level is found by torch's
        own operators.

    Returns
    -------
    torch.Tensor of shape (...)
        With the bounds' device and type.
    """
    torch = import_optional("torch", "torch_upper_entropy")
    for name, bounds in (("lower", lower), ("upper", upper)):
        if not torch.is_tensor(bounds) or not bounds.is_floating_point():
            raise ValueError(
                f"{name} must be a floating-point tensor, got {type(bounds).__name__}."
            )
    if lower.shape != upper.shape or lower.device != upper.device or not lower.shape[-1:].numel():
        raise ValueError(
            "lower and upper must have one shape (..., K) and one device, got "
            f"{tuple(lower.shape)} on {lower.device} and {tuple(upper.shape)} on {upper.device}."
        )
    return _function().apply(lower, upper)[0]


@functools.cache
def _function() -> Any:
    torch = import_optional("torch", "torch_upper_entropy")

    class UpperEntropy(torch.autograd.Function):  # type: ignore[name-defined]
        @staticmethod
        def forward(lower: Any, upper: Any) -> tuple[Any, Any]:
            solve = _solve_on_cpu if lower.device.type == "cpu" else _solve_on_device
            entropy, level = solve(torch, lower, upper)
            return entropy.to(torch.promote_types(lower.dtype, upper.dtype)), level

        @staticmethod
        def setup_context(context: Any, bounds: tuple[Any, Any], found: tuple[Any, Any]) -> None:
            context.mark_non_differentiable(found[1])
            context.save_for_backward(*bounds, found[1])

        @staticmethod
        def backward(context: Any, gradient: Any, _: Any) -> tuple[Any, Any]:
            # A bound that binds has the slope log(level / bound); the others have none.
            lower, upper, level = context.saved_tensors
            if torch.is_grad_enabled():  # the gradient may be differentiated in turn
                level = _moving_with_bounds(level, lower, upper)
            tiny = torch.finfo(level.dtype).tiny
            level = level.clamp_min(tiny)
            slopes = (torch.maximum(lower, level), torch.minimum(upper, level).clamp_min_(tiny))
            return tuple(_scaled(p.div_(level).log_(), -gradient[..., None]) for p in slopes)

        @staticmethod
        def vmap(info: Any, axes: tuple[Any, Any], *bounds: Any) -> Any:
            batched = [
                own.expand(info.batch_size, *own.shape) if axis is None else own.movedim(axis, 0)
                for own, axis in zip(bounds, axes, strict=True)
            ]
            return UpperEntropy.apply(*batched), (0, 0)

    return UpperEntropy


def _scaled(slope: Any, factor: Any) -> Any:
    """In place, since a copy adds a third to the time; but under vmap the factor may be wider."""
    try:
        return slope.mul_(factor)
    except RuntimeError:
        return slope * factor


def _moving_with_bounds(level: Any, lower: Any, upper: Any) -> Any:
    """The same level, as a function: the free outcomes share what the binding bounds leave."""
    is_low, is_high = lower > level, upper < level
    bound = (lower * is_low + upper * is_high).sum(-1, keepdim=True)
    n_free = (~is_low & ~is_high).sum(-1, keepdim=True).clamp_min(1)
    return level - (bound - bound.detach()) / n_free


def _working_type(torch: Any, lower: Any, upper: Any) -> Any:
    return torch.promote_types(torch.promote_types(lower.dtype, upper.dtype), torch.float32)


def _solve_on_cpu(torch: Any, lower: Any, upper: Any) -> tuple[Any, Any]:
    intervals = _checked(lower, upper)
    pieces = [newton.find_levels(part._lower, part._upper) for part in intervals._chunks(1 << 16)]
    # Shaped in NumPy, since torch forbids changing in place a view that a Function made.
    levels, entropy = (
        torch.from_numpy(np.concatenate(part).reshape(lower.shape[:-1]))
        for part in [*zip(*pieces, strict=True)][:2]
    )
    level = levels[..., None].to(_working_type(torch, lower, upper))
    return entropy, _within_bounds(torch, level, lower, upper)


def _checked(lower: Any, upper: Any) -> ProbabilityIntervals:
    # gradcheck and optimisers step a little past 0 and past each other.
    (low, low_rounding), (high, high_rounding) = as_rows(lower, "lower"), as_rows(upper, "upper")
    rounding = max(low_rounding, high_rounding, _STEP)
    if low.size and low.min() < 0:
        check_range(low, "lower", -_STEP)
        low = frozen(np.maximum(low, 0.0))
    return ProbabilityIntervals._unchecked(*checked_bounds(low, high, rounding))


def _within_bounds(torch: Any, level: Any, lower: Any, upper: Any) -> Any:
    """Where one side's bounds sum to 1, any level past them solves it; take the nearest."""
    if not level.numel():
        return level
    return level.clamp(lower.amin(-1, keepdim=True), upper.amax(-1, keepdim=True))


def _solve_on_device(torch: Any, lower: Any, upper: Any) -> tuple[Any, Any]:
    """``newton.advance`` on tensors."""
    kind = _working_type(torch, lower, upper)
    low, high = lower.to(kind), upper.to(kind)
    below, above = low.amin(-1, keepdim=True), high.amax(-1, keepdim=True)
    level = (below * 0 + 1 / low.shape[-1]).clamp(below, above)
    tolerance = 8 * torch.finfo(kind).eps
    for n_steps in range(_MOST_STEPS):
        p = level.clamp(low, high)
        excess = p.sum(-1, keepdim=True) - 1
        below, above = level.where(excess < 0, below), level.where(excess > 0, above)
        moved = (below + above) / 2
        newton_step = level - excess / (p == level).sum(-1, keepdim=True)
        if n_steps < _TRUSTED_STEPS or n_steps % 2:
            moved = newton_step.where((below < newton_step) & (newton_step < above), moved)
        moved = moved.where(excess.abs() > tolerance, level)
        if torch.equal(moved, level):
            break
        level = moved
    if not bool(
        (
            (excess.abs() < _STEP) & (low <= high + _STEP).all(-1, keepdim=True) & (below >= -_STEP)
        ).all()
    ):
        _checked(lower.cpu(), upper.cpu())  # names the row and the cause, unless it is rounding
    return torch.special.entr(p.clamp_min(0)).sum(-1), level
