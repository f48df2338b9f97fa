"""Each feature against a known answer, or against the same definition worked out with another library."""

import math

import numpy as np
import pytest
from scipy import linalg, signal, stats

from acoustics.features import catalogue, spectral
from acoustics.features.catalogue import EVALUATED, NAMES, measure, measure_events
from acoustics.features.event import Events
from acoustics.simulate import simulate

WHITE = np.random.default_rng(0).standard_normal(80000)
BREATH = simulate(seed=0, wheeze_percent=60).samples[8000:12096].astype(float)
BREATH /= np.abs(BREATH).max()


def tone(hz, count=4096):
    return np.sin(2 * np.pi * hz * np.arange(count) / 8000 + 0.1)


def values(samples, *names):
    return list(measure(samples, names).values())


def numbered(samples, prefix, count):
    return np.array(values(samples, *(f"{prefix}_{number}" for number in range(1, count + 1))))


def test_there_are_105_and_three_more():
    assert len(set(EVALUATED)) == 105
    assert set(NAMES) - set(EVALUATED) == {"spectral_peaks_entropy", "kurtosis_time", "kurtosis_frequency"}


def test_averaged_psd_agrees_with_scipy():
    hz, density = signal.welch(BREATH, 8000, nperseg=256, nfft=1024, detrend=False)
    density[0] *= 2
    expected = stats.binned_statistic(hz, density, bins=32, range=(0, 1950)).statistic
    np.testing.assert_allclose(numbered(BREATH, "psd", 32), expected)


def test_wavelet_bands_of_white_noise_are_alike_and_gaussian():
    deviation = 1 / np.abs(WHITE).max()
    expected = {
        "mean": deviation * math.sqrt(2 / math.pi),
        "power": deviation**2,
        "std": deviation,
        "ratio": 1,
    }
    for kind, value in expected.items():
        np.testing.assert_allclose(numbered(WHITE, f"wavelet_{kind}", 5), value, rtol=0.07)


@pytest.mark.parametrize("level", [1, 2, 3, 4, 5])
def test_a_tone_lands_in_its_wavelet_octave(level):
    found = {
        kind: numbered(tone(5700 / 2**level), f"wavelet_{kind}", 5)
        for kind in ("mean", "power", "std", "ratio")
    }
    assert found["mean"].argmax() == found["power"].argmax() == found["std"].argmax() == level - 1
    np.testing.assert_allclose(found["ratio"][:4], found["mean"][:4] / found["mean"][1:])


def test_mfcc_of_a_click_is_the_cosine_transform_of_the_mel_filters_areas():
    click = signal.unit_impulse(16001, "mid")
    corners_hz = 700 * (10 ** (np.linspace(0, 2146.06, 28) / 2595) - 1)
    energies = (corners_hz[2:] - corners_hz[:-2]) / 2 / 8000 / len(click)
    cosines = np.cos(np.pi * np.outer(np.arange(13), np.arange(26) + 0.5) / 26) * math.sqrt(2 / 26)
    cosines[0] /= math.sqrt(2)
    np.testing.assert_allclose(numbered(click, "mfcc", 13), cosines @ np.log(energies), atol=1e-3)


def test_lpc_agrees_with_scipys_toeplitz_solver():
    segment = BREATH[:512] / np.abs(BREATH[:512]).max()
    lags = np.correlate(segment[:410], segment[:410], "full")[409:416] / 410
    sixth, fourth = (-linalg.solve_toeplitz(lags[:order], lags[1 : order + 1]) for order in (6, 4))
    np.testing.assert_allclose(numbered(segment, "lpc", 6), sixth, rtol=1e-6)
    expected = [lags[0] + sixth @ lags[1:], lags[0] / (lags[0] + fourth @ lags[1:5])]
    assert values(segment, "lpc_error", "lpc_error_ratio") == pytest.approx(expected)


def test_lpc_recovers_a_known_filter():
    coloured = signal.lfilter([1], [1, -0.9, 0.4], WHITE)
    np.testing.assert_allclose(numbered(coloured, "lpc", 6), [-0.9, 0.4, 0, 0, 0, 0], atol=0.02)


def test_percentile_ratios_of_white_noise():
    found = values(WHITE, "f25_f75", "f25_f90", "f50_f75", "f50_f90")
    assert found == pytest.approx([25 / 75, 25 / 90, 50 / 75, 50 / 90], abs=0.01)


def test_percentiles_fall_on_the_tones_that_hold_the_power():
    powers = {300: 30, 500: 30, 700: 20, 900: 7, 1100: 6, 1300: 7}
    chord = sum(math.sqrt(power) * tone(hz) for hz, power in powers.items())
    found = values(chord, "f25_hz", "f50_hz", "f75_hz", "rolloff_85_hz", "rolloff_90_hz", "rolloff_95_hz")
    assert found == pytest.approx(list(powers), abs=5)


