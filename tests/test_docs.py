"""The manual's examples are the record of what must keep working.

They run in a folder that has the files which they name. A `text` block holds lines that the page's commands print.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

import mdfront
from mdfront.commands.main import COMMANDS, main
from mdfront.corpora.manifests import encode_manifest, recording_of
from mdfront.methods import table as methods
from mdfront.sources.input import AUDIO_SOURCES
from tests.conftest import lacking
from tests.helpers import CLEAN, DEMO, ROOT, assert_prints_what_it_says, examples, read_audio, read_table
from tests.spatial.room import FIRST, heard, with_noise

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
OURS = r"(?:.* \| )?(?:mdfront|ffmpeg|enhance_feats\.sh|train_enhancer\.sh) .*"
QUICKER = {"train": ["--components=4", "--exemplars=20", "--steps=1"], "train-hmm": ["--iterations=2"]}


def blocks(page, language):
    """The examples of ONNX and of Pipecat need more, and run in tests/torch and tests/enhancer."""
    return [block for block in examples(page, language) if ".onnx" not in block and "pipecat" not in block]


def two_turns():
    """One talker says the demo's sentence, and then another across the table."""
    pause = np.zeros(len(FIRST) + 8000)
    return with_noise(heard(np.r_[FIRST, pause], 0.5, 4) + heard(np.r_[pause, FIRST], 2.3, 4), 20)


def write_inputs():
    for folder in ("conf", "noises", "rooms", "recordings", "calls", "docs", "data/test"):
        Path(folder).mkdir(parents=True)
    shutil.copytree(ROOT / "egs/demo", "egs/demo")
    shutil.copy(DEMO, "noisy.wav")
    soundfile.write("array.wav", with_noise(heard(FIRST, 0.5, 4)).T, 16000)
    Path("meeting.rttm").write_text("SPEAKER array 1 0 3 <NA> <NA> a\nSPEAKER array 1 2 3 <NA> <NA> b\n")
    soundfile.write("telephone.wav", read_audio(CLEAN)[::2], 8000)
    soundfile.write("calls/1.wav", np.column_stack([read_audio(DEMO), read_audio(DEMO)[::-1]])[::2], 8000, "ULAW")
    soundfile.write("meeting.wav", two_turns().T, 16000)
    soundfile.write("noises/babble.wav", read_audio(DEMO) - read_audio(CLEAN), 16000)
    soundfile.write("rooms/hall.wav", np.random.default_rng(0).normal(0, 0.2, 4000) * 0.998 ** np.arange(4000), 16000)
    soundfile.write("recordings/memo.mp3", read_audio(DEMO), 16000)
    Path("recordings.jsonl.gz").write_bytes(encode_manifest([recording_of("noisy", "noisy.wav", 16000, 84800)]))
    Path("conf/fbank.conf").write_text("--num-mel-bins=23\n")
    Path("conf/mfcc.conf").write_text("--use-energy=false\n")
    columns = {"wav.scp": DEMO, "data/test/wav.scp": DEMO, "data/test/text": "a b", "data/test/utt2spk": "ann"}
    for name, value in (columns | {"data/test/utt2cond": "5dB", "before.txt": "", "after.txt": "a"}).items():
        Path(name).write_text("".join(f"utt{n} {value}\n" for n in (1, 2, 3)))
    shutil.copytree("data/test", "data/train")


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("manual"))
        write_inputs()
        for words in (
            f"features scp:wav.scp ark,scp:{folder}/in.ark,feats.scp",
            f"enhance --mask-out=ark:masks.ark scp:feats.scp ark,scp:{folder}/enhanced.ark,enhanced.scp",
            "train-hmm --iterations=2 data/train tri1",
            "graph tri1 graph",
            f"mix --snrs=10 data/test noises {folder}/mixed",
        ):
            assert main(words.split()) == 0
        for source, copy in (("enhanced.scp", "speech.scp"), ("feats.scp", "noise.scp"), ("mixed/cuts.jsonl.gz", ".")):
            shutil.copy(source, copy)
    return folder


@pytest.fixture
def workspace(prepared, cli, monkeypatch):
    shutil.copytree(prepared, ".", dirs_exist_ok=True)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")


def ffmpeg(words):
    return subprocess.run(["ffmpeg", *words.split()], capture_output=True, text=True, check=True).stderr


@pytest.fixture
def needs(workspace, page, request):
    if any(line.startswith("mdfront train --noises") for line in commands(page)):
        request.getfixturevalue("short_training")
    if "ffmpeg " in page.read_text() and not shutil.which("ffmpeg"):
        lacking("needs ffmpeg on the PATH")
    if "talk.mp4" in page.read_text():
        ffmpeg("-f lavfi -i color=s=64x64:d=5.3 -i noisy.wav talk.mp4")
    if "openai/whisper-tiny" in "".join(blocks(page, "sh") + blocks(page, "python")):
        request.getfixturevalue("whisper_tiny")
        if not shutil.which("ffmpeg"):
            lacking("transformers reads files with ffmpeg")


def commands(page):
    return [line for block in blocks(page, "sh") for line in block.splitlines() if re.fullmatch(OURS, line)]


