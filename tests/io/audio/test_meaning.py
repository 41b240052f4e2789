"""A recording keeps its time line, its channels' places, its depth and its tags."""

import shutil
import struct
import subprocess
import uuid
from pathlib import Path

import av
import kaldiio
import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from mdfront import InputError
from mdfront.io import spool
from mdfront.io.audio import clips
from mdfront.io.audio.clips import Clip
from mdfront.io.audio.time_line import TimeLine
from tests.helpers import read_audio, read_table, si_sdr
from tests.io.audio.conftest import AUDIO
from tests.io.audio.test_clips import SAMPLES, encoded

SAME = "enhance", "--strength=0"


def described(path):
    with av.open(str(path)) as file:
        return file.streams.audio[0].codec_context.layout.name, file.metadata


@pytest.mark.parametrize(
    ("name", "seconds", "silent"),
    [
        ("late_sound.mkv", 6.0, (0, 1.9)),
        ("gap.mkv", 8.8, None),
        ("camera.mxf", 1.0, None),
        ("two_rates.mp3", 5.96, None),
        ("call.gsm", 4.03, None),
    ],
)
def test_the_reported_files(shared, name, seconds, silent):
    samples, rate = Clip(str(shared / "cases/audio" / name), channel=0).read()
    assert len(samples) / rate == pytest.approx(seconds, abs=0.07)
    if silent:
        assert 1.9 < np.flatnonzero(samples)[0] / rate < 2.05


@pytest.mark.parametrize("suffix", ["mkv", "mp4", "ts"])
def test_sound_that_starts_late_or_has_a_gap_stays_in_place(made, suffix):
    codec = "pcm_s16le" if suffix == "mkv" else "aac"
    times = "asetpts=PTS+(1+2*gte(T\\,2.04))/TB"
    shifted = f"-f lavfi -t 9 -i color=size=32x32:rate=5 -codec:v mpeg4 -codec:a {codec} -af {times}"
    samples, _ = Clip(str(made(f"shifted.{suffix}", shifted))).read()
    for first, last, delay in ((8000, 30000, 16000), (40000, 80000, 48000)):
        lag = np.correlate(samples[first + delay - 400 : last + delay + 400], AUDIO[first:last]).argmax() - 400
        assert abs(lag) <= 160


def test_joined_time_lines_and_jitter_add_no_silence_and_hours_are_refused():
    time_line = TimeLine(None)
    assert [time_line.silence_so_far(time, 1) for time in (50, 51.05, 51.95, None, 0, 1, 4)] == [0] * 6 + [2]
    with pytest.raises(InputError, match=r"jump by 2\.0 hours"):
        time_line.silence_so_far(7205, 1)


def test_the_centre_stays_the_centre(shared, cli):
    cli("enhance", shared / "cases/audio/five_one.opus", "out.wav")
    assert read_audio("out.wav").std(axis=0).argmax() == 2
    assert described("out.wav")[0] == "5.1"


@pytest.mark.parametrize(("name", "layout"), [("a.wav", "3.0"), ("b.wav", "2.1"), ("c.ogg", "5.1"), ("d.flac", "quad")])
def test_layouts_are_carried_over(made, cli, name, layout):
    path = made(f"layout-{name}", f"-t 1 -af pan={layout}|c2=0.9*c0")
    cli(*SAME, path, "out.wav")
    assert (described("out.wav")[0], read_audio("out.wav").std(axis=0).argmax()) == (layout, 2)
    assert ("loses the places" in cli(*SAME, path, "out.flac").err) == (layout == "2.1")
    cli(*SAME, "--channel=2", path, "one.wav")
    assert soundfile.info("one.wav").format == "WAV"


