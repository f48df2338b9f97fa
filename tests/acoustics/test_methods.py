import json

import numpy as np
import pytest
from scipy import signal
from sklearn.svm import SVC

from acoustics import ModelError, methods
from acoustics.decode import Sound
from acoustics.methods import Fit, feature_lrm, tonal_index, wavelet_gal, welch_peak
from acoustics.methods.common.analysis import analyze_by_method
from acoustics.methods.common.interface import in_windows
from acoustics.methods.common.scaling import scaled
from acoustics.methods.common.verdict import decide
from acoustics.simulate import simulate

WHEEZY = simulate(seed=1, duration_s=10, rate_bpm=24, wheeze_percent=30, pitch_hz=450)
CLEAR = simulate(seed=1, duration_s=10, rate_bpm=24)


def tone(hz, count=32000, rate_hz=8000):
    return np.sin(2 * np.pi * hz * np.arange(count) / rate_hz).astype(np.float32)


def test_the_five_methods_are_found_by_their_files():
    assert methods.names() == ["feature-lrm", "spectrogram-image", "tonal-index", "wavelet-gal", "welch-peak"]
    with pytest.raises(ModelError, match="choose from feature-lrm"):
        methods.load("common")


def test_a_sixth_method_is_one_file(tmp_path, monkeypatch):
    (tmp_path / "loudest.py").write_text(
        "from acoustics.methods.common.interface import Method, in_windows\n"
        "def measure(samples):\n"
        "    return in_windows(samples, lambda w: w.max(axis=1)[:, None], size=800, step=800, rate_hz=8000)\n"
        "METHOD = Method(('peak',), measure, lambda values, _: 2 * values[:, 0])\n"
    )
    monkeypatch.setattr(methods, "__path__", [*methods.__path__, str(tmp_path)])
    analysis = analyze_by_method(Sound(WHEEZY.samples), "loudest")
    assert analysis.model == "loudest" and analysis.wheezes and "peak" in analysis.breaths[0].features


@pytest.mark.parametrize("name", methods.names())
def test_every_method_gives_the_usual_output_in_which_totals_agree(name):
    analysis = analyze_by_method(Sound(WHEEZY.samples), name)
    json.dumps(analysis.to_dict(), allow_nan=False)
    assert analysis.model.startswith(name) and analysis.quality.usable
    assert analysis.wheeze_detected == bool(analysis.wheezes) == (analysis.wheeze_probability >= 0.5)
    by_breath = sum(b.wheeze_percent * (b.end_s - b.start_s) for b in analysis.breaths) / 10
    by_episode = 10 * sum(w.end_s - w.start_s for w in analysis.wheezes)
    assert [by_breath, by_episode] == pytest.approx([analysis.wheeze_percent] * 2, abs=0.05)
    assert {"tonal_index", "spectral_peaks_entropy", "f50_f90"} <= set(analysis.breaths[0].features)


@pytest.mark.parametrize("name", methods.names())
def test_silence_is_unusable_and_a_single_sample_can_be_measured(name):
    analysis = analyze_by_method(Sound(np.zeros(40000, np.float32)), name)
    assert (analysis.quality.reasons, analysis.wheeze_detected, analysis.breaths) == (["silent"], None, [])
    assert np.isfinite(methods.load(name).measure(np.zeros(1, np.float32)).values).all()


@pytest.mark.parametrize(
    ("name", "blur_percent"), [("tonal-index", 8), ("spectrogram-image", 3), ("feature-lrm", 15)]
)
def test_the_shipped_methods_find_a_plain_wheeze_at_its_pitch(name, blur_percent):
    wheezy, clear = (analyze_by_method(Sound(each.samples), name) for each in (WHEEZY, CLEAR))
    assert wheezy.wheeze_percent == pytest.approx(30, abs=blur_percent)
    assert np.median([wheeze.pitch_hz for wheeze in wheezy.wheezes]) == pytest.approx(450, abs=35)
    assert clear.wheeze_percent < 3


