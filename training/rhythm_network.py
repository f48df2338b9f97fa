"""Fit the rhythm network: the position in the breath, crackles, poor quality and the kind of sound."""

from collections.abc import Mapping, Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from acoustics.frontend import Floats
from training.corpus import Recording
from training.networks import RhythmNetwork, fit, run, stretch_loss
from training.rhythm_examples import Example, RhythmExamples

BATCH = 24


def _loss(outputs: Tensor, examples: list[Example]) -> Tensor:
    angles = torch.from_numpy(2 * np.pi * np.stack([example.phase for example in examples])).float()
    known = ~angles.isnan()
    targets = torch.stack([angles.cos(), angles.sin()], dim=1).nan_to_num()
    misses = ((outputs[:, :2] - targets).square().sum(dim=1) + 0.1).sqrt()
    phase = (misses * known).sum() / known.sum().clamp(min=1)

    crackling = [(row, mask) for row, example in enumerate(examples) for mask in example.crackling]
    smooth = [(row, example.smooth) for row, example in enumerate(examples) if example.smooth.any()]
    crackles = stretch_loss(outputs[:, 2], crackling, present=True)
    crackles = (crackles + stretch_loss(outputs[:, 2], smooth, present=False)) / len(examples)

    means = outputs.mean(dim=2)
    poor = functional.binary_cross_entropy_with_logits(
        means[:, 3], torch.tensor([float(e.poor) for e in examples])
    )
    kinds = torch.tensor([int(example.kind) for example in examples])
    kind = functional.cross_entropy(means[:, 4:], kinds, label_smoothing=0.01)
    return phase + 0.25 * (crackles + poor + kind)


def fit_rhythm_network(
    recordings: Sequence[Recording], planes: Mapping[str, Floats], *, steps: int, seed: int
) -> RhythmNetwork:
    supply = RhythmExamples(recordings, planes, np.random.default_rng(seed))

    def next_loss(network: RhythmNetwork) -> Tensor:
        examples = supply.batch(BATCH)
        return _loss(run(network, torch.from_numpy(np.stack([e.planes for e in examples]))), examples)

    return fit(RhythmNetwork, next_loss, steps=steps, seed=seed)
