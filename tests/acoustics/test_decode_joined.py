"""Files made by appending one recording to another lose none of their sound."""

import numpy as np
import pytest

from acoustics.decode import decode
from acoustics.errors import AudioError
from tests.acoustics.audio_files import amr, chunk, id3_tag, wav, with_ffmpeg, with_soundfile

TIMES = np.arange(16000) / 8000
LOW, HIGH = (0.3 * np.sin(2 * np.pi * pitch_hz * TIMES) for pitch_hz in (300, 700))
FORMS = {
    "WAV": with_soundfile,
    "RF64": lambda sound: with_soundfile(sound, 16000, "RF64", "PCM_24"),
    "tagged WAV": lambda sound: wav(pcm(sound), after=chunk(b"LIST", b"INFOabc")),
    "streamed WAV": lambda sound: wav(pcm(sound), size=0xFFFFFFFF),
    "ADPCM": lambda sound: with_soundfile(sound, subtype="IMA_ADPCM"),
    **{
        name: lambda sound, name=name: with_soundfile(sound, format=name)
        for name in ("FLAC", "AIFF", "AU", "CAF", "W64")
    },
    "tagged FLAC": lambda sound: id3_tag(300) + with_soundfile(sound, format="FLAC"),
    "M4A": lambda sound: with_ffmpeg(sound, "ipod", "aac", 16000),
    "fragmented MP4": lambda sound: with_ffmpeg(sound, "mp4", "aac", 16000, movflags="empty_moov"),
    "WebM": lambda sound: with_ffmpeg(sound, "webm", "libopus", 16000),
    "live WebM": lambda sound: with_ffmpeg(sound, "webm", "libopus", 16000, live="1"),
    "Ogg": lambda sound: with_ffmpeg(sound, "ogg", "libopus", 16000),
    "MP3": lambda sound: with_ffmpeg(sound, "mp3", "libmp3lame", 16000),
    "AAC": lambda sound: with_ffmpeg(sound, "adts", "aac", 16000),
    "WMA": lambda sound: with_ffmpeg(sound, "asf", "wmav2", 16000),
}


def pcm(sound):
    return (sound * 32767).astype("<i2").tobytes()


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "a").write_bytes(content)
        return decode(tmp_path / "a", **options)

    return read


def assert_both_takes(sound):
    assert sound.duration_s == pytest.approx(4, abs=0.4)
    seconds = (sound.samples[4000:12000], sound.samples[-12000:-4000])
    assert [np.abs(np.fft.rfft(second)).argmax() for second in seconds] == [300, 700]


@pytest.mark.parametrize("form", FORMS)
def test_two_takes_of_one_form_are_both_read(read, form):
    assert_both_takes(read(FORMS[form](LOW) + FORMS[form](HIGH)))


@pytest.mark.parametrize(
    "pair",
    ["WAV+RF64", "WAV+M4A", "WAV+MP3", "M4A+WAV", "M4A+AAC", "M4A+tagged FLAC", "FLAC+WAV", "WebM+M4A"],
)
def test_a_take_in_another_form_is_read(read, pair):
    first, second = pair.split("+")
    sound = read(FORMS[first](LOW) + FORMS[second](HIGH))
    assert_both_takes(sound)
    assert sound.notes == ["The file is 2 recordings joined end to end; all were read."]


def test_slices_and_doubled_headers_give_the_very_same_samples(read):
    data = pcm(np.r_[LOW, HIGH])
    whole = read(wav(data)).samples
    for content in (
        b"".join(wav(data[at : at + 254]) for at in range(0, len(data), 254)),
        b"".join(wav(data[at : at + 16000], size=0) for at in range(0, len(data), 16000)),
        wav(b"") + wav(data),
        wav(wav(data)),
        wav(data) + wav(b""),
        wav(data[:32000], after=chunk(b"data", data[32000:])),
        wav(data[:32000], after=chunk(b"LIST", b"INFO")) + data[32000:],
        wav(data) + id3_tag(20000),
    ):
        assert np.array_equal(read(content).samples, whole)


def test_joined_amr_keeps_its_length(read):
    assert read(amr(100) + amr(50, wide_band=True)).duration_s == pytest.approx(3, abs=0.05)


def test_a_take_that_cannot_be_read_fails_the_file(read):
    second = FORMS["M4A"](HIGH)
    with pytest.raises(AudioError, match=r"number 2.*damaged"):
        read(FORMS["M4A"](LOW) + second[: len(second) // 2])


def test_an_mp4_that_is_cut_short_is_still_one_take(read):
    content = with_ffmpeg(
        np.r_[LOW, HIGH], "mp4", "aac", 16000, movflags="empty_moov", frag_duration="500000"
    )
    sound = read(content[: len(content) * 2 // 3])
    assert sound.duration_s > 2 and not any("joined" in note for note in sound.notes)


def test_the_limit_counts_all_the_takes(read):
    with pytest.raises(AudioError, match="too long"):
        read(FORMS["WAV"](LOW) * 3, max_duration_s=5)


@pytest.mark.parametrize("form", ["AIFF", "CAF"])
def test_sound_that_a_header_leaves_out_is_noted(read, form):
    assert read(FORMS[form](LOW)).notes == []
    assert "was not read" in read(FORMS[form](LOW) + pcm(HIGH)).notes[0]