@pytest.mark.parametrize(
    ("hz", "expected"), [(430, "normal"), (1390, "wheeze"), (1470, "fine_crackles"), (900, "unclassified")]
)
def test_welch_gives_the_peak_and_its_class_despite_a_louder_heartbeat(hz, expected):
    analysis = analyze_by_method(
        Sound(0.02 * tone(hz) + 0.4 * tone(22) + 0.1 * CLEAR.samples[:32000]), "welch-peak"
    )
    assert analysis.details == analysis.breaths[0].details == {"peak_frequency_hz": hz, "class": expected}
    assert analysis.wheeze_detected == (expected == "wheeze")


def test_the_welch_peak_agrees_with_scipy():
    stretches = welch_peak.band_pass(CLEAR.samples).reshape(10, -1)
    hz, power = signal.welch(stretches, 8000, np.kaiser(800, signal.kaiser_beta(60)), detrend=False)
    np.testing.assert_array_equal(welch_peak.peak_frequency_hz(stretches), hz[power.argmax(axis=1)])


@pytest.mark.parametrize(("hz", "band"), [(500, 0), (250, 1), (125, 2), (60, 3), (30, 4), (8, 5)])
def test_wavelet_levels_follow_pitch_and_ignore_gain_and_offset(hz, band):
    plain, shifted = (wavelet_gal.measure(each).values[5] for each in (tone(hz), 0.1 * tone(hz) + 0.3))
    energies = plain**2 * [128, 64, 32, 16, 8, 8]
    assert energies.argmax() == band and energies.sum() == pytest.approx(256, rel=1e-3)
    np.testing.assert_allclose(plain, shifted, atol=1e-3)


@pytest.mark.parametrize(
    "method", [tonal_index, feature_lrm, wavelet_gal], ids=lambda module: module.__name__
)
def test_a_trained_method_survives_being_stored(method, tmp_path):
    values = np.random.default_rng(0).uniform(size=(400, len(method.FEATURES)))
    labels = values[:, 1] > 0.5
    Fit(method.train(values[:300], labels[:300])).save(tmp_path, "a")
    scores = method.score(values[300:], Fit.read(tmp_path, "a").parameters)
    assert np.mean((scores >= 0.5) == labels[300:]) > 0.8


def test_a_missing_or_foreign_fit_is_named(tmp_path):
    (tmp_path / "later.json").write_text('{"format": 2}')
    for name, cause in [("absent", "not fitted"), ("later", "another version")]:
        with pytest.raises(ModelError, match=cause):
            Fit.read(tmp_path, name)


def test_the_folded_cubic_equals_the_svm():
    values = np.random.default_rng(0).normal(size=(200, 3))
    labels = values[:, 0] * values[:, 1] > 0
    parameters = tonal_index.train(values, labels)
    svm = SVC(kernel="poly", gamma=1, coef0=1).fit(scaled(values, parameters), labels)
    expected = 1 / (1 + np.exp(-svm.decision_function(scaled(values, parameters))))
    np.testing.assert_allclose(tonal_index.score(values, parameters), expected)


def test_overlapping_windows_share_the_time_without_gaps():
    segments = in_windows(np.arange(11.0), lambda windows: windows[:, :1], size=4, step=2, rate_hz=1)
    assert segments.edges_s.tolist() == [0, 3, 5, 7, 11]
    assert segments.values.ravel().tolist() == [0, 2, 4, 6]


def test_a_verdict_needs_long_enough_episodes_and_enough_of_them():
    edges_s, scores = np.arange(11) / 20, np.array([1, 0, 0.7, 0.7, 0.7, 0, 0, 0, 0, 0])
    assert decide(edges_s, scores, Fit()).episodes == [(0.1, 0.25)]
    for strict in (Fit(min_score=0.8), Fit(min_share=0.4)):
        verdict = decide(edges_s, scores, strict)
        assert verdict.episodes == [] and verdict.probability < 0.5
