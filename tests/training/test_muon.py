import pytest

torch = pytest.importorskip("torch", reason="training needs the train extra")

from training.muon import Muon  # noqa: E402


@pytest.mark.parametrize("shape", [(32, 16, 3, 3), (64, 16, 1, 1)])
def test_it_moves_a_kernel_as_pytorchs_own_does(shape):
    torch.manual_seed(0)
    kernel = torch.randn(shape).to(memory_format=torch.channels_last).requires_grad_()
    start = kernel.detach().flatten(1).clone()
    matrix = start.clone()
    ours = Muon([kernel])
    theirs = torch.optim.Muon(
        [matrix], lr=0.01, weight_decay=0.1, momentum=0.9, adjust_lr_fn="match_rms_adamw"
    )
    for _ in range(5):
        kernel.grad = torch.randn_like(kernel)
        matrix.grad = kernel.grad.flatten(1).clone()
        ours.step(0.01)
        theirs.step()
    assert (kernel.flatten(1) - matrix).norm() < 0.02 * (matrix - start).norm()
