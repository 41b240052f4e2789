import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from mdfront.commands.tune.transcribers import FasterWhisper, HuggingFace, pieces_of
from mdfront.commands.tune.verdict import NOTHING, Counts, report
from mdfront.decoder.comparison import paired_difference
from mdfront.decoder.normalising import normalised
from mdfront.decoder.word_errors import count_errors
from mdfront.flags.declaring import spelled
from mdfront.io.text import read_keyed
from tests.helpers import mix, read_audio, write_table
from tests.io.test_subtitles import subtitles

# It hears its last word only where the recording's start is quiet, and counts its calls.
RECOGNISER = """import array, os, sys, wave
if os.path.exists("fail") and os.path.getsize("calls") > 20:
    sys.exit("out of credit")
open("calls", "a").write(".")
start = array.array("h", wave.open(sys.argv[1]).readframes(2000))
print("One, two; THREE four five six seven eight nine", "times!" if max(start) < 250 else "")
"""
TEN = "one two three four five six seven eight nine times"


def test_a_command_is_judged_and_a_rerun_goes_on(cli, audio):
    Path("hear it.py").write_text(RECOGNISER)
    Path("in").mkdir()
    for n in range(10):
        samples = np.random.default_rng(n).normal(0, 0.02, 12000)
        samples[5000:] += audio[20000:27000]
        soundfile.write(f"in/{n} $(touch made).wav", samples, 16000)
        Path(f"in/{n} $(touch made).txt").write_text(TEN, "utf-8-sig")
    words = "tune", "--command", shlex.join([sys.executable, "-S", "hear it.py"]), "in"
    Path("calls").touch()
    Path("fail").touch()
    assert "out of credit" in cli(*words, status=255).err
    Path("fail").unlink()
    printed = cli(*words).out
    assert "mdfront helps: 10.0% of word errors become 0.0%. Use: mdfront enhance " in printed
    assert "-10.0  -10.0 to -10.0" in printed
    assert cli(*words).out == printed
    assert len(Path("calls").read_text()) == 60
    assert not Path("made").exists()


def test_a_kaldi_system_is_helped_in_noise(shared, cli):
    text, noise = read_keyed(shared / "data/an4/train.text"), np.random.default_rng(0).normal(size=99999)
    Path("data").mkdir()
    for key in (keys := list(text)[:26]):
        soundfile.write(f"{key}.wav", mix(read_audio(shared / f"data/an4/train/{key}.flac"), noise, 10), 16000)
    for name, value in (("wav.scp", "{}.wav".format), ("text", text.get), ("utt2spk", lambda key: key[:4])):
        Path("data", name).write_text("".join(f"{key} {value(key)}\n" for key in keys))
    system = shared / "kaldi/mono"
    files = f"--gmm={system}/final.mdl", f"--graph={system}/HCLG.fst", f"--words={system}/words.txt"
    assert "mdfront helps" in cli("tune", *files, "data").out


# A side of the call has a steady level that rises at each turn, and this says which turns it was given.
LEVELS = """import array, sys, wave
samples = array.array("h", wave.open(sys.argv[1]).readframes(10**7))
print(*(f"turn{level // 100}" for level in dict.fromkeys(samples) if level and level % 100 == 0))
"""


@pytest.mark.parametrize("given", ["beside", "listed"])
def test_both_sides_of_a_call_are_cut_at_their_cues(cli, given):
    Path("hear.py").write_text(LEVELS)
    for folder in ("beside", "listed"):
        Path(folder).mkdir()
    samples, cues = np.zeros((80_000, 2), np.int16), ([], [])
    for turn, start in enumerate((1, 3, 6, 8), 1):
        samples[8000 * start : 8000 * start + 8000, turn % 2] = 100 * turn
        cues[turn % 2].append((start, start + 1, f"turn{turn}"))
    soundfile.write("beside/call.wav", samples, 8000)
    for side, spoken in zip("AB", cues, strict=True):
        Path(given, f"call.{side}.en.vtt").write_text(subtitles(spoken))
    words = (
        "tune",
        f"--command={sys.executable} -S hear.py",
        *(["--text=listed"] if given == "listed" else []),
        "beside",
    )
    for flags, count in (((), 4), (("--channel=1",), 2)):
        run = cli(*words, *flags)
        assert run.out.splitlines()[1].endswith(" 0.0%")
        assert f"{count} utterances" in run.out
        assert "beamform" not in run.out + run.err


