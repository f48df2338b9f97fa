"""Fit the wheeze network from labels that mostly say only "somewhere in this stretch"."""

from collections.abc import Mapping, Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from acoustics.frontend import Floats
from training.corpus import Recording
from training.networks import WheezeNetwork, fit, run, stretch_loss
from training.wheeze_examples import STEPS, Example, WheezeExamples

BATCH = 16


def _loss(outputs: Tensor, examples: list[Example]) -> Tensor:
    logits = outputs[:, 0]
    heard = [(row, mask) for row, example in enumerate(examples) for mask in example.heard]
    clear = [(row, e.clear) for row, e in enumerate(examples) if e.clear.any() and not e.wheezing.any()]
    stretches = stretch_loss(logits, heard, present=True) + stretch_loss(logits, clear, present=False)

    wheezing = torch.from_numpy(np.stack([example.wheezing for example in examples]))
    known = wheezing | torch.from_numpy(np.stack([example.clear for example in examples]))
    weights = known * (0.5 + 2.5 * wheezing.any(dim=1, keepdim=True))
    extents = functional.binary_cross_entropy_with_logits(logits, wheezing.float(), weights, reduction="sum")

    kinds = torch.tensor([int(example.kind) for example in examples])
    kind = functional.cross_entropy(outputs[:, 1:].mean(dim=2), kinds, label_smoothing=0.01)
    return (stretches + extents / STEPS) / len(examples) + 0.5 * kind


def fit_wheeze_network(
    recordings: Sequence[Recording], audio: Mapping[str, Floats], *, steps: int, seed: int
) -> WheezeNetwork:
    supply = WheezeExamples(recordings, audio, np.random.default_rng(seed))

    def next_loss(network: WheezeNetwork) -> Tensor:
        examples = supply.batch(BATCH)
        outputs = run(network, torch.from_numpy(np.stack([example.planes() for example in examples])))
        supply.note_false_alarms(examples, outputs[:, 0].detach().numpy())
        return _loss(outputs, examples)

    return fit(WheezeNetwork, next_loss, steps=steps, seed=seed)
