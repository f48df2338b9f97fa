"""The Muon optimiser (Jordan et al. 2024), in 32-bit floats.

PyTorch's own always works in bfloat16. On a processor without it, that takes longer than a small network's pass.
"""

from collections.abc import Sequence

import torch
from torch import Tensor

_MOMENTUM, _WEIGHT_DECAY = 0.9, 0.1
_POLYNOMIAL = (3.4445, -4.7750, 2.0315)
"""Of x, x^3 and x^5. Applied five times, it brings every singular value close to 1."""
_ADAM_RMS = 0.2
"""Updates are scaled to the size of AdamW's, so that one learning rate serves both."""


def orthogonalized(matrix: Tensor) -> Tensor:
    """A matrix with the same singular vectors, and singular values near 1."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalized(matrix.T).T
    first, third, fifth = _POLYNOMIAL
    matrix = matrix / (matrix.norm() + 1e-7)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = first * matrix + (third * gram + fifth * gram @ gram) @ matrix
    return matrix


class Muon:
    """Moves convolution kernels, each taken as a matrix with one row per output."""

    def __init__(self, kernels: Sequence[Tensor]) -> None:
        self._kernels = [(kernel, torch.zeros_like(kernel)) for kernel in kernels]

    def step(self, learning_rate: float) -> None:
        with torch.no_grad():
            for kernel, average in self._kernels:
                assert kernel.grad is not None
                average.lerp_(kernel.grad, 1 - _MOMENTUM)
                update = orthogonalized(kernel.grad.lerp(average, _MOMENTUM).flatten(1))
                size = _ADAM_RMS * max(update.shape) ** 0.5
                kernel -= learning_rate * (_WEIGHT_DECAY * kernel + size * update.reshape(kernel.shape))