@pytest.mark.parametrize(
    ("name", "codec"), [("deep.m4a", "alac"), ("deep.caf", "alac"), ("deep.wv", "wavpack"), ("deep.flac", "flac")]
)
def test_24_bits_stay_24(made, cli, name, codec):
    source = made("deep.wav", "-t 1 -af volume=0.123 -codec:a pcm_s24le")
    subprocess.run(["ffmpeg", "-v", "error", "-i", source, "-codec:a", codec, name], check=True)
    cli(*SAME, name, "out.wav")
    assert soundfile.info("out.wav").subtype == "PCM_24"
    np.testing.assert_array_equal(read_audio("out.wav"), read_audio(source))


def test_tags_and_the_timecode_are_carried_over(shared, made, cli):
    Path("in").mkdir()
    shutil.copy(shared / "cases/audio/broadcast.wav", "in")
    shutil.copy(made("memo.opus", "-t 1 -metadata title=Mémo -metadata comment=mine"), "in")
    cli("enhance", "in", "out")
    assert described("out/broadcast.wav")[1].items() >= {"time_reference": "576000000", "title": "Interview"}.items()
    assert described("out/memo.wav")[1].items() >= {"title": "Mémo", "comment": "mine"}.items()
    assert soundfile.info("out/broadcast.wav").frames == soundfile.info("in/broadcast.wav").frames
    assert "2 recordings were done already" in cli("enhance", "in", "out").err
    Path("segments").write_text("part broadcast 0.5 1\n")
    cli("enhance", "--segments=segments", "in/broadcast.wav", "part.wav")
    assert int(described("part.wav")[1]["time_reference"]) == 576_000_000 + soundfile.info("part.wav").samplerate // 2


@pytest.mark.parametrize("suffix", ["wav", "flac", "mp3", "m4a", "aiff"])
@pytest.mark.parametrize(
    ("title", "kept"),
    [
        (b"Caf\xe9 noir", "Caf\ufffd noir"),
        (b"Caf\xc3\xa9 ici", "Café ici"),
        (b"\xef\xbf\xbf\xed\xa0\x80 \xff\xfe", None),
    ],
    ids=["latin-1", "utf-8", "no text"],
)
def test_a_tag_never_costs_the_recording(made, cli, suffix, title, kept):
    data = made(f"titled.{suffix}", "-t 0.5 -metadata title=######### -metadata comment=mine").read_bytes()
    Path(f"in.{suffix}").write_bytes(data.replace(b"#########", title))
    for out in ("out.wav", "out.flac"):
        cli(*SAME, f"in.{suffix}", out)
        assert len(read_audio(out)) == pytest.approx(8000, abs=1024)
        assert described(out)[1]["comment"] == "mine"
        assert kept is None or described(out)[1]["title"] == kept


@pytest.mark.parametrize("length", [7999, 8000])
@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24"])
@pytest.mark.parametrize(
    ("kind", "name"), [("AIFF", b"(c) "), ("AIFF", b"ID3 "), ("AIFF", b"ANNO"), ("W64", b"list"), ("W64", b"")]
)
def test_a_chunk_after_the_samples_is_no_click(tmp_path, caplog, kind, name, subtype, length):
    data, text = encoded(SAMPLES[:length], kind, subtype), b"some loud bytes " * 4
    if kind == "AIFF":
        data += bytes(len(data) % 2) + name + struct.pack(">I", len(text)) + text
        data = data[:4] + struct.pack(">I", len(data) - 8) + data[8:]
    else:
        guid = name + uuid.UUID("abf76256-392d-11d2-86c7-00c04f8edb8a").bytes_le[len(name) :]
        data += bytes(-len(data) % 8) + guid + struct.pack("<Q", 24 + len(text)) + text
        data = data[:16] + struct.pack("<Q", len(data)) + data[24:]
    (tmp_path / "a").write_bytes(data)
    samples = Clip(str(tmp_path / "a")).read()[0]
    np.testing.assert_array_equal(np.trim_zeros(samples, "b"), SAMPLES[:length])
    assert len(samples) <= length + 1


