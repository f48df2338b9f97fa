"""Files that are not sound, or that lie about it, are refused with a cause, and cheaply."""

import io
import json
import os
import subprocess
import sys
import tracemalloc
import wave

import av
import numpy as np
import pytest
import soundfile

from acoustics.decode import declared_duration_s, decode
from acoustics.errors import AudioError
from acoustics.formats import HEAD_BYTES, sniff
from acoustics.simulate import simulate
from tests.acoustics.audio_files import amr, chunk, id3_tag, remux, wav, with_ffmpeg, with_soundfile

SOUND = simulate(seed=0, duration_s=0.5).samples
FLAC = with_soundfile(SOUND, format="FLAC")
NOT_AUDIO = {
    "text": b"peak flow 420\n" * 50,
    "UTF-16 text": "peak flow 420\n".encode("utf-16") * 500,
    "JPEG": b"\xff\xd8\xff\xe0\x00\x10JFIF\x00" + np.random.default_rng(0).bytes(5000),
    "HEIC photograph": b"\x00\x00\x00\x18ftypheic" + bytes(100),
    "WebP": b"RIFF\x10\x00\x00\x00WEBPVP8 ",
    "zeros": bytes(5000),
}


@pytest.mark.parametrize("kind", NOT_AUDIO)
def test_what_is_not_audio_is_refused(tmp_path, kind):
    assert sniff(NOT_AUDIO[kind][:HEAD_BYTES]) is None
    (tmp_path / "a.wav").write_bytes(NOT_AUDIO[kind])
    with pytest.raises(AudioError, match="not audio"):
        decode(tmp_path / "a.wav")


def test_random_bytes_are_not_taken_for_mp3():
    rng = np.random.default_rng(0)
    assert not any(sniff(rng.bytes(HEAD_BYTES)) for _ in range(3000))


def test_errors_name_the_cause_but_not_the_path(tmp_path):
    (tmp_path / "empty").touch()
    (tmp_path / "header").write_bytes(wav(b""))
    (tmp_path / "folder").mkdir()
    os.mkfifo(tmp_path / "pipe")
    causes = {
        "empty": "empty",
        "header": "no sound",
        "folder": "folder",
        "pipe": "pipe",
        "gone": "no such file",
    }
    for name, cause in causes.items():
        with pytest.raises(AudioError, match=cause) as refusal:
            decode(tmp_path / name)
        assert str(tmp_path) not in str(refusal.value)
        assert not declared_duration_s(tmp_path / name)


def test_a_video_without_sound_is_refused(tmp_path):
    with av.open(tmp_path / "a.mp4", "w") as output:
        stream = output.add_stream("mpeg4", rate=10, width=16, height=16)
        output.mux([*stream.encode(av.VideoFrame(16, 16, "yuv420p")), *stream.encode(None)])
    with pytest.raises(AudioError, match="no audio track"):
        decode(tmp_path / "a.mp4")


@pytest.mark.parametrize("disguise", [b"", id3_tag(10)], ids=["bare", "behind an MP3 tag"])
@pytest.mark.parametrize(
    "playlist",
    ["ffconcat version 1.0\nfile other.aac\n", "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nother.aac\n"],
    ids=["concat", "hls"],
)
def test_a_playlist_is_not_followed_to_another_file(tmp_path, monkeypatch, disguise, playlist):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "other.aac").write_bytes(with_ffmpeg(SOUND, "adts", "aac"))
    (tmp_path / "list.m3u8").write_bytes(disguise + playlist.encode())
    with pytest.raises(AudioError, match=r"not audio|damaged"):
        decode(tmp_path / "list.m3u8")


def flac_claiming(content, samples):
    packed = int.from_bytes(content[18:26]) >> 36 << 36 | samples
    return content[:18] + packed.to_bytes(8) + content[26:]


def test_a_flac_header_is_believed_only_as_far_as_the_size_allows(tmp_path):
    for content, expected in [
        (FLAC, 0.5),
        (flac_claiming(FLAC, 2**35), None),
        (flac_claiming(FLAC, 0), None),
    ]:
        (tmp_path / "a").write_bytes(content)
        assert declared_duration_s(tmp_path / "a") == expected
    assert decode(tmp_path / "a").duration_s == 0.5


def hours_of_silent_flac():
    buffer = io.BytesIO()
    with soundfile.SoundFile(buffer, "w", 2000, 1, format="FLAC") as file:
        for _ in range(12):
            file.write(np.zeros(2000 * 600, np.int16))
    return buffer.getvalue()


