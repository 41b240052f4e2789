"""What the benchmark scripts share: running a command for its cost, and the benchmark's own tools."""

import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
MDFRONT = (sys.executable, "-m", "mdfront")


@dataclass(frozen=True)
class Cost:
    seconds: float  # of the processor, for the whole process
    megabytes: float  # peak resident memory


def run(*words: object) -> Cost:
    process = subprocess.Popen([str(word) for word in words], env=os.environ | ONE_THREAD, stderr=subprocess.PIPE)
    assert process.stderr
    messages = process.stderr.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(messages.decode())
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def bench_tool(shared: Path, script: str, *words: object) -> dict[str, Any]:
    """Run one of the benchmark's scripts, and give the JSON that it prints."""
    command = [sys.executable, "-B", str(shared / "bench" / script), *map(str, words)]
    printed = subprocess.run(command, env=os.environ | ONE_THREAD, stdout=subprocess.PIPE, check=True).stdout
    return json.loads(printed.splitlines()[-1]) if printed else {}


def print_row(*cells: object) -> None:
    print(
        "| " + " | ".join(f"{cell:.1f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )


def print_head(*titles: str) -> None:
    print_row(*titles)
    print("|---" * len(titles) + "|")
