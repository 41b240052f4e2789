"""Every recipe from end to end, on a miniature corpus."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.corpora.test_prepare import make
from tests.helpers import ROOT


def run_recipe(name, *words):
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    command = [ROOT / f"egs/{name}/run.sh", "--nj", "1", "--work", "my work", "--snrs", "clean,5", *map(str, words)]
    done = subprocess.run(command, env=os.environ | {"PATH": path}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    head, *rows = (line.strip("| ").split(" | ") for line in re.findall(r"^\| .*", done.stdout, re.MULTILINE))
    return [dict(zip(head, row, strict=False)) for row in rows]


LONG = [pytest.param(name, marks=pytest.mark.long) for name in ("tidigits", "aurora2", "aurora4", "rm", "wsj")]


@pytest.mark.parametrize("name", ["an4", "fsdd", *LONG])
def test_a_recipe_learns_its_words(shared, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    make(name, shared, Path("the corpus"))
    script = (ROOT / f"egs/{name}/run.sh").read_text()
    script = script.replace("spectral_methods", (ROOT / "egs/common.sh").read_text())
    titles = re.findall(r"^([^|\n]*) \| (?:main|spectral) \|", script, re.MULTILINE)
    assert titles
    options = ["--lexicon", "the corpus/cmudict", "--train-options", "--gaussians 2"]
    if name not in ("an4", "fsdd"):  # The others repeat these two's methods, so their first and last will do.
        titles = [titles[0], titles[-1]]
        options += ["--rows", f"^({'|'.join(titles)})$"]
    rows = run_recipe(name, *options, "the corpus")
    assert [row["Method"] for row in rows[: len(titles)]] == titles
    assert float(rows[0]["clean"]) < 35


def test_a_recipe_takes_a_kaldi_system(shared, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make("an4", shared, corpus := Path("corpus"))
    key, _, text = (shared / "data/an4/train.text").read_text().splitlines()[2].partition(" ")
    (corpus / "etc/an4_test.fileids").write_text("an4test_clstk/freal/an1-freal-b\n")
    (corpus / "etc/an4_test.transcription").write_text(f"{text} (an1-freal-b)\n")
    (corpus / "wav/an4test_clstk/freal").mkdir()
    shutil.copy(shared / f"data/an4/train/{key}.flac", corpus / "wav/an4test_clstk/freal/an1-freal-b.flac")
    system, config = shared / "kaldi/tri1", shared / "kaldi/conf/mfcc_no_energy.conf"
    (row,) = run_recipe(
        "an4", "--rows", "learned$", "--system", system, "--graph", system, "--mfcc-config", config, corpus
    )
    assert float(row["clean"]) < 35
    assert not Path("my work/exp/main").exists()


def test_the_public_benchmark_runs_from_local_folders(shared, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make("an4", shared, Path("corpus"))
    options = "--an4=corpus", "--snrs=5", "--peer=copy=cp {in} {out}", "work"
    printed = subprocess.check_output([sys.executable, ROOT / "benchmarks/public.py", *options], text=True)
    rows = {cells[0]: cells[1:-1] for cells in (line[2:-2].split(" | ") for line in printed.splitlines()[2:])}
    assert rows["copy"] == rows["none"]
    assert float(rows["mdfront"][-1]) < float(rows["none"][-1])
