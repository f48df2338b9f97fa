import numpy as np
import pytest

from acoustics.pipeline.breaths import find_breaths
from acoustics.pipeline.spectrogram import RHYTHM_STEP_S

TIMES_S = (np.arange(400) + 0.5) * RHYTHM_STEP_S
DURATION_S = 400 * RHYTHM_STEP_S


def phase_of(edges_s):
    return np.exp(2j * np.pi * np.interp(TIMES_S, edges_s, np.arange(len(edges_s)))).astype(np.complex64)


@pytest.mark.parametrize("rate_bpm", [8, 15, 40, 75])
def test_rate_is_found_from_adults_to_infants(rate_bpm):
    breaths = find_breaths(phase_of(np.arange(-1, 40, 60 / rate_bpm)), DURATION_S)
    assert breaths.rate_bpm == pytest.approx(rate_bpm, rel=0.04)


def test_uneven_breaths_keep_their_own_lengths_and_cover_the_recording():
    edges_s = [-2, 1.5, 4, 9, 11, 15.5, 19, 23, 28]
    spans = find_breaths(phase_of(edges_s), DURATION_S).spans
    assert [start_s for start_s, _ in spans] == pytest.approx([0, *edges_s[1:-1]], abs=0.07)
    assert [end_s for _, end_s in spans] == [*(start_s for start_s, _ in spans[1:]), DURATION_S]


def test_a_moment_of_doubt_does_not_lose_a_breath():
    phase = phase_of(np.arange(-1, 30, 3))
    phase[160:185] = 0
    assert len(find_breaths(phase, DURATION_S).spans) == 9


def test_no_rate_is_given_where_no_rhythm_is_heard():
    jumble = np.exp(2j * np.pi * np.random.default_rng(0).random(400)).astype(np.complex64)
    assert find_breaths(jumble, DURATION_S).rate_bpm is None
    assert find_breaths(0 * jumble, DURATION_S).rate_bpm is None


def test_one_breath_is_too_few_for_a_rate():
    assert find_breaths(phase_of(np.arange(0, 30, 4))[:70], 70 * RHYTHM_STEP_S).rate_bpm is None


def test_coughing_adds_no_breaths_to_the_rate():
    phase = phase_of([0, 4, 8, *np.arange(12, 20, 0.8), 20, 24, 28])
    assert find_breaths(phase, DURATION_S).rate_bpm > 60
    coughing = (TIMES_S > 12) & (TIMES_S < 20)
    assert find_breaths(phase, DURATION_S, coughing).rate_bpm == pytest.approx(15, rel=0.04)
