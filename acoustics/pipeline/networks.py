"""Run the wheeze and rhythm networks over a recording of any length."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import onnxruntime

from acoustics.frontend import RATE_HZ, Floats
from acoustics.pipeline import spectrogram
from acoustics.pipeline.breaths import Phase
from acoustics.pipeline.spectrogram import HOP, RHYTHM_STEP

_BLOCK_S = 18
"""Each block has its own level and background, so ten minutes are heard just as a short recording is."""
_MARGIN = 10 * RHYTHM_STEP
"""Samples: as far as the wheeze network looks to either side."""


@dataclass(frozen=True)
class Heard:
    """What the networks made of a recording. All but `bels` and `phase` are logits."""

    bels: Floats
    """The log spectrogram, (frames, rows)."""
    wheeze: Floats
    """Every `WHEEZE_STEP_S`. The rest are every `RHYTHM_STEP_S`."""
    phase: Phase
    crackles: Floats
    poor: Floats
    kinds: Floats
    """(kinds, steps): the mean of both networks' views."""


class Ensemble:
    """ONNX networks of one design, each on a single thread. Calling it gives the mean of their outputs."""

    def __init__(self, members: Sequence[bytes]) -> None:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.enable_mem_pattern = False  # A pattern is kept for every input length ever seen.
        self._sessions = [
            onnxruntime.InferenceSession(member, options, providers=["CPUExecutionProvider"])
            for member in members
        ]

    def __call__(self, planes: Floats) -> Floats:
        outputs = [session.run(None, {"planes": planes[None]})[0][0] for session in self._sessions]
        return np.asarray(np.mean(outputs, axis=0))


@dataclass(frozen=True)
class Networks:
    wheeze: Ensemble
    rhythm: Ensemble

    def hear(self, samples: Floats) -> Heard:
        """Takes the front end's output."""
        steps = -(-len(samples) // RHYTHM_STEP)
        count = max(round(len(samples) / RATE_HZ / _BLOCK_S), 1)
        edges = np.linspace(0, steps, count + 1).astype(int) * RHYTHM_STEP
        bels, marks, planes = zip(*(self._block(samples, *span) for span in pairwise(edges)), strict=True)
        wheeze, rhythm = np.concatenate(marks, axis=1), self.rhythm(np.concatenate(planes, axis=1))
        return Heard(
            bels=np.concatenate(bels),
            wheeze=wheeze[0],
            phase=(rhythm[0] + 1j * rhythm[1]).astype(np.complex64),
            crackles=rhythm[2],
            poor=rhythm[3],
            kinds=((wheeze[1:, ::2] + wheeze[1:, 1::2]) / 2 + rhythm[4:]) / 2,
        )

    def _block(self, samples: Floats, start: int, stop: int) -> tuple[Floats, Floats, Floats]:
        lead = min(start, _MARGIN)
        piece = samples[start - lead : stop + _MARGIN]
        bels = spectrogram.log_spectrogram(piece)
        marks = self.wheeze(spectrogram.wheeze_planes(bels))
        planes = spectrogram.rhythm_planes(piece, bels)

        def kept(step: int) -> slice:
            return slice(lead // step, (lead + stop - start) // step)

        return bels[kept(HOP)], marks[:, kept(2 * HOP)], planes[:, kept(RHYTHM_STEP)]
