"""Every form that phones send gives the sound that was recorded."""

import numpy as np
import pytest
from scipy import signal

from acoustics.decode import declared_duration_s, decode
from acoustics.errors import AudioError
from acoustics.formats import HEAD_BYTES, sniff
from acoustics.frontend import band_pass
from acoustics.simulate import simulate
from tests.acoustics.audio_files import amr, chunk, id3_tag, remux, wav, with_ffmpeg, with_soundfile

PCM = np.round(simulate(seed=0, duration_s=3, rate_bpm=40, wheeze_percent=30).samples * 32768).astype("<i2")
SOUND = (PCM / 32768).astype(np.float32)
DATA = PCM.tobytes()
TAGS = chunk(b"LIST", b"INFO" + chunk(b"ISFT", b"recorder\0"))


@pytest.fixture
def stored(tmp_path):
    """Every file is named .wav, whatever it holds."""

    def store(content):
        (tmp_path / "upload.wav").write_bytes(content)
        return tmp_path / "upload.wav"

    return store


def likeness(samples, original=SOUND):
    """The correlation in the analysis band, at the codec's delay."""
    a, b = band_pass(samples), band_pass(original)
    return signal.correlate(a, b, method="fft").max() / np.linalg.norm(a) / np.linalg.norm(b)


@pytest.mark.parametrize("size", [0, 2, 16000, len(DATA) - 100])
@pytest.mark.parametrize("after", [b"", TAGS], ids=["bare", "tagged"])
def test_a_wav_whose_size_is_too_small_is_read_whole_with_a_note(stored, size, after):
    path = stored(wav(DATA, size=size, after=after))
    sound = decode(path)
    np.testing.assert_array_equal(sound.samples, SOUND)
    assert "repaired" in sound.notes[0]
    assert declared_duration_s(path) == 3


@pytest.mark.parametrize(
    ("content", "count"),
    [(wav(DATA, size=0xFFFFFFFF), 24000), (wav(DATA, size=0x7FFFFFFF), 24000), (wav(DATA)[:20045], 10000)],
    ids=["unsigned placeholder", "signed placeholder", "cut mid-sample"],
)
def test_a_wav_that_promises_too_much_gives_what_is_there(stored, content, count):
    path = stored(content)
    sound = decode(path)
    np.testing.assert_array_equal(sound.samples, SOUND[:count])
    assert "promises more" in sound.notes[0]
    assert declared_duration_s(path) == count / 8000


ODD_BUT_WHOLE = {
    "JUNK and FLLR": wav(DATA, before=chunk(b"JUNK", bytes(28)) + chunk(b"FLLR", bytes(4044))),
    "padded odd chunk": wav(DATA, before=chunk(b"note", b"odd")),
    "unpadded odd chunk": wav(DATA, before=chunk(b"note", b"odd")[:-1]),
    "wrong block-align": wav(DATA, block_align=4),
    "tags after the sound": wav(DATA, after=TAGS + chunk(b"id3 ", bytes(9000))),
    "unknown chunk after the sound": wav(DATA, after=chunk(b"mine", bytes(301))),
    "ID3v1 after the sound": wav(DATA, after=b"TAG" + b"x" * 125),
    "ID3v2 before the header": id3_tag(5000) + wav(DATA),
    "format after the sound": wav(DATA)[:12] + wav(DATA)[36:] + wav(DATA)[12:36],
    "big-endian": with_soundfile(PCM, endian="BIG"),
}


@pytest.mark.parametrize("form", ODD_BUT_WHOLE)
def test_an_unusual_wav_gives_the_same_as_a_clean_one(stored, form):
    sound = decode(stored(ODD_BUT_WHOLE[form]))
    np.testing.assert_array_equal(sound.samples, SOUND)
    assert sound.notes == []


@pytest.mark.parametrize(
    ("format", "subtype"),
    [
        *[("WAV", subtype) for subtype in ("PCM_24", "PCM_32", "FLOAT", "DOUBLE")],
        *[(format, "PCM_24") for format in ("WAVEX", "RF64", "W64", "AIFF", "AU", "CAF", "FLAC")],
        ("WAVEX", "FLOAT"),
        ("CAF", "ALAC_16"),
        ("CAF", "FLOAT"),
    ],
)
def test_a_lossless_form_gives_the_same_samples(stored, format, subtype):
    sound = decode(stored(with_soundfile(SOUND, 8000, format, subtype)))
    np.testing.assert_allclose(sound.samples, SOUND, atol=1e-6)
    assert sound.notes == []