def assert_the_recipes_keep_their_word():
    call = soundfile.info("cleaned/1.wav")
    assert (call.channels, call.samplerate) == (2, 8000)
    measured = ffmpeg("-i cleaned.mp4 -af ebur128 -f null -")
    assert "Video:" in measured
    assert float(re.findall(r"I: +(\S+) LUFS", measured)[-1]) == pytest.approx(-23, abs=1.5)


@pytest.mark.parametrize("page", list(filter(commands, PAGES)), ids=lambda page: page.name)
def test_the_commands_run(workspace, needs, cli, page):
    printed = ""
    for line in commands(page):
        program, command, *words = shlex.split(line)
        if program == "mdfront" and ">" not in words:
            run = cli(command, *words, *QUICKER.get(command, ()))
            printed += run.out + run.err
        else:
            done = subprocess.run(["bash", "-o", "pipefail", "-c", line], capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
            printed += done.stdout + done.stderr
    shown = [line for block in blocks(page, "text") for line in block.splitlines()]
    assert [line for line in shown if line not in printed] == []
    if page.name == "audio.md":
        assert_the_recipes_keep_their_word()


@pytest.mark.parametrize("page", [page for page in PAGES[2:] if blocks(page, "python")], ids=lambda page: page.name)
def test_the_python_runs_and_prints_what_it_says(workspace, needs, page):
    names = assert_prints_what_it_says("\n".join(blocks(page, "python")))
    if page.name == "meetings.md":
        assert re.findall(r"(talker\d):.*rather", "\n".join(names["lines"])) == ["talker1", "talker2"]


def test_the_contributors_methods_plug_in(monkeypatch, noisy):
    exec(blocks(ROOT / "CONTRIBUTING.md", "python")[0], names := {})
    for table, name in ((methods.MASKS, "MedianMask"), (methods.IMPUTERS, "FloorImputer")):
        monkeypatch.setattr(methods, name, names[name], raising=False)
        monkeypatch.setitem(table, "new", methods.Method(f"methods.table:{name}", ""))
    found = mdfront.Enhancer(mask="new", imputer="new")(noisy).log_mel
    np.testing.assert_allclose(found, np.where(noisy > np.median(noisy, axis=0), noisy, noisy.min(axis=0)), atol=1e-5)


def test_the_contributors_kind_plugs_in(cli, noisy):
    """It runs in a process of its own, since the flags list the kinds as they are imported."""
    plugging = f"""
import sys
from mdfront.features import kind_table
sys.modules["mdfront.features.kinds.roots"] = sys.modules[__name__]
kind_table.KINDS["roots"] = kind_table.Entry("roots:CubeRoots", ())
from mdfront.commands.main import main
assert main(["features", "--type=roots", "--dither=0", {str(DEMO)!r}, "ark:roots"]) == 0
assert main(["enhance", "--input-type=roots", "ark:roots", "ark:out"]) == 0
"""
    script = "\n".join([*blocks(ROOT / "CONTRIBUTING.md", "python")[:2], plugging])
    subprocess.run([sys.executable, "-c", script], check=True)
    np.testing.assert_allclose(3 * np.log(read_table("ark:out")["noisy"]), mdfront.enhance(noisy), atol=0.05)


def test_the_contributors_source_plugs_in(monkeypatch, cli):
    exec(blocks(ROOT / "CONTRIBUTING.md", "python")[2], names := {})
    monkeypatch.setattr("mdfront.sources.input.AUDIO_SOURCES", (names["Playlist"], *AUDIO_SOURCES))
    Path("talks.m3u").write_text(f"#EXTM3U\n{DEMO}\n")
    cli("enhance", "talks.m3u", "ark:listed")
    cli("enhance", DEMO, "ark:named")
    assert Path("listed").read_bytes() == Path("named").read_bytes()


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_help_and_a_page(cli, name):
    assert "example" in cli(name, "--help").out
    assert any(f"mdfront {name}" in page.read_text() for page in PAGES)


def test_each_public_name_is_listed():
    from mdfront import corpora, torch

    for module, page in ((mdfront, "python"), (corpora, "lhotse"), (torch, "deploying")):
        assert [name for name in module.__all__ if f"`{name}" not in (ROOT / f"docs/{page}.md").read_text()] == []


def links():
    """Each local link's file, and its heading or an empty string."""
    return [
        (page.parent / (name or page.name), heading)
        for page in PAGES
        for name, heading in re.findall(r"\]\(([^)#:]*)(?:#(.*?))?\)", page.read_text())
    ]


def headings(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


def test_links_lead_somewhere():
    files = [file for file, _ in links()]
    assert files
    assert [file for file in files if not file.exists()] == []


def test_links_to_a_heading_find_it():
    targets = [(file, heading) for file, heading in links() if heading]
    assert targets
    assert [(file, heading) for file, heading in targets if heading not in headings(file)] == []


def test_ci_runs_the_readmes_two_commands_in_order():
    main_job, tests = re.findall(r"^python3 .*$", (ROOT / "README.md").read_text(), re.MULTILINE)
    script = (ROOT / ".ci/run").read_text()
    assert tests.endswith("pytest")
    assert script.index(main_job) < script.index(tests)
