"""The rules of docs/architecture.md."""

import ast
import inspect
import re
from concurrent.futures import ProcessPoolExecutor
from graphlib import TopologicalSorter

from mdfront.io.audio.shorten import tighten_limits
from mdfront.jobs.dead_pool import release
from tests.helpers import ROOT

PACKAGE = ROOT / "mdfront"
HOMES = {
    "kaldiio": "io/kaldi/matrices.py",
    "torch": (
        "network/training/",
        "network/subband/graph",
        "network/sequences.py",
        "torch/",
        "corpora/extractor.py",
        "waveform/refiner/graph.py",
        "commands/train.py",
    ),
    "matplotlib": "pictures/",
    "lhotse": "corpora/",
    "transformers": "commands/tune/transcribers.py",
    "faster_whisper": "commands/tune/transcribers.py",
    "whisper_normalizer": "decoder/normalising.py",
    "av": ("io/audio/ffmpeg.py", "io/audio/amr.py"),
    "webvtt": "io/subtitles.py",
}


def layers():
    """Each folder's row in the page's table. The last row is the lowest."""
    table = (ROOT / "docs/architecture.md").read_text().split("| In `mdfront/` |")[1].split("\n\n")[0]
    rows = [re.findall(r"`(\w+)", line.split("|")[1]) for line in table.splitlines()[2:]]
    return {name: -n for n, names in enumerate(rows) for name in names}


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield node.module.split(".")
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def test_imports_point_one_way():
    rank = layers() | {"__init__": 0, "__main__": 0}
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE)
        for package, *below in imports_of(path):
            if package == "mdfront" and below:
                assert rank[below[0]] <= rank[own.parts[0].removesuffix(".py")], f"{own} imports {below[0]}"
            assert package not in HOMES or own.as_posix().startswith(HOMES[package]), f"{own} imports {package}"


def test_no_module_is_in_an_import_cycle():
    paths = {path.relative_to(ROOT).with_suffix("").parts: path for path in PACKAGE.rglob("*.py")}
    graph = {
        parts[:-1] if parts[-1] == "__init__" else parts: {tuple(name) for name in imports_of(path) if len(name) > 1}
        for parts, path in paths.items()
    }
    assert ("mdfront", "features", "config") in TopologicalSorter(graph).static_order()


def test_the_private_names_of_other_packages_are_still_there():
    from numba.core.codegen import CPUCodeLibrary

    assert "_final_module" in inspect.getsource(CPUCodeLibrary._optimize_final_module)
    assert tighten_limits(1000)
    with ProcessPoolExecutor(1) as pool:
        assert release(pool)


def test_without_them_the_work_goes_on(monkeypatch):
    assert not release(object())
    monkeypatch.delattr("desphere.shorten._MAX_BLOCKSIZE")
    assert not tighten_limits(1000)