def test_entropies_count_equal_peaks():
    two, four = (sum(tone(hz) for hz in (375, 750, 1125, 1500)[:count]) for count in (2, 4))
    assert values(four, "spectral_peaks_entropy", "entropy_mean") == pytest.approx(
        [math.log(4)] * 2, abs=1e-3
    )
    events = Events(two[None])
    events.short_time_power = np.hstack([Events(each[None]).short_time_power for each in (two, four)])
    assert np.ravel(spectral.entropy_over_time(events)) == pytest.approx(
        [math.log(2), 2, 1.5 * math.log(2)], abs=1e-3
    )


def test_renyi_entropy_of_even_and_of_two_valued_samples():
    assert values(np.linspace(-1, 1, 6400), "renyi_entropy") == pytest.approx([math.log(64)], abs=1e-3)
    assert values(np.tile([1.0, -1], 500), "renyi_entropy") == pytest.approx([math.log(2)])


def test_power_ratio_of_noise_and_of_a_tone():
    hann_bandwidth_hz = 1.5 * 8000 / 256
    assert values(WHITE, "power_ratio") == pytest.approx([1], abs=0.15)
    assert values(tone(500), "power_ratio") == pytest.approx([840 / hann_bandwidth_hz], rel=0.01)


def test_envelope_flux_is_nil_for_a_steady_tone_and_two_for_a_leap_at_every_frame():
    assert values(tone(500), "envelope_flux") == pytest.approx([0], abs=1e-9)
    events = Events(tone(500)[None])
    events.short_time_power = np.eye(60)[[5, 50] * 10][None]
    assert spectral.envelope_flux(events)[0] == pytest.approx([2])


def test_tonal_index_of_a_perfectly_predictable_tone_is_far_above_that_of_noise():
    assert values(tone(500), "tonal_index")[0] > 4
    assert -0.299 < values(WHITE, "tonal_index")[0] < 0


def test_crossings():
    short_then_long = np.tile([1.0] * 2 + [-1.0] * 6, 1000)
    found = values(short_then_long, "mean_crossing_irregularity", "zero_crossing_rate")
    assert found == pytest.approx([2 / 4, 2 / 8], abs=1e-3)


def test_level_and_power_of_a_raised_tone():
    found = values(1 + tone(437), "rms", "std", "band_power")
    assert found == pytest.approx([math.sqrt(3 / 8), math.sqrt(1 / 8), 1 / 8], rel=2e-3)


def test_spectral_moments_and_brightness_of_two_tones():
    mean, variance, skewness, excess = stats.bernoulli(0.2).stats("mvsk")
    names = ["spectral_centroid_hz", "spectral_spread_hz", "spectral_skewness", "spectral_kurtosis"]
    expected = [400 + 1000 * mean, 1000 * math.sqrt(variance), skewness, excess + 3, 0.2]
    assert values(2 * tone(400) + tone(1400), *names, "spectral_brightness") == pytest.approx(
        expected, rel=1e-3
    )


def test_spectral_shape_agrees_with_scipy():
    hz, power = signal.periodogram(BREATH, 8000, ("kaiser", 38), detrend=False)
    hz, power = hz[(hz >= 150) & (hz <= 2000)], power[(hz >= 150) & (hz <= 2000)]
    size = np.sqrt(power).tolist()
    expected = {
        "spectral_flatness": stats.gmean(power) / power.mean(),
        "spectral_slope": stats.linregress(hz / 1000, size).slope / np.mean(size),
        "spectral_crest": max(power) * len(power) / sum(power),
        "spectral_irregularity": math.dist(size[1:], size[:-1]) ** 2 / sum(power),
        "spectral_decrease": sum((size[k] - size[0]) / k for k in range(1, len(size))) / sum(size[1:]),
    }
    assert measure(BREATH, list(expected)) == pytest.approx(expected)


def test_both_kurtoses_agree_with_scipy():
    hz, power = signal.welch(BREATH, 8000, ("kaiser", 12), 256, 192, detrend=False)
    level = 10 * np.log10(power[(hz >= 150) & (hz <= 2000)])
    expected = [stats.kurtosis(each, fisher=False) for each in (BREATH, level.clip(level.max() - 60))]
    assert values(BREATH, "kurtosis_time", "kurtosis_frequency") == pytest.approx(expected, rel=1e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("samples", [np.zeros(4000), np.ones(4000), np.ones(1), np.zeros(0)], ids=len)
def test_degenerate_sound_gives_finite_features(samples):
    assert np.isfinite(list(measure(samples).values())).all()


def test_level_and_batching_change_nothing(monkeypatch):
    monkeypatch.setattr(catalogue, "_BATCH_SAMPLES", 8192)
    table = measure_events(np.stack([WHITE[:4096], 1e-3 * BREATH, 50 * BREATH]))
    np.testing.assert_allclose(table[1:], [list(measure(BREATH).values())] * 2, rtol=1e-5)


def test_an_unknown_name_is_an_error():
    with pytest.raises(ValueError, match="no feature named mfcc_14"):
        measure(BREATH, ["mfcc_14"])
