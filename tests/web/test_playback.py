"""The sound and the picture that the dashboard makes of an upload."""

import io
import os
import signal

import numpy as np
import pytest
import soundfile

from acoustics.simulate import simulate
from services.recordings.presentation import audible_wav
from tests.acoustics.audio_files import with_ffmpeg
from tests.web.visitors import Staff

BREATHING = simulate(seed=1, duration_s=6, wheeze_percent=20)
CODECS = {
    "wav": "pcm_mulaw",
    "flac": "flac",
    "ipod": "aac",
    "adts": "aac",
    "mp3": "libmp3lame",
    "caf": "alac",
}
CODECS |= {"ogg": "libopus", "webm": "libopus", "aiff": "pcm_s16be"}


def level_db(wav):
    samples, _ = soundfile.read(io.BytesIO(wav))
    return 10 * np.log10(np.mean(samples**2) + 1e-12)


def stored_files(ward):
    return sorted(path for path in ward.clinic.storage.root.rglob("*") if path.is_file())


def test_a_quiet_recording_in_any_format_plays_loud_and_leaves_no_file(ward, patient):
    staff = Staff(ward, ward.clinician)
    for container, codec in CODECS.items():
        recording = patient.upload(with_ffmpeg(BREATHING.samples * 0.05, container, codec))
        before = stored_files(ward)
        wav = staff.get(f"/recordings/{recording['id']}/playback.wav").content
        assert soundfile.info(io.BytesIO(wav)).duration == pytest.approx(6, abs=0.5), container
        assert -22 < level_db(wav) < -10, container
        assert stored_files(ward) == before
    path = f"/recordings/{recording['id']}"
    assert staff.get(f"{path}/spectrogram.png").content.startswith(b"\x89PNG")
    part = staff.get(f"{path}/playback.wav", range="bytes=2-5")
    assert (part.status_code, part.content, part.headers["content-range"]) == (
        206,
        wav[2:6],
        f"bytes 2-5/{len(wav)}",
    )
    assert staff.get(f"{path}/playback.wav", range=f"bytes={len(wav)}-").status_code == 416


def test_a_knock_or_a_heartbeat_does_not_set_the_level_and_silence_stays_silent():
    quiet = (BREATHING.samples * 0.002).astype(np.float32)
    disturbed = quiet + 0.3 * np.sin(2 * np.pi * 30 * np.arange(len(quiet)) / 8000, dtype=np.float32)
    disturbed[8000:8020] = 1
    assert level_db(audible_wav(disturbed)) == pytest.approx(level_db(audible_wav(quiet)), abs=3)
    assert level_db(audible_wav(np.zeros(8000, np.float32))) < -100


def test_a_file_that_hangs_the_decoder_fails_alone(ward, patient):
    staff = Staff(ward, ward.clinician)
    path = f"/recordings/{patient.upload(BREATHING.wav_bytes())['id']}/playback.wav"
    presenter = ward.app.state.presenter
    presenter.start()
    # Only the request that must fail is given a short limit.
    presenter._settings = ward.clinic.settings.model_copy(update={"analysis_timeout_s": 0.2})
    os.kill(presenter._child.pid, signal.SIGSTOP)
    reply = staff.get(path)
    assert reply.status_code == 409 and "no result within 0.2 s" in reply.text
    presenter._settings = ward.clinic.settings
    assert staff.get(path).status_code == 200
