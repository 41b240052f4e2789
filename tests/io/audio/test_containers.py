"""Any recording goes in, and all of it comes out."""

import shutil
import subprocess
from pathlib import Path

import av
import numpy as np
import pytest

from mdfront import InputError
from mdfront.io.audio import sound
from mdfront.io.audio.amr import decode_amr
from mdfront.io.audio.clips import Clip
from mdfront.io.audio.formats import has_header
from tests.helpers import si_sdr
from tests.io.audio.conftest import AUDIO, MADE_BY
from tests.io.audio.test_clips import SAMPLES, encoded


@pytest.fixture
def heard(tmp_path, monkeypatch):
    """Gives the samples of these bytes, their rate, and the warnings."""
    warnings = []
    monkeypatch.setattr("mdfront.io.audio.clips.log.warning", lambda text, *args: warnings.append(text % args))

    def hear(data, *span):
        (tmp_path / "é recording").write_bytes(data)
        warnings.clear()
        return *Clip(str(tmp_path / "é recording"), *span).read(), " ".join(warnings)

    return hear


@pytest.mark.parametrize("name", MADE_BY)
def test_a_whole_file_is_read_in_silence_and_a_cut_one_is_not(made, heard, monkeypatch, name):
    data = made(name).read_bytes()
    monkeypatch.setenv("PATH", "")
    samples, rate, warnings = heard(data)
    assert has_header(data[:4096])
    assert (len(samples) / rate, warnings) == (pytest.approx(len(AUDIO) / 16000, abs=0.15), "")
    assert samples.std() == pytest.approx(AUDIO.std(), rel=0.1)
    assert np.array_equal(heard(data, 1.5, 2.5)[0], samples[round(1.5 * rate) : round(2.5 * rate)])
    try:
        complaint = heard(data[: len(data) * 3 // 5 | 1])[2]
    except InputError as error:
        complaint = str(error)
    assert "truncated" in complaint or "whole" in complaint


@pytest.mark.parametrize("name", ["a.mp3", "untagged.mp3", "a.ogg", "a.opus", "a.aac"])
def test_files_that_were_joined_are_read_to_the_end(made, heard, name):
    samples, rate, _ = heard(3 * made(name).read_bytes())
    assert len(samples) / rate == pytest.approx(3 * len(AUDIO) / 16000, abs=0.5)


@pytest.mark.parametrize("suffix", ["mp3", "ogg", "opus", "aac"])
def test_the_rate_and_the_channels_may_change_part_way(made, heard, suffix):
    samples, rate, warnings = heard(
        made(f"a.{suffix}").read_bytes() + made(f"b.{suffix}", "-ac 2 -ar 48000").read_bytes()
    )
    assert (rate, len(samples) / rate, warnings) == (16000, pytest.approx(2 * len(AUDIO) / 16000, abs=0.25), "")


def test_a_tag_after_flac_is_no_damage_and_a_changed_byte_is(made, heard):
    data = bytearray(made("a.flac").read_bytes())
    samples, _, warnings = heard(data + b"TAG" + bytes(125))
    assert np.array_equal(samples, AUDIO) and not warnings
    data[len(data) // 2] ^= 1
    for span in ((), (0.5, 5.0)):
        with pytest.raises(InputError, match="damaged"):
            heard(data, *span)


def test_an_mp3_whose_first_frames_mislead_is_read_to_the_end(made, heard):
    loud, quiet = (made(f"{rate}.mp3", f"-b:a {rate} -write_xing 0 -id3v2_version 0") for rate in ("160k", "8k"))
    assert len(heard(loud.read_bytes() + quiet.read_bytes())[0]) == pytest.approx(2 * len(AUDIO), abs=4000)


def test_an_mp3_has_no_seams_between_blocks(made, heard):
    assert si_sdr(AUDIO, heard(made("best.mp3", "-b:a 160k").read_bytes())[0]) > 25


@pytest.mark.parametrize("kind", ["WAV", "RF64", "W64", "AIFF", "AU", "CAF"])
def test_joined_waves_are_refused(heard, kind):
    with pytest.raises(InputError, match="several recordings"):
        heard(2 * encoded(kind=kind))


def amr_frames(wide, kinds):
    """Frames of the lowest bit rate, of comfort noise and of nothing. Any bits make a sound."""
    types = {"speech": (0, 18 if wide else 13), "noise": (9 if wide else 8, 6), "nothing": (15, 1)}
    rng = np.random.default_rng(0)
    return [bytes([types[kind][0] << 3 | 4]) + rng.bytes(types[kind][1] - 1) for kind in kinds]


@pytest.mark.parametrize("wide", [False, True])
def test_amr_keeps_its_pauses(made, heard, tmp_path, wide):
    pause = ["noise", *7 * ["nothing"]]
    kinds = 3 * pause + 20 * ["speech"] + pause[:3] + 13 * ["speech"] + 5 * pause
    frames, rate = amr_frames(wide, kinds), 16000 if wide else 8000
    path = tmp_path / "a.amr"
    path.write_bytes((b"#!AMR-WB\n" if wide else b"#!AMR\n") + b"".join(frames))
    subprocess.run(["ffmpeg", "-v", "quiet", "-i", path, "-codec", "copy", tmp_path / "a.3gp"], check=True)
    for name in ("a.amr", "a.3gp"):
        samples, found, warnings = heard((tmp_path / name).read_bytes())
        assert (found, warnings) == (rate, "")
        assert list(samples.reshape(-1, rate // 50).any(axis=1)) == [kind == "speech" for kind in kinds]
    with av.open(str(path)) as file:  # Telephones put many frames into one packet.
        packet = av.Packet(b"".join(frames))
        packet.stream, packet.time_base = file.streams.audio[0], file.streams.audio[0].time_base
        assert [frame.to_ndarray().any() for frame in decode_amr(packet)] == [kind == "speech" for kind in kinds]


@pytest.mark.parametrize("kind", ["WAV", "AIFF", "AU", "RF64", "NIST", "FLAC"])
def test_a_stale_header_loses_nothing(heard, kind):
    whole, early = encoded(kind=kind), encoded(SAMPLES[:2000], kind)
    header = 26 if kind == "FLAC" else len(early) - 4000
    samples, _, warnings = heard(early[:header] + whole[header:])
    assert np.array_equal(samples, SAMPLES)
    assert "all of it is read" in warnings


@pytest.mark.parametrize("kind", ["WAV", "WAVEX", "RF64", "W64", "AIFF", "CAF", "AU"])
@pytest.mark.parametrize(("subtype", "used", "tracks"), [("PCM_24", 6, 8), ("PCM_16", 2, 4), ("FLOAT", 4, 16)])
def test_a_stale_header_loses_nothing_beside_unused_tracks(kind, subtype, used, tracks):
    channels = np.zeros((600, tracks), np.float32)
    channels[:, :used] = np.random.default_rng(0).uniform(-0.9, 0.9, (600, used))
    whole, header = encoded(channels, kind, subtype), len(encoded(channels[:0], kind, subtype))
    for claimed in range(0, 400, 10):
        stale = encoded(channels[:claimed], kind, subtype)[:header] + whole[header:]
        np.testing.assert_allclose(
            np.transpose(Clip("a", data=stale, complete=True).decode().channels), channels, atol=1e-4
        )


@pytest.mark.parametrize("kind", ["AIFF", "WAV", "W64"])
@pytest.mark.parametrize("subtype", ["GSM610", "IMA_ADPCM"])
def test_a_stale_count_of_frames_loses_nothing(heard, kind, subtype):
    whole, early = encoded(SAMPLES, kind, subtype), encoded(SAMPLES[:2000], kind, subtype)
    header = early.index(b"SSND" if kind == "AIFF" else b"data") + {"AIFF": 16, "WAV": 8, "W64": 24}[kind]
    wanted = heard(whole)[0]
    assert np.array_equal(heard(early[:header] + whole[header:])[0][: len(wanted)], wanted)


@pytest.mark.parametrize("codec", ["adpcm_ima_wav", "g722"])
def test_a_stale_header_loses_nothing_whatever_the_codec(made, heard, codec):
    data = made(f"{codec}.wav", f"-codec:a {codec}").read_bytes()
    place = data.index(b"data") + 4
    samples, _, warnings = heard(data[:place] + (2048).to_bytes(4, "little") + data[place + 4 :])
    assert np.array_equal(samples, heard(data)[0])
    assert "all of it is read" in warnings


@pytest.mark.parametrize(
    "start",
    [
        b"abcd" + (100).to_bytes(4, "little"),
        b"abcd" + bytes(4) + b"efgh",
        b"abcd" + bytes(6000),
        bytes(range(1, 17)) + (100).to_bytes(8, "little"),
        *(b"TAG!", b"ID3!", b"LIST", b"RIFF", b"data"),
    ],
    ids=lambda start: repr(start[:10]),
)
def test_samples_that_look_like_a_chunk_are_kept(heard, start):
    lookalike = start + b"\1\2" * 4000
    samples, _, warnings = heard(encoded() + lookalike)
    assert len(samples) == len(SAMPLES) + len(lookalike) // 2
    assert "all of it is read" in warnings


@pytest.mark.parametrize(
    "trailer",
    [
        b"LIST\4\0\0\0INFO",
        b"cue \4\0\0\0\0\0\0\0",
        b"TAG" + bytes(125),
        bytes(300),
        b"iXML\3\0\0\0<a>\0" + b"_PMX\3\0\0\0<b>" + b"TAG" + 125 * b" ",
        b"JUNK\0\x20\0\0" + bytes(9000),
        b"ID3\3\0\0\0\0\0\x10TIT2\0\0\0\6\0\0\0title",
        b"LIST\xf0\0\0\0INFOINAM cut short",
    ],
    ids=lambda trailer: repr(trailer[:10]),
)
def test_what_follows_the_samples_is_not_taken_for_more(heard, trailer):
    samples, _, warnings = heard(encoded() + trailer)
    assert np.array_equal(samples, SAMPLES) and not warnings


@pytest.mark.parametrize("form", ["wav", "w64", "aiff", "au", "caf"])
def test_what_ffmpeg_wrote_to_a_pipe_is_read_whole(made, heard, form):
    data = subprocess.check_output(["ffmpeg", "-v", "error", "-i", made("a.wav"), "-f", form, "-"])
    assert np.array_equal(heard(data)[0], AUDIO)


def test_a_size_that_counts_the_header_is_no_reason_to_refuse(heard):
    whole = encoded()
    samples, _, warnings = heard(whole[:40] + len(whole).to_bytes(4, "little") + whole[44:])
    assert np.array_equal(samples, SAMPLES) and "header says" in warnings


@pytest.mark.parametrize(
    ("name", "length", "warns"),
    [
        ("stale_header.wav", 64000, True),
        ("no_length_tag.mp3", 289152, False),
        ("unknown_length.flac", 96000, False),
        ("speech.m4a", 97280, False),
        ("speech.webm", 288000, False),
        ("piped_48k.wav", 192000, False),
    ],
)
def test_the_reported_files(shared, heard, name, length, warns):
    samples, _, warnings = heard((shared / "cases/audio" / name).read_bytes())
    assert (len(samples), bool(warnings)) == (pytest.approx(length, abs=1152 * name.startswith("speech")), warns)


def test_a_playlist_opens_no_other_file(made, heard, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(made("a.aac"), "a.aac")
    hls = "#EXTM3U\n#EXT-X-TARGETDURATION:9\n#EXTINF:6,\na.aac\n#EXT-X-ENDLIST\n"
    for text in ("ffconcat version 1.0\nfile a.aac\n", hls):
        with pytest.raises(InputError, match="cannot decode"):
            heard(text.encode())


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.opus", "untagged.mp3", "a.m4a", "live.webm"])
def test_the_limit_holds_in_every_container(made, heard, monkeypatch, name):
    monkeypatch.setattr(sound, "MAX_SAMPLES", 20000)
    with pytest.raises(InputError, match="Cut it into shorter"):
        heard(made(name).read_bytes())


def test_a_table_of_mp3s_is_audio(made, cli):
    shutil.copy(made("untagged.mp3"), "unnamed")
    Path("list.scp").write_text("a unnamed\n")
    assert "holds audio" in cli("enhance", "scp:list.scp", "ark:out").err


def test_speech_is_never_taken_for_a_header():
    raw = (32768 * AUDIO).astype("<i2").tobytes()
    assert not any(has_header(raw[start : start + 4096]) for start in range(0, len(raw), 2))
