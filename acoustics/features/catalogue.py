"""Every feature by name. To add one, write a function of `Events` and list it in `GROUPS`."""

from collections.abc import Callable, Sequence

import numpy as np

from acoustics.features import spectral, temporal
from acoustics.features.event import Events
from acoustics.features.spectrum import Floats

Group = Callable[[Events], list[Floats]]
_BATCH_SAMPLES = 1 << 18


def _numbered(prefix: str, count: int) -> list[str]:
    return [f"{prefix}_{number}" for number in range(1, count + 1)]


_EVALUATION_PAPER: dict[Group, list[str]] = {
    spectral.averaged_psd: _numbered("psd", 32),
    temporal.wavelet_bands: [
        name for kind in ("mean", "power", "std", "ratio") for name in _numbered(f"wavelet_{kind}", 5)
    ],
    spectral.mfcc: _numbered("mfcc", 13),
    temporal.linear_prediction: [*_numbered("lpc", 6), "lpc_error", "lpc_error_ratio"],
    spectral.percentile_ratios: ["f25_f75", "f25_f90", "f50_f75", "f50_f90"],
    spectral.entropy_over_time: ["entropy_difference", "entropy_ratio", "entropy_mean"],
    temporal.renyi_entropy: ["renyi_entropy"],
    spectral.power_ratio: ["power_ratio"],
    spectral.envelope_flux: ["envelope_flux"],
    spectral.tonal_index: ["tonal_index"],
    temporal.mean_crossing_irregularity: ["mean_crossing_irregularity"],
    spectral.percentiles: ["f25_hz", "f50_hz", "f75_hz", "rolloff_85_hz", "rolloff_90_hz", "rolloff_95_hz"],
    spectral.moments: [
        "spectral_centroid_hz",
        "spectral_spread_hz",
        "spectral_skewness",
        "spectral_kurtosis",
    ],
    spectral.shape: [
        "spectral_brightness",
        "spectral_irregularity",
        "spectral_crest",
        "spectral_decrease",
        "spectral_flatness",
        "spectral_slope",
        "band_power",
    ],
    temporal.zero_crossing_rate: ["zero_crossing_rate"],
    temporal.level: ["rms", "std"],
}
GROUPS: dict[Group, list[str]] = {
    **_EVALUATION_PAPER,
    spectral.smoothed_spectrum: ["spectral_peaks_entropy", "kurtosis_frequency"],
    temporal.sample_kurtosis: ["kurtosis_time"],
}

EVALUATED = tuple(name for names in _EVALUATION_PAPER.values() for name in names)
"""The 105 of the feature-evaluation paper."""
NAMES = tuple(name for names in GROUPS.values() for name in names)


def measure_events(events: Floats, names: Sequence[str] = NAMES) -> Floats:
    """Shape (events, names) from band-passed 8 kHz sound of shape (events, samples).

    Only the groups that `names` need are computed.
    """
    if unknown := [name for name in names if name not in NAMES]:
        raise ValueError(f"There is no feature named {', '.join(unknown)}.")
    needed = {group: own for group, own in GROUPS.items() if set(own) & set(names)}
    table = np.empty((len(events), len(names)))
    step = max(_BATCH_SAMPLES // max(events.shape[1], 1), 1)
    for start in range(0, len(events), step):
        batch = Events(events[start : start + step])
        found = {
            name: row for group, own in needed.items() for name, row in zip(own, group(batch), strict=True)
        }
        table[start : start + step] = np.transpose([found[name] for name in names])
    return table


def measure(samples: Floats, names: Sequence[str] = NAMES) -> dict[str, float]:
    """The named features of one stretch of band-passed 8 kHz sound."""
    return dict(zip(names, measure_events(samples[None], names)[0].tolist(), strict=True))
