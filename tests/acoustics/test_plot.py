import io

import numpy as np
import pytest

from acoustics.plot import draw, spectrogram_db
from acoustics.result import Analysis, Breath, Quality, Wheeze


def test_a_brief_tone_in_a_long_recording_keeps_its_place():
    times = np.arange(8000 * 120) / 8000
    level = spectrogram_db(np.sin(2 * np.pi * 500 * times) * (np.abs(times - 90) < 0.05))
    row, column = np.unravel_index(level.argmax(), level.shape)
    assert (row / (len(level) - 1), column / level.shape[1]) == pytest.approx(
        (500 / 2000, 90 / 120), abs=0.002
    )


def test_wheezes_and_breaths_are_marked_where_they_are():
    found = {"wheezes": [Wheeze(1, 1.5, 400)], "breaths": [Breath(0, 2, 25, 0.9), Breath(2, 4, 0, 0.1)]}
    analysis = Analysis(4, "test", Quality(True), wheeze_percent=12.5, **found)
    strip, axes, _ = draw(np.zeros(32000), analysis).axes
    assert [text.get_text() for text in strip.texts] == ["25%", "0%"]
    assert [tuple(box.get_center()) for box in axes.patches] == [(1.25, 400)]
    assert "12.5%" in strip.get_title("left")


def test_an_unusable_recording_says_why_under_any_name():
    figure = draw(np.zeros(1), Analysis(0, "test", Quality(False, ["too_short"])), title=r"$\nonsense$.wav")
    figure.savefig(io.BytesIO())
    assert figure.axes[0].get_title("left").endswith("Unusable: too short")
