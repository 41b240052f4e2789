"""--beamform, with channels as corpora store them."""

import os
import re
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.signal import resample

import mdfront
from mdfront.enhancer import windows
from mdfront.io.audio.microphones import arrays_among, microphones_beside
from mdfront.io.rttm import read_rttm
from mdfront.io.text import read_keyed
from tests.helpers import SAVED_AS, assert_tables_close, files_below, read_audio, read_table, si_sdr
from tests.spatial.room import FIRST, RATE, SECOND, heard, meeting, with_noise

SPEECH = FIRST[8000:48000]
ARRAY = 0.5 * with_noise(heard(SPEECH, 0.5, 4))
MEETING, TRACKS, TURNS = meeting(4)
RTTM = "".join(f"SPEAKER m 1 {a} {b - a:.1f} <NA> <NA> {talker} <NA> <NA>\n" for talker, a, b in TURNS)
LINEAR = "enhance", "--beamform", "--strength=0"


def save(path, channels, rate=RATE):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, channels.T, rate, "FLOAT")


def save_each(pattern, channels=ARRAY):
    for n, channel in enumerate(channels, 1):
        save(pattern.format(n), channel)


def write_meeting(folder, segments=True):
    save(f"{folder}/m.wav", MEETING)
    tables = {"wav.scp": [f"m {Path(folder).resolve()}/m.wav"], "utt2spk": ["m m"], "text": ["m all the words"]}
    if segments:
        keys = [f"{talker}-{n}" for n, (talker, _, _) in enumerate(TURNS)]
        tables["segments"] = [f"{key} m {start} {end}" for key, (_, start, end) in zip(keys, TURNS, strict=True)]
        tables |= {"utt2spk": [f"{key} {key[0]}" for key in keys], "text": [f"{key} words" for key in keys]}
    for name, lines in tables.items():
        Path(folder, name).write_text("".join(f"{line}\n" for line in sorted(lines)))


@pytest.fixture(scope="module")
def beam():
    return mdfront.beamform(ARRAY, RATE)


@pytest.fixture(scope="module")
def separated():
    first, second, third = mdfront.separate(MEETING, RATE, TURNS)
    return [first, third, second]  # by talker


def test_audio_features_masks_and_variances_are_as_for_one_channel(cli, beam):
    save("array.wav", ARRAY)
    save("mono/array.wav", beam)
    for name, source in (("array", ("--beamform", "array.wav")), ("mono", ("mono/array.wav",))):
        cli("enhance", *source, f"{name}-out.wav")
        cli("enhance", f"--mask-out=ark:{name}.mask", f"--variance-out=ark:{name}.var", *source, f"ark:{name}.ark")
    np.testing.assert_array_equal(read_audio("array-out.wav"), read_audio("mono-out.wav"))
    for suffix in ("ark", "mask", "var"):
        assert_tables_close(read_table(f"ark:array.{suffix}"), read_table(f"ark:mono.{suffix}"))
    assert "--beamform" in cli("enhance", "array.wav", "ark:first.ark").err


@pytest.mark.parametrize("pattern", ["x.CH{}.wav", "x.Array1-0{}.wav", "x_ch{}.wav", "AMI_WSJ-Array1-{}_T7c02.wav"])
def test_a_file_for_each_microphone(cli, beam, pattern):
    save_each(f"in/{pattern}")
    cli(*LINEAR, f"in/{pattern.format(1)}", "one.wav")
    cli(*LINEAR, "in", "folder")
    Path("wav.scp").write_text(f"x cat 'in/{pattern.format(1)}' |\n")
    cli(*LINEAR, "scp:wav.scp", "piped.wav")
    (mirrored,) = Path("folder").iterdir()
    assert mirrored.name in ("x.wav", "x.Array1.wav", "AMI_WSJ-Array1_T7c02.wav")
    for path in ("one.wav", mirrored, "piped.wav"):
        np.testing.assert_array_equal(read_audio(path), beam)
    assert "is an input" in cli(*LINEAR, f"in/{pattern.format(1)}", f"in/{pattern.format(3)}", status=255).err


def test_which_files_belong_together(tmp_path):
    names = [f"a.CH{n}.wav" for n in (0, 1, 2, 10)] + ["b.Array1-01.wav", "b.Array2-01.wav", "c_ch1.wav", "match1.wav"]
    paths = [tmp_path / name for name in names]
    for path in paths:
        path.touch()
    assert arrays_among(paths) == {tmp_path / "a.wav": paths[1:4]} | {path: [path] for path in paths[4:]}
    assert microphones_beside(str(paths[3])) == list(map(str, paths[1:4]))
    assert microphones_beside(str(paths[0])) == [str(paths[0])]


