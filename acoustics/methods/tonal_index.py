"""The tonal-index paper: tonality of 1,024-sample pieces, into an SVM with a cubic kernel."""

import numpy as np
from scipy.special import expit

from acoustics import frontend
from acoustics.features import tonality
from acoustics.features.spectrum import decibels_above_floor, flatness, kurtosis, short_time_spectrum
from acoustics.methods.common.interface import (
    Labels,
    Method,
    Parameters,
    Samples,
    Segments,
    Values,
    in_windows,
)
from acoustics.methods.common.scaling import extremes, scaled

PIECE = 1024
FEATURES = ("tonal_index", "spectral_peaks_entropy", "f50_f90")


def piece_features(pieces: Values, window: str = "kaiser") -> dict[str, Values]:
    """The paper's six features of band-passed sound of shape (pieces, samples)."""
    spectrum = short_time_spectrum(pieces, window=window)
    power = np.square(np.abs(spectrum.values)).mean(axis=1)
    level_db = decibels_above_floor(power)
    return {
        "tonal_index": tonality.tonal_index(spectrum.values).mean(axis=1),
        "spectral_peaks_entropy": tonality.spectral_peaks_entropy(power),
        "f50_f90": tonality.f50_f90(power, spectrum.frequencies_hz),
        "flatness": flatness(level_db + 1),  # One bin on the floor would make the geometric mean zero.
        "kurtosis_time": kurtosis(pieces),
        "kurtosis_frequency": kurtosis(level_db),
    }


def measure(samples: Samples) -> Segments:
    def chosen(pieces: Values) -> Values:
        features = piece_features(pieces)
        return np.column_stack([features[name] for name in FEATURES])

    return in_windows(
        frontend.prepare(samples), chosen, size=PIECE, step=PIECE // 2, rate_hz=frontend.RATE_HZ
    )


def train(values: Values, labels: Labels) -> Parameters:
    from sklearn.svm import SVC

    scaling = extremes(values)
    svm = SVC(kernel="poly", degree=3, gamma=1, coef0=1).fit(scaled(values, scaling), labels)
    # The kernel (x.s + 1)^3 is a cubic in x, so all the support vectors fold into one small tensor.
    support = _with_ones(svm.support_vectors_)
    cubic = np.einsum("n,ni,nj,nk->ijk", svm.dual_coef_[0], support, support, support)
    return {**scaling, "cubic": cubic.tolist(), "intercept": float(svm.intercept_[0])}


def score(values: Values, parameters: Parameters) -> Values:
    # A cubic swings wildly beyond the training range, where a very pure tone lies.
    x = _with_ones(scaled(values, parameters).clip(-1, 1))
    return np.asarray(
        expit(np.einsum("ijk,ni,nj,nk->n", parameters["cubic"], x, x, x) + parameters["intercept"])
    )


def _with_ones(values: Values) -> Values:
    return np.column_stack([values, np.ones(len(values))])


METHOD = Method(FEATURES, measure, score, train)
