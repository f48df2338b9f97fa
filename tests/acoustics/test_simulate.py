import io

import numpy as np
import pytest
import soundfile
from scipy import signal

from acoustics.simulate import simulate


def test_the_seed_decides_the_sound():
    first, again, other = (simulate(seed=seed, duration_s=3).wav_bytes() for seed in (1, 1, 2))
    assert first == again != other


def test_the_wav_file_holds_the_samples():
    simulation = simulate(seed=0, duration_s=2.5)
    samples, rate_hz = soundfile.read(io.BytesIO(simulation.wav_bytes()))
    assert len(samples) / rate_hz == 2.5
    np.testing.assert_allclose(samples, simulation.samples, atol=1e-4)


@pytest.mark.parametrize("rate_bpm", [10, 16, 30, 55])
@pytest.mark.parametrize("percent", [0, 5, 30, 80])
def test_wheezes_fill_the_asked_share_and_stay_inside_breaths(rate_bpm, percent):
    simulation = simulate(seed=rate_bpm, rate_bpm=rate_bpm, wheeze_percent=percent)
    assert sum(w.end_s - w.start_s for w in simulation.wheezes) == pytest.approx(15 * percent / 100)
    for wheeze in simulation.wheezes:
        assert any(start <= wheeze.start_s and wheeze.end_s <= end for start, end in simulation.breaths)


@pytest.mark.parametrize("rate_bpm", [12, 48])
def test_loudness_rises_and_falls_at_the_breathing_rate(rate_bpm):
    samples = simulate(seed=3, duration_s=60, rate_bpm=rate_bpm).samples
    breath = signal.sosfilt(signal.butter(4, 200, "high", fs=8000, output="sos"), samples)
    hz, power = signal.periodogram(np.square(breath).reshape(-1, 400).mean(axis=1), fs=20)
    assert 60 * hz[power.argmax()] == pytest.approx(rate_bpm, abs=1.5)


def test_each_wheeze_sounds_at_its_stated_time_and_pitch():
    simulation = simulate(seed=4, wheeze_percent=20, pitch_hz=600)
    assert len(simulation.wheezes) > 1
    for wheeze in simulation.wheezes:
        stretch = simulation.samples[int(wheeze.start_s * 8000) : int(wheeze.end_s * 8000)]
        hz, power = signal.welch(stretch, fs=8000, nperseg=512)
        assert hz[power.argmax()] == pytest.approx(wheeze.pitch_hz, rel=0.06)


def test_impossible_requests_are_refused():
    with pytest.raises(ValueError, match="wheeze_percent"):
        simulate(seed=0, wheeze_percent=95)