def test_the_channels_and_the_reference_can_be_chosen(cli):
    save("array.wav", ARRAY)
    save_each("x.CH{}.wav")
    save_each("{} of them.wav")
    wanted = mdfront.beamform(ARRAY[[2, 0, 3]], RATE)
    for words in (
        ("--channels=0,2,3", "--reference=2", "array.wav"),
        ("--channels=2,0,3", "--reference=2", "x.CH1.wav"),
        ("--channels=0,2,3", "x.CH3.wav"),
        ("3 of them.wav", "1 of them.wav", "4 of them.wav"),
    ):
        cli(*LINEAR, *words, "out.wav")
        np.testing.assert_array_equal(read_audio("out.wav"), wanted)


def test_a_changed_microphone_is_beamformed_again(cli):
    save_each("in/x.CH{}.wav")
    cli(*LINEAR, "in", "out")
    assert "done already" in cli(*LINEAR, "in", "out").err
    save("in/x.CH4.wav", 0 * ARRAY[3])
    assert "recording x: channel 3 is dead" in cli(*LINEAR, "in", "out").err


def test_files_of_slightly_different_lengths(cli, beam):
    save_each("x.CH{}.wav", [ARRAY[0], ARRAY[1, :-160], np.pad(ARRAY[2], (0, 999)), ARRAY[3]])
    cli(*LINEAR, "x.CH1.wav", "out.wav")
    assert len(found := read_audio("out.wav")) == len(SPEECH) + 999
    assert si_sdr(SPEECH, found[: len(SPEECH)]) > si_sdr(SPEECH, beam) - 1


def test_separate_recorders_are_aligned_and_the_first_keeps_its_clock(cli):
    save("phone.wav", MEETING[:2, 2 * RATE : 7 * RATE])
    save("laptop.wav", 0.3 * resample(MEETING[2:, : 10 * RATE], 480_048, axis=1), 48000)
    Path("m.rttm").write_text(
        "SPEAKER phone 1 0 3 <NA> <NA> a <NA> <NA>\nSPEAKER phone 1 1 4.4 <NA> <NA> b <NA> <NA>\n"
    )
    log = cli(*LINEAR, "--rttm=m.rttm", "--output=audio", "phone.wav", "laptop.wav", "out").err
    assert "joining phone.wav, laptop.wav" in log
    assert "lacks the first 2.0 s" in log
    start, drift = re.search(r"laptop.wav starts (\S+) s before .* drifts by (\S+) ppm", log).groups()
    assert (float(start), float(drift)) == (pytest.approx(2, abs=0.002), pytest.approx(100, abs=5))
    first, second = map(read_audio, read_keyed("out/wav.scp").values())
    assert (
        si_sdr(TRACKS["a"][2 * RATE : 5 * RATE], first)
        > si_sdr(TRACKS["a"][2 * RATE : 5 * RATE], MEETING[0, 2 * RATE : 5 * RATE]) + 6
    )
    assert len(second) == round(4.4 * RATE)


def test_recorders_without_given_times_lose_nothing_in_any_order(cli):
    save("phone.wav", MEETING[:2, 2 * RATE : 7 * RATE])
    save("laptop.wav", MEETING[2:, : 6 * RATE])
    log = cli(*LINEAR, "phone.wav", "laptop.wav", "late.wav").err
    assert "laptop.wav starts first" in log and "lacks" not in log
    cli(*LINEAR, "laptop.wav", "phone.wav", "early.wav")
    assert len(read_audio("late.wav")) == pytest.approx(7 * RATE, abs=50)
    assert si_sdr(read_audio("early.wav"), read_audio("late.wav")) > 40
    cli(*LINEAR, "--diarise", "--output=audio", "phone.wav", "laptop.wav", "turns")
    (turns,) = read_rttm("turns/rttm").values()
    assert turns[0].start < 1.5 and max(turn.end for turn in turns) > 6


def test_a_file_for_each_talker(cli):
    save_each("call_ch{}.wav", [np.pad(SPEECH, (0, len(SPEECH))), np.pad(SECOND[:30000], (len(SPEECH), 0))])
    assert "taken to start together" in cli(*LINEAR, "call_ch1.wav", "out.wav").err
    assert si_sdr(np.concatenate([SPEECH, SECOND[:30000], np.zeros(10000)]), read_audio("out.wav")) > 40


@pytest.mark.parametrize("count", [2, 4])
def test_a_forgotten_output_replaces_no_microphone(cli, count):
    save_each("{}.wav")
    before = files_below(Path())
    assert "Name a new file last" in cli(*LINEAR, *(f"{n + 1}.wav" for n in range(count)), status=255).err
    assert files_below(Path()) == before