DECODE_UNDER_A_CAP = """
import json, resource, sys
import acoustics.decode.ffmpeg
from acoustics.decode import decode
from acoustics.errors import AudioError
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 100 * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
for path in sys.argv[1:]:
    try:
        print(json.dumps(decode(path).duration_s))
    except AudioError as error:
        print(json.dumps(str(error)))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is set through Linux's /proc")
def test_bombs_are_refused_under_a_memory_cap(tmp_path):
    silence = hours_of_silent_flac()
    opus = with_ffmpeg(np.zeros(80000), "webm", "libopus", 8000, 6000)
    m4a = with_ffmpeg(SOUND, "ipod", "aac")
    count_at = m4a.index(b"stsz") + 12
    bombs = [
        (silence, "too long"),
        (flac_claiming(silence, 2000), "too long"),
        (flac_claiming(silence, 0), "too long"),
        (flac_claiming(FLAC, 8000 * 36000), "too long"),
        (remux(opus, "webm", repeats=70, live="1"), "too long"),
        (amr(1) + b"\x7c" * 500_000, "too long"),
        (wav(bytes(2000 * 700), rate_hz=2000, bits=8), "too long"),
        (wav(bytes(40000), rate_hz=1), "rate of 1 Hz"),
        (wav(bytes(40000), rate_hz=0), "rate of 0 Hz"),
        (wav(bytes(40000), rate_hz=2**32 - 1), "sample rate"),
        (wav(bytes(40000), channels=500), "500 channels"),
        (wav(bytes(40000), channels=0), "0 channels"),
        (with_soundfile(np.zeros((100, 200)), format="CAF"), "200 channels"),
        (with_soundfile(np.zeros((100, 255)), format="OGG", subtype="VORBIS"), "255 channels"),
        (m4a[:count_at] + b"\x0f\xff\xff\xff" + m4a[count_at + 4 :], "damaged"),
        (wav(bytes(100), before=chunk(b"JUNK", b"") * 100_000), "damaged"),
    ]
    paths = [tmp_path / str(number) for number in range(len(bombs))]
    for path, (content, _) in zip(paths, bombs, strict=True):
        path.write_bytes(content)
    command = [sys.executable, "-c", DECODE_UNDER_A_CAP, *paths]
    answers = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    for number, (answer, (_, cause)) in enumerate(zip(answers, bombs, strict=True)):
        assert cause in str(json.loads(answer)), number


def test_the_limit_holds_for_a_file_whose_length_shows_only_in_decoding(tmp_path):
    (tmp_path / "a").write_bytes(with_soundfile(np.zeros(80000), subtype="IMA_ADPCM"))
    assert declared_duration_s(tmp_path / "a") is None
    with pytest.raises(AudioError, match="too long"):
        decode(tmp_path / "a", max_duration_s=9)


def test_a_hundred_megabytes_are_decoded_in_a_fraction_of_that(tmp_path):
    second = np.random.default_rng(0).integers(-9000, 9000, 2 * 192000, dtype="<i2").tobytes()
    with wave.open(str(tmp_path / "a"), "wb") as file:
        file.setparams((2, 2, 192000, 0, "NONE", ""))
        for _ in range(130):
            file.writeframes(second)
    tracemalloc.start()
    duration_s = decode(tmp_path / "a").duration_s
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    (tmp_path / "a").unlink()
    assert duration_s == 130
    assert peak_bytes < 30e6


def mutations(content, count, seed):
    """Flip bytes in the header, plant awkward numbers there, drop a stretch, or cut the file."""
    rng = np.random.default_rng(seed)
    awkward = [bytes(4), b"\xff" * 4, b"\xff\xff\xff\x7f", b"\x01\0\0\0", b"\0\0", b"data", b"fmt ", b"LIST"]
    for _ in range(count):
        mutant = bytearray(content)
        for action in rng.integers(0, 10, rng.integers(1, 4)):
            at = int(rng.integers(4, 120))
            if action < 4:
                mutant[at : at + 1] = rng.bytes(1)
            elif action < 8:
                planted = awkward[rng.integers(len(awkward))]
                mutant[at & ~1 : (at & ~1) + len(planted)] = planted
            else:
                del mutant[at : at + int(rng.integers(1, 9)) if action == 8 else None]
        yield bytes(mutant)


FUZZED = {
    "PCM": with_soundfile(SOUND) + chunk(b"LIST", b"INFO"),
    "extensible float": with_soundfile(np.c_[SOUND, SOUND], format="WAVEX", subtype="FLOAT"),
    "RF64": with_soundfile(SOUND, format="RF64", subtype="PCM_24"),
    "ADPCM": with_soundfile(SOUND, subtype="MS_ADPCM"),
    "tagged FLAC": id3_tag(6) + FLAC,
    "MP3": with_ffmpeg(SOUND, "mp3", "libmp3lame", 8000),
    "AAC": with_ffmpeg(SOUND, "adts", "aac", 8000),
    "CAF": with_soundfile(SOUND, format="CAF"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FUZZED)
def test_a_mangled_header_gives_finite_sound_or_an_audio_error(tmp_path, form):
    outcomes = set()
    for mutant in mutations(FUZZED[form], 200, seed=len(form)):
        (tmp_path / "a").write_bytes(mutant)
        assert (declared_duration_s(tmp_path / "a") or 0) >= 0
        try:
            samples = decode(tmp_path / "a").samples
        except AudioError:
            outcomes.add("refused")
        else:
            assert len(samples) and np.isfinite(samples).all()
            assert sniff(mutant[:HEAD_BYTES])
            outcomes.add("read")
    assert outcomes == {"read", "refused"}
