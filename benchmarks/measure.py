"""What the benchmark scripts share: running a command for its cost, and the benchmark's own tools."""

import argparse
import importlib
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

AUDIO_SECONDS = 5712  # in the noisy set
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
MDFRONT = (sys.executable, "-m", "mdfront")

# Options of `mdfront enhance`, with the data directory and the work folder left open.
ORACLE = "--mask oracle --speech scp:{data}/speech.scp --noise scp:{data}/noise.scp"
PRIORS = "--model {work}/priors.mdf"


@dataclass(frozen=True)
class Cost:
    seconds: float  # of the processor, for the whole process
    megabytes: float  # peak resident memory
    elapsed: float  # seconds on the clock


def run(*words: object) -> Cost:
    command, start = [str(word) for word in words], time.perf_counter()
    process = subprocess.Popen(command, env=os.environ | ONE_THREAD, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    assert process.stdout
    messages = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(messages.decode())
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, time.perf_counter() - start)


def bench_tool(shared: Path, script: str, *words: object) -> dict[str, Any]:
    """Run one of the benchmark's scripts, and give the JSON that it prints."""
    command = [sys.executable, "-B", str(shared / "bench" / script), *map(str, words)]
    printed = subprocess.run(command, env=os.environ | ONE_THREAD, stdout=subprocess.PIPE, check=True).stdout
    return json.loads(printed.splitlines()[-1]) if printed else {}


def bench_module(shared: Path, name: str = "noisy_an4") -> Any:
    sys.dont_write_bytecode = True
    sys.path.insert(0, str(shared / "bench"))
    return importlib.import_module(name)


def print_row(*cells: object) -> None:
    print(
        "| " + " | ".join(f"{cell:.1f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )


def print_head(*titles: str) -> None:
    print_row(*titles)
    print("|---" * len(titles) + "|")


class Bench:
    """The benchmark's data directories in a work folder, and its recogniser."""

    def __init__(self, shared: Path, work: Path, jobs: int) -> None:
        self.shared, self.work, self.jobs = shared.resolve(), work.resolve(), jobs
        if not (self.work / "noisy/feats.scp").exists():
            bench_tool(self.shared, "noisy_an4.py", "make", self.work)

    def at_snr(self, snr: int) -> str:
        """The benchmark's mixtures at one SNR, as a data directory of their own."""
        folder, tools = self.work / f"snr{snr}", bench_module(self.shared)
        if not (folder / "feats.scp").exists():
            tools.write_data_dir(folder, tools.noisy_set(folder, self.shared / "data/noise/test", [snr]))
        return folder.name

    def telephone(self) -> str:
        """The clean test set through a band-pass filter."""
        from scipy.signal import butter, sosfiltfilt

        folder, tools = self.work / "telephone", bench_module(self.shared)
        channel = butter(8, (300, 3400), "bandpass", fs=tools.RATE, output="sos")

        def utterances() -> Iterator[tuple[Any, ...]]:
            for utt, text, speech in tools.an4("test"):
                narrow = sosfiltfilt(channel, speech).round()
                yield (
                    utt,
                    utt.split("-")[0],
                    text,
                    tools.save_wav(folder, utt, narrow),
                    {"feats": tools.log_mel(narrow)},
                )

        if not (folder / "feats.scp").exists():
            tools.write_data_dir(folder, utterances())
        return folder.name

    def prepare(self, options: str) -> None:
        """Make what the options name, unless an earlier run did."""
        if PRIORS in options and not (self.work / "priors.mdf").exists():
            run(*MDFRONT, "train", self.work / "train", self.work / "priors.mdf")

    def enhance(self, options: str, part: str) -> tuple[Path, Cost]:
        """The scp file of the enhanced features of a data directory, and what they cost."""
        self.prepare(options)
        data, out = self.work / part, self.work / f"{part}.enhanced"
        words = [word.format(data=data, work=self.work) for word in options.split()]
        return Path(f"{out}.scp"), run(*MDFRONT, "enhance", *words, data, f"ark,scp:{out}.ark,{out}.scp")

    def score(self, part: str, options: str | None = None, scp: Path | None = None) -> dict[str, float]:
        """Word errors after enhancing with `options`, or of `scp`, or else of the directory's own features."""
        scp = self.enhance(options, part)[0] if options is not None else scp or self.work / part / "feats.scp"
        return bench_tool(self.shared, "noisy_an4.py", "score", self.work / part, scp, "--jobs", self.jobs)

    def decode(
        self, data: Path, *options: str, system: Path | None = None, graph: Path | None = None, scp: Path | None = None
    ) -> tuple[float, Cost]:
        """Word errors by mdfront's own decoder. On the benchmark's system it gives the same words sooner."""
        folder = system / "graph" if system else self.shared / "kaldi/tri1"
        system, hypotheses = system or folder, self.work / "hypotheses"
        files = f"--graph={graph or folder / 'HCLG.fst'}", f"--words={folder}/words.txt", f"--utt2spk={data}/utt2spk"
        cost = run(
            *MDFRONT, "decode", *options, *files, system / "final.mdl", f"scp:{scp}" if scp else data, hypotheses
        )
        printed = subprocess.run([*MDFRONT, "score", data, hypotheses], capture_output=True, check=True).stdout
        return float(printed.split()[-3]), cost


def bench_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("shared", type=Path, help="the folder with bench/ and data/")
    parser.add_argument("work", type=Path, help="keeps the data and trained models between runs")
    parser.add_argument("--jobs", type=int, default=2, help="for the recogniser")
    return parser


def print_tables(description: str | None, *tables: Callable[[Bench], None]) -> None:
    """The main function of a script that has several."""
    parser = bench_parser(description)
    parser.add_argument("--only", choices=[table.__name__ for table in tables])
    args = parser.parse_args()
    for table in tables:
        if args.only in (None, table.__name__):
            table(Bench(args.shared, args.work, args.jobs))