def test_an_rttm_file_of_another_name_that_runs_past_the_end(cli):
    save("x.wav", ARRAY)
    turns = (0, 1, "a"), (1, 3, "b"), (2.6, 0.2, "a")
    Path("m.rttm").write_text("".join("SPEAKER board 1 {} {} <NA> <NA> {} <NA> <NA>\n".format(*turn) for turn in turns))
    log = cli(*LINEAR, "--rttm=m.rttm", "--output=audio", "x.wav", "out").err
    assert "m.rttm has the turns of board" in log
    assert "starts after the end" in log
    assert [len(read_audio(path)) / RATE for path in read_keyed("out/wav.scp").values()] == [1, 1.5]


@pytest.mark.skipif(not Path("/dev/fd").is_dir(), reason="needs a shell's process substitution")
@pytest.mark.parametrize(("recordings", "files"), [("1", ["1.wav", "2.wav"]), ("xy", ["x.wav"])])
def test_an_rttm_file_may_be_a_pipe(cli, recordings, files):
    save_each("{}.wav")
    save("x.wav", ARRAY)
    reading, writing = os.pipe()
    with open(writing, "w") as pipe:
        pipe.writelines(f"SPEAKER {name} 1 0 1 <NA> <NA> a <NA> <NA>\n" for name in recordings)
    with open(reading):
        cli(*LINEAR, f"--rttm=/dev/fd/{reading}", "--output=audio", *files, "out")
    assert [len(read_audio(path)) for path in read_keyed("out/wav.scp").values()] == [RATE]


def test_what_is_refused(cli, archive):
    save("array.wav", ARRAY)
    save("many.wav", np.zeros((65, 100)))
    save_each("book_ch{}.wav", [FIRST, SECOND])
    for words, complaint in (
        (["book_ch1.wav"], "book_ch2.wav has no sound in common with book_ch1.wav"),
        (["many.wav"], "65 channels, and 64"),
        (["--channels=0,4", "array.wav"], "no channel 4"),
        (["--channels=0,1", "--reference=2", "array.wav"], "not among"),
        (["--channel=1", "array.wav"], "--reference"),
        (["scp:in.scp"], "needs recordings"),
        (["--beamform=false", "--reference=1", "array.wav"], "go with --beamform"),
    ):
        assert complaint in cli("enhance", "--beamform", *words, "ark:out.ark", status=255).err
        assert not Path("out.ark").exists()
    assert "one channel" in cli("enhance", "--beamform", "--channels=1", "array.wav", "ark:out.ark").err


def test_a_bad_recording_may_be_skipped_with_all_its_segments(cli):
    write_meeting("data")
    Path("wav.scp").write_text("lost lost.wav\nm data/m.wav\n")
    Path("segments").write_text("a m 0 2\nb lost 0 1\nc m 11 99\nd m 2 4\ne lost 1 2\n")
    run = cli("enhance", "--beamform", "--skip-bad", "--segments=segments", "scp:wav.scp", "ark:out.ark")
    assert list(read_table("ark:out.ark")) == ["a", "d"]
    assert "skipped 3" in run.err


def test_the_oracle_steers(cli, monkeypatch):
    """The noise here is another voice, which no estimate could tell from the wanted one."""
    monkeypatch.setattr(windows, "_SECONDS", 4)
    speech = heard(TRACKS["b"], 2.3, 4).astype(np.float32)
    save("m.wav", MEETING)
    save("speech.wav", speech)
    cli(*LINEAR, "--speech=speech.wav", "m.wav", "out.wav")
    own = slice(3 * RATE, 7 * RATE)
    assert si_sdr(TRACKS["b"][own], read_audio("out.wav")[own]) > si_sdr(TRACKS["b"][own], MEETING[0, own]) + 6


def test_segments_guide_and_their_recording_is_decoded_once(cli, separated):
    write_meeting("data")
    Path("data/wav.scp").write_text("m echo >>calls; cat data/m.wav |\n")
    cli(*LINEAR, "--output=audio", "--jobs=2", "data", "out")
    for path, wanted in zip(read_keyed("out/wav.scp").values(), separated, strict=True):
        np.testing.assert_array_equal(read_audio(path), wanted)
    assert Path("calls").read_text() == "\n"
    assert not Path("out/segments").exists()


def test_results_do_not_depend_on_the_jobs_or_on_the_order_of_recordings(cli):
    save("long.wav", np.tile(MEETING[:2], 3))
    save("array.wav", ARRAY)
    Path("wav.scp").write_text("array array.wav\nlong long.wav\n")
    Path("segments").write_text("a long 16 20\nb array 0 2\nc long 1 17\n")
    for jobs in (1, 2):
        cli("enhance", "--beamform", f"--jobs={jobs}", "--segments=segments", "scp:wav.scp", f"ark:{jobs}.ark")
    assert [len(matrix) for matrix in read_table("ark:1.ark").values()] == [398, 198, 1598]
    assert Path("1.ark").read_bytes() == Path("2.ark").read_bytes()


