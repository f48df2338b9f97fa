"""Refuse only what is not breathing or cannot be judged. Faint or noisy breathing is analysed, and flagged."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import expit, softmax

from acoustics.decode import Sound
from acoustics.frontend import Floats, rms
from acoustics.pipeline.breaths import Breaths
from acoustics.pipeline.networks import Heard
from acoustics.pipeline.spectrogram import RHYTHM_STEP_S
from acoustics.reasons import SoundKind
from acoustics.result import Quality

MIN_DURATION_S = 2.0
SILENCE = 2e-6
"""RMS in the band, of full scale: -114 dB, below the rounding noise of a 16-bit file."""
CLIPPED_FLAG, CLIPPED_REFUSE = 0.01, 0.25
"""Shares of the samples."""
MIN_BREATHING = 0.3
"""The share of the recording that the networks must take for breathing."""
_WINDOW_S = 4.0
_VOICE_FLAG = 0.2
_POOR = 0.25
_STEADY_BELS, _FAINT_BELS = 0.07, 0.3
"""Steady noise swells by about 0.04 bel by chance; the median chest recording by 0.8 or more."""
_ENDLESS_TONE = 0.9


def refusal(sound: Sound, filtered: Floats) -> Quality | None:
    """What can be told without listening. `filtered` is band-passed, at its own level."""
    if sound.duration_s < MIN_DURATION_S:
        return Quality(False, ["too_short"])
    if rms(filtered) < SILENCE:
        return Quality(False, ["silent"])
    if sound.clipped_fraction > CLIPPED_REFUSE:
        return Quality(False, ["clipped"])
    return None


def kind_shares(heard: Heard) -> Floats:
    """How much of the recording is of each `SoundKind`."""
    logits = uniform_filter1d(heard.kinds, round(_WINDOW_S / RHYTHM_STEP_S), axis=1)
    return np.asarray(softmax(logits, axis=0).mean(axis=1))


def assess(sound: Sound, heard: Heard, breaths: Breaths) -> Quality:
    shares = kind_shares(heard)
    if shares[SoundKind.BREATHING] < MIN_BREATHING:
        return Quality(False, ["talking" if shares[SoundKind.VOICE] > 0.5 else "not_breathing"])
    swell_bels, rhythmless = _swell_bels(heard.bels), breaths.rate_bpm is None
    if swell_bels < _STEADY_BELS or (rhythmless and (heard.wheeze > 0).mean() > _ENDLESS_TONE):
        return Quality(False, ["not_breathing"])
    flags = {
        "clipped": sound.clipped_fraction > CLIPPED_FLAG,
        "talking": shares[SoundKind.VOICE] > _VOICE_FLAG,
        "faint": swell_bels < _FAINT_BELS,
        "noisy": expit(heard.poor.mean()) > _POOR or shares[SoundKind.OTHER] > 0.5,
        "no_rhythm": rhythmless,
    }
    return Quality(True, [reason for reason, raised in flags.items() if raised])


def _swell_bels(bels: Floats) -> float:
    """How far the louder moments rise above the quieter ones, below 700 Hz, where a chest is heard."""
    loudness = uniform_filter1d(bels[:, 4:40].mean(axis=1), 15)
    quiet, loud = np.quantile(loudness, [0.2, 0.8])
    return float(loud - quiet)
