"""Forward and backward of ``torch_upper_entropy``, beside a bisection in torch."""

import torch
from common import figures, race, speedup

from skcredal.integrations import torch_upper_entropy


def bisection(lower, upper):
    """As many steps as the type has bits, without a graph; then one differentiable Newton step."""
    with torch.no_grad():
        low, high = lower.amin(-1, keepdim=True), upper.amax(-1, keepdim=True)
        for _ in range(24 if lower.dtype == torch.float32 else 53):
            level = (low + high) / 2
            is_short = level.clamp(lower, upper).sum(-1, keepdim=True) < 1
            low, high = level.where(is_short, low), high.where(is_short, level)
        n_free = ((lower < level) & (level < upper)).sum(-1, keepdim=True).clamp_min(1)
    level = level + (1 - level.clamp(lower, upper).sum(-1, keepdim=True)) / n_free
    return torch.special.entr(level.clamp(lower, upper)).sum(-1)


def main():
    for shape in ((256, 10), (65_536, 10), (1024, 1000), (32, 50_000)):
        for dtype in (torch.float32, torch.float64):
            members = torch.randn(5, *shape, dtype=dtype).softmax(-1)
            bounds = members.amin(0).requires_grad_(), members.amax(0).requires_grad_()
            assert torch.allclose(torch_upper_entropy(*bounds), bisection(*bounds), atol=1e-3)
            steps = (
                lambda f=f, b=bounds: f(*b).sum().backward()
                for f in (torch_upper_entropy, bisection)
            )
            speedup(
                f"{shape[0]:,} sets of {shape[1]:,}, {dtype}: speed-up", *race(*steps), at_least=1
            )
    figures("Forward and backward")


if __name__ == "__main__":
    main()