@pytest.mark.parametrize("source", ["data", "data/m.wav", "segmented"])
def test_an_rttm_file_guides(cli, separated, source):
    write_meeting("data", segments=False)
    write_meeting("segmented")
    Path("segmented/utt2spk").write_text("a-0 anyone\na-2 anyone\nb-1 anyone\n")
    Path("m.rttm").write_text(RTTM)
    cli(*LINEAR, "--rttm=m.rttm", "--output=audio", source, "out")
    for path, wanted in zip(read_keyed("out/wav.scp").values(), separated, strict=True):
        np.testing.assert_array_equal(read_audio(path), wanted)
    if source != "segmented":
        assert read_keyed("out/spk2utt")["m-b"] == "m-b-00003000-00007400"
        assert not Path("out/text").exists()


@pytest.mark.parametrize("form", SAVED_AS)
def test_rttm_files_as_people_save_them(tmp_path, form):
    extras = ";; by a diariser\nSPKR-INFO m 1 <NA> <NA> <NA> unknown a <NA>\nspeaker m 1 9 0 <NA> <NA> c <NA>\n"
    (tmp_path / "m.rttm").write_bytes(SAVED_AS[form](extras + RTTM))
    assert read_rttm(tmp_path / "m.rttm") == {"m": TURNS}


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "no SPEAKER line"),
        ("a-0 m 0 5\n", "m.rttm:1: 'a-0 m 0 5' is no turn"),
        (RTTM.replace("3.0", "3,0"), "m.rttm:2"),
        (RTTM.replace(" b ", " <NA> "), "m.rttm:2"),
        (RTTM.replace(" m ", " other "), "has other, but no turn in m"),
    ],
)
def test_a_bad_rttm_file_is_named(cli, text, complaint):
    write_meeting("data", segments=False)
    Path("m.rttm").write_text(text)
    assert complaint in cli("enhance", "--beamform", "--rttm=m.rttm", "data", "out", status=255).err


@pytest.mark.parametrize("guide", ["segments", "rttm"])
def test_the_step_gives_what_the_command_does(cli, guide):
    write_meeting("data", segments=guide == "segments")
    Path("m.rttm").write_text(RTTM)
    Path("mfcc.conf").write_text("--use-energy=false\n--dither=0\n")
    before, flags = files_below(Path("data")), ["--beamform", *["--rttm=m.rttm"] * (guide == "rttm")]
    if guide == "segments":
        cli("enhance-step", *flags, "--nj=3", "--compress=false", "--mfcc-config=mfcc.conf", "data", "step")
        cli("enhance", *flags, "--config=mfcc.conf", "data", "direct")
        assert_tables_close(read_table("scp:step/feats.scp"), read_table("scp:direct/feats.scp"))
        assert len(list(Path("step/log").glob("*.log"))) == 1
    else:
        cli("enhance-step", *flags, "--output=audio", "data", "step")
        cli("enhance", *flags, "--output=audio", "--bits=16", "data", "direct")
        for paths in zip(*(read_keyed(f"{name}/wav.scp").values() for name in ("step", "direct")), strict=True):
            np.testing.assert_array_equal(*map(read_audio, paths))
    for name in ("utt2spk", "spk2utt"):
        assert Path("step", name).read_text() == Path("direct", name).read_text()
    assert files_below(Path("data")) == before


def test_the_plot_shows_a_microphone_above_the_beam(cli, monkeypatch):
    figures = []
    monkeypatch.setattr("mdfront.commands.plot.encode_picture", lambda figure, kind: figures.append(figure) or b"")
    write_meeting("data")
    cli("plot", "--beamform", "--utterance=b-1", "data", "out.png")
    assert [axes.get_title("left") for axes in figures[0].axes[:3]] == ["one microphone", "beamformed", "mask"]
    microphone, beamformed = (axes.images[0].get_array() for axes in figures[0].axes[:2])
    assert microphone.mean() > beamformed.mean() + 1


def test_tune_tries_it_on_an_array(cli):
    save("in/x.wav", ARRAY)
    Path("in/x.txt").write_text("some words")
    words = "tune", "--command", shlex.join([sys.executable, "-S", "-c", "print('some')"]), "in"
    assert "\n--beamform --strength=0 " in cli(*words).out
    assert "--beamform" not in cli(*words, "--channel=0").out
