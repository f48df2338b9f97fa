import cmath
import math

import numpy as np
import pytest

from acoustics.features import tonality
from acoustics.features.spectrum import Spectrum, short_time_spectrum
from acoustics.features.tonality import f50_f90, measure_tracks, spectral_peaks_entropy, tonal_index

NOISE = np.random.default_rng(0).standard_normal(24000)
TONE = np.sin(2 * np.pi * 440 * np.arange(24000) / 8000)


def test_tonal_index_follows_the_formula_bin_by_bin():
    spectrum = short_time_spectrum(NOISE[:1024] + 3 * TONE[:1024]).values
    expected = []
    for older, old, now in zip(spectrum, spectrum[1:], spectrum[2:], strict=False):
        weighted = energy = 0
        for a, b, c in zip(older.tolist(), old.tolist(), now.tolist(), strict=True):
            magnitude, phase = 2 * abs(b) - abs(a), 2 * cmath.phase(b) - cmath.phase(a)
            weighted += abs(c) ** 2 * abs(c - cmath.rect(magnitude, phase)) / (abs(c) + abs(magnitude))
            energy += abs(c) ** 2
        expected.append(-0.299 - 0.43 * math.log(weighted / energy))
    np.testing.assert_allclose(tonal_index(spectrum), expected, atol=1e-4)


def test_a_bin_that_flips_against_its_prediction_scores_the_minimum():
    assert tonal_index(np.array([[1], [1], [-1]], complex)) == pytest.approx([-0.299])


def test_tonal_index_rises_with_a_tone_and_is_not_clamped():
    means = [measure_tracks(TONE + level * NOISE).tonal_index.mean() for level in (30, 1, 0.1, 0)]
    assert means == sorted(means)
    assert means[0] < 0 and means[-1] > 1


def test_peaks_entropy_weighs_peaks_by_their_height_above_the_floor():
    assert spectral_peaks_entropy(np.array([0, 1.0, 0, 1, 0, 1, 0])) == pytest.approx(math.log(3))
    sixty_and_thirty_db = np.array([0, 1.0, 0, 1e-3, 0])
    expected = -(2 / 3 * math.log(2 / 3) + 1 / 3 * math.log(1 / 3))
    assert spectral_peaks_entropy(sixty_and_thirty_db) == pytest.approx(expected)


def test_f50_f90_is_five_ninths_for_a_flat_spectrum_and_one_for_a_line():
    hz = np.arange(1.0, 1001)
    assert f50_f90(np.ones(1000), hz) == pytest.approx(5 / 9)
    assert f50_f90((hz == 300) * 1.0, hz) == 1


def test_level_changes_nothing_and_silence_stays_finite():
    loud, quiet = (measure_tracks(gain * (TONE + NOISE)).summary(0, 3) for gain in (100, 1e-4))
    assert loud == pytest.approx(quiet, abs=1e-3)
    assert np.isfinite(list(measure_tracks(np.zeros(10)).summary(5, 6).values())).all()


def test_a_summary_sees_only_its_own_span():
    tracks = measure_tracks(0.1 * NOISE + TONE * (np.arange(24000) >= 16000))
    assert tracks.summary(0, 1.9)["tonal_index"] < 0 < 0.5 < tracks.summary(2.1, 3)["tonal_index"]


def test_blocks_leave_no_seams(monkeypatch):
    whole = measure_tracks(NOISE)
    monkeypatch.setattr(tonality, "BLOCK_FRAMES", 37)
    for name, track in vars(measure_tracks(NOISE)).items():
        np.testing.assert_allclose(track, getattr(whole, name), atol=1e-4)


def test_a_spectrum_passed_in_sets_the_times():
    own = short_time_spectrum(TONE)
    tracks = measure_tracks(Spectrum(own.values[::2], own.frequencies_hz, hop_s=0.016, first_centre_s=1))
    assert tracks.times_s[:2] == pytest.approx([1, 1.016])
    assert tracks.tonal_index.min() > 1
