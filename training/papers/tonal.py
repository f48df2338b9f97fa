"""The tonal-index paper: how faint a wheeze each feature can tell from breath."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler
from sklearn.svm import SVC

from acoustics import frontend
from acoustics.features.spectrum import TINY, WINDOWS
from acoustics.methods.common.interface import Values
from acoustics.methods.tonal_index import PIECE, piece_features
from training.papers.material import Examples, Material, draw_pieces, out_of_fold
from training.papers.report import Report, draw_curves

SNRS_DB = (-20, -15, -10, -5, 0, 5, 10, 15, 20)
SHORT_NAMES = {
    "TI": "tonal_index",
    "SPE": "spectral_peaks_entropy",
    "FR": "f50_f90",
    "SF": "flatness",
    "K-t": "kurtosis_time",
    "K-f": "kurtosis_frequency",
}
SETS = ("TI+SF", "TI+SPE", "TI+FR", "SF+K-f", "TI+SPE+FR", "TI+SF+K-f")
_SETTLING = 512

Curves = dict[str, list[float]]


def run(material: Material, report: Report) -> None:
    rng, sources = material.rng(), material.by_source()
    drawn = [
        draw_pieces(rng, recordings, length=PIECE, per_kind=material.size(500), kinds=["normal"])
        for recordings in sources.values()
    ]
    real = Examples(
        *(np.concatenate(parts) for parts in zip(*(vars(each).values() for each in drawn), strict=True))
    )
    hybrid = replace(real, values=_unit_power(real.values), labels=rng.permutation(len(real.labels)) % 2 == 0)
    signals = {"hybrid": hybrid, "artificial": replace(hybrid, values=shaped_noise(rng, hybrid.values))}
    three, one = (tones(rng, len(hybrid.labels), count) for count in (3, 1))

    singles, sets, windows = {}, {}, {}
    for name, breath in signals.items():
        singles[name] = _curves(breath, three, list(SHORT_NAMES))
        singles[name]["FR, one tone"] = _curves(breath, one, ["FR"])["FR"]
        sets[name] = _curves(breath, three, SETS)
        windows[name] = {window: _curves(breath, three, ["TI"], window)["TI"] for window in WINDOWS}
    _show(report, "snr-features", "each feature", singles)
    _show(report, "snr-feature-sets", "sets of features", sets)
    _show(report, "snr-windows", "the tonal index under each window", windows)

    rows = []
    for source, recordings in sources.items():
        pieces = draw_pieces(rng, recordings, length=PIECE, per_kind=material.size(500))
        features = piece_features(pieces.values)
        accuracies = {names: accuracy(pieces, features, names) for names in (*SHORT_NAMES, *SETS)}
        rows.append({"source": source, "pieces": len(pieces.labels), **accuracies})
    report.table("real-wheezes", "Accuracy on real wheezes against normal breath, half each", rows)


def tones(rng: np.random.Generator, pieces: int, count: int) -> Values:
    """Random tones in 100-1200 Hz, the higher ones weaker, at unit power after the front end."""
    hz = np.sort(rng.uniform(100, 1200, (pieces, count, 1)), axis=1)
    amplitudes = -np.sort(-rng.uniform(0.2, 1, hz.shape), axis=1)
    phases = 2 * np.pi * (hz * np.arange(_SETTLING + PIECE) / frontend.RATE_HZ + rng.random(hz.shape))
    chords = (amplitudes * np.sin(phases)).sum(axis=1).astype(np.float32)
    return _unit_power(np.array([frontend.band_pass(chord)[_SETTLING:] for chord in chords]))


def shaped_noise(rng: np.random.Generator, breaths: Values) -> Values:
    """White noise filtered to the breaths' mean spectrum."""
    mean_power = np.square(np.abs(np.fft.rfft(breaths * np.hanning(breaths.shape[1])))).mean(axis=0)
    return _unit_power(np.fft.irfft(np.fft.rfft(rng.standard_normal(breaths.shape)) * np.sqrt(mean_power)))


def accuracy(examples: Examples, features: Mapping[str, Values], names: str) -> float:
    """Of a cubic SVM on the features in `names`, such as "TI+SF", out of fold."""
    values = np.column_stack([features[SHORT_NAMES[name]] for name in names.split("+")])
    svm = make_pipeline(MinMaxScaler((-1, 1), clip=True), SVC(kernel="poly", degree=3, gamma=1, coef0=1))
    return float(np.mean(out_of_fold(svm, replace(examples, values=values)) == examples.labels))


def _curves(breath: Examples, wheezes: Values, sets: Sequence[str], window: str = "kaiser") -> Curves:
    curves: Curves = {names: [] for names in sets}
    for snr_db in SNRS_DB:
        features = piece_features(
            breath.values + 10 ** (snr_db / 20) * wheezes * breath.labels[:, None], window
        )
        for names in sets:
            curves[names].append(accuracy(breath, features, names))
    return curves


def _unit_power(pieces: Values) -> Values:
    return np.asarray(pieces / np.sqrt(np.square(pieces).mean(axis=1, keepdims=True) + TINY))


def _show(report: Report, name: str, subject: str, by_signal: Mapping[str, Curves]) -> None:
    rows = [
        {
            "signal": signal,
            "curve": curve,
            **{f"snr {snr} dB": a for snr, a in zip(SNRS_DB, accuracies, strict=True)},
        }
        for signal, curves in by_signal.items()
        for curve, accuracies in curves.items()
    ]
    report.table(name, f"Accuracy against the tones' power over the breath's, for {subject}", rows)
    panels = report.panels([f"{signal.capitalize()} signal" for signal in by_signal])
    for axes, curves in zip(panels, by_signal.values(), strict=True):
        draw_curves(axes, SNRS_DB, curves, xlabel="SNR in 150-2000 Hz (dB)", ylabel="Accuracy")
    report.plot(name, panels)