@pytest.mark.parametrize("subtype", ["PCM_U8", "ULAW", "ALAW", "IMA_ADPCM", "MS_ADPCM", "GSM610", "G721_32"])
def test_a_coarse_wav_encoding_gives_the_same_sound(stored, subtype):
    assert likeness(decode(stored(with_soundfile(SOUND, subtype=subtype))).samples) > 0.98


@pytest.mark.parametrize("rate_hz", [4000, 11025, 16000, 44100, 48000, 192000])
def test_any_sample_rate_gives_the_same_sound_at_the_same_times(stored, rate_hz):
    sound = decode(stored(with_soundfile(SOUND, rate_hz)))
    assert (sound.source_rate_hz, sound.samples.dtype) == (rate_hz, np.float32)
    np.testing.assert_allclose(sound.samples[100:-100], SOUND[100:-100], atol=0.005)


@pytest.mark.parametrize(
    ("name", "container", "codec", "rate_hz"),
    [
        ("m4a", "ipod", "aac", 44100),
        ("m4a", "ipod", "alac", 44100),
        ("m4a", "mov", "aac", 48000),
        ("3gp", "3gp", "aac", 16000),
        ("aac", "adts", "aac", 44100),
        ("webm", "webm", "libopus", 48000),
        ("webm", "matroska", "pcm_f32le", 48000),
        ("ogg", "ogg", "libopus", 48000),
        ("ogg", "ogg", "flac", 16000),
        ("mp3", "mp3", "libmp3lame", 44100),
        ("mp3", "mp3", "libmp3lame", 8000),
        ("caf", "caf", "adpcm_ima_qt", 44100),
        ("wav", "wav", "libmp3lame", 22050),
        ("wma", "asf", "wmav2", 44100),
    ],
)
def test_a_phone_format_is_known_by_its_content(stored, name, container, codec, rate_hz):
    content = with_ffmpeg(SOUND, container, codec, rate_hz)
    assert sniff(content[:HEAD_BYTES]).name == name
    sound = decode(stored(content))
    assert sound.duration_s == pytest.approx(3, abs=0.1)
    assert likeness(sound.samples) > 0.97
    assert sound.notes == []


def test_ogg_vorbis_is_read(stored):
    assert likeness(decode(stored(with_soundfile(SOUND, 44100, "OGG", "VORBIS"))).samples) > 0.97


@pytest.mark.parametrize("wide_band", [False, True])
def test_amr_is_read_bare_and_in_3gp(stored, wide_band):
    bare = decode(stored(amr(100, wide_band)))
    assert (bare.duration_s, bare.source_rate_hz) == (2, 16000 if wide_band else 8000)
    assert bare.samples.std() > 0.001
    np.testing.assert_array_equal(decode(stored(remux(amr(100, wide_band), "3gp"))).samples, bare.samples)


def test_amr_frames_without_data_keep_their_time(stored):
    assert decode(stored(amr(100) + b"\x7c" * 50 + amr(50)[6:])).duration_s == 4


@pytest.mark.parametrize("front", [id3_tag(20000), bytes(700)], ids=["cover art", "padding"])
@pytest.mark.parametrize(("container", "codec"), [("adts", "aac"), ("mp3", "libmp3lame")])
def test_a_stream_is_found_behind_tags_or_padding(stored, front, container, codec):
    content = front + with_ffmpeg(SOUND, container, codec, 16000, 32000, id3v2_version="0")
    assert sniff(content[:HEAD_BYTES])
    assert likeness(decode(stored(content)).samples) > 0.97


def test_a_minute_of_m4a_with_its_index_at_the_end_is_read_whole(stored):
    content = remux(with_ffmpeg(SOUND, "ipod", "aac", 44100), "ipod", repeats=20)
    assert content.index(b"moov") > content.index(b"mdat") + 100_000
    assert decode(stored(content)).duration_s == pytest.approx(60, abs=1)


def test_safaris_fragmented_mp4_is_read(stored):
    content = with_ffmpeg(SOUND, "mp4", "aac", movflags="empty_moov", frag_duration="500000")
    assert likeness(decode(stored(content)).samples) > 0.97


def test_webm_with_no_duration_is_counted_and_held_to_the_limit(stored):
    path = stored(with_ffmpeg(SOUND, "webm", "libopus", live="1"))
    assert declared_duration_s(path) is None
    assert decode(path).duration_s == pytest.approx(3, abs=0.03)
    with pytest.raises(AudioError, match="too long: the limit is 2 seconds"):
        decode(path, max_duration_s=2)