def test_too_little_is_said_before_the_recogniser_runs(cli, data_dir):
    said = cli("tune", "--command=false", data_dir, status=255).err
    assert 0 < said.index("3 utterances, 6 words. There is too little speech") < said.index("false failed")


def test_a_kaldi_system_hears_a_subtitled_call(shared, cli, monkeypatch):
    monkeypatch.setattr("mdfront.commands.tune.by_gmm.SETTINGS", ())
    text, cues, samples = read_keyed(shared / "data/an4/train.text"), ([], []), np.zeros((16000 * 24, 2))
    for n, key in enumerate([key for key in text if len(text[key].split()) > 4][:3]):
        speech = read_audio(shared / f"data/an4/train/{key}.flac")
        samples[128_000 * n :, n % 2][: len(speech)] = speech
        cues[n % 2].append((8 * n, 8 * n + len(speech) / 16000, text[key]))
    soundfile.write("call.wav", samples + np.random.default_rng(0).normal(0, 2e-4, samples.shape), 16000)
    Path("data").mkdir()
    Path("data/wav.scp").write_text("call call.wav\n")
    Path("data/utt2spk").write_text("call call\n")
    for side, spoken in zip(("left", "right"), cues, strict=True):
        Path(f"call_{side}.srt").write_text(subtitles(spoken, "srt"))
    system = shared / "kaldi/mono"
    files = f"--gmm={system}/final.mdl", f"--graph={system}/HCLG.fst", f"--words={system}/words.txt"
    for given in ("call.wav", "data"):
        printed = cli("tune", *files, given).out
        assert "3 utterances" in printed
        assert float(printed.splitlines()[1].split()[-1].rstrip("%")) < 50


def test_a_rerun_notices_new_features(cli, data_dir, noisy, monkeypatch):
    runs = []
    monkeypatch.setattr(
        "mdfront.commands.tune.by_gmm._decoded", lambda job: runs.append(spelled(job)) or {"ann-1": "some"}
    )
    write_table(f"ark,scp:in.ark,{data_dir}/feats.scp", dict.fromkeys(("ann-1", "ann-2", "bob-1"), noisy))
    words = "tune", "--gmm=system/final.mdl", "--graph=HCLG.fst", "--words=words.txt", data_dir
    cli(*words)
    cli(*words)
    assert len(runs) == 5
    write_table("ark:in.ark", dict.fromkeys(("ann-1", "ann-2", "bob-1"), noisy + 1))
    cli(*words)
    assert len(runs) == 10


def test_a_hugging_face_model_transcribes(shared, cli, whisper_tiny):
    key, said = next(iter(read_keyed(shared / "data/an4/train.text").items()))
    Path("text").write_text(f"{key} {said}\n")
    words = f"--hugging-face={whisper_tiny}", "--language=en", "--text=text", shared / f"data/an4/train/{key}.flac"
    printed = cli("tune", *words).out
    assert float(printed.splitlines()[1].split()[-1].rstrip("%")) <= 100
    assert "too little speech" in printed
    assert "cannot load" in cli("tune", "--hugging-face=.", *words[2:], status=255).err


@pytest.mark.parametrize(
    ("count", "change", "verdict"),
    [
        (5, [-3], "too little"),
        (12, [-2, 2, 0], "too little"),
        (900, [-1, 1, 0], "Nothing helps"),
        (30, [-1, 0], "helps:"),
    ],
)
def test_the_verdict(count, change, verdict):
    before = np.full(count, 3)
    assert verdict in report(Counts(np.full(count, 12), {NOTHING: before, (): before + np.resize(change, count)}))[-1]


