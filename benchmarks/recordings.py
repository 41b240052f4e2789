"""Print the tables of docs/results.md on rooms and surroundings, and of docs/audio.md on neural recognisers."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

from measure import MDFRONT, Bench, bench_module, bench_tool, print_head, print_row, print_tables, run
from scipy.signal import fftconvolve

MODELS = {"default": "", "causal": "--causal", "fast": "--model fast"}
CLASSIC = "--mask snr --imputer soft-mean"
RECOGNISERS = ("wav2vec2", "moonshine", "whisper")
CONDITIONS = {"clean": None, "20 dB": 20, "10 dB": 10, "0 dB": 0, "room": 20}  # with their SNRs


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


def _in_condition(bench: Bench, condition: str) -> Path:
    """64 of the neural benchmark's utterances, in a folder of its form. They take turns at the noises and rooms."""
    tools, data = bench_module(bench.shared), bench.shared / "data"
    folder, speech = bench.work / f"neural-{condition.replace(' ', '')}", data / "librispeech/test-clean"
    noises, responses = (
        list(map(tools.read_audio, sorted(data.glob(f"{kind}/test/*.flac")))) for kind in ("noise", "rooms")
    )
    text, paths = tools.read_table(f"{speech}.text"), {}
    text = dict(item for n, item in enumerate(text.items()) if n // 16 % 2 == 0)
    for n, key in enumerate(text):
        samples = tools.read_audio(speech / f"{key}.flac")
        if condition == "room":
            far = fftconvolve(samples, responses[n // len(noises) % len(responses)])[: len(samples)]
            samples = far * samples.std() / far.std()
        if CONDITIONS[condition] is not None:
            samples = samples + tools.noise_for(samples, noises[n % len(noises)], CONDITIONS[condition], key)
        paths[key] = tools.save_wav(folder, key, (samples * min(1, 32767 / abs(samples).max())).round())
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
    bench_tool(bench.shared, "neural.py", "make", noisy := bench.work / "neural")
    print_head("Front end", *RECOGNISERS)
    for title, options in {"none": None, "default": "", "fast": "--model fast"}.items():
        print_row(title, *neural_errors(bench, noisy, options))


def harm(bench: Bench) -> None:
    print_head("Speech", *RECOGNISERS)
    for condition in CONDITIONS:
        data = _in_condition(bench, condition)
        before, after = (neural_errors(bench, data, options) for options in (None, ""))
        print_row(condition, *(f"{old:.1f} → {new:.1f}" for old, new in zip(before, after, strict=True)))


if __name__ == "__main__":
    print_tables(__doc__, rooms, surroundings, neural, harm)
