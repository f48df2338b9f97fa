import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from acoustics.features import bilateral
from acoustics.features.bilateral import HOP_S, PUBLISHED, QUICK, Settings, find_ridges
from acoustics.frontend import prepare

both_settings = pytest.mark.parametrize("settings", [PUBLISHED, QUICK], ids=["published", "quick"])


def tone_in_noise(start_s, end_s, pitch_hz=500, duration_s=3):
    times = np.arange(duration_s * 8000) / 8000
    tone = np.sin(2 * np.pi * pitch_hz * times) * ((times >= start_s) & (times < end_s))
    return prepare(tone + 0.1 * np.random.default_rng(0).standard_normal(len(times)))


def test_the_spectrogram_equals_a_zero_padded_fft():
    frames = sliding_window_view(tone_in_noise(0, 3), 184)[::92]
    hann = np.sin(np.pi * (np.arange(184) + 0.5) / 184) ** 2
    expected = np.abs(np.fft.rfft(frames * hann, 1600))[:, 20:400].T
    found = 10 ** (bilateral.spectrogram_db(frames, Settings(row_hz=5)) / 20)
    np.testing.assert_allclose(found, expected, atol=2e-4 * expected.max())


def test_the_limiter_zeroes_what_lies_below_the_mean():
    assert bilateral.limit(np.array([[-20, 0, 10, 30]], np.float32)).tolist() == [[0, 0, 15, 75]]


def test_smoothing_evens_out_noise_and_keeps_a_step():
    image = np.random.default_rng(0).integers(20, 40, (40, 40), dtype=np.uint8)
    image[20:] += 150
    smooth = bilateral.smooth(image, PUBLISHED)
    assert smooth[:18].std() < image[:18].std() / 3
    assert smooth[20].mean() - smooth[19].mean() == pytest.approx(150, abs=3)


def test_the_mask_covers_a_ridge_but_not_a_click_or_a_speck():
    image = np.zeros((200, 100), np.uint8)
    image[50:64, 10:50] = image[:, 70:72] = image[150:164, 20:23] = 100
    mask = bilateral.edge_mask(image, PUBLISHED)
    assert mask[50:64, 10:50].all()
    assert not mask[:, 60:].any() and not mask[100:].any()


@pytest.mark.parametrize(
    ("low_hz", "height_hz", "duration_s", "rise_hz", "kept"),
    [
        (400, 100, 0.3, 0, True),
        (400, 100, 0.09, 0, False),
        (100, 60, 0.3, 0, False),
        (400, 300, 0.3, 0, False),
        (400, 100, 0.3, 250, True),
        (400, 100, 0.3, 400, False),
    ],
    ids=["thin", "brief", "too low", "thick", "glide", "steep glide"],
)
def test_shape_rules(low_hz, height_hz, duration_s, rise_hz, kept):
    blob = np.zeros((200, 60), np.uint8)
    for column, bottom_hz in enumerate(np.linspace(low_hz, low_hz + rise_hz, round(duration_s / HOP_S))):
        row = round((bottom_hz - 100) / 10)
        blob[row : row + height_hz // 10, 5 + column] = 255
    np.testing.assert_array_equal(bilateral.keep_wheeze_shapes(blob, Settings(row_hz=10)), blob * kept)


@both_settings
@pytest.mark.parametrize("pitch_hz", [250, 700, 1400])
def test_a_tone_is_found_at_its_time_and_pitch(settings, pitch_hz):
    ridges = find_ridges(tone_in_noise(1, 1.5, pitch_hz), settings)
    [(start_s, end_s, found_hz)] = ridges.episodes()
    assert (start_s, end_s) == pytest.approx((1, 1.5), abs=0.03)
    assert found_hz == pytest.approx(pitch_hz, abs=10)
    assert ridges.fraction(1, 2) == pytest.approx(0.5, abs=0.04)


@both_settings
def test_noise_a_blip_and_silence_hold_no_wheeze(settings):
    for samples in (tone_in_noise(0, 0), tone_in_noise(1, 1.05), np.zeros(8000), np.zeros(1)):
        assert not find_ridges(samples, settings).pitch_hz.any()


def test_a_tone_across_two_blocks_is_found_whole_at_any_level():
    for gain in (1e-3, 1e3):
        assert find_ridges(gain * tone_in_noise(10.4, 10.6, duration_s=21), QUICK).fraction(10.42, 10.58) == 1