def test_the_interval_covers_the_truth_19_times_in_20():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(1000):
        words = rng.integers(5, 30, 25)
        hard = rng.binomial(words, rng.uniform(0, 0.5, 25))
        _, low, high = paired_difference(words, hard + rng.binomial(words, 0.1), hard + rng.binomial(words, 0.15))
        covered += low <= -5 <= high
    assert 925 < covered < 975


def test_luck_among_five_settings_is_seldom_called_help():
    rng, helped = np.random.default_rng(0), 0
    for _ in range(1000):
        words = rng.integers(5, 30, 40)
        errors = {setting: rng.binomial(words, 0.2) for setting in (NOTHING, *((str(n),) for n in range(5)))}
        helped += "helps:" in report(Counts(words, errors))[-1].replace("Nothing helps:", "")
    assert helped < 35  # one side of the interval, and the spread of this count


BATCHES = {
    "by name": "for path in reversed(sys.argv[2:]): print(path, said)",
    "in order": "for path in sys.argv[2:]: print(said)",
    "in files": "for path in sys.argv[2:]: open(f'{sys.argv[1]}/{os.path.basename(path)}.txt', 'w').write(said)",
}


@pytest.mark.parametrize("way", BATCHES)
def test_a_batch_command_runs_once(cli, data_dir, way):
    script = f"import os, sys\nsaid = 'Mr. Smith paid $25.'\nopen('calls', 'a').write('.')\n{BATCHES[way]}"
    Path("hear.py").write_text(script)
    rows = "".join(f"{key}.wav,MISTER SMITH PAID TWENTY FIVE DOLLARS\n" for key in ("ann-1", "ann-2", "bob-1"))
    Path("metadata.csv").write_text(f"file_name,transcription\n{rows}")
    run = cli("tune", "--batch-command", f"{sys.executable} -S hear.py {{dir}} {{}}", "--text=metadata.csv", data_dir)
    assert run.out.count(" 0.0%") == 6
    assert Path("calls").read_text() == "."
    assert "on 2 of 3 utterances" in run.err


def test_a_batch_command_that_loses_a_file_is_refused(cli, data_dir):
    assert "printed 1 lines for 18 files" in cli("tune", "--batch-command=echo", data_dir, status=255).err


def test_long_audio_is_cut_in_its_pauses():
    samples = np.random.default_rng(0).normal(size=70_000)
    for pause in (14, 33, 45):
        samples[1000 * pause - 100 : 1000 * pause + 100] = 0
    pieces = list(pieces_of(samples, 1000))
    assert [round(len(piece) / 1000) for piece in pieces] == [14, 19, 12, 25]
    np.testing.assert_array_equal(np.concatenate(pieces), samples)


def test_whisper_hears_all_of_a_recording_that_is_longer_than_its_window(shared, tmp_path, whisper_tiny):
    text = dict(list(read_keyed(shared / "data/librispeech/test-clean.text").items())[:7])
    samples = np.concatenate([read_audio(shared / f"data/librispeech/test-clean/{key}.flac") for key in text])
    assert len(samples) > 35 * 16000
    soundfile.write(tmp_path / "long.wav", samples, 16000)
    (found,) = HuggingFace(whisper_tiny, "en")([tmp_path / "long.wav"])
    words, *errors = count_errors(*map(str.split, normalised([" ".join(text.values()), found], "en")))
    assert sum(errors) < words / 6


def test_a_faster_whisper_folder_transcribes(shared, tmp_path, whisper_tiny):
    from ctranslate2.converters import TransformersConverter

    TransformersConverter(whisper_tiny, copy_files=["tokenizer.json"]).convert(
        str(tmp_path / "model"), quantization="int8"
    )
    key, said = next(iter(read_keyed(shared / "data/librispeech/test-clean.text").items()))
    (found,) = FasterWhisper(str(tmp_path / "model"), "en")([shared / f"data/librispeech/test-clean/{key}.flac"])
    words, *errors = count_errors(*map(str.split, normalised([said, found], "en")))
    assert sum(errors) < words / 3
