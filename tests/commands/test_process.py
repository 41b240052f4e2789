"""What shows only in a process of its own."""

import os
import pty
import resource
import shutil
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pytest

from mdfront.methods.table import IMPUTERS
from tests.helpers import (
    COMMAND,
    DEMO,
    ROOT,
    assert_tables_close,
    files_below,
    read_table,
    run_process,
    wait_until,
    write_table,
)


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))


@pytest.fixture
def many(noisy):
    matrices = {f"u{n:03}": noisy[n : n + 200] for n in range(150)}
    write_table("ark:many", matrices)
    return matrices


def test_help_imports_nothing_heavy():
    done = subprocess.run([sys.executable, "-X", "importtime", *COMMAND[1:], "enhance", "--help"], capture_output=True)
    assert b"--variance-out" in done.stdout
    assert b"numpy" not in done.stderr


def test_enhancing_imports_neither_torch_nor_lhotse_nor_kaldiio(archive):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "enhance", "ark:in.ark", "ark:out"], capture_output=True
    )
    assert done.returncode == 0
    assert b" torch" not in done.stderr
    assert b" lhotse" not in done.stderr
    assert b" kaldiio" not in done.stderr


@pytest.mark.parametrize("imputer", IMPUTERS)
def test_results_depend_on_neither_jobs_nor_order(noisy, imputer):
    matrices = {f"u{n:03}": noisy[3 * n : 3 * n + 60] for n in range(150)}
    write_table("ark:many", matrices)
    write_table("ark:reversed", dict(reversed(matrices.items())))
    piped = run_process(
        "enhance", f"--imputer={imputer}", "--jobs=2", "ark:-", "ark:-", input=Path("many").read_bytes()
    )
    Path("first").write_bytes(piped.stdout)
    run_process("enhance", f"--imputer={imputer}", "ark:reversed", "ark:second")
    assert_tables_close(read_table("ark:first"), dict(reversed(read_table("ark:second").items())))


def test_optimised_python_is_refused(archive):
    assert (
        b"without -O"
        in run_process("enhance", "ark:in.ark", "ark:out", env=os.environ | {"PYTHONOPTIMIZE": "1"}).stderr
    )


def test_a_terminal_gets_a_bar_and_plain_words(archive):
    ours, theirs = pty.openpty()
    subprocess.run(["stty", "rows", "24", "cols", "80"], stdin=theirs, check=True)
    subprocess.run([*COMMAND, "enhance", "scp:in.scp", "ark:out"], stderr=theirs, check=True)
    shown = os.read(ours, 1 << 16)
    assert b"0/3" in shown
    assert b"LOG (" not in shown


def test_a_closed_output_pipe_is_an_error_without_a_traceback(many):
    process = subprocess.Popen(
        [*COMMAND, "enhance", "ark:many", "ark:-"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    )
    process.stdout.close()
    assert process.stderr.read().splitlines()[-1].endswith(b"its reader stopped early. Check that program")
    assert process.wait() == 255


def test_accents_in_paths_need_no_locale():
    shutil.copy(DEMO, "café.wav")
    Path("wav.scp").write_text("zoé café.wav\n", "utf-8")
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    assert run_process("features", "scp:wav.scp", "ark,scp:é.ark,out.scp", env=os.environ | locale).returncode == 0
    assert list(read_table("scp:out.scp")) == ["zoé"]


@pytest.mark.parametrize(
    "words",
    [
        ["enhance", "data", "ark,scp:old.ark,old.scp"],
        ["enhance", "--jobs=2", "data", "new"],
        ["enhance", "--output=audio", "data", "new"],
        ["enhance", "data/ann-1.wav", "old.wav"],
        ["train", "--components=2", "data", "old.ark"],
    ],
    ids=" ".join,
)
def test_a_full_disk_leaves_all_as_it_was(data_dir, words):
    for name in ("old.ark", "old.scp", "old.wav"):
        Path(name).write_text("earlier")
    before = files_below(Path())
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (20_000, 20_000))
    # Under that limit Python would cache a module in part, and fail to import it ever after.
    done = run_process(*words, preexec_fn=limit, env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"})
    assert done.returncode == 255
    assert b"Check the disk" in done.stderr.splitlines()[-1]
    assert files_below(Path()) == before


@pytest.mark.parametrize("words", [["score", "data", "data/text"], ["info"], ["stream"]], ids=" ".join)
def test_what_prints_minds_a_closed_pipe(data_dir, words):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, *words], input=bytes(32000), stdout=writer, stderr=subprocess.PIPE)
    assert done.returncode == 255
    assert b"its reader stopped early" in done.stderr.splitlines()[-1]


def children(pid):
    return [int(child) for path in Path(f"/proc/{pid}/task").glob("*/children") for child in path.read_text().split()]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(
    ("victim", "number", "status"),
    [
        ("run", signal.SIGINT, 130),
        ("run", signal.SIGTERM, 143),
        ("run", signal.SIGKILL, -9),
        ("worker", signal.SIGKILL, 255),
    ],
)
def test_a_killed_run_leaves_no_output_and_no_process(many, victim, number, status):
    write_table("ark:more", {f"v{key}": matrix for key, matrix in many.items()})
    feed = "ark:cat many; while [ ! -e go ] && kill -0 $PPID; do sleep 0.1; done; cat more |"
    process = subprocess.Popen(
        [*COMMAND, "enhance", "--jobs=2", feed, "ark:out"],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    workers = wait_until(
        lambda: [pid for pid in children(process.pid) if b"spawn_main" in Path(f"/proc/{pid}/cmdline").read_bytes()]
    )
    time.sleep(0.5)
    family = children(process.pid)
    os.kill(process.pid if victim == "run" else workers[0], number)
    if victim == "worker":
        Path("go").touch()
    assert process.wait(60) == status
    wait_until(lambda: not any(map(is_running, family)))
    assert not Path("out").exists()
    if status > 0:
        assert b"Traceback" not in process.stderr.read()
        assert not list(Path().glob(".out*"))