@pytest.mark.parametrize(
    ("name", "form", "rate"),
    [("a.ulaw", "mulaw", 8000), ("a.ALAW", "alaw", 8000), ("a.g722", "g722", 16000), ("wave.ulaw", "wav", 16000)],
)
def test_a_telephone_exchanges_files(made, name, form, rate):
    samples, found = Clip(str(made(name, f"-ar {rate} -f {form}"))).read()
    wanted = read_audio(made(f"{rate}.wav", f"-ar {rate}"))
    assert (found, len(samples)) == (rate, len(wanted))
    assert max(si_sdr(wanted, np.roll(samples, -delay)) for delay in (0, 22)) > 15  # G.722 has that delay.


def test_a_folder_takes_transport_streams_but_not_typescript(made, cli):
    Path("in").mkdir()
    shutil.copy(made("a.ts"), "in")
    Path("in/code.ts").write_text("Generic.code();\n")
    cli(*SAME, "in", "out")
    assert [path.name for path in Path("out").iterdir()] == ["a.wav"]


def test_espnets_archives(shared, cli, monkeypatch, tmp_path):
    for form in ("flac", "wav"):
        record = {"utt": (SAMPLES, 8000)}
        kaldiio.save_ark(
            f"{form}.ark", record, f"{form}.scp", write_function="soundfile", write_kwargs={"format": form}
        )
        for table in (f"ark:{form}.ark", f"scp:{form}.scp"):
            cli(*SAME, table, "out.wav")
            np.testing.assert_array_equal(read_audio("out.wav"), SAMPLES)
    monkeypatch.chdir(shared / "cases/espnet")
    cli("features", "flac", f"ark:{tmp_path}/out.ark")
    assert len(read_table(f"ark:{tmp_path}/out.ark")["utt1"]) == 198


@pytest.mark.parametrize("words", [("loop.wav", "out.wav"), ("in", "out"), ("in/a.wav", "loop.wav"), ("in", "loop")])
def test_a_link_to_itself_is_a_bad_file(cli, words):
    Path("in").mkdir()
    Path("in/a.wav").write_bytes(encoded())
    for name in ("loop.wav", "loop", "in/loop.wav"):
        Path(name).symlink_to(Path(name).name)
    assert "loop" in cli("enhance", *words, status=0 if words[1] == "loop.wav" else 255).err


def test_a_file_is_decoded_once_for_all_its_channels(cli, monkeypatch):
    calls, decode = [], clips.channels_of
    monkeypatch.setattr(clips, "channels_of", lambda *arguments: calls.append(1) or decode(*arguments))
    channels = np.stack([np.roll(SAMPLES[:800], n) for n in range(100)], axis=1)
    Path("many.wav").write_bytes(encoded(channels))
    cli(*SAME, "many.wav", "out.wav")
    np.testing.assert_array_equal(read_audio("out.wav"), channels)
    assert len(calls) == 1


@given(st.lists(st.integers(0, 9), max_size=6), st.integers(1, 4), st.integers(0, 50), st.integers(0, 50))
def test_spooled_columns_are_the_matrixs(lengths, count, first, last):
    matrix = np.arange(sum(lengths) * count, dtype=np.float32).reshape(-1, count)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(spool, "LONG_SIGNAL", 10)
        columns = spool.gathered_columns(np.split(matrix, np.cumsum(lengths, dtype=int)), count)
    np.testing.assert_array_equal([column[first:last] for column in columns], matrix[first:last].T)


def test_flac_segments_are_sought_exactly(made):
    path = str(made("a.flac"))
    for start, end in ((0.0, 0.01), (0.288, 0.576), (0.3, 5.2), (5.29, 5.3)):
        with Clip(path).opened() as (sound, _):
            (found,) = clips.channels_of(sound, [0], span := (round(16000 * start), round(16000 * end)))
        np.testing.assert_array_equal(found, AUDIO[slice(*span)])