@pytest.mark.parametrize(
    ("container", "codec"),
    [("webm", "libopus"), ("adts", "aac"), ("flac", "flac"), ("mp3", "libmp3lame"), ("caf", "pcm_s16le")],
)
def test_a_stream_cut_short_gives_what_is_there(stored, container, codec):
    content = with_ffmpeg(SOUND, container, codec)
    assert decode(stored(content[: len(content) * 2 // 3])).duration_s == pytest.approx(2, abs=0.4)


def test_an_m4a_that_was_never_finished_says_so(stored):
    with pytest.raises(AudioError, match="M4A file is damaged or unfinished"):
        decode(stored(with_ffmpeg(SOUND, "ipod", "aac")[:10000]))


def test_a_stream_may_change_its_rate_and_channels(stored):
    stereo = with_ffmpeg(np.c_[SOUND, SOUND], "adts", "aac", 32000, layout="stereo")
    samples = decode(stored(with_ffmpeg(SOUND, "adts", "aac", 16000) + stereo)).samples
    assert len(samples) / 8000 == pytest.approx(6, abs=0.25)
    assert likeness(samples[-24400:]) > 0.97


HISS = np.random.default_rng(0).normal(0, 1e-4, len(SOUND))


@pytest.mark.parametrize(
    ("channels", "note"),
    [
        ((SOUND, SOUND), ""),
        ((0 * SOUND, SOUND), "only number 2"),
        ((SOUND, HISS + 0.6), "only number 1"),
        ((SOUND, -SOUND), "inverted"),
        ((HISS, HISS, HISS, SOUND, -SOUND, HISS, HISS, HISS), "only number 4, 5"),
    ],
    ids=["alike", "left dead", "right stuck", "inverted", "eight"],
)
@pytest.mark.parametrize("format", ["WAV", "FLAC"])
def test_channels_are_chosen_by_level_and_correlation(stored, channels, note, format):
    sound = decode(stored(with_soundfile(np.column_stack(channels), format=format, subtype="PCM_24")))
    np.testing.assert_allclose(sound.samples, SOUND, atol=1e-4)
    assert note in " ".join(sound.notes) and bool(note) == bool(sound.notes)
    assert sound.clipped_fraction < 0.001


def test_eight_planar_channels_are_read(stored):
    content = with_ffmpeg(np.tile(SOUND[:, None], 8), "ipod", "aac", 8000, 256000, layout="7.1")
    assert likeness(decode(stored(content)).samples) > 0.97


@pytest.mark.parametrize("rate_hz", [8000, 16000])
def test_invalid_samples_are_bridged_before_they_can_spread(stored, rate_hz):
    content = bytearray(with_soundfile(SOUND, rate_hz, subtype="FLOAT"))
    for position, value in [(-4000, np.nan), (-8000, np.inf), (-12000, -1e38)]:
        content[position : position + 4] = np.float32(value).tobytes()
    sound = decode(stored(content))
    assert likeness(sound.samples) > 0.999
    assert sound.notes == ["3 samples were not valid numbers and were filled in."]


@pytest.mark.parametrize("value", [0.0, np.nan, 0.3], ids=["zeros", "all NaN", "constant"])
def test_digital_silence_comes_back_as_silence_for_the_quality_check_to_name(stored, value):
    content = with_soundfile(np.full(8000, value), subtype="FLOAT")
    sound = decode(stored(content))
    assert np.abs(sound.samples).max() < 1e-6
    assert sound.clipped_fraction == 0


def test_an_offset_is_removed_without_a_click(stored):
    content = wav((np.repeat(PCM, 2) + 12000).tobytes(), rate_hz=16000)
    sound = decode(stored(content))
    assert sound.notes == ["A constant offset was removed."]
    assert np.abs(sound.samples[:20]).max() < 2 * np.abs(SOUND[:20]).max()


@pytest.mark.parametrize("gain", [1, 0.3], ids=["at full scale", "then turned down"])
def test_clipping_is_measured_before_resampling_rounds_it_off(stored, gain):
    overdriven = 2 * np.sin(2 * np.pi * 301 * np.arange(3 * 44100) / 44100)
    content = wav((gain * 32767 * overdriven.clip(-1, 1)).astype("<i2").tobytes(), rate_hz=44100)
    assert decode(stored(content)).clipped_fraction == pytest.approx(2 / 3, abs=0.01)


def test_floats_on_an_integer_scale_are_brought_to_full_scale(stored):
    sound = decode(stored(with_soundfile(SOUND * 32768, subtype="FLOAT")))
    np.testing.assert_allclose(sound.samples, 2 * SOUND, atol=1e-4)
    assert sound.clipped_fraction < 0.001
