"""A recording made fit for a browser's speaker and screen. This decodes uploads: run it only in the sandbox."""

import io
from collections.abc import Callable

import numpy as np
import soundfile
from matplotlib.image import imsave

from acoustics.decode import RATE_HZ
from acoustics.frontend import Floats, band_pass
from acoustics.plot import spectrogram_db

_FRAME = RATE_HZ // 20
_BREATH_LEVEL = 0.2
"""The RMS, over full scale, that the loud part of a breath is brought to."""
_NOTHING_TO_HEAR = 1e-7
_SHOWN_DB = (-55, 5)


def audible_wav(samples: Floats) -> bytes:
    """The band that is analysed, turned up. Heartbeats and knocks would otherwise set the level."""
    heard = band_pass(samples)
    frames = np.pad(heard, (0, -len(heard) % _FRAME)).reshape(-1, _FRAME)
    levels = np.sqrt(np.mean(np.square(frames), axis=1))
    sounding = levels[levels > _NOTHING_TO_HEAR]
    gain = _BREATH_LEVEL / np.quantile(sounding, 0.85) if len(sounding) else 0
    file = io.BytesIO()
    soundfile.write(file, 0.98 * np.tanh(heard * gain), RATE_HZ, format="WAV", subtype="PCM_16")
    return file.getvalue()


def spectrogram_png(samples: Floats) -> bytes:
    """Without axes or marks: the whole length across, and 0 to 2000 Hz upwards."""
    file = io.BytesIO()
    imsave(file, spectrogram_db(samples), *_SHOWN_DB, cmap="bone_r", format="png", origin="lower")
    return file.getvalue()


FORMS: dict[str, Callable[[Floats], bytes]] = {"sound": audible_wav, "picture": spectrogram_png}
