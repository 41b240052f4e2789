"""--diarise finds the turns that --rttm would be given, for every way in."""

import re
from pathlib import Path

import numpy as np
import pytest
import soundfile

import mdfront
from mdfront.io.rttm import read_rttm
from mdfront.io.text import read_keyed
from tests.helpers import DEMO, read_audio, read_table
from tests.spatial.room import RATE
from tests.spatial.test_diarisation import ARRAY, assert_turns
from tests.spatial.test_diarisation import TURNS as ALL_TURNS

MEETING, TURNS = ARRAY[:, : round(10.8 * RATE)], ALL_TURNS[:3]
QUICK = "--beamform", "--model=fast"


@pytest.fixture(autouse=True)
def meeting(cli):
    soundfile.write("team sync.wav", MEETING.T, RATE, "FLOAT")
    Path("data").mkdir()
    Path("data/wav.scp").write_text("m team sync.wav\n")
    Path("data/utt2spk").write_text("m m\n")


def assert_true_turns(turns):
    assert_turns([(int(talker[-1]) - 1, start, end) for talker, start, end in turns], TURNS)


def test_it_writes_what_its_own_rttm_gives(cli):
    cli("enhance", *QUICK, "--diarize", "team sync.wav", "found")
    cli("enhance", *QUICK, "--rttm=found/rttm", "--output=audio", "team sync.wav", "given")
    (turns,) = read_rttm("found/rttm").values()
    assert_true_turns(turns)
    assert [turn[0] for turn in turns] == [turn[0] for turn in mdfront.diarise(MEETING, RATE)]
    found, given = read_keyed("found/wav.scp"), read_keyed("given/wav.scp")
    assert list(found) == list(given)
    assert all(key.startswith("team_sync-talker") for key in found)
    assert all(np.array_equal(read_audio(found[key]), read_audio(given[key])) for key in found)


def test_the_count_of_talkers_is_obeyed():
    assert {talker for talker, _, _ in mdfront.diarise(MEETING.T, RATE, talkers=1)} == {"talker1"}


def test_the_files_that_are_named_are_one_meetings_recorders(cli):
    soundfile.write("phone.wav", MEETING[:2].T, RATE, "FLOAT")
    soundfile.write("laptop.flac", MEETING[2:, RATE // 3 :].T / 2, RATE)
    cli("enhance", *QUICK, "--diarise", "--strength=0", "phone.wav", "laptop.flac", "out")
    assert_true_turns(read_rttm("out/rttm")["phone"])


@pytest.mark.parametrize("command", [["enhance"], ["enhance-step", "--nj=2"]], ids=lambda words: words[0])
def test_a_data_directory_gets_an_utterance_for_each_turn(cli, command):
    cli(*command, *QUICK, "--diarise", "data", "out")
    assert_true_turns(read_rttm("out/rttm")["m"])
    segments, speakers = read_keyed("out/segments"), read_keyed("out/utt2spk")
    assert list(read_table("scp:out/feats.scp")) == list(segments) == list(speakers)
    assert sorted(speakers.values()) == ["m-talker1", "m-talker1", "m-talker2"]


def test_the_step_joins_the_turns_that_its_jobs_find(cli):
    Path("data/wav.scp").write_text("m team sync.wav\nn team sync.wav\n")
    Path("data/utt2spk").write_text("m m\nn n\n")
    cli("enhance-step", *QUICK, "--diarise", "--nj=2", "--output=audio", "data", "out")
    assert list(read_rttm("out/rttm")) == ["m", "n"]
    assert list(read_keyed("out/spk2utt")) == ["m-talker1", "m-talker2", "n-talker1", "n-talker2"]
    assert list(read_keyed("out/wav.scp")) == list(read_keyed("out/utt2spk"))


def test_a_segment_with_two_talkers_turns_keeps_both(cli):
    Path("segments").write_text("both team_sync 0.5 6.5\nsecond team_sync 4.5 8.5\n")
    cli("enhance", *QUICK, "--diarise", "--strength=0", "--segments=segments", "team sync.wav", "out")
    both = read_audio("out/wav/both.wav")
    for start, end in ((0.5, 4), (4.5, 6.5)):
        heard, kept = MEETING[0, round(start * RATE) : round(end * RATE)], both[round((start - 0.5) * RATE) :]
        assert kept[: len(heard)].std() > heard.std() / 2


def test_lhotse_gives_a_cut_for_each_turn():
    from lhotse import Recording, validate

    from mdfront.corpora import EnhancedFbankConfig, enhance_cuts

    cut = Recording.from_file("team sync.wav").to_cut()
    cuts = enhance_cuts([cut], "feats", EnhancedFbankConfig(model="fast"), beamform=True, diarise=True)
    validate(cuts, read_data=True)
    assert_true_turns([(turn.supervisions[0].speaker, turn.start, turn.end) for turn in cuts])
    with pytest.raises(mdfront.InputError, match="one channel"):
        enhance_cuts(cut.to_mono()[:1], "mono", beamform=True, diarise=True)


def test_the_plot_shows_who_speaks_when(cli, monkeypatch):
    figures = []
    monkeypatch.setattr("mdfront.commands.plot.encode_picture", lambda figure, kind: figures.append(figure) or b"")
    cli("plot", *QUICK, "--diarise", "team sync.wav", "out.png")
    strip = figures[0].axes[0]
    assert [label.get_text() for label in strip.get_yticklabels()] == ["talker1", "talker2"]
    assert [len(bars.get_paths()) for bars in strip.collections] == [2, 1]


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["--beamform", "--diarise", DEMO, "out"], "one channel cannot tell talkers apart.*--rttm"),
        (["--diarise", "data", "out"], "go with --beamform"),
        (["--beamform", "--talkers=2", "data", "out"], "goes with --diarise"),
        (["--beamform", "--diarise", "--rttm=r", "data", "out"], "Give one"),
        (["--beamform", "--diarise", "team sync.wav", "out.wav"], "Name a new folder"),
    ],
)
def test_mistakes_are_explained(cli, words, complaint):
    assert re.search(complaint, cli("enhance", *words, status=255).err)
    assert not list(Path().glob("out*"))


def test_silence_has_no_talker(cli):
    soundfile.write("quiet.wav", np.zeros((RATE, 2)), RATE)
    assert "no talker was found" in cli("enhance", "--beamform", "--diarise", "quiet.wav", "out", status=1).err
    assert mdfront.diarise(np.zeros((2, RATE)), RATE) == []
