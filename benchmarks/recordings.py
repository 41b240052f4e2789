"""Print the tables of docs/results.md on rooms, on what surrounds an utterance, and on neural recognisers."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

from measure import MDFRONT, Bench, bench_module, bench_tool, print_head, print_row, print_tables, run

MODELS = {"default": "", "causal": "--causal", "fast": "--model fast"}
CLASSIC = "--mask snr --imputer soft-mean"
RECOGNISERS = ("wav2vec2", "moonshine", "whisper")


def rooms(bench: Bench) -> None:
    if not (bench.work / "rooms/feats.scp").exists():
        bench_tool(bench.shared, "rooms.py", bench.work / "rooms")
    rows = {"none": None} | MODELS
    rows |= {"log-mels alone": "--use-audio=false", "keeping the reverberation": "--dereverberate=false"}
    for n, (title, options) in enumerate(rows.items()):
        errors = bench.score("rooms", options)
        if not n:
            print_head("Front end", *errors)
        print_row(title, *errors.values())


def surroundings(bench: Bench) -> None:
    rows = MODELS | {"SNR mask, soft-mean": CLASSIC, "the same, without scenes": f"{CLASSIC} --scenes=false"}
    script = bench.shared / "bench/surroundings.py"
    print_head("Front end", *bench_module(bench.shared, "surroundings").CASES)
    for title, options in rows.items():
        command = [sys.executable, "-B", str(script), str(bench.work / "surroundings"), "--", *options.split()]
        lines = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.splitlines()
        print_row(title, *(json.loads(line.split(maxsplit=1)[1])["all"] for line in lines))


def _clean_speech(bench: Bench) -> Path:
    """The utterances behind the mixtures, in a folder of the same form."""
    tools, folder = bench_module(bench.shared), bench.work / "neural-clean"
    speech = bench.shared / "data/librispeech/test-clean"
    text = tools.read_table(f"{speech}.text")
    paths = {key: tools.save_wav(folder, key, tools.read_audio(speech / f"{key}.flac")) for key in text}
    tools.write_table(folder / "text", text)
    tools.write_table(folder / "wav.scp", paths)
    return folder


def neural_errors(bench: Bench, data: Path, options: str | None) -> list[float]:
    heard = data
    if options is not None:
        heard = bench.work / "neural-enhanced"
        shutil.rmtree(heard, ignore_errors=True)
        run(*MDFRONT, "enhance", "--output=audio", *options.split(), f"scp:{data}/wav.scp", heard)
    return [
        bench_tool(bench.shared, "neural.py", "score", data / "text", heard / "wav", name)["all"]
        for name in RECOGNISERS
    ]


def neural(bench: Bench) -> None:
    noisy, clean = bench.work / "neural", _clean_speech(bench)
    bench_tool(bench.shared, "neural.py", "make", noisy)
    print_head("Speech", "Front end", *RECOGNISERS)
    for title, options in ({"none": None} | MODELS).items():
        print_row("noisy", title, *neural_errors(bench, noisy, options))
    for title, options in {"none": None, "default": ""}.items():
        print_row("clean", title, *neural_errors(bench, clean, options))


if __name__ == "__main__":
    print_tables(__doc__, rooms, surroundings, neural)
