"""Where compiled kernels are kept. Compiling is slow, so one test follows a cache from cold to warm."""

import os
import shutil
import subprocess
from pathlib import Path

from tests.helpers import COMMAND, ROOT, read_table, run_process

LIGHT = "enhance", "--mask=negative-energy", "--imputer=subtraction", "ark:in.ark"  # few kernels to compile
LIGHTEST = "score", "text", "text"  # one


def test_kernels_are_compiled_once_and_kept_outside_the_package(archive, monkeypatch, tmp_path):
    """Files in the package would outlive `pip uninstall`."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "mdfront", "mdfront", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "home"))

    jobs = [subprocess.Popen([*COMMAND, *LIGHT, f"ark:{n}"], stderr=subprocess.PIPE) for n in range(3)]
    assert max(job.communicate()[1].count(b"compiling") for job in jobs) == 1
    assert not any(job.returncode for job in jobs)
    assert b"compiling" not in run_process(*LIGHT, "ark:warm").stderr
    assert len({Path(name).read_bytes() for name in ("0", "1", "2", "warm")}) == 1
    assert len(read_table("ark:warm")) == 3
    assert (kept := sorted(Path("home").rglob("*.nbi")))

    Path("text").write_text("a word\n")
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), "/dev/null/nowhere")  # Not even root can write below a file.
    for without_cache in ({"MDFRONT_NO_CACHE": "1"}, nowhere):
        done = run_process(*LIGHTEST, env=os.environ | without_cache)
        assert (done.returncode, done.stderr.count(b"compiling")) == (0, 1)
    assert sorted(Path("home").rglob("*.nbi")) == kept
    assert not list(Path("mdfront").rglob("*.nb[ic]"))
