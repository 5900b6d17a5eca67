import numpy as np
import pytest
from numpy.testing import assert_allclose

import skcredal as sk
from skcredal.integrations import _torch, torch_upper_entropy

torch = pytest.importorskip("torch")


def bounds(shape, dtype=torch.float64):
    members = torch.randn(
        *shape[:-1], 3, shape[-1], generator=torch.Generator().manual_seed(0), dtype=dtype
    ).softmax(-1)
    return members.amin(-2).requires_grad_(), members.amax(-2).requires_grad_()


@pytest.fixture(params=["kernel", "torch's operators"])
def solver(request, monkeypatch):
    if request.param != "kernel":
        monkeypatch.setattr(_torch, "_solve_on_cpu", _torch._solve_on_device)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("shape", [(5,), (2, 3, 7), (4, 300), (0, 3)])
def test_values_are_the_exact_solvers(solver, shape, dtype):
    lower, upper = bounds(shape, dtype)
    found = torch_upper_entropy(lower, upper)
    assert found.dtype == dtype and found.shape == shape[:-1]
    expected = sk.upper_entropy(sk.ProbabilityIntervals(lower, upper))
    assert_allclose(found.detach(), expected, atol=30 * torch.finfo(dtype).eps)


def test_gradcheck(solver):
    assert torch.autograd.gradcheck(torch_upper_entropy, bounds((2, 3, 5)))
    lower = torch.tensor([0.6, 0, 0], dtype=torch.float64, requires_grad=True)
    upper = torch.tensor([1, 0.1, 1], dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(torch_upper_entropy, (lower, upper))


def test_functional_transforms(solver):
    lower, upper = bounds((4, 5))
    expected = torch.autograd.grad(torch_upper_entropy(lower, upper).sum(), (lower, upper))
    given, each = (lower.detach(), upper.detach()), torch.func.grad(torch_upper_entropy, (0, 1))
    for found in (
        torch.func.grad(lambda *own: torch_upper_entropy(*own).sum(), (0, 1))(*given),
        torch.func.vmap(each)(*given),
        torch.func.vmap(each, in_dims=1)(*(own.T for own in given)),
        [own.sum(0) for own in torch.func.jacrev(torch_upper_entropy, (0, 1))(*given)],
    ):
        torch.testing.assert_close(tuple(found), expected)
    shared = torch.func.vmap(torch_upper_entropy, (None, 0))(0 * given[0][0], given[1])
    torch.testing.assert_close(shared, torch_upper_entropy(0 * given[0], given[1]))


def test_second_derivatives(solver):
    assert torch.autograd.gradgradcheck(torch_upper_entropy, bounds((3, 5)))


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64, torch.bfloat16])
def test_gradients_are_finite_at_zero_bounds(solver, dtype):
    lower = torch.tensor(
        [[0, 0, 0], [1, 0, 0], [0.5, 0.5, 0], [1, 0, 0]], dtype=dtype, requires_grad=True
    )
    upper = torch.tensor(
        [[1, 1, 0], [1, 0, 0], [0.5, 0.5, 0], [1, 1, 1]], dtype=dtype, requires_grad=True
    )
    torch_upper_entropy(lower, upper).sum().backward()
    assert lower.grad.isfinite().all() and upper.grad.isfinite().all()
    assert upper.grad[0, 2] > 10 and not lower.grad[0].any()


def test_bad_bounds_are_named(solver):
    lower, upper = bounds((3, 4))
    for arguments, message in (
        ((upper, lower), "lower exceeds upper in row 0"),
        ((lower * torch.nan, upper), "lower is NaN"),
        ((lower / 9, upper / 9), "is empty"),
        ((lower, upper[:2]), "one shape"),
        ((lower.tolist(), upper), "lower must be a floating-point tensor"),
    ):
        with pytest.raises(ValueError, match=message):
            torch_upper_entropy(*arguments)


@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16])
def test_tensors_are_input_everywhere(dtype):
    logits = 2 * torch.randn(20, 5, 50_257, generator=torch.Generator().manual_seed(0))
    logits[:, :, 0] += torch.linspace(10, 25, 20)[:, None]
    members = logits.to(dtype).requires_grad_().softmax(-1)
    scores = sk.upper_entropy(sk.ProbabilityIntervals.from_ensemble(members))
    assert scores[0] > 5 > 0.1 > scores[-1]
    picks = sk.query_by_coverage(
        torch.tensor(scores), members[:, 0, :9], 3, labelled=members[:2, 1, :9]
    )
    assert len(set(picks)) == 3


@pytest.mark.parametrize("shape", [(2,), (3, 2)])
def test_a_float64_loss_can_be_changed_in_place(shape):
    lower = torch.tensor([0.7, 0.0], dtype=torch.float64).expand(shape).clone().requires_grad_()
    loss = torch_upper_entropy(lower, torch.ones_like(lower))
    loss *= 0.1
    loss.sum().backward()
    assert lower.grad[..., 0].numpy() == pytest.approx(0.1 * np.log(0.3 / 0.7))
